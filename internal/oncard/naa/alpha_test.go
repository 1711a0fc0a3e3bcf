package naa

import (
	"encoding/hex"
	"strings"
	"testing"
	"unicode/utf8"
)

// pySim gives the same bytes for the names in the GSM alphabet and in form 81, and reads form 82 alike.
func TestAlpha(t *testing.T) {
	for name, want := range map[string]string{
		"Lab 1":            "4c61622031",
		"Zoë":              "80005a006f00eb",
		"my_lab":           "80006d0079005f006c00610062",
		"my_lab_network":   "6d79116c6162116e6574776f726b",
		"Türk Telekom":     "547e726b2054656c656b6f6d",
		"lab[5G] €1":       "6c61621b3c35471b3e201b6531",
		"ÄÖÑÜ§¿äöñüà¡¤£$¥": "5b5c5d5e5f607b7c7d7e7f4024010203",
		"@èéùìòÇØøÅåÆæßÉ_": "000405060708090b0c0e0f1c1d1e1f11",
		"ΔΦΓΛΩΠΨΣΘΞ":       "1012131415161718191a",
		`^{}\[~]|`:         "1b141b281b291b2f1b3c1b3d1b3e1b40",
		"Telefónica":       "810a0154656c6566f36e696361",
		"Ростелеком":       "810a08a0bec1c2b5bbb5babebc",
		"Ελληνικό Δίκτυο":  "810f0795bbbbb7bdb9bacc2010afbac4c5bf",
		"Kraków Łan":       "820a00f34b72616b807720ce616e",
		"Łódź Telekom":     "80014100f30064017a002000540065006c0065006b006f006d",
	} {
		coded := Alpha(name)
		if got := hex.EncodeToString(coded); got != want {
			t.Errorf("%s is coded as %s, want %s", name, got, want)
		}
		if got := DecodeAlpha(Pad(coded, 32)); got != name {
			t.Errorf("%s is read back as %s", name, got)
		}
	}
}

func TestAlphaFitsItsField(t *testing.T) {
	if got := hex.EncodeToString(AlphaIn("my_lab", 12)); got != "6d79116c6162" {
		t.Errorf("in 12 bytes: %s", got)
	}
	if got := AlphaIn("Ростелеком", 32); got[0] != alphaUCS2 {
		t.Errorf("in 32 bytes: %x", got)
	}
	if got := DecodeAlpha(cutAlpha("Ростелеком", 8)); got != "Росте" {
		t.Errorf("cut to 8 bytes: %s", got)
	}
}

func FuzzAlpha(f *testing.F) {
	for _, seed := range []string{"Telefónica", "Kraków Łan", "lab[5G] €1", "\x81\x7f", "\x82\x01\xff\xff\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		DecodeAlpha([]byte(name))
		if utf8.ValidString(name) && !strings.ContainsRune(name, 0xFFFF) {
			if got := DecodeAlpha(append(AlphaIn(name, 0), 0xFF, 0xFF)); got != name {
				t.Errorf("%q is read back as %q", name, got)
			}
		}
	})
}
