package ipsec

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

func testNothingIsSentWithoutESPOrTheCapability(t *testing.T) {
	stop := watchWire(t)
	if r := want(t, register(t, imscore.Proxy), "ipsec_unavailable"); !strings.Contains(r.Failure.Detail, "the kernel has no ESP") {
		t.Errorf("%+v", r.Failure)
	}
	cmd := inNamespace(t, "setpriv", "--bounding-set=-net_admin", harness.Binary(t), "register", "--ipsec", imscore.Proxy)
	if r := want(t, cmd, "ipsec_unavailable"); !strings.Contains(r.Failure.Detail, "CAP_NET_ADMIN") {
		t.Errorf("%+v", r.Failure)
	}
	if sent := harness.Tshark(t, stop(), "udp || tcp || esp", "frame.protocols"); sent != nil {
		t.Errorf("the wire has %v", sent)
	}
}

// Kamailio checks neither Security-Verify nor that a REGISTER was protected, so tshark does. It decrypts the wire with
// the keys that vsim wrote down.
func testAllIsInESPOnTheWire(t *testing.T) {
	core, dir, stop := startCore(t), t.TempDir(), watchWire(t)
	own, keys, transports := filepath.Join(dir, "own.pcapng"), "", map[string]string{}
	for _, way := range []struct{ transport, host string }{{"udp", imscore.Proxy}, {"tcp", imscore.Proxy}, {"udp", imscore.Proxy6}, {"tcp", imscore.Proxy6}} {
		u := core.NewUser(t, dir, "")
		r := want(t, register(t, "--card", u.File, "--transport", way.transport, "--pcap", own, "--show-secrets", way.host), "")
		t.Log(way, r.Registration.IPsec)
		lines, err := os.ReadFile(own + ".esp_sa")
		harness.Check(t, err)
		keys, transports[u.IMPUs[0]] = keys+string(lines), way.transport
	}
	harness.WriteFile(t, dir, "esp_sa", keys)
	harness.WriteFile(t, dir, "preferences", "esp.enable_encryption_decode: TRUE\nesp.enable_authentication_check: TRUE\n"+
		"tcp.try_heuristic_first: TRUE\nudp.try_heuristic_first: TRUE\n")
	t.Setenv("WIRESHARK_CONFIG_DIR", dir)

	wanted := []string{ // sorted
		"1 REGISTER", "1 REGISTER 401", "1 SUBSCRIBE", "1 SUBSCRIBE 200", "2 REGISTER", "2 REGISTER 200",
		"3 REGISTER", "3 REGISTER 401", "4 REGISTER", "4 REGISTER 200", "NOTIFY", "NOTIFY 200",
	}
	onWire := messagesIn(t, stop())
	for impu, transport := range transports {
		if diff := cmp.Diff(wanted, slices.Sorted(maps.Keys(onWire[impu]))); diff != "" {
			t.Fatalf("%s: %s", impu, diff)
		}
		for name, m := range onWire[impu] {
			if m.protected == strings.HasPrefix(name, "1 REGISTER") || !strings.Contains(m.protocols, transport) && !strings.HasPrefix(name, "NOTIFY") {
				t.Errorf("%s: %s goes by %s; intact ESP: %t", impu, name, m.protocols, m.protected)
			}
		}
		wantAgreement(t, onWire[impu])
	}
	t.Log("the wire is in order")
	if recorded := slices.Collect(maps.Values(messagesIn(t, own))); len(recorded) != 1 || len(recorded[0]) != len(wanted) {
		t.Errorf("vsim's own capture has %v", recorded)
	}
}

type message struct {
	protocols                                    string
	protected                                    bool
	client, server, verify, contact, via, access string
}

// messagesIn returns each user's messages by their CSeq and status, without provisional responses.
func messagesIn(t *testing.T, file string) map[string]map[string]message {
	t.Helper()
	all := map[string]map[string]message{}
	for _, p := range harness.Tshark(t, file, "sip && !icmp && !icmpv6 && !(sip.Status-Code == 100)", "sip.to.addr", "sip.CSeq", "sip.Status-Code",
		"frame.protocols", "esp.icv_good", "sip.Security-Client", "sip.Security-Server", "sip.Security-Verify", "sip.Contact", "sip.Via", "sip.P-Access-Network-Info") {
		name := regexp.MustCompile(`\d+ NOTIFY`).ReplaceAllString(strings.TrimSpace(p[1]+" "+p[2]), "NOTIFY")
		if all[p[0]] == nil {
			all[p[0]] = map[string]message{}
		}
		all[p[0]][name] = message{p[3], p[4] == "1" || p[4] == "True", p[5], p[6], p[7], p[8], p[9], p[10]}
	}
	return all
}

