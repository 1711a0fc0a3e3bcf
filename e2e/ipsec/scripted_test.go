package ipsec

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

// script is a P-CSCF over UDP that does what Kamailio cannot be made to do. It challenges each REGISTER that is not the
// first on its associations, keeps its ports for all sets, and makes the associations with ip(8).
type script struct {
	alg, ealg string
	// The others spoil the associations toward the terminal.
	ck, ik, spi string
	none        bool
	deaf        bool // to protected requests
}

// The names that Linux has for the algorithms, and the keys of TS 33.203 annex I.
func (s script) algorithms(ck, ik string) []string {
	auth := map[string]string{"hmac-md5-96": "hmac(md5) 0x" + ik, "hmac-sha-1-96": "hmac(sha1) 0x" + ik + "00000000"}[s.alg]
	enc := map[string]string{"null": "ecb(cipher_null) ", "aes-cbc": "cbc(aes) 0x" + ck, "des-ede3-cbc": "cbc(des3_ede) 0x" + ck + ck[:16]}[s.ealg]
	return strings.Split("auth-trunc "+auth+" 96 enc "+enc, " ")
}

// nextSPI keeps the P-CSCF's SPIs apart from those that a killed vsim has left.
var nextSPI = 1000

// serve runs until the test ends.
func (s script) serve(t *testing.T) {
	t.Helper()
	watchKernel(t)
	var mu sync.Mutex
	var readers sync.WaitGroup
	ports, answers, challenged, sqn := map[int]*net.UDPConn{}, map[string]string{}, map[string]bool{}, uint64(0)
	for _, number := range []int{5060, 5100, 6100} {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(imscore.Proxy), Port: number})
		harness.Check(t, err)
		ports[number] = conn
	}
	answer := func(request string, from *net.UDPAddr, at int) {
		mu.Lock()
		defer mu.Unlock()
		field := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(request)[1] }
		portC, portS, branch := field(`port-c=(\d+)`), field(`port-s=(\d+)`), field(`branch=([^;]+)`)
		if answers[branch] == "" {
			status := "200 OK\r\nExpires: 600"
			if !challenged[portC] {
				challenged[portC], sqn = true, sqn+32
				v := harness.BuiltinKeys.Challenge(t, sqn)
				status = s.challenge(t, v)
				defer s.protect(t, v, portC, portS, field(`spi-s=(\d+)`)) // the 401 goes by the old associations
			}
			echoed := regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`).FindAllString(request, -1)
			answers[branch] = "SIP/2.0 " + status + "\r\n" + strings.Join(echoed, "") + "Content-Length: 0\r\n\r\n"
		}
		if at != 5060 {
			at = 5100
			from.Port, _ = strconv.Atoi(portS)
		}
		_, _ = ports[at].WriteToUDP([]byte(answers[branch]), from)
	}
	for number, conn := range ports {
		readers.Go(func() {
			buffer := make([]byte, 1<<16)
			for n, from, err := conn.ReadFromUDP(buffer); err == nil; n, from, err = conn.ReadFromUDP(buffer) {
				if !s.deaf || number == 5060 {
					answer(string(buffer[:n]), from, number)
				}
			}
		})
	}
	t.Cleanup(func() {
		for _, conn := range ports {
			conn.Close()
		}
		readers.Wait()
	})
}

func (s script) challenge(t *testing.T, v harness.Vector) string {
	t.Helper()
	nextSPI += 2
	return fmt.Sprintf("401 Unauthorized\r\nWWW-Authenticate: Digest realm=\"test\", algorithm=AKAv2-SHA-256, nonce=%q\r\n"+
		"Security-Server: ipsec-3gpp;alg=%s;ealg=%s;spi-c=%d;spi-s=%d;port-c=5100;port-s=6100",
		base64.StdEncoding.EncodeToString(harness.Hex(t, v.RAND+v.AUTN)), s.alg, s.ealg, nextSPI, nextSPI+1)
}

// protect makes the two associations that UDP needs, in place of all others.
func (s script) protect(t *testing.T, v harness.Vector, portC, portS, spiS string) {
	t.Helper()
	const proxy, terminal = imscore.Proxy, "192.0.2.2"
	run(t, "ip", "xfrm", "state", "flush")
	add := func(direction, from, fromPort, to, toPort, spi string, algorithms []string) {
		selector := fmt.Sprintf("src %s dst %s proto udp sport %s dport %s", from, to, fromPort, toPort)
		run(t, append(strings.Fields(fmt.Sprintf("ip xfrm state add src %s dst %s proto esp spi %s sel %s", from, to, spi, selector)), algorithms...)...)
		run(t, strings.Fields(fmt.Sprintf("ip xfrm policy update %s dir %s tmpl proto esp", selector, direction))...)
	}
	if !s.none {
		add("out", proxy, "5100", terminal, portS, cmp.Or(s.spi, spiS), s.algorithms(cmp.Or(s.ck, v.CK), cmp.Or(s.ik, v.IK)))
	}
	add("in", terminal, portC, proxy, "6100", strconv.Itoa(nextSPI+1), s.algorithms(v.CK, v.IK))
}

var scripted = []string{"--phone=false", "--transport=udp", imscore.Proxy}

func testEachPairOfAlgorithms(t *testing.T) {
	for _, alg := range []string{"hmac-md5-96", "hmac-sha-1-96"} {
		for _, ealg := range []string{"null", "des-ede3-cbc", "aes-cbc"} {
			t.Run(alg+"_"+ealg, func(t *testing.T) {
				script{alg: alg, ealg: ealg}.serve(t)
				if got := want(t, register(t, scripted...), "").Registration.IPsec; got.Alg != alg || got.Ealg != ealg {
					t.Errorf("the algorithms are %v", got)
				}
			})
		}
	}
}

func testWhatCameBackIsTold(t *testing.T) {
	for name, c := range map[string]struct {
		script
		cause, detail string
	}{
		"another_IK":  {script{ik: harness.RandomHex(16)}, "ipsec_wrong_key", "fail the integrity check"},
		"another_CK":  {script{ck: harness.RandomHex(16)}, "ipsec_wrong_key", "cannot be decrypted"},
		"another_SPI": {script{spi: "777"}, "ipsec_no_answer", "an SPI that nobody here has"},
		"in_clear":    {script{none: true}, "ipsec_unprotected", "without ESP"},
		"nothing":     {script{deaf: true}, "ipsec_no_answer", "no ESP came back"},
	} {
		t.Run(name, func(t *testing.T) {
			c.alg, c.ealg = "hmac-sha-1-96", "aes-cbc"
			c.serve(t)
			if r := want(t, register(t, append(scripted, impatient)...), c.cause); !strings.Contains(r.Failure.Detail, c.detail) {
				t.Errorf("%+v", r.Failure)
			}
		})
	}
}

func testSignalsLeaveNothingForGood(t *testing.T) {
	script{alg: "hmac-sha-1-96", ealg: "aes-cbc", deaf: true}.serve(t)
	before := inKernel(t)
	vsim := harness.Start(t, register(t, scripted...))
	vsim.WaitLog("REGISTER with the response")
	vsim.Signal(syscall.SIGINT)
	vsim.WaitLog("REGISTER to deregister")
	time.Sleep(5 * time.Second) // a signal within a second counts as the same one
	if vsim.Signal(syscall.SIGINT); vsim.Wait() != 1 || inKernel(t) != before {
		t.Fatalf("two signals leave\n%s", inKernel(t))
	}

	vsim = harness.Start(t, register(t, append(scripted, impatient)...))
	vsim.WaitLog("REGISTER with the response")
	vsim.Kill()
	if left := inKernel(t, "-s"); len(regexp.MustCompile(`expire add: soft 0\(sec\), hard [45]\d\(`).FindAllString(left, -1)) != 8 {
		t.Errorf("want four associations and four policies with less than a minute to live, got\n%s", left)
	}
	harness.Eventually(t, "them to expire", func() bool {
		time.Sleep(time.Second)
		return inKernel(t) == before
	})
}
