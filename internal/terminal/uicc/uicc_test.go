package uicc

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
)

type linkFunc func(command []byte) ([]byte, error)

func (f linkFunc) Transmit(command []byte) ([]byte, error) { return f(command) }

func direct(c *card.Card) Link {
	return linkFunc(func(command []byte) ([]byte, error) { return c.Transmit(nil, command), nil })
}

// cardWith has the keys of TS 35.208's test set 1.
func cardWith(tb testing.TB, more string) *card.Card {
	tb.Helper()
	text := fmt.Sprintf("imsi: 234150999999999\nauth: {k: %s, opc: %s}\n%s", harness.BuiltinKeys.K, harness.BuiltinKeys.OPc, more)
	definition, err := config.Parse("card.yaml", []byte(text))
	harness.Check(tb, err)
	built, err := definition.Build()
	harness.Check(tb, err)
	return built
}

func authenticateSet1(tb testing.TB, c *Card) (Answer, error) {
	tb.Helper()
	return c.Authenticate(aka.RAND(harness.Hex(tb, "23553cbe9637a89d218ae64dae47bf35")), harness.Hex(tb, "55f328b43577b9b94a9ffac354dfafb3"))
}

func TestIdentities(t *testing.T) {
	const domain = "ims.mnc015.mcc234.3gppnetwork.org" // the example of TS 23.003 §13.2
	derived := func(domain string) Identity {
		return Identity{Application: USIM, IMPI: "234150999999999@" + domain, Domain: domain, IMPUs: []string{"sip:234150999999999@" + domain}}
	}
	long := strings.Repeat("a", 249) + "@b"
	for _, c := range []struct {
		file   string
		wanted Application
		want   Identity
	}{
		{"isim: false", Preferred, derived(domain)},
		{"isim: {impi: a@b}", USIM, derived(domain)},
		{"isim: false\nmnc_length: 3", Preferred, derived("ims.mnc150.mcc234.3gppnetwork.org")},
		{
			"isim: {impi: " + long + ", domain: b, impu: ['sip:a@b', 'tel:1'], pcscf: [p.b, 192.0.2.1, '2001:db8::1']}", Preferred,
			Identity{Application: ISIM, IMPI: long, Domain: "b", IMPUs: []string{"sip:a@b", "tel:1"}, PCSCFs: []string{"p.b", "192.0.2.1", "2001:db8::1"}},
		},
	} {
		opened, err := Open(direct(cardWith(t, c.file)), c.wanted, nil)
		harness.Check(t, err)
		if diff := cmp.Diff(c.want, opened.Identity); diff != "" {
			t.Errorf("%s:\n%s", c.file, diff)
		}
	}
}

func TestCardsThatCannotRegister(t *testing.T) {
	for file, want := range map[string]string{
		"isim: false\nusim: false":                                     "a GSM SIM",
		"files: {ADF.ISIM/EF.IMPI: 8000FFFF}":                          "EF.IMPI is empty",
		"files: {ADF.ISIM/EF.IMPU: false}":                             "refuses to select EF.IMPU: 6A82",
		"files: {ADF.ISIM/EF.DOMAIN: {read: adm1}}":                    "refuses to read EF.DOMAIN: 6982",
		"isim: false\nsim: false\nfiles: {ADF.USIM/EF.AD: '000000'}":   "length of the MNC",
		"isim: false\nsim: false\nfiles: {ADF.USIM/EF.IMSI: FFFFFFFF}": "holds no IMSI",
	} {
		if _, err := Open(direct(cardWith(t, file)), Preferred, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", file, err)
		}
	}
}

