package e2e

import (
	"crypto/md5"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

// imsTerminal follows clause 5 of TS 31.103. It knows nothing of the card but what it reads there.
type imsTerminal struct {
	*harness.Terminal
	t       *testing.T
	channel byte
	aid     string
	table   []byte
	learnt  imsProfile
}

// imsProfile is what a terminal learns from a card.
type imsProfile struct {
	AskedForPIN                         bool
	Languages, Mode, IMPI, Domain       string
	IMPU, PCSCF, KeyCentres, IARI, PSIs []string
	WebRTC                              []string
	FromPreferred, IMSConfig, MST       string
	XCAP                                bool
}

func (m *imsTerminal) on(command string) string {
	return fmt.Sprintf("%02x", harness.Hex(m.t, command[:2])[0]|m.channel) + command[2:]
}

func (m *imsTerminal) ok(command string) []byte {
	m.t.Helper()
	return harness.Hex(m.t, m.OK(m.on(command)))
}

func (m *imsTerminal) answers(command, want string) {
	m.t.Helper()
	if got := m.OK(m.on(command)); got != want {
		m.t.Fatalf("%s: got %s, want %s", command, got, want)
	}
}

func (m *imsTerminal) object(data []byte, path ...tlv.Tag) []byte {
	m.t.Helper()
	for _, tag := range path {
		var found bool
		if data, found = tlv.Find(data, tag); !found {
			m.t.Fatalf("no data object %x", tag)
		}
	}
	return data
}

func (m *imsTerminal) open(path string) (fcp []byte) {
	m.t.Helper()
	return m.object(m.ok("00a40804"+bsf.LV(path)), 0x62)
}

func (m *imsTerminal) binary(path string) []byte {
	m.t.Helper()
	return m.ok(fmt.Sprintf("00b00000%02x", m.object(m.open(path), 0x80)[1]))
}

// records returns the values with a tag in a linear fixed file, without the empty ones.
func (m *imsTerminal) records(path string, tag tlv.Tag) (values []string) {
	m.t.Helper()
	descriptor := m.object(m.open(path), 0x82)
	for n := range descriptor[4] {
		if value, _ := tlv.Find(m.ok(fmt.Sprintf("00b2%02x04%02x", n+1, descriptor[3])), tag); len(value) > 0 {
			values = append(values, string(value))
		}
	}
	return values
}

func (m *imsTerminal) has(service int) bool {
	return (service-1)/8 < len(m.table) && m.table[(service-1)/8]>>((service-1)%8)&1 == 1
}

// initialise is §5.1.1, with §5.1.5 and §5.2.2 to §5.2.7.
func (m *imsTerminal) initialise() {
	m.learnt.Languages, _, _ = strings.Cut(string(m.binary("2f05")), "\xff")
	for _, application := range m.records("2f00", 0x61) {
		if aid := hex.EncodeToString(m.object([]byte(application), 0x4F)); strings.HasPrefix(aid, "a0000000871004") {
			m.aid = aid
		}
	}
	fcp := m.ok("00a40404" + bsf.LV(m.aid))
	if m.learnt.AskedForPIN = m.object(fcp, 0x62, 0xC6, 0x90)[0]&0x80 != 0; m.learnt.AskedForPIN {
		m.Expect(m.on("00b0820001"), "6982")
		m.ok("002000010831323334ffffffff")
	}
	m.learnt.Mode = hex.EncodeToString(m.binary("7fff6fad"))
	m.learnt.IMPI = string(m.object(m.binary("7fff6f02"), 0x80))
	m.learnt.IMPU = m.records("7fff6f04", 0x80)
	m.learnt.Domain = string(m.object(m.binary("7fff6f03"), 0x80))
	if m.table = m.binary("7fff6f07"); m.has(1) || m.has(5) {
		for _, address := range m.records("7fff6f09", 0x80) {
			host := address[1:]
			if ip, _ := netip.AddrFromSlice([]byte(host)); address[0] != 0 {
				host = ip.String()
			}
			m.learnt.PCSCF = append(m.learnt.PCSCF, host)
		}
	}
	m.ok("80f2010c00")
}

// readSubscription is §5.2.11 and §5.3 to §5.5.
func (m *imsTerminal) readSubscription() {
	if m.has(2) && m.has(4) {
		m.learnt.KeyCentres = m.records("7fff6fdd", 0x80)
	}
	if m.has(8) {
		length := m.object(m.open("7f106fe5"), 0x82)[3]
		m.ok("00dc0204" + bsf.LV((bsf.TLV("80", bsf.Text("tel:+15550198")) + strings.Repeat("ff", 255))[:2*int(length)]))
		m.learnt.PSIs = m.records("7f106fe5", 0x80)
	}
	if m.has(9) {
		m.answers("80c20000"+bsf.LV(bsf.TLV("d4", "82028281", bsf.TLV("31", bsf.Text("sip:bob@ims.example.org")))), "")
	}
	if m.has(10) {
		m.learnt.IARI = m.records("7fff6fe7", 0x80)
	}
	if m.has(15) {
		m.learnt.MST = hex.EncodeToString(m.binary("7f105f3d4f01"))
	}
	if m.has(17) {
		m.learnt.FromPreferred = hex.EncodeToString(m.binary("7fff6ff7"))
	}
	if m.has(18) {
		m.open("7fff6ff8")
		m.learnt.IMSConfig = string(m.object(m.ok("80cb00800181"), 0x81))
	}
	if m.has(19) {
		m.open("7fff6ffc")
		m.learnt.XCAP = len(m.object(m.ok("80cb00800180"), 0x80, 0xA0, 0xA1, 0x84)) > 0
	}
	if m.has(20) {
		m.learnt.WebRTC = m.records("7fff6ffa", 0x80)
	}
}

// authenticate is §5.2.1 and §5.2.8 to §5.2.10, then local key establishment.
func (m *imsTerminal) authenticate() {
	const btid = "tid@bsf.example.org"
	m.ok("00a4000c027fff")
	v := harness.BuiltinKeys.Challenge(m.t, 32)
	m.answers(v.Authenticate(), "db"+bsf.LV(v.RES, v.CK, v.IK))

	v = bsf.Modify(harness.BuiltinKeys.Challenge(m.t, 64), sha1.New())
	m.answers(bsf.Bootstrap(v), "db"+bsf.LV(v.RES))
	m.open("7fff6fd5")
	written := bsf.LV(bsf.Text(btid), bsf.Text("2031-01-01T00:00:00Z"))
	m.ok("00d60011" + bsf.LV(written))
	if got := hex.EncodeToString(m.binary("7fff6fd5")); !strings.HasPrefix(got, bsf.LV(v.RAND)+written) {
		m.t.Fatalf("EF.GBABP is %s", got)
	}
	nafID := bsf.NAFID("keys.example.org")
	external, internal := bsf.NAFKeys(v, bsf.Text(m.learnt.IMPI), nafID)
	m.answers(bsf.Derive(nafID), "db"+bsf.LV(external))

	digest := "00880082" + bsf.LV(bsf.LV(bsf.Text("realm"), bsf.Text("n"), bsf.Text("c")))
	if !m.has(3) {
		m.Expect(m.on(digest), "9864")
	} else if key := fmt.Sprintf("%x", md5.Sum(fmt.Appendf(nil, "%x:n:c", md5.Sum([]byte(m.learnt.IMPI+":realm:secret"))))); !strings.HasSuffix(string(m.ok(digest)), key) {
		m.t.Errorf("the session key is not %s", key)
	}

	iccid := hex.EncodeToString(m.binary("2fe2"))
	m.ok("00a4000c027fff")
	request, response := bsf.LocalKey{
		KsIntNAF: internal, NAFID: nafID, BTID: bsf.Text(btid), ICCID: iccid, Terminal: "3500000000000001",
		TerminalApplication: bsf.Text("platform"), UICCApp: bsf.Text("platform"), RANDx: harness.RandomHex(16), CounterLimit: harness.RandomHex(16),
	}.Derivation()
	if !m.has(4) {
		m.Expect(m.on("00898086"+bsf.LV(request)), "9864")
		return
	}
	m.Expect(m.on("00898086"+bsf.LV(request[:100])), "63f1")
	m.Expect(m.on("00890086"+bsf.LV(request[100:])), "62f3")
	m.answers("0089a08600", response)
}

// terminate is §5.1.4, §5.1.2 and §5.1.3.
func (m *imsTerminal) terminate() {
	m.answers("80f2000100", bsf.TLV("84", m.aid))
	m.ok("80f2020c00")
	m.ok("00a4044c" + bsf.LV(m.aid))
	m.Expect(m.on(harness.BuiltinKeys.Challenge(m.t, 96).Authenticate()), "6985")
	if m.channel != 0 {
		m.OK(fmt.Sprintf("007080%02x00", m.channel))
		m.Expect(m.on("80f2000c00"), "6881")
	}
}

func TestISIMTerminalProcedures(t *testing.T) {
	t.Parallel()
	const derived = "001010000000006@ims.mnc001.mcc001.3gppnetwork.org"
	for name, want := range map[string]imsProfile{
		"full": {
			Languages: "ende", Mode: "000000", IMPI: "carol@ims.example.org", Domain: "ims.example.org",
			IMPU: []string{"sip:carol@ims.example.org", "tel:+15550103"}, PCSCF: []string{"pcscf.example.org", "192.0.2.1", "2001:db8::1"},
			KeyCentres: []string{"keys.example.org"}, IARI: []string{"urn:urn-7:3gpp-application.ims.iari.example"},
			PSIs: []string{"sip:smsc@ims.example.org", "tel:+15550198"}, WebRTC: []string{"https://wwsf.example.org/"},
			FromPreferred: "01", IMSConfig: "<IMSConfig><Timer_Emerg-reg>10</Timer_Emerg-reg></IMSConfig>\n", MST: "000100", XCAP: true,
		},
		"release6": {
			AskedForPIN: true, Languages: "en", Mode: "000000", IMPI: derived, Domain: "ims.mnc001.mcc001.3gppnetwork.org",
			IMPU: []string{"sip:" + derived}, PCSCF: []string{"pcscf.example.org"},
		},
	} {
		for channel := range byte(2) {
			t.Run(fmt.Sprintf("%s on channel %d", name, channel), func(t *testing.T) {
				t.Parallel()
				p := harness.StartPcscd(t, 1)
				p.Run(harness.Repo("examples/" + name + ".yaml"))
				m := &imsTerminal{Terminal: p.Connect(0), t: t}
				if channel != 0 {
					m.channel = m.ok("0070000001")[0]
				}
				m.initialise()
				m.readSubscription()
				if diff := cmp.Diff(want, m.learnt); diff != "" {
					t.Error(diff)
				}
				m.authenticate()
				m.terminate()
			})
		}
	}
}

func TestGBAKeysOutliveTheDaemonButNotTheirK(t *testing.T) {
	t.Parallel()
	alice, dir, nafID := newSubscriber(1), t.TempDir(), bsf.NAFID("naf.example.org")
	p := harness.StartPcscd(t, 1)
	d := p.Run(alice.write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	v := bsf.Modify(alice.Challenge(t, 32), sha1.New())
	terminal.OK(bsf.Bootstrap(v))

	d.Restart()
	terminal = p.Connect(0)
	terminal.OK(openISIM)
	if external, _ := bsf.NAFKeys(v, bsf.Text(alice.impi), nafID); terminal.OK(bsf.Derive(nafID)) != "db20"+external {
		t.Error("the NAF key is not that of the bootstrapping before the restart")
	}

	before := p.State(0)
	alice.Keys = harness.RandomKeys()
	alice.write(t, dir, "alice")
	p.WaitSwap(0, before)
	terminal = p.Connect(0)
	terminal.OK(openISIM)
	terminal.Expect(bsf.Derive(nafID), "6985")
	terminal.Expect(harness.RandomKeys().Challenge(t, 64).Authenticate(), "9862")
	d.WaitLog("the network has other keys than the card")
}

// Annex A of TS 31.103.
func TestAChangedIdentityIsRefreshed(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	p := harness.StartPcscd(t, 1)
	p.Run(alice.write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK("8010000003 000080") // a profile with REFRESH
	terminal.OK(openISIM)

	alice.withIMPI("new@example.org").write(t, dir, "alice")
	var status string
	harness.Eventually(t, "a proactive command", func() bool {
		_, status = terminal.Send("80F2000C00")
		return status != "9000"
	})
	want := bsf.TLV("d0", "8103010101", "82028182", bsf.TLV("92", "02", "3f007fff6f02", "3f007fff6f04"), bsf.TLV("2f", "a0000000871004ffffffff8903050001"))
	if got := terminal.OK("80120000" + status[2:]); status[:2] != "91" || got != want {
		t.Fatalf("got %s and %s, want 91xx and %s", status, got, want)
	}
	terminal.OK("801400000C 8103010101 82028281 830100")
	if got := impiOf(t, terminal); got != "new@example.org" {
		t.Errorf("the IMPI is %s", got)
	}
}
