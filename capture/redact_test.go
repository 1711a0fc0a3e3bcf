package capture

import (
	"fmt"
	"strings"
	"testing"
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
