package apdu_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
)

func unhex(text string) []byte {
	b, err := apdu.ParseHex(text)
	if err != nil {
		panic(err)
	}
	return b
}

// The cases are those of ISO/IEC 7816-3 §12.1.
func TestParse(t *testing.T) {
	for raw, want := range map[string]string{
		"00A4":                 "a command has at least four bytes",
		"80F2000C":             "STATUS 0 00 0C 256 ",
		"03B0000000":           "READ BINARY 3 00 00 256 ",
		"4FB0010205":           "READ BINARY 19 01 02 5 ",
		"C0D6000001AA":         "UPDATE BINARY 4 00 00 1 AA",
		"A088000001AA0C":       "RUN GSM ALGORITHM 0 00 00 1 AA",
		"A0FF0000":             "INS FF 0 00 00 256 ",
		"00D6000002AA":         "the command's length byte disagrees with its data",
		"00D6000001AA0000":     "the command's length byte disagrees with its data",
		"00D60000000001AA0000": "the command's length byte disagrees with its data",
	} {
		c, err := apdu.Parse(unhex(raw))
		got := fmt.Sprintf("%s %d %02X %02X %d %X", c.Name(), c.Class.Channel(), c.P1, c.P2, c.Expected(), c.Data)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", raw, got, want)
		}
	}
}

func TestReadsData(t *testing.T) {
	for raw, want := range map[string]bool{
		"00B00000": true, "00D60000": false, "00A40000": false, "80CB0080": false, "80CB0000": true, "80CB0040": true,
		"00898086": false, "00890086": false, "0089A086": true, "00892086": true, "00896086": true,
	} {
		if c, _ := apdu.Parse(unhex(raw)); c.ReadsData() != want {
			t.Errorf("%s: got %t", raw, !want)
		}
	}
}

func TestStatus(t *testing.T) {
	for status, want := range map[apdu.Status]string{
		0x9000: "9000 success",
		0x6100: "6100 256 bytes to fetch",
		0x9F0C: "9F0C 12 bytes to fetch",
		0x9110: "9110 success, proactive command of 16 bytes waiting",
		0x63C2: "63C2 2 tries left",
		0x63F1: "63F1 more data expected",
		0x6C10: "6C10 wrong Le, 16 would be right, failed",
		0x6700: "6700 wrong length, failed",
		0x6716: "6716 wrong length, 22 would be right, failed",
		0x9862: "9862 authentication error, incorrect MAC, failed",
		0x1234: "1234 unknown status word, failed",
	} {
		got := status.Error()
		if status.Failed() {
			got += ", failed"
		}
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if data, status := apdu.Split([]byte{0x90}); data != nil || status != 0 {
		t.Errorf("one byte splits into %X and %v", data, status)
	}
}

func TestParseInstruction(t *testing.T) {
	for text, want := range map[string]apdu.Instruction{
		"read_binary": 0xB0, "Read-Record": 0xB2, "verify": 0x20, "VERIFY CHV": 0x20, "run gsm algorithm": 0x88,
		"b0": 0xB0, "0xCA": 0xCA, "INS CA": 0xCA, "": 0, "B": 0, "read": 0, "100": 0,
	} {
		if got, err := apdu.ParseInstruction(text); got != want || (err == nil) != (want != 0) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestParseHex(t *testing.T) {
	for text, want := range map[string]string{
		"0x00 0Xa4\t0C:3f\n00": "00a40c3f00",
		"abc":                  "has 3 hex digits, an odd number",
		"5ecret":               "has a character that is not a hex digit",
	} {
		data, err := apdu.ParseHex(text)
		got := hex.EncodeToString(data)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

// scripted gives its responses in turn, and the last one for ever.
type scripted struct{ responses, commands []string }

func (s *scripted) Transmit(dst, command []byte) []byte {
	s.commands = append(s.commands, fmt.Sprintf("%X", command))
	return append(dst, unhex(s.responses[min(len(s.commands), len(s.responses))-1])...)
}

func TestExchange(t *testing.T) {
	for _, c := range []struct{ command, responses, sent, want string }{
		{"01A4000402AAAA", "6102 016101 029000", "01A4000402AAAA 01C0000002 01C0000001", "0102 9000"},
		{"A0A4000002AAAA", "9F01 019000", "A0A4000002AAAA A0C0000001", "01 9000"},
		{"00B00000", "6C01 019000", "00B00000 00B0000001", "01 9000"},
		{"00D6000001AA", "6C01", "00D6000001AA", " 6C01"},
		{"00", "6101", "00", " 6101"},
	} {
		card := &scripted{responses: strings.Fields(c.responses)}
		data, status := apdu.Exchange(card, unhex(c.command))
		if got, sent := fmt.Sprintf("%X %s", data, status.String()), strings.Join(card.commands, " "); got != c.want || sent != c.sent {
			t.Errorf("%s: sent %s, and got %s", c.command, sent, got)
		}
	}
	endless := &scripted{responses: []string{"6100"}}
	if _, status := apdu.Exchange(endless, unhex("00B00000")); status != 0x6100 || len(endless.commands) > 1000 {
		t.Errorf("a card that asks for ever got %d commands, and the result is %v", len(endless.commands), status)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(unhex("00A4000402 3F00 00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		c, err := apdu.Parse(raw)
		again := append([]byte{byte(c.Class), byte(c.Instruction), c.P1, c.P2, c.P3}, c.Data...)
		if n := min(len(raw), len(again)); err == nil && (!bytes.Equal(raw[:n], again[:n]) || len(raw) > len(again)+1) {
			t.Errorf("%X reads as %X", raw, again)
		}
	})
}
