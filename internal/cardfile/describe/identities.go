package describe

import (
	"cmp"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Identities is who a card says it is. What the card lacks is empty.
type Identities struct {
	ICCID string
	// USIM and SIM are what each of the two gives.
	USIM, SIM Mobile
	MSISDN    string
	// These are the ISIM's.
	IMPI, Domain string
	IMPU, PCSCF  []string
}

// Mobile is the identity in a mobile network.
type Mobile struct {
	IMSI string
	// MNCLength is 0 where EF.AD gives neither 2 nor 3.
	MNCLength int
}

// Mobile returns the USIM's identity, or else the SIM's.
func (id Identities) Mobile() Mobile {
	if id.USIM.IMSI != "" {
		return id.USIM
	}
	return id.SIM
}

// Home returns the network that the IMSI starts with.
func (m Mobile) Home() naa.PLMN {
	return naa.PLMN(m.IMSI[:min(len(m.IMSI), 3+cmp.Or(m.MNCLength, mnc.Default(m.IMSI)))])
}

// IdentitiesOf reads a card's identities from its files. Of two applications of one kind, terminals take the first.
func IdentitiesOf(c *card.Card) (id Identities) {
	const idIMPI, idDomain, idIMPU, idIMSI, idPCSCF, idMSISDN, idAD = 0x6F02, 0x6F03, 0x6F04, 0x6F07, 0x6F09, 0x6F40, 0x6FAD
	first := map[string]string{} // the directory of each application
	for _, f := range Files(c, true, naa.IDICCID, idIMPI, idDomain, idIMPU, idIMSI, idPCSCF, idMSISDN, idAD) {
		if first[f.Application] == "" {
			first[f.Application] = f.Path
		}
		if strings.HasPrefix(f.Path, first[f.Application]+"/") {
			for _, v := range f.Values {
				id.note(f.Application, v.Value)
			}
		}
	}
	return id
}

// note takes a value from a file of the application, if it is an identity.
func (id *Identities) note(application string, value naa.Value) {
	mobile := &id.USIM
	if application == "sim" {
		mobile = &id.SIM
	}
	switch v := value.(type) {
	case naa.Administrative:
		if application != "isim" && (v.MNCLength == 2 || v.MNCLength == 3) {
			mobile.MNCLength = v.MNCLength
		}
	case naa.Contact:
		if application == "usim" && id.MSISDN == "" && isDigits(strings.TrimPrefix(v.Number, "+")) {
			id.MSISDN = v.Number
		}
	case naa.Field[[]string]:
		if application == "isim" && v.Name == "addresses" {
			id.PCSCF = append(id.PCSCF, v.Value...)
		}
	case naa.Field[string]:
		switch {
		case v.Name == "iccid" && isDigits(v.Value):
			id.ICCID = v.Value
		case v.Name == "imsi" && isDigits(v.Value):
			mobile.IMSI = v.Value
		case v.Name == "impi":
			id.IMPI = v.Value
		case v.Name == "domain":
			id.Domain = v.Value
		case v.Name == "impu":
			id.IMPU = append(id.IMPU, v.Value)
		}
	}
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
