package ims

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/aka"
)

// The challenge and RES are set 1 of TS 35.208. The responses were computed with Python's hashlib.
const (
	common     = `username="alice@ims", realm="ims", uri="sip:ims", nonce="I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7M=", `
	withQOP    = `Authorization: Digest ` + common + `algorithm=AKAv1-MD5,qop=auth,nc=00000002,cnonce="c\"1", response="0b2bea96b22f78f1c0b1f358d5c55dd8"`
	withoutQOP = common + `Response = "B152FA902326026A6D8CD8AB7500B877"`
	res        = "\xa5\x42\x11\xd5\xe3\xba\x50\xbf"
)

func TestAuthorization(t *testing.T) {
	for _, header := range []string{withQOP, withoutQOP} {
		a, err := ParseAuthorization("REGISTER", header)
		if err != nil || fmt.Sprintf("%x", a.RAND) != "23553cbe9637a89d218ae64dae47bf35" {
			t.Fatalf("RAND %x: %v", a.RAND, err)
		}
		if !a.Proves(aka.Key(res)) || a.Proves(aka.Key(res[1:])) {
			t.Errorf("judged wrongly: %s", header)
		}
	}
}

func TestBadHeaders(t *testing.T) {
	for header, want := range map[string]string{
		"":                                    "no username",
		common + `response=""`:                "no response",
		withQOP + `, auts="AAAA"`:             "resynchronisation",
		withQOP + ", algorithm=AKAv2-SHA-256": "only AKAv1-MD5",
		withQOP + `, nonce="AAAA"`:            "not RAND and AUTN",
	} {
		if _, err := ParseAuthorization("REGISTER", header); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParseAuthorization(f *testing.F) {
	f.Add(withQOP)
	f.Add(`a="\`)
	f.Fuzz(func(t *testing.T, header string) {
		if a, _ := ParseAuthorization("REGISTER", header); a.Proves(aka.Key("another RES")) {
			t.Error("accepted without the key")
		}
	})
}
