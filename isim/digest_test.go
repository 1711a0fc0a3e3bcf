package isim_test

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func digestCommand(nonce, cnonce string) string {
	return "00880082" + lv(lv(text("realm"), text(nonce), text(cnonce)))
}

// askCurl has curl answer an MD5-sess challenge from a server on loopback.
func askCurl(t *testing.T, qop, user, method, uri string) (cnonce, response string) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "" {
			w.Header().Set("WWW-Authenticate", `Digest realm="realm", nonce="n0nce", algorithm=MD5-sess, qop="`+qop+`"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, r.Header.Get("Authorization"))
	}))
	defer server.Close()
	header := harness.Output(t, harness.Command(t, harness.Tool(t, "curl"),
		"-qsS", "--noproxy", "*", "--digest", "-u", user, "-X", method, server.URL+uri))
	found := regexp.MustCompile(`cnonce="([^"]+)".*response="([^"]+)"`).FindStringSubmatch(header)
	if found == nil {
		t.Fatalf("curl sent %q", header)
	}
	return found[1], found[2]
}

func md5Hex(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) }

func TestHTTPDigestAgreesWithCurl(t *testing.T) {
	for _, c := range []struct{ settings, qop, method string }{
		{"", "auth", "REGISTER"},
		{", qop: auth-int, method: GET", "auth-int", "GET"},
	} {
		cnonce, response := askCurl(t, c.qop, "alice@ims:pass wörd", c.method, "/a")
		term := insert(t, minimal+"isim: {impi: alice@ims, digest: {password: pass wörd, uri: /a"+c.settings+"}}")
		sessionKey := md5Hex(md5Hex("alice@ims:realm:pass wörd") + ":n0nce:" + cnonce)
		term.answers(digestCommand("n0nce", cnonce), "db"+lv(text(response), text(sessionKey)))
	}
}

// curl puts only a path into its digest, and knows no MD5-sess without qop. These follow RFC 2617 §3.2.2.1.
func TestHTTPDigestForSIP(t *testing.T) {
	sessionKey := md5Hex(md5Hex(defaultIMPI+":realm:p") + ":n:c")
	a2 := md5Hex("REGISTER:sip:ims.mnc001.mcc001.3gppnetwork.org")
	for settings, middle := range map[string]string{"": ":n:00000001:c:auth:", ", qop: none": ":n:"} {
		term := insert(t, minimal+"isim: {digest: {password: p"+settings+"}}")
		term.answers(digestCommand("n", "c"), "db"+lv(text(md5Hex(sessionKey+middle+a2)), text(sessionKey)))
		if term.store.commits != 0 {
			t.Errorf("%d writes", term.store.commits)
		}
	}
}

func TestHTTPDigestRefusals(t *testing.T) {
	term := insert(t, allServices)
	for _, data := range []string{"", "0161", "01610161", "016101610261", "01610161016100"} {
		term.refuses("00880082"+lv(data), "6700")
	}
	term.refuses(digestCommand("n", "c"), "6985")
	term.logged("set isim.digest.password")
}
