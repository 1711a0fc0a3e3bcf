package card_test

import (
	"bytes"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/config"
)

// These tests hold the built-in card to what srsUE, wpa_supplicant, libosmocore and phones take for granted.

func builtin(t failer) *terminal { return &terminal{Card: must(config.Builtin().Build()), t: t} }

// The layout is that of ISO/IEC 7816-3 §8.
func TestATR(t *testing.T) {
	t.Parallel()
	atr := builtin(t).ATR()
	var check byte
	for _, b := range atr[1:] {
		check ^= b
	}
	// TA1; TD1 for T=0; TD2 for T=15; TA3 with clock stop and classes A, B and C. Then the historical bytes and TCK.
	if atr[0] != 0x3B || atr[1]&0xF0 != 0x90 || !bytes.Equal(atr[3:6], unhex("80 1F C7")) || len(atr) != 7+int(atr[1]&0x0F) || check != 0 {
		t.Errorf("the ATR is %X", atr)
	}
}

func TestFCPsSuitSimpleParsers(t *testing.T) {
	t.Parallel()
	// The longest rule that a card file can give, on the files with the longest FCPs.
	p := profile()
	long := card.Spec{Read: card.Always, Update: card.PIN1, Increase: card.PIN2, Activate: card.PIN2, Structure: card.BERTLV, ID: 0x2F01, SFI: 1}
	p.MF.Children = append(p.MF.Children[1:], &card.File{Spec: long}, application("x", "A0*16", directory("", 0x7F01)))
	for _, term := range []*terminal{builtin(t), insert(t, p)} {
		for f := range term.Files() {
			objects := f.FCP[2:]
			size, _ := tlv.Find(objects, 0x80)
			keys, _ := tlv.Find(objects, 0xC6)
			_, hasSFI := tlv.Find(objects, 0x88)
			switch {
			case len(f.FCP) > 98 || int(f.FCP[1]) != len(objects) || objects[0] != 0x82,
				f.Structure != card.Directory && (len(size) != 2 || !hasSFI),
				f.Structure == card.Directory && (keys[0] != 0x90 || !bytes.Equal(keys[3:6], unhex("830101"))),
				f.Name == "EF.DIR" && f.RecordLength > 127:
				t.Errorf("%s has the FCP %X", f.Path, f.FCP)
			}
		}
	}
}

func TestClientHabits(t *testing.T) {
	t.Parallel()
	builtin(t).run(`
		00A40004 02 3F00 00 > 6128
		00C00000 28 > .. A506 800171 .. 9000             # low voltage
		00A40000 02 2F00 > 611C
		00B20104 FF > 6C40
		00B20104 40 > .. 4F10 A0000000871002FFFFFFFF8903050001 .. 9000
		00A4040C 05 A000000087
		80F20001 00 > 6C12
		80F20001 12 > 8410 A0000000871002FFFFFFFF8903050001 9000
		00200001 > 63C3                                  # PIN1 is disabled
		002C0001 > 63CA
		00880080 11 10 00*16 00 > 610E
		00A4000C 02 6F7E
		00D60000 0B 00*11
		00A4080C 06 7FFF 5F3B 4F20
		00D60000 09 00*9
		reset
		A0A40000 02 7F20 > 9F16
		A0C00000 0E > .. B1 9000                         # low voltage, CHV1 disabled
		A0A40000 02 6F07 > 9F0F
		A0880000 10 00*16 0C > 9F0C`)
}
