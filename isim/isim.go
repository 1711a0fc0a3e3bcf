// Package isim is the ISIM of 3GPP TS 31.103: its files and its AUTHENTICATE.
package isim

import (
	"errors"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// AIDPrefix starts the AID of every ISIM (ETSI TS 101 220 annex E).
const AIDPrefix = naa.ISIMPrefix

const defaultAID = AIDPrefix + "\xFF\xFF\xFF\xFF\x89\x03\x05\x00\x01"

// Config describes an ISIM. A file for which it has a value is on the card, as are its services.
// Card files are the stable way to make one: fields are added as the specification grows.
type Config struct {
	AID []byte // nil for vsim's own
	// Services is nil for GBA and those that the other fields imply. Then the files of the others are there too, empty.
	Services []Service
	Mode     naa.OperationMode

	IMPI, Domain string
	IMPU, PCSCF  []string

	Bootstrap     *Bootstrap
	NAFs          []NAF
	KeyCentres    []string
	APIAccess     []APIAccess
	SMS           naa.SMS
	SMSCentrePSI  []string
	IARI, WebRTC  []string
	FromPreferred *bool
	IMSConfig     string // XML, as is the next
	MuDMiDConfig  string
	XCAP          *XCAP
	DataChannel   *DataChannel
	// MCS has XML documents by their names in MCSDocuments.
	MCS map[string]string

	Credentials naa.Credentials
	Digest      *Digest
	LocalKeys   *LocalKeyPolicy
}

// Install adds the ISIM's files to an MF. It fails where c.Services leaves out a service that a field needs.
func Install(mf *card.File, c *Config) error {
	contents := c.contents()
	services := naa.NoServices(istSize).With(c.Services...)
	if c.Services == nil {
		services = files.Implied(services.With(serviceGBA).With(c.contextServices()...), contents)
	}
	problems := files.Unannounced(services, contents)
	if c.Digest != nil && !services.Has(serviceDigest) {
		problems = append(problems, errors.New("lacks service 3, which HTTP Digest needs; add it, or remove its settings"))
	}
	if c.LocalKeys != nil && !services.Has(serviceGBA, serviceLocalKey) {
		problems = append(problems, errors.New("lacks service 2 and 4, which local keys need; add them, or remove the policy"))
	}
	contents.Set("EF.IST", []byte(services))
	aid := c.AID
	if aid == nil {
		aid = []byte(defaultAID)
	}
	files.Install(naa.Installation{MF: mf, AID: aid, Services: services, Contents: contents, All: c.Services == nil})
	return errors.Join(problems...)
}

// contextServices returns the services of the security contexts that c has settings for.
func (c *Config) contextServices() (services []Service) {
	if c.Digest != nil {
		services = append(services, serviceDigest)
	}
	if c.LocalKeys != nil {
		services = append(services, serviceGBA, serviceLocalKey)
	}
	return services
}

// Attach gives every ADF with an ISIM's AID the ISIM's commands.
func Attach(mf *card.File, c *Config) {
	for i, adf := range naa.ADFs(mf, AIDPrefix) {
		core := naa.Core{Layout: layout, Credentials: c.Credentials, Instance: i, Store: sysmocom.KeyStoreFor(c.Credentials, false)}
		adf.Application = &application{core, c.Digest, c.LocalKeys}
	}
}

// Disagreements lists where the first ISIM's service table and the files that are there disagree.
func Disagreements(mf *card.File) []string {
	return files.Disagreements(mf, AIDPrefix, idIST, serviceNames)
}

// Decode words the data of a file or a record for people. path has the ids below the MF, with 7FFF for the ISIM.
// It returns false for a file that is not the ISIM's.
func Decode(path []card.FileID, data []byte, secrets bool) (string, bool) {
	return files.Decode(path, data, secrets)
}