// wantAgreement holds the headers against TS 24.229 §5.1.1.
func wantAgreement(t *testing.T, m map[string]message) {
	t.Helper()
	offered := func(name, parameter string) string {
		return regexp.MustCompile(parameter + `=(\d+)`).FindStringSubmatch(m[name].client)[1]
	}
	port := ":" + offered("1 REGISTER", "port-s")
	for what, holds := range map[string]bool{
		"six pairs of algorithms are offered": strings.Count(m["1 REGISTER"].client, "ipsec-3gpp") == 6,
		"an answer repeats Security-Client":   m["2 REGISTER"].client == m["1 REGISTER"].client && m["4 REGISTER"].client == m["3 REGISTER"].client,
		"Security-Verify mirrors the latest Security-Server": m["2 REGISTER"].verify == m["1 REGISTER 401"].server && m["1 SUBSCRIBE"].verify == m["2 REGISTER"].verify &&
			m["3 REGISTER"].verify == m["2 REGISTER"].verify && m["4 REGISTER"].verify == m["3 REGISTER 401"].server && m["4 REGISTER"].verify != "",
		"a new offer has new SPIs and a new port-c": offered("3 REGISTER", "spi-c") != offered("1 REGISTER", "spi-c") &&
			offered("3 REGISTER", "spi-s") != offered("1 REGISTER", "spi-s") && offered("3 REGISTER", "port-c") != offered("1 REGISTER", "port-c"),
		"Via and Contact have port-s": strings.Contains(m["2 REGISTER"].via, port+";") && strings.Contains(m["2 REGISTER"].contact, port) &&
			m["4 REGISTER"].contact == m["2 REGISTER"].contact,
		"the Contact is a phone's":              strings.Contains(m["2 REGISTER"].contact, "urn:gsma:imei:"),
		"only protected requests name the cell": m["1 REGISTER"].access == "" && strings.HasPrefix(m["2 REGISTER"].access, "3GPP-E-UTRAN-FDD"),
	} {
		if !holds {
			t.Errorf("it is not so that %s: %+v", what, m)
		}
	}
}

func testResynchronisationWithACardInAReader(t *testing.T) {
	core := startCore(t)
	u := core.NewUser(t, t.TempDir(), "isim: {auth: {sqn: {used: [64000]}}}")
	r := want(t, harness.Exec(t, []string{"--card", u.File}, register(t, "--reader", "0", imscore.Proxy).Args...), "")
	if got := core.History(u.IMPI); !slices.Equal(got.Resyncs, []uint64{64000}) || strings.Contains(r.text, got.Vectors[1].IK) {
		t.Errorf("the HSS saw %+v, and vsim printed %s", got, r.text)
	}
}

func testStayingThroughNewChallenges(t *testing.T) {
	core := startCore(t)
	u := core.NewUser(t, t.TempDir(), "")
	vsim := harness.Start(t, register(t, "--card", u.File, "--stay", "--expires", "20", imscore.Proxy))
	harness.Eventually(t, "two refreshes", func() bool { return !vsim.Running() || strings.Count(vsim.Log(), "\nexpires ") >= 3 })
	// Of the three sets, the first has gone.
	if held := strings.Count(inKernel(t), "\tproto esp spi") - 1; held < 4 || held > 8 {
		t.Errorf("the kernel has %d associations", held)
	}
	vsim.Stop()
	got := core.History(u.IMPI)
	if sets := strings.Count(vsim.Log(), "IPsec by"); sets < 4 || !slices.Contains(got.Assignments, imscore.Deregistration) {
		t.Errorf("%d sets of associations, and the assignments %v", sets, got.Assignments)
	}

	vsim = harness.Start(t, register(t, "--card", u.File, "--stay", imscore.Proxy))
	vsim.WaitLog("this contact registered")
	if core.Deregister(u.Subscriber); vsim.Wait() != 1 || !strings.Contains(vsim.Log(), "the network has ended the registration") {
		t.Error("the network's deregistration does not end the run")
	}
}

func testAWrongIKFails(t *testing.T) {
	core := startCore(t)
	u := core.NewUser(t, t.TempDir(), "")
	u.WrongIK = true
	core.Add(u.Subscriber)
	r := want(t, register(t, "--card", u.File, impatient, imscore.Proxy), "ipsec_no_answer")
	if !strings.Contains(r.Failure.Detail, "no ESP came back") || !strings.Contains(r.Failure.Side, "another CK or IK") || core.History(u.IMPI).Assignments != nil {
		t.Errorf("%+v", r.Failure)
	}
	if counters := run(t, "ip", "-s", "xfrm", "state"); !regexp.MustCompile(`failed [1-9]`).MatchString(counters) {
		t.Errorf("the P-CSCF has no packets that failed, as the next step says it has:\n%s", counters)
	}
}

func testKamailiosDefaultIsNamed(t *testing.T) {
	core := startCore(t, imscore.ReuseServerPort)
	u := core.NewUser(t, t.TempDir(), "")
	r := want(t, register(t, "--card", u.File, imscore.Proxy), "ipsec_bad_offer")
	if !strings.Contains(r.Failure.Detail, "port-s=0") || !strings.Contains(r.Failure.Next, "--source :5060") {
		t.Errorf("%+v", r.Failure)
	}
	want(t, register(t, "--card", u.File, "--source", ":5060", imscore.Proxy), "")
	want(t, inNamespace(t, harness.Binary(t), "register", "--card", u.File, imscore.Proxy), "ipsec_required")
}

func testManyCards(t *testing.T) {
	const cards = 5
	core, dir := startCore(t), t.TempDir()
	for range cards {
		core.NewUser(t, dir, "")
	}
	if got := harness.Output(t, register(t, "--card", dir, imscore.Proxy)); !strings.HasSuffix(got, fmt.Sprintf("%d  registered, of %[1]d\n", cards)) {
		t.Error(got)
	}
}
