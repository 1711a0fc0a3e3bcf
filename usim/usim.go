// Package usim is the USIM of 3GPP TS 31.102 and the GSM SIM of TS 51.011: their files and their authentication.
package usim

import (
	"errors"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// AIDPrefix starts the AID of every USIM (ETSI TS 101 220 annex E).
const AIDPrefix = naa.USIMPrefix

const defaultAID = AIDPrefix + "\xFF\xFF\xFF\xFF\x89\x03\x05\x00\x01"

// Config describes a USIM, or a GSM SIM, which uses the fields that it has files for.
// Card files are the stable way to make one: fields are added as the specification grows.
type Config struct {
	AID []byte // nil for vsim's own
	// Services is EF.UST. It is nil for DefaultServices, with AllFiles.
	Services []Service
	// AllFiles adds, empty, the files of the services that are not announced, as a physical card has them.
	AllFiles bool
	// OTA announces SMS-PP download, without which a phone keeps such messages to itself. It needs AllFiles.
	OTA  bool
	Mode naa.OperationMode

	IMSI      string
	Home      naa.PLMN
	ACC       []byte // nil for the class of the IMSI's last digit
	MSISDN    string
	Languages []string

	SPN            string
	GID1, GID2     []byte
	EmergencyCodes []string
	// SearchPeriod is EF.HPPLMN, in steps of six minutes.
	SearchPeriod                        byte
	UserPLMNs, OperatorPLMNs, HomePLMNs []Network
	EquivalentHomePLMNs, ForbiddenPLMNs []naa.PLMN
	SMS                                 naa.SMS
	EPDG                                []string
	RoutingIndicator                    string
	HomeNetworkKeys                     []HomeNetworkKey
	NetworkNames                        []naa.NetworkName
	Phonebook                           []naa.Contact

	Credentials naa.Credentials
}

// Install adds the USIM's files to an MF. It fails where c.Services leaves out a service that a field needs.
func Install(mf *card.File, c *Config) error {
	services := naa.NoServices(ustSize).With(serviceAlwaysSet).With(c.Services...)
	if c.Services == nil {
		services = services.With(DefaultServices()...).With(naa.NameServices(c.NetworkNames)...)
	}
	if c.OTA && c.allFiles() {
		services = services.With(serviceSMSDownload)
	}
	contents := c.givenContents(services)
	problems := append(unmetPrerequisites(services), files.Unannounced(services, contents)...)
	c.addDefaults(contents, services)
	contents.Set("EF.UST", []byte(services))
	aid := c.AID
	if aid == nil {
		aid = []byte(defaultAID)
	}
	files.Install(naa.Installation{MF: mf, AID: aid, Services: services, Contents: contents, All: c.allFiles()})
	return errors.Join(problems...)
}

func (c *Config) allFiles() bool { return c.AllFiles || c.Services == nil }

// Attach gives every ADF with a USIM's AID the USIM's commands.
func Attach(mf *card.File, c *Config) {
	for i, adf := range naa.ADFs(mf, AIDPrefix) {
		adf.Application = &application{naa.Core{Layout: layout, Credentials: c.Credentials, Instance: i, Store: sysmocom.KeyStoreFor(c.Credentials, false)}}
	}
}

// Disagreements lists where the first USIM's service table and the files that are there disagree.
func Disagreements(mf *card.File) []string {
	return files.Disagreements(mf, AIDPrefix, idUST, serviceNames)
}

// Decode words the data of a file or a record for people. path has the ids below the MF, with 7FFF for the USIM.
// It returns false for a file that is neither the USIM's nor the GSM SIM's.
func Decode(path []card.FileID, data []byte, secrets bool) (string, bool) {
	if text, ok := files.Decode(path, data, secrets); ok {
		return text, true
	}
	return simFiles.Decode(path, data, secrets)
}
