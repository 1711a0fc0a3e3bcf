package esim

import (
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// The values of the profile that Lab returns. PIN1 is 1111 and disabled, PIN2 is 2222, and ADM1 is 12345678.
const (
	ICCID   = "8900100000000000017"
	IMSI    = "001010000000017"
	USIMAID = "A0000000871002FF49FF0589"
	ISIMAID = "A0000000871004FF49FF0589"
	K       = "0396eb317b6d1c36f19c1c84cd6ffd16" // with the next, set 2 of TS 35.207
	OPc     = "53c15671c60a4b731c55b4a441c0bde2"
)

const imsi = "080910100000000071"

// A Profile is the elements of a package. A test replaces some, or sets them to nil.
type Profile struct {
	Header, MF, PUKs, PINs DER
	USIM, USIMPINs         DER
	USIMAKA                DER
	AfterUSIM              DER // for the templates that add to it
	ISIM, ISIMAKA          DER
	More, End              DER
}

// DER returns the package.
func (p Profile) DER() DER {
	return slices.Concat(p.Header, p.MF, p.PUKs, p.PINs, p.USIM, p.USIMPINs, p.USIMAKA, p.AfterUSIM, p.ISIM, p.ISIMAKA, p.More, p.End)
}

// Header is that of version 2.3, with these members of ServicesList.
func Header(services ...DER) DER {
	return Field(0, Hex(0x80, "02"), Hex(0x81, "03"), Hex(0x82, "4C6162"), Hex(0x83, ICCID+"F"), Field(5, services...), Field(6, OID(0x06, 1)))
}

// ARR is an EF.ARR of 15 records. The first 14 let anyone read and ADM1 do the rest, but for the fifth, in which PIN1
// updates. The last is empty.
func ARR(place tlv.Tag) DER {
	const byADM, byPIN = "8001019000 80015EA40683010A950108", "8001019000 800102A406830101950108"
	rules := strings.Repeat(byADM, 4) + byPIN + strings.Repeat(byADM, 9)
	return Field(place, Descriptor(Hex(0x82, "42210010"), Hex(0x80, "00F0")), Content(rules))
}

// ADF is the file that starts an application's template.
func ADF(id, aid string) DER {
	return Field(2, Descriptor(Hex(0x83, id), Hex(0x84, aid), Hex(0xC6, "81010A")))
}

// Directory is a template's directory.
func Directory(place tlv.Tag) DER { return Field(place, Descriptor(Hex(0xC6, "010A"))) }

// USIM is that template with what it requires. imsi is the steps of EF.IMSI, and more the files after EF.UST.
func USIM(imsi DER, more ...DER) DER { return usim("00", imsi, more...) }

// usim announces the services 28 and 38, and of 121 to 128 those in a byte.
func usim(services string, imsi DER, more ...DER) DER {
	if more == nil {
		more = []DER{Field(13, Content("004C6162")), Field(14, Content("00")), Field(18, Content("0080")), Field(22, Content("11F2FF00"))}
	}
	services = "00000008 2000 0000 0000 0000 0000 00" + services + "00"
	return Template(19, 4, ADF("7FD0", USIMAID), Field(3, imsi), ARR(4), Field(8, Descriptor(Hex(0x80, "11")), Content(services)), slices.Concat(more...))
}

// Lab returns a profile that leaves all that it can to the templates. Its ISIM maps to the USIM's Milenage keys.
func Lab() Profile {
	const impi = "8003614062" // a@b
	sized := func(place tlv.Tag, fields ...DER) DER { return Field(place, Descriptor(fields...), Content(impi)) }
	return Profile{
		Header: Header(Hex(0x81, ""), Hex(0x82, ""), Hex(0x84, "")),
		MF: Template(16, 1, Directory(2), Field(4, Content("980001000000000010F7")),
			Field(5, Descriptor(Hex(0x82, "42210010"), Hex(0x80, "20")), Content("610E4F0C"+USIMAID+"610E4F0C"+ISIMAID)), ARR(6)),
		PUKs:     Element(3, Field(1, PIN("01", "11111111"), PIN("0081", "22222222"))),
		PINs:     PINs(PIN("01", "1111", Hex(0x82, "01"), Hex(0x83, "06")), PIN("0A", "12345678")),
		USIM:     USIM(Content(imsi)),
		USIMPINs: PINs(PIN("0081", "2222", Hex(0x82, "0081"))),
		USIMAKA:  AKA(Algorithm("01", "01", K, OPc)),
		ISIM: Template(21, 8, ADF("7FB0", ISIMAID), sized(3, Hex(0x80, "10")), sized(4, Hex(0x82, "42210010")), sized(5, Hex(0x80, "10")),
			Field(6, Content(strings.Repeat("00", 14))), ARR(8)),
		ISIMAKA: AKA(Mapping("02", USIMAID)),
		End:     Element(10),
	}
}

// The keys of the security domain in Rich.
const (
	KIc = "11111111222222223333333344444444"
	KID = "55555555666666667777777788888888"
	KIK = "99999999aaaaaaaabbbbbbbbcccccccc"
	ENC = "0102030405060708090a0b0c0d0e0f10"
	MAC = "1112131415161718191a1b1c1d1e1f20"
	DEK = "2122232425262728292a2b2c2d2e2f30"
)

// SUCIKeys is EF.SUCI_Calc_Info with the key of profile A in TS 33.501 annex C.4.3, under the id 27.
const SUCIKeys = "A0020101 A125 80011B 8120 5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650"

// Rich returns Lab with a file of each kind under the directory 7F55, the keys for the SUCI, and keys for management.
func Rich() Profile {
	size, keys := func(bytes string) DER { return Hex(0x80, bytes) }, Hex(0xC6, "010A")
	p := Lab()
	p.USIM = usim("18", Content(imsi))
	p.AfterUSIM = Template(29, 14, Field(2, Descriptor(Hex(0x83, "5FD0"), keys)), Field(3, Descriptor(size("40")), Content(SUCIKeys)))
	p.More = slices.Concat(
		Generic(
			Create("7821", "7F55", "01", keys), Select("7F55"),
			Create("4121", "6F01", "05", size("0A"), Nest(0xA5, Hex(0xC1, "0102AA"))), Hex(0x02, "03"), Fill("B1"), Hex(0x02, "02"), Fill("B2B3"),
			Create("4121", "6F02", "01", size("05"), Hex(0x88, "48"), Nest(0xA5, Hex(0xC2, "0102"))),
			Create("42210003", "6F03", "01", size("09"), Hex(0x88, ""), Nest(0xA5, Hex(0xC2, "0102"))), Hex(0x02, "04"), Fill("C1"),
			Create("46210002", "6F04", "01", size("06"), Nest(0xA5, Hex(0xC1, "00"))), Fill("D1D2"), Fill("D3"),
			Create("7921", "6F05", "01", size("40")), Fill("8002E1E2"), Fill("8101E3"),
			Create("4121", "6F07", "01", size("01"), Hex(0x8A, "04")),
			Select("7FD0"), Create("4121", "6F1F", "05", Hex(0x88, ""), Hex(0xC7, "7F556F01")),
		),
		SecurityDomain("A000000151000000",
			Key("01", "01", "80", KIc, "0000000005"), Key("01", "02", "80", KID, ""), Key("01", "03", "80", KIK, ""),
			Key("02", "01", "88", KID, ""), Key("02", "02", "88", KIK, ""),
			Key("30", "01", "88", ENC, ""), Key("30", "02", "88", MAC, ""), Key("30", "03", "88", DEK, "")),
		RFM("B00120", "02", ""), RFM("B00140", "12", USIMAID),
	)
	return p
}
