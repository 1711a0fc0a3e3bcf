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
	const idGSM = 0x7F20
	directories := map[string]*naa.Row{"usim": ADF([]byte(naa.USIMPrefix)).Row, "isim": ADF([]byte(naa.ISIMPrefix)).Row, "sim": MF().Child(idGSM)}
	read := func(application string, row *naa.Row, f card.EF) {
		parts := f.Records()
		if parts == nil {
			parts = []string{f.Data()}
		}
		for _, part := range parts {
			if data := []byte(part); len(naa.Unpadded(data)) > 0 {
				id.note(application, row.Value(data, true))
			}
		}
	}
	// Neither fails, since nothing is written. Every card has an applet, but not every one an application.
	_ = c.EachApplet(func(_ card.Applet, x *card.Call) {
		if id.ICCID == "" {
			read("", MF().Child(naa.IDICCID), x.Open(naa.IDICCID))
		}
	})
	_ = naa.EachCore(c, "", func(core *naa.Core, x *card.Call) {
		wanted := []card.FileID{idIMSI, idAD, idMSISDN}
		if core.Name() == "isim" {
			wanted = []card.FileID{idIMPI, idDomain, idIMPU, idPCSCF}
		}
		for _, file := range wanted {
			if row := directories[core.Name()].Child(file); row != nil {
				read(core.Name(), row, x.Open(file))
			}
		}
	})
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
