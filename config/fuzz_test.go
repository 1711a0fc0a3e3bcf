package config

import (
	"os"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

// FuzzParse checks that any file gives problems with their lines, or a card that its export gives again.
func FuzzParse(f *testing.F) {
	files, err := Expand("../examples", "testdata/format1")
	must(f, err)
	for _, file := range files {
		data, err := os.ReadFile(file)
		must(f, err)
		f.Add(string(data))
	}
	f.Add(`{"imsi": "001010", "auth": false, "usim": {"spn": "\ud83d\udd11\/"}}`)
	f.Add("imsi: 001010\nauth: no\nusim: &a {sms: {centre: 1}}\nisim: {<<: *a}\nfiles: {2F40: [01], 2F41: {link: 2F40}, GSM: false}")
	f.Add("imsi: 001010\nauth: no\nusim: {sms, spn: }")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Parse("card.yaml", []byte(text))
		if err != nil {
			for line := range strings.Lines(err.Error()) {
				if !problemLine.MatchString(line) && !strings.Contains(line, "more problems follow") {
					t.Errorf("a problem without its place: %q", line)
				}
			}
			return
		}
		c := built(t, d)
		_, _ = d.Subscriber("")
		again := exportOf(t, d, c)
		if reload, err := c.Adopt(cardOf(t, again)); reload != card.Unchanged || err != nil {
			t.Errorf("the export is another card (%v):\n%s", err, again)
		}
	})
}
