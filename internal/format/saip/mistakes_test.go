package saip

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness/esim"
)

func usimAKA(fields ...[]byte) change {
	return func(p *esim.Profile) { p.USIMAKA = esim.AKA(fields...) }
}

func pins(entries ...[]byte) change {
	return func(p *esim.Profile) { p.PINs = esim.PINs(entries...) }
}

func domain(keys ...[]byte) change { return more(esim.SecurityDomain("A000000151000000", keys...)) }

var milenage = esim.Algorithm("01", "01", esim.K, esim.OPc)

// mistakes has the one error that each change causes.
var mistakes = map[string]change{
	"element 5 (usim, identification 19), MF/ADF.USIM/EF.IMSI: the contents are longer than the file: 10 bytes, in a file of 9": func(p *esim.Profile) {
		p.USIM = esim.USIM(esim.Content("08091010000000007100"))
	},
	"MF/2F10: the contents are longer than the file: 2 bytes at offset 3, in a file of 4": more(generic(
		create("4121", "2F10", "01", size("04")), fill("01"), h(0x02, "02"), fill("0203"))),
	"element 10 (genericFileManagement, identification 1), MF/2F10: its linkPath 7FD06F99 leads to no file": more(generic(
		create("4121", "2F10", "01", h(0xC7, "7FD06F99")), fill("01"))),
	"MF/2F10: its access rule is record 16 of MF/EF.ARR, which has 15 records": more(generic(create("4121", "2F10", "10", size("01")))),
	"MF/2F10: its access rule is record 0 of":                                  more(generic(create("4121", "2F10", "00", size("01")))),
	"MF/DF.CD/EF.LAUNCHPAD: its access rule is record 2 of the EF.ARR 6F06, but no directory above it has that file": more(
		esim.Template(17, 2, esim.Directory(2), field(3, descriptor(size("01"))))),
	"MF/2F10: its structure is transparent, but that of MF/ADF.USIM, to which it links, is directory": more(generic(
		create("4121", "2F10", "01", h(0xC7, "7FD0")))),
	"filePath 7F99 leads to no file":                         more(generic(cd("7F99"), create("4121", "6F01", "01", size("01")), fill("01"))),
	"its fileID 2FE2 is that of MF/EF.ICCID, from element 2": more(generic(create("4121", "2FE2", "01", size("01")))),
	"its fileID 7FFF is reserved":                            more(generic(create("4121", "7FFF", "01", size("01")))),
	"its AID is that of MF/ADF.USIM":                         more(generic(create("7821", "7FA0", "01", keys, h(0x84, esim.USIMAID)))),
	"MF/2F10: it has no efFileSize":                          more(generic(create("4121", "2F10", "01"))),
	"gives no record length":                                 more(generic(create("4221", "2F10", "01", size("04")))),
	"its efFileSize of 5 is no whole number of records of 2": more(generic(create("42210002", "2F10", "01", size("05")))),
	"it has 255 records":                                     more(generic(create("42210001", "2F10", "01", size("FF")))),
	"it has 65536 bytes; the limit for a file is 65535":      more(generic(create("4121", "2F10", "01", size("010000")))),
	"fileDescriptor starts with 43":                          more(generic(create("4321", "2F10", "01", size("01")))),
	"shortEFID is 07":                                        more(generic(create("4121", "2F10", "01", size("01"), h(0x88, "07")))),
	"it must list key references alone":                      more(generic(create("7821", "7F55", "01", h(0xC6, "900100830101")))),
	"MF/7F55: it has a fillFileContent, but is a directory":  more(generic(create("7821", "7F55", "01", keys), fill("01"))),
	"MF/2F10: it is a BER-TLV file, but in its contents":     more(generic(create("7921", "2F10", "01", size("10")), fill("800501"))),
	"both a fillPattern and a repeatPattern":                 more(generic(create("4121", "2F10", "01", size("01"), nest(0xA5, h(0xC1, "00"), h(0xC2, "00"))))),
	"it has EF.IMG, but does not create its directory DF.GRAPHICS": more(
		esim.Template(18, 3, esim.Directory(2), field(10, descriptor(h(0x82, "42210001"), size("01"))))),
	"(opt-csim, identification 26): it comes before the application": more(esim.Template(26, 11)),
	"(pinCodes, identification 2): it comes before the MF":           func(p *esim.Profile) { p.MF = nil },

	"element 10 (tag AB, identification 11): vsim does not know this kind of element, and the profile marks it as mandatory": more(element(11)),
	"vsim does not know the proprietary element of issuer 2.23.143.1.2.99, and":                                              more(element(9, esim.OID(0x81, 99), h(0x82, "00"))),
	"vsim does not know the template 2.23.143.1.2.13.9 for this element, and":                                                more(element(28, esim.OID(0x81, 13, 9))),
	"(gsm-access, identification 24): vsim does not know its field with tag A7, and":                                         more(esim.Template(24, 7, esim.Directory(2), field(7))),
	"vsim does not know the field with tag 8C in the descriptor of MF/2F10, and":                                             more(generic(create("4121", "2F10", "01", size("01"), h(0x8C, "0100")))),
	"(iot, identification 32): vsim does not know the default files":                                                         more(element(32)),

	"PIN1: pinValue must be 4 to 8 digits":              pins(esim.PIN("01", "98765x")),
	"PIN1: it is defined twice for MF":                  pins(esim.PIN("01", "98765"), esim.PIN("01", "98765")),
	"PIN1: unblockingPINReference names PUK 02":         pins(esim.PIN("01", "98765", h(0x82, "02"))),
	"PIN1: maxNumOfAttemps-retryNumLeft leaves 4 of 3":  pins(esim.PIN("01", "98765", h(0x84, "34"))),
	"keyReference 9 is that of no PIN":                  pins(esim.PIN("09", "98765")),
	"it shares the PINs of filePath 7F99":               more(element(2, field(1, h(0x81, "7F99")))),
	"PUK 02: pukValue must be 8 digits":                 more(element(3, field(1, esim.PIN("02", "98765")))),
	"(akaParameter, identification 4): key has 15 byte": usimAKA(esim.Algorithm("01", "01", esim.K[2:], esim.OPc)),
	"opc has 16 bytes; it needs 32":                     usimAKA(esim.Algorithm("02", "01", esim.K, esim.OPc)),
	"with algorithmOptions 03: ":                        usimAKA(esim.Algorithm("03", "03", esim.K, "")),
	"algorithmID is 4":                                  usimAKA(esim.Algorithm("04", "01", esim.K, esim.OPc)),
	"value 2 of sqnInit must":                           usimAKA(milenage, esim.SQNInit("000000000001", "080000000000")),
	"mappingSource A0000000871002FF is no application":  func(p *esim.Profile) { p.ISIMAKA = esim.AKA(esim.Mapping("00", "A0000000871002FF")) },
	"has its parameters from element 9":                 more(esim.AKA(milenage)),
	"key 01 of version 01 has 15 bytes":                 domain(esim.Key("01", "01", "88", esim.K[2:], "")),
	"adfAID A000000001 is no application":               more(esim.RFM("B00001", "02", "A000000001")),
	"TAR B00001 is given twice":                         more(esim.RFM("B00001", "02", ""), esim.RFM("B00001", "06", "")),
	"minimumSecurityLevel is 20":                        more(esim.RFM("B00001", "20", "")),

	"the package is cut short: it has no end element after element 9": func(p *esim.Profile) { p.End = nil },
	"a file holds one profile":                                        func(p *esim.Profile) { p.End = slices.Concat(p.End, p.DER()) },
	"(rfm): it is not DER":                                            more(h(0xA7, "A0058000")),
	"the profile has version 4.3":                                     func(p *esim.Profile) { p.Header = bytes.Replace(p.Header, h(0x80, "02"), h(0x80, "04"), 1) },
}