// With 3 channels taken the terminal gets one that has another class, and with 19 it gets none.
func TestAuthenticateOnAnyChannel(t *testing.T) {
	for _, taken := range []int{0, 3, 19} {
		built := cardWith(t, "")
		for range taken {
			built.Transmit(nil, []byte{0, 0x70, 0, 0, 1})
		}
		opened, err := Open(direct(built), Preferred, nil)
		harness.Check(t, err)
		answer, err := authenticateSet1(t, opened)
		if got := fmt.Sprintf("%x %x %x", answer.Keys.RES, answer.Keys.CK, answer.Keys.IK); err != nil ||
			got != "a54211d5e3ba50bf b40ba9a3c58b2a05bbf0d987b21bf8cb f769bcd751044604127672711c6d3441" {
			t.Errorf("%s, %v", got, err)
		}
		if again, err := authenticateSet1(t, opened); err != nil || len(again.AUTS) != 14 {
			t.Errorf("a used challenge gives %+v, %v", again, err)
		}
		if _, err := opened.Authenticate(aka.RAND{}, make([]byte, 16)); !errors.Is(err, apdu.StatusIncorrectMAC) {
			t.Errorf("a wrong MAC gives %v", err)
		}
		if next := built.Transmit(nil, []byte{0, 0x70, 0, 0, 1}); taken < 19 && int(next[0]) != taken+1 {
			t.Errorf("a channel stays open: the next is %x", next)
		}
	}
}

func TestPINs(t *testing.T) {
	for _, c := range []struct {
		tries      int
		pin, want  string
		triesAfter byte
	}{
		{2, "4711", "<nil>", 3},
		{3, "0000", "the PIN is wrong; tries left: 2", 2},
		{3, "47x1", "not sent to the card", 3},
		{3, "471100000", "not sent to the card", 3},
		{0, "4711", "blocked", 0},
	} {
		built := cardWith(t, fmt.Sprintf("pins: {pin1: {value: '4711', enabled: true, tries: %d}}", c.tries))
		_, err := Open(direct(built), Preferred, func(tries int) (string, error) {
			if tries != c.tries || tries == 0 {
				t.Errorf("%+v: asked with %d tries", c, tries)
			}
			return c.pin, nil
		})
		built.Reset()
		left := built.Transmit(nil, []byte{0, 0x20, 0, 1, 0})
		if !strings.Contains(fmt.Sprint(err), c.want) || c.tries > 0 && left[1]&0x0F != c.triesAfter {
			t.Errorf("%+v: %v, and VERIFY says %x", c, err, left)
		}
	}
}

func TestTheUniversalPINIsFoundWhereItReplacesPIN1(t *testing.T) {
	if reference, enabled := applicationPIN(harness.Hex(t, "C60F 900160 830101 950108 830111 830181")); reference != 0x11 || !enabled {
		t.Errorf("%02x, %t", reference, enabled)
	}
}

func TestCommandsForT1(t *testing.T) {
	for command, want := range map[string]string{
		"01A40004026F02": "01A40004026F0200", "0120000100": "01200001", "0070800100": "00708001", "0070000001": "0070000001", "01B0000080": "01B0000080",
	} {
		if got := forT1(harness.Hex(t, command)); !bytes.Equal(got, harness.Hex(t, want)) {
			t.Errorf("%s becomes %X", command, got)
		}
	}
}

// FuzzCard replaces one of a card's responses.
func FuzzCard(f *testing.F) {
	for n := range uint8(45) {
		f.Add(n, n%2 == 0, []byte{0xDB, 0x05, 0x90, 0x00})
	}
	f.Fuzz(func(t *testing.T, n uint8, usim bool, response []byte) {
		built, wanted, count := cardWith(t, ""), Preferred, 0
		if usim {
			wanted = USIM
		}
		opened, err := Open(linkFunc(func(command []byte) ([]byte, error) {
			if count++; count == int(n) {
				return response, nil
			}
			return built.Transmit(nil, command), nil
		}), wanted, func(int) (string, error) { return "1234", nil })
		if err != nil {
			return
		}
		if answer, err := authenticateSet1(t, opened); opened.IMPI == "" || len(opened.IMPUs) == 0 || err == nil && answer.AUTS == nil && answer.Keys.RES == nil {
			t.Errorf("%+v answers %+v", opened.Identity, answer)
		}
	})
}
