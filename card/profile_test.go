package card_test

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

func TestBadProfiles(t *testing.T) {
	t.Parallel()
	records := func(size, length int) *card.File { return open("EF.X", 0x2F01, card.LinearFixed, size, length, "") }
	adf := func(aid string) *card.File { return application("x", aid, directory("ADF.X", 0)) }
	for want, f := range map[string]*card.File{
		"MF/EF.X has the id of another file": open("EF.X", 0x2F10, card.Transparent, 1, 0, ""),
		"has the SFI of MF/EF.Bytes":         open("EF.X", 0x2F30, card.Transparent, 1, 0, ""),
		"has SFI 31":                         open("EF.X", 0x2F1F, card.Transparent, 1, 0, ""),
		"needs a file id other than 7FFF":    directory("DF.X", 0x7FFF),
		"has an unknown structure":           open("EF.X", 0x2F01, 9, 1, 0, ""),
		"has an unknown access condition":    transparent("EF.X", 0x2F01, 0, 1, 9, 0, ""),
		"has room for 1 bytes, not for 2":    open("EF.X", 0x2F01, card.Transparent, 1, 0, "0000"),
		"a file holds at most 65535":         open("EF.X", 0x2F01, card.Transparent, 1<<30, 0, ""),
		"a data object is cut short":         open("EF.X", 0x2F01, card.BERTLV, 9, 0, "8005"),
		"they must have 1 to 255":            records(256, 256),
		"it must have 1 to 254":              records(255, 1),
		"no whole number of records":         records(5, 2),
		"has the AID of another":             adf("A0000000871002 01"),
		"has an AID of 17 bytes":             adf("A0*17"),
		"has an AID of 4 bytes":              adf("A0*4"),
		"only a directory right under":       directory("DF.X", 0x7F01, adf("A0*5")),
		"not one template with tag 62":       {FCP: unhex("6F00")},
		"holds files but is no directory":    {Spec: records(1, 1).Spec, Children: []*card.File{{}}},
		"links to a file that is absent":     {Spec: records(1, 1).Spec, Link: records(1, 1)},
	} {
		p := profile()
		p.MF.Children = append(p.MF.Children, f)
		_, err := card.New(p)
		if wantError(t, err, want); err != nil && !errors.As(err, new(*card.FileError)) {
			t.Errorf("%v names no file", err)
		}
	}
	for want, edit := range map[string]func(*card.Profile){
		"must be the directory 3F00":   func(p *card.Profile) { p.MF = nil },
		"has PIN1 twice":               func(p *card.Profile) { p.PINs = append(p.PINs, p.PINs[0]) },
		"it may have 8":                func(p *card.Profile) { p.PINs = make([]card.PIN, 9) },
		"differs in structure or size": func(p *card.Profile) { file(*p, "DF.GSM/EF.IMSI").Size++ },
	} {
		p := profile()
		edit(&p)
		_, err := card.New(p)
		wantError(t, err, want)
	}
}

func TestQuirksOfPhysicalCards(t *testing.T) {
	t.Parallel()
	p := profile()
	telecom := file(p, "DF.TELECOM")
	p.MF.Children = append(p.MF.Children, &card.File{FCP: unhex("6213 82024121 83022F01 8C020100 80020001 880180")})
	telecom.Children = append(telecom.Children, &card.File{FCP: unhex("620F 82027821 83025F01 8405A000000001")})
	insert(t, p).run(`
		00B09001 01 > 01 9000            # the first file with the SFI
		00A4080C 04 7F10 5F01
		00A4040C 05 A000000001 > 6A82`)
}

func TestTheOtherClassIsLoggedOnce(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run("mf")
	for _, want := range []bool{true, false} {
		if term.run("A0F20000 02 > 6E00"); term.Last().Notice != want {
			t.Errorf("Notice is %t for %q", !want, term.Last().Reason)
		}
	}
}

