package tlv_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
)

// The codings are those of ETSI TS 101 220 §7.1.2.
var objects = map[string]string{
	"8000":           "80  ",
	"8001AABB":       "80 AA BB",
	"9F2001AA":       "9F20 AA ",
	"BF810101AA":     "BF8101 AA ",
	"808101AA":       "80 AA ",
	"8083000001AA":   "80 AA ",
	"":               "cut short",
	"9F":             "cut short",
	"80":             "cut short",
	"8082FF":         "cut short",
	"8083FFFFFFAA":   "cut short",
	"0000":           "invalid tag",
	"FF00":           "invalid tag",
	"9F81810100":     "invalid tag",
	"8080":           "invalid length",
	"808400000001AA": "invalid length",
}

func TestNext(t *testing.T) {
	for text, want := range objects {
		b, _ := hex.DecodeString(text)
		tag, value, rest, err := tlv.Next(b)
		if got := fmt.Sprintf("%X %X %X", tag, value, rest); err == nil && got != want || err != nil && !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestFindStopsAtPadding(t *testing.T) {
	const padded = "\x80\x01a\x81\x01b\x80\x01c\xFF\x82\x01d"
	for tag, want := range map[tlv.Tag]string{0x80: "a", 0x81: "b", 0x82: ""} {
		if got, found := tlv.Find(padded, tag); got != want || found != (want != "") {
			t.Errorf("tag %X: got %q, %t", tag, got, found)
		}
	}
	if tlv.Check(padded) == nil || tlv.Check(padded[:9]) != nil {
		t.Error("Check must accept whole objects, and nothing after them")
	}
}

func TestAppendUsesTheShortestLength(t *testing.T) {
	for length, want := range map[int]string{0: "00", 127: "7F", 128: "8180", 255: "81FF", 256: "820100", 65535: "82FFFF", 65536: "83010000"} {
		b := tlv.Append(nil, 0x9F20, make([]byte, length))
		if got := fmt.Sprintf("%X", b[:len(b)-length]); got != "9F20"+want {
			t.Errorf("%d bytes: got %s", length, got)
		}
	}
}

func FuzzNext(f *testing.F) {
	for text := range objects {
		b, _ := hex.DecodeString(text)
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for tag, value := range tlv.All(b) {
			coded := tlv.Append(nil, tag, value)
			if again, same, rest, err := tlv.Next(coded); err != nil || again != tag || !bytes.Equal(same, value) || len(rest) > 0 || len(coded) > len(b) {
				t.Fatalf("%X holds %X, which reads back as %X %X, %v", b, coded, again, same, err)
			}
		}
	})
}
