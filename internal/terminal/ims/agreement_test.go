package ims

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/internal/terminal/ipsec"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
)

// fakeKernel encrypts nothing, and lacks triple DES.
type fakeKernel struct{ held [][]ipsec.SPI } // the P-CSCF's spi-s of each set, whenever that changes

func (*fakeKernel) Usable(_ netip.Addr, suites []ipsec.Suite) ([]ipsec.Suite, error) {
	return slices.DeleteFunc(slices.Clone(suites), func(s ipsec.Suite) bool { return s.Encryption == "des-ede3-cbc" }), nil
}

func (k *fakeKernel) Hold(_ time.Duration, sets ...*ipsec.Set) error {
	var spis []ipsec.SPI
	for _, set := range sets {
		spis = append(spis, set.Proxy.Server.SPI)
	}
	k.held = slices.CompactFunc(append(k.held, spis), slices.Equal)
	return nil
}

func (*fakeKernel) Traffic(*ipsec.Set) ipsec.Traffic { return ipsec.Traffic{} }

// securityServer makes the fake core's one port its protected server port too.
func securityServer(spi int) string {
	return fmt.Sprintf("\r\nSecurity-Server: ipsec-3gpp;alg=hmac-md5-96;spi-c=1;spi-s=%d;port-c=1;port-s=$PORT", spi)
}

func startProtected(t *testing.T, replies ...string) (*Terminal, *fakeCore, *fakeKernel) {
	t.Helper()
	terminal, core := start(t, alice, siplink.UDP, replies...)
	kernel := &fakeKernel{}
	terminal.kernel = kernel
	terminal.options.IPsec, _ = ipsec.Suites("")
	return terminal, core, kernel
}

func TestOffersAndSetsThroughAWholeRegistration(t *testing.T) {
	used := challenged(usedNonce, "algorithm=AKAv1-MD5")
	terminal, core, kernel := startProtected(t,
		used+securityServer(10), fresh(0, "")+securityServer(11), fresh(1, "")+securityServer(12), "200 OK\r\nExpires: 1",
		"200 OK\r\nExpires: 1",
		used+securityServer(13), fresh(2, "")+securityServer(14), "200 OK\r\nExpires: 60",
		"200 OK")
	must(t, terminal.Register(t.Context()))
	stayUntilRequest(t, terminal, core, 8)
	leave(t, terminal)

	// Each request is told by the number of its offer, and by the set that it verifies.
	var offers, got []string
	for _, request := range core.seen() {
		offer := header(request, "Security-Client")
		if !slices.Contains(offers, offer) {
			offers = append(offers, offer)
		}
		got = append(got, fmt.Sprint(len(offers), regexp.MustCompile(`spi-s=\d+`).FindAllString(header(request, "Security-Verify"), 1)))
		if strings.Contains(offer, "des") || header(request, "Proxy-Require") != "sec-agree" {
			t.Errorf("a wrong offer in\n%s", request)
		}
	}
	want := "1 [], 2 [], 2 [spi-s=11], 2 [spi-s=12], 3 [spi-s=12], 3 [spi-s=12], 4 [spi-s=12], 4 [spi-s=14], 5 [spi-s=14]"
	if strings.Join(got, ", ") != want {
		t.Errorf("got  %s\nwant %s", strings.Join(got, ", "), want)
	}
	if held := fmt.Sprint(kernel.held); held != "[[] [11] [12] [12 14] []]" {
		t.Errorf("the kernel held %s", held)
	}
	wantText(t, diaryOf(terminal).notes, "the kernel lacks hmac-md5-96 with des-ede3-cbc")
}

func stayUntilRequest(t *testing.T, terminal *Terminal, core *fakeCore, n int) {
	t.Helper()
	stayUntil(t, terminal, func(s Step) bool { return s.Status == 200 && len(core.seen()) == n })
}

func TestFailuresOfTheAgreement(t *testing.T) {
	challenge := fresh(0, "")
	offering := func(entry string) string { return challenge + "\r\nSecurity-Server: " + entry }
	const ends = ";spi-c=1;spi-s=2;port-c=3;port-s=4"
	for _, c := range []struct {
		replies []string
		cause   Cause
		detail  string
	}{
		{[]string{challenge}, CauseIPsecNotOffered, "no Security-Server"},
		{[]string{"420 Bad Extension\r\nUnsupported: sec-agree"}, CauseIPsecNotOffered, "420"},
		{[]string{"420 Bad Extension\r\nUnsupported: path"}, CauseRefused, "420"},
		{[]string{"200 OK"}, CauseIPsecNotOffered, "without a challenge"},
		{[]string{offering("tls;q=0.1,ipsec-3gpp;alg=null;ealg=aes-gcm" + ends)}, CauseIPsecAlgorithm, "aes-gcm"},
		{[]string{offering("ipsec-3gpp;alg=hmac-md5-96;mod=UDP-enc-tun" + ends)}, CauseIPsecAlgorithm, "UDP-enc-tun"},
		{[]string{"494 Security Agreement Required\r\nSecurity-Server: ipsec-3gpp;alg=aes-gmac"}, CauseIPsecAlgorithm, "aes-gmac"},
		{[]string{offering("ipsec-3gpp;alg=hmac-md5-96;spi-c=1;spi-s=2;port-c=3;port-s=0")}, CauseIPsecBadOffer, "port-s=0"},
		{[]string{offering("ipsec-3gpp;alg=hmac-md5-96;spi-c=4294967296;spi-s=2;port-c=3;port-s=4")}, CauseIPsecBadOffer, "spi-c=4294967296"},
		{[]string{offering("ipsec-3gpp;alg=hmac-md5-96;spi-c=2;spi-s=2;port-c=3;port-s=4")}, CauseIPsecBadOffer, "the same number"},
		{[]string{challenge + securityServer(2), "494 Security Agreement Required"}, CauseIPsecVerify, "494"},
		{[]string{challenge + securityServer(2), "403 Security-Verify mismatch"}, CauseIPsecVerify, "403"},
		{[]string{challenge + securityServer(2), elsewhere + "200 OK"}, CauseIPsecInClear, "the 200 came without ESP"},
		{[]string{challenge + securityServer(2), elsewhere + "403 Authentication Failed"}, CauseRESRefused, "403"},
	} {
		terminal, _, kernel := startProtected(t, c.replies...)
		wantFailure(t, terminal.Register(t.Context()), c.cause, c.detail)
		if terminal.close(); kernel.held[len(kernel.held)-1] != nil {
			t.Errorf("%q leave %v", c.replies, kernel.held)
		}
	}
}

func TestTheServersPreferenceDecides(t *testing.T) {
	suites, _ := ipsec.Suites("aes-cbc,null")
	suite, end, err := choose(`ipsec-3gpp;q=0.9;alg=hmac-md5-96;ealg=des-ede3-cbc, ipsec-3gpp;q=0.1;alg=hmac-md5-96,`+
		` IPSEC-3GPP ; q=0.5; alg = HMAC-SHA-1-96; spi-c=0000000001; spi-s=4294967295; port-c=3; port-s=4, ipsec-3gpp;q=0.5;alg=hmac-md5-96`, suites)
	want := ipsec.End{Client: ipsec.Port{Number: 3, SPI: 1}, Server: ipsec.Port{Number: 4, SPI: 1<<32 - 1}}
	if err != nil || suite.String() != "hmac-sha-1-96 with null" || end != want {
		t.Errorf("%v, %v, %v", suite, end, err)
	}
}