func TestModes(t *testing.T) {
	t.Parallel()
	const sim, uicc = "A0F20000 02 > 0000 9000\n", "80F2000C\n"
	for modes, script := range map[card.Modes]string{
		0:            "A0F20000 02 > 6E00\n" + uicc,
		card.ModeSIM: "80F2000C > 6E00\n" + sim,
		card.ModeSIM | card.ModeUICC | card.ModeMixed: sim + uicc + sim,
	} {
		p := profile()
		p.Modes = modes
		insert(t, p).run(script)
	}
}

func TestEightKeysWithPIN1First(t *testing.T) {
	t.Parallel()
	p := profile()
	p.PINs = nil
	for _, key := range []card.Key{0x0A, 0x0B, 0x0C, 0x0D, 0x0E, 0x81, 0x01, 0x82} {
		p.PINs = append(p.PINs, card.PIN{Key: key, Enabled: key == 0x82})
	}
	insert(t, p).run(`
		80F20000 37 > .. C61B 900101 830101 83010A .. 830182 9000
		00200082 08 00*8`)
}

func TestCodesStaySecret(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	if text := fmt.Sprintf("%v %+v %s", term.Secrets(), term.Secrets(), term.Secrets()[0].Value); strings.Contains(text, "49") {
		t.Errorf("printing shows a PIN: %s", text)
	}
	if got := term.Secrets()[0].Value.Text() + " " + (card.Code{1}).Text(); got != "1234 0100000000000000" {
		t.Error(got)
	}
	for _, digits := range []string{"", "123", "123456789", "12a4", "１２３４"} {
		if _, err := card.ParseCode(digits); err == nil {
			t.Errorf("%q passes as a PIN", digits)
		}
	}
}

func TestFilesTellWhatTerminalsDid(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run("adm1\n 00D69000 01 AA\n 00040000 02 2F11\n 00E40000 02 7F10")
	var got []string
	for f := range term.Files() {
		if f.Changed || f.Guarded {
			got = append(got, fmt.Sprint(f.Path, " ", f.Guarded, f.Reshaped, f.Deactivated, len(f.Records())))
		}
	}
	want := []string{
		"MF/EF.Bytes false false false 0", "MF/EF.Lines false true true 4",
		"MF/EF.Key true false false 0", "MF/EF.Sealed true false false 0",
	}
	if !reflect.DeepEqual(got, want) || fmt.Sprint(term.Deleted()) != "[MF/DF.TELECOM]" {
		t.Errorf("got %q, and deleted %q", got, term.Deleted())
	}
}

// FuzzFCP: a file with any FCP that is accepted answers SELECT with it, and takes every command.
func FuzzFCP(f *testing.F) {
	for info := range insert(f, profile()).Files() {
		f.Add(bytes.Replace(info.FCP, []byte{0x83, 2, byte(info.ID >> 8), byte(info.ID)}, unhex("83022F01"), 1))
	}
	f.Add(unhex("6216 82027921 83022F01 A504 86020100 8C0100 800100 8800"))
	f.Fuzz(func(t *testing.T, fcp []byte) {
		p, added := profile(), &card.File{}
		if added.SetFCP(fcp) != nil {
			return
		}
		p.MF.Children = append(p.MF.Children, added)
		if _, err := card.New(p); err != nil || added.ID == 0 || added.ID == 0x7FFF {
			return
		}
		term, id := insert(t, p), added.ID.String()
		term.run("pin1\n pin2\n adm1")
		term.send("00A40004 02" + id)
		if got := term.send(fmt.Sprintf("00C00000 %02X", byte(len(fcp)))); added.Structure != card.Directory && got != fmt.Sprintf("%X9000", fcp) {
			t.Fatalf("SELECT answers %s", got)
		}
		for _, command := range []string{
			"00B0000001", "00D600000100", "00B2010401", "00DC00030100", "00A201040100", "803200000101", "80DB0080028000", "80CB0080015C",
			"80D400000A 6208 8302" + id + "80020002", "0004000002" + id, "0044000002" + id, "00E4000002" + id,
		} {
			term.send(command)
			term.wantRestorable()
		}
	})
}