func expectNoSecret(t *testing.T, message string) {
	t.Helper()
	for _, secret := range []string{esim.K[4:12], esim.OPc[4:12], esim.KIc[4:12], "98765", "3938373635", "12345678", "00010203"} {
		if strings.Contains(strings.ToLower(message), secret) {
			t.Errorf("a secret shows in %q", message)
		}
	}
}

func TestAMistakeNamesItsElementItsFileAndItsCause(t *testing.T) {
	for want, spoil := range mistakes {
		_, err := Read(lab(spoil))
		if all, _ := errors.AsType[Errors](err); len(all) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant only %q", err, want)
			continue
		}
		expectNoSecret(t, err.Error())
	}
}

func TestAllMistakesComeAtOnce(t *testing.T) {
	_, err := Read(lab(pins(esim.PIN("01", "123")), more(generic(
		create("4121", "2F10", "01", size("01")), fill("0102"), create("4121", "2F11", "01", h(0xC7, "2F99")), create("4121", "2F12", "20", size("01"))))))
	if all, _ := errors.AsType[Errors](err); len(all) != 4 {
		t.Errorf("want 4 mistakes, got\n%v", err)
	}
}

func optional(element []byte) []byte {
	return bytes.Replace(element, []byte("\x80\x00\x81\x01"), []byte("\x81\x03\x00\x00"), 1) // as long as with "mandated"
}

