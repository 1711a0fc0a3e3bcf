package capture

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
)

func TestRedactCardManagement(t *testing.T) {
	var r Redactor
	for _, step := range []struct{ command, response, file, want string }{
		{"84d80081 02 3088", "6104", "security_domain", "84d80081 02 2a2a 6104"},
		{"84c00000 04", "30c35280 9000", "", "84c00000 04 30c35280 9000"},
		{"80c20000 02 d100", "6102", "MF/ADF.USIM", "80c20000 02 2a2a 6102"},
		{"01c00000 01", "62 9000", "", "01c00000 01 62 9000"},
		{"00c00000 01", "02 6101", "", "00c00000 01 2a 6101"},
		{"00c00000 01", "71 9102", "", "00c00000 01 2a 9102"},
		{"80120000 02", "d000 9000", "MF", "80120000 02 2a2a 9000"},
		{"00a40004 02 3f00", "6101", "MF", "00a40004 02 3f00 6101"},
		{"00c00000 01", "62 9000", "", "00c00000 01 62 9000"},
		{"a0c20000 02 d100", "9f01", "MF", "a0c20000 02 2a2a 9f01"},
		{"a0c00000 01", "02 9000", "", "a0c00000 01 2a 9000"},
		{"80c20000 05 d103027000", "9000", "", "80c20000 05 2a2a2a2a2a 9000"}, // to a card without OTA keys
		// An envelope that is no OTA packet, and a REFRESH, are about no file.
		{"80c20000 02 d600", "9102", "", "80c20000 02 d600 9102"},
		{"80120000 02", "d000 9000", "", "80120000 02 d000 9000"},
		{"00dc0104 02 fe01", "9000", "MF/DF.SYSTEM/EF.0348_KEY", "00dc0104 02 2a2a 9000"},
	} {
		command, response := unhex(step.command), unhex(step.response)
		r.Redact(command, response, step.file)
		if got := fmt.Sprintf("%x%x", command, response); got != strings.ReplaceAll(step.want, " ", "") {
			t.Errorf("got %s, want %s", got, step.want)
		}
	}
}

// The card's own account of a command finds the keys that a name would not.
func TestRedactLeavesNoKey(t *testing.T) {
	const key, cardFile = "5ec2e7aa", `model: sysmoISIM-SJA5
imsi: "001010000000001"
auth: {k: 5ec2e7aa000000000000000000000001, opc: 5ec2e7aa000000000000000000000002}
files:
  EF.SHORTCUT: {id: 2F90, link: ADF.USIM/AF20, read: always}
  ADF.USIM/DF.WLAN/EF.WRI: 5ec2e7aa
isim:
  xcap: {connections: [{uri: "http://x", password: "^\u00a0"}]} # in UTF-8, that starts as the key does
`
	const usim, part = "00A4040C07 A0000000871002", "80C200001D D11B 82028381 8B15 4000817FF6 00000000000000 08 050003010202 5ec2"
	for name, commands := range map[string][]string{
		"EF.WRI":            {usim, "00A4090C04 5F404F46", "00B0000004"},
		"a link":            {"00A4000C02 2F90", "00B0000021"},
		"a search":          {"00A4080C04 A5156F22", "00A2010404" + key},
		"a wrong length":    {usim, "00A4000C02 AF20", "00D6000110" + key},
		"a closed channel":  {"02D6000104" + key},
		"no file":           {"00DC010404" + key},
		"a failed SELECT":   {usim, "00A4000C02 6F46", "00A4000C02 AF2F", "00D6000104" + key},
		"another card's":    {"8099000004" + key, "80D4020004" + key},
		"a part of an OTA":  {part},
		"an XCAP's secrets": {"00A4040C07 A0000000871004", "00A4000C02 6FFC", "80CB008001 80"},
	} {
		for _, redact := range []bool{false, true} {
			c := must(must(config.Parse("card", []byte(cardFile))).Build())
			file := record(Options{Redact: redact}, func(r *Recorder) {
				tap := tapped{c, r.Source("a", "1")}
				for _, command := range append([]string{"0020000A08 3838383838383838"}, commands...) {
					_, _ = apdu.Exchange(tap, unhex(command))
				}
			})
			if packets := strings.Join(must(lines(file)), "\n"); strings.Contains(packets, key[:4]) == redact || bytes.Contains(file, []byte(key[:4])) {
				t.Errorf("%s, with Redact %t:\n%s", name, redact, packets)
			}
		}
	}
}

// tapped is a card whose traffic is recorded as the daemon does it.
type tapped struct {
	*card.Card
	source *Source
}

func (c tapped) Transmit(dst, command []byte) []byte {
	response := c.Card.Transmit(nil, command)
	c.source.Exchange(command, response, c.Last())
	return append(dst, response...)
}
