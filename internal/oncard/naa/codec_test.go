package naa

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

// The codings are those of TS 24.008 §10.5.1.3, TS 31.102 §4.4.2.3 and TS 102 221 annex A.
func TestCodecs(t *testing.T) {
	for _, c := range []struct {
		coded      []byte
		decode     func([]byte) string
		want, text string
	}{
		{BCD("89 012"), DecodeBCD, "9810f2", "89012"},
		{PLMN("24681").Bytes(), DecodePLMN, "42f618", "246-81"},
		{PLMN("310260").Bytes(), DecodePLMN, "130062", "310-260"},
		{Number("+4915790109999"), DecodeNumber, "0891945197109099f9ffffff", "+4915790109999"},
		{Number(strings.Repeat("12", 10)), DecodeNumber, "0b81" + strings.Repeat("21", 10), strings.Repeat("12", 10)},
		{Pad(Alpha("Lab 1"), 7), DecodeAlpha, "4c61622031ffff", "Lab 1"},
		{Pad(Alpha("a@é"), 10), DecodeAlpha, "800061004000e9ffffff", "a@é"},
		{Pad(Languages([]string{"en", "de"}), 6), func(b []byte) string { return DecodeLanguages(b).String() }, "656e6465ffff", "en, de"},
		{append(Address("::ffff:192.0.2.1"), Address("a")...), DecodeAddresses, "80110200000000000000000000ffffc000020180020061", "::ffff:192.0.2.1, a"},
	} {
		if got := hex.EncodeToString(c.coded); got != c.want {
			t.Errorf("%s is coded as %s, want %s", c.text, got, c.want)
		}
		if got := c.decode(c.coded); got != c.text {
			t.Errorf("%s reads %q, want %q", c.want, got, c.text)
		}
	}
}

func FuzzMasterFiles(f *testing.F) {
	for i, file := range NewMF("8900101", []string{"en"}).Children {
		f.Add(uint(i), file.Data)
	}
	f.Add(uint(0), []byte("\x61\x0b\x4f\x02\xa0\x00\x50\x05\x80\x00a\x00b"))
	f.Fuzz(func(t *testing.T, n uint, data []byte) {
		row := Master[n%uint(len(Master))]
		text, known := Master.Decode([]card.FileID{row.ID}, data, false)
		if !known || text == "" && len(Unpadded(data)) > 0 {
			t.Errorf("%s with %x shows nothing", row.Name, data)
		}
	})
}