// notes has a note that each change causes.
var notes = map[string]change{
	"element 1 (header): the profile asks the eUICC for what vsim cannot run: csim, javacard": func(p *esim.Profile) {
		p.Header = esim.Header(h(0x81, ""), h(0x83, ""), h(0x8B, ""))
	},
	"(tag AB, identification 11): vsim does not know this kind of element; it is left out": more(optional(element(11))),
	"vsim runs no applets, and leaves out the package A000000001, the applet A00000000101": more(element(8,
		field(1, h(0x4F, "A000000001"), h(0xC4, "00")), field(2, nest(0x30, esim.Instance("A00000000101"))))),
	"a card has one security domain, so A00000015102 and its keys are left out": more(
		esim.SecurityDomain("A00000015101"), esim.SecurityDomain("A00000015102")),
	"vsim has no CDMA authentication":                                           more(element(5, h(0x81, "0000000000000000"))),
	"MF/ADF.USIM has the test algorithm":                                        usimAKA(esim.Algorithm("03", "02", esim.K, "")),
	"the key of MF/ADF.USIM is published, in GSMA TS.48":                        usimAKA(esim.Algorithm("01", "02", "000102030405060708090a0b0c0d0e0f", esim.OPc)),
	"the key of MF/ADF.USIM is a placeholder":                                   usimAKA(esim.Algorithm("01", "02", strings.Repeat("FF", 16), esim.OPc)),
	"authCounterMax allows 16 authentications":                                  usimAKA(esim.Algorithm("01", "02", esim.K, esim.OPc, h(0x86, "000010"))),
	"sqnOptions turns the anonymity key off":                                    usimAKA(milenage, h(0x82, "03")),
	"MF/ADF.ISIM: no akaParameter element follows it":                           func(p *esim.Profile) { p.ISIMAKA = nil },
	"PIN2 of MF/ADF.ISIM differs from that of MF/ADF.USI":                       more(esim.PINs(esim.PIN("0081", "98765"))),
	"pinStatusTemplateDO lists PIN2, which no pinCodes":                         func(p *esim.Profile) { p.USIMPINs = nil },
	"record 15 of MF/EF.ARR, which is empty":                                    more(generic(create("4121", "2F10", "0F", size("01")))),
	"MF/2F10: its SFI 5 is also that of MF/EF.PL":                               more(generic(create("4121", "2F10", "01", size("01"), h(0x88, "28")))),
	"MF/2F10: its fileDescriptor says linear_fixed with":                        more(generic(create("42210003", "2F10", "01", h(0xC7, "2F00")))),
	"it holds the ICCID \"0000100000000000017\", but the":                       more(generic(cd("2FE2"), fill("00"))),
	"the service table: ADF.USIM announces service 17, but there is no EF.GID1": more(generic(cd("7FD06F38"), fill("000001"))),
	"MF/EF.DIR: it lists the application A0000000871004FF49FF0589, which the":   func(p *esim.Profile) { p.ISIM, p.ISIMAKA = nil, nil },
	"the keys of version 40 are left out":                                       domain(esim.Key("40", "01", "85", esim.K, "")),
	"version 30 are left out: the set lacks a key":                              domain(esim.Key("30", "01", "88", esim.K, "")),
	"a key of version 01 is published, in GlobalPlatform": domain(
		esim.Key("01", "01", "88", esim.K, ""), esim.Key("01", "02", "88", "404142434445464748494a4b4c4d4e4f", "")),
}

func TestWhatVsimCannotRunGetsANote(t *testing.T) {
	for want, apply := range notes {
		p, err := Read(lab(apply))
		if err != nil {
			t.Errorf("%s: %v", want, err)
			continue
		}
		if all := strings.Join(p.Notes, "\n"); strings.Contains(all, want) {
			expectNoSecret(t, all)
		} else {
			t.Errorf("got %q\nwant %q", p.Notes, want)
		}
	}
}
