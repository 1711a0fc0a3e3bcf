package aka_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/aka"
)

// expectRoundTrip checks that each side accepts the other's tokens, and none with a changed byte or length.
func expectRoundTrip(t *testing.T, a aka.Algorithm, rand aka.RAND, sqn aka.SQN, amf aka.AMF) {
	t.Helper()
	v := aka.NewVector(a, rand, sqn, amf)
	if got, err := aka.Verify(a, rand, v.AUTN); err != nil || !cmp.Equal(got, v) {
		t.Errorf("Verify = %v, %v", got, err)
	}
	auts := aka.AUTS(a, rand, sqn)
	if got, err := aka.VerifyAUTS(a, rand, auts); err != nil || got != sqn {
		t.Errorf("VerifyAUTS = %v, %v", got, err)
	}
	expectTamperProof(t, v.AUTN, func(b []byte) error { _, err := aka.Verify(a, rand, b); return err })
	expectTamperProof(t, auts, func(b []byte) error { _, err := aka.VerifyAUTS(a, rand, b); return err })
}

func expectTamperProof(t *testing.T, token []byte, verify func([]byte) error) {
	t.Helper()
	for i := range token {
		changed := bytes.Clone(token)
		changed[i] ^= 1
		if err := verify(changed); !errors.Is(err, aka.ErrMAC) {
			t.Errorf("byte %d changed: %v", i, err)
		}
		if err := verify(token[:i]); !errors.Is(err, aka.ErrLength) {
			t.Errorf("cut to %d bytes: %v", i, err)
		}
	}
}

func TestGBA(t *testing.T) {
	s, want := load(t, "milenage", 20)[0], load(t, "derived", 1)[0]
	rand, sqn, amf := s.inputs()
	plain := aka.NewVector(s.milenage(), rand, sqn, amf)
	for name, h := range map[string]aka.GBAHash{"autn_sha1": aka.GBASHA1, "autn_sha256": aka.GBASHA256} {
		want.expect(t, name, plain.GBA(h).AUTN)
		v, err := aka.VerifyGBA(s.milenage(), rand, want.hex(name), h)
		if err != nil || v.SQN != sqn {
			t.Fatalf("%s: SQN %d, %v", name, v.SQN, err)
		}
		want.expect(t, "gba_res", v.Keys.RES)
		if _, err := aka.VerifyGBA(s.milenage(), rand, plain.AUTN, h); !errors.Is(err, aka.ErrMAC) {
			t.Errorf("a plain AUTN gave %v", err)
		}
	}

	naf := []byte("naf.example.org\x01\x00\x00\x00\x02")
	external, internal := aka.NAFKeys(plain.Keys.Ks(), rand, []byte("alice@ims.example.org"), naf)
	want.expect(t, "ks_ext_naf", external)
	want.expect(t, "ks_int_naf", internal)

	request := aka.LocalKeyRequest{
		NAFID: naf, BTID: []byte("tid@bsf.example.org"), TerminalID: []byte("terminal"),
		ICCID: []byte{0x98, 0x10, 0x01, 9: 0x10}, TerminalAppliID: []byte("browser"), UICCAppliID: []byte("wallet"),
		RANDx: []byte("0123456789abcdef"), CounterLimit: []byte{15: 9},
	}
	local := request.Key(internal)
	want.expect(t, "ks_local", local)
	want.expect(t, "request_mac", request.MAC(local))
	want.expect(t, "response_mac", aka.LocalKeyResponseMAC(local))
}

func TestDigestAgreesWithCurl(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil && os.Getenv("CI") == "" {
		t.Skip("curl is not installed")
	}
	for _, qop := range []string{"auth", "auth-int"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if header := r.Header.Get("Authorization"); header != "" {
				fmt.Fprint(w, header)
				return
			}
			w.Header().Set("WWW-Authenticate", `Digest realm="ims", nonce="n0nce", algorithm=MD5-sess, qop="`+qop+`"`)
			w.WriteHeader(http.StatusUnauthorized)
		}))
		header, err := exec.Command("curl", "-qsS", "--noproxy", "*", "--digest", "-u", "alice@ims:pass", "-X", "REGISTER", server.URL+"/a").Output()
		server.Close()
		found := regexp.MustCompile(`cnonce="([^"]+)".*response="([^"]+)"`).FindSubmatch(header)
		if err != nil || found == nil {
			t.Fatalf("curl sent %q: %v", header, err)
		}
		d := aka.Digest{
			Username: "alice@ims", Password: aka.Key("pass"), Realm: "ims", Nonce: "n0nce", CNonce: string(found[1]),
			Method: "REGISTER", URI: "/a", QOP: qop,
		}
		if got := d.Response(); !bytes.Equal(got, found[2]) {
			t.Errorf("qop %s: response %s, curl's is %s", qop, got, found[2])
		}
	}
}
