package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

const eapIMSI = "001010123456789"

// hlr answers hostapd's requests for vectors, in place of the hlr_auc_gw that Debian does not ship.
// Every figure comes from osmo-auc-gen.
type hlr struct {
	t    *testing.T
	keys harness.Keys
	sqn  uint64
	// resyncs has the card's SQN from each AUTS.
	resyncs []uint64
}

func (h *hlr) challenge() harness.Vector {
	h.sqn += 32
	return h.keys.Challenge(h.t, h.sqn)
}

func (h *hlr) answer(request []string) string {
	switch {
	case len(request) < 2 || request[1] != eapIMSI:
	case request[0] == "AKA-REQ-AUTH":
		v := h.challenge()
		return strings.Join([]string{"AKA-RESP-AUTH", eapIMSI, v.RAND, v.AUTN, v.IK, v.CK, v.RES}, " ")
	case request[0] == "AKA-AUTS" && len(request) == 4:
		h.sqn = h.keys.Resync(h.t, request[3], request[2])
		h.resyncs = append(h.resyncs, h.sqn)
		return ""
	case request[0] == "SIM-REQ-AUTH":
		reply := "SIM-RESP-AUTH " + eapIMSI
		for range 3 {
			v := h.challenge()
			reply += fmt.Sprintf(" %s:%s:%s", v.Kc, v.SRES, v.RAND)
		}
		return reply
	}
	h.t.Errorf("hostapd asks %q", request)
	return ""
}

func (h *hlr) serve(conn net.PacketConn) {
	buffer := make([]byte, 1024)
	for {
		n, from, err := conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		if reply := h.answer(strings.Fields(string(buffer[:n]))); reply != "" {
			if _, err := conn.WriteTo([]byte(reply), from); err != nil {
				h.t.Error(err)
			}
		}
	}
}

// startHostapd runs hostapd as a RADIUS server that takes requests from loopback alone, and returns its port.
func startHostapd(t *testing.T, dir, hlrSocket string) (*harness.Process, string) {
	t.Helper()
	probe, err := net.ListenPacket("udp4", "127.0.0.1:0")
	harness.Check(t, err)
	_, port, _ := net.SplitHostPort(probe.LocalAddr().String())
	probe.Close()
	settings := harness.WriteFile(t, dir, "hostapd.conf", strings.Join([]string{
		"driver=none", "interface=none0", "eap_server=1", "eap_sim_db=unix:" + hlrSocket,
		fmt.Sprint("eap_sim_db_timeout=", int(harness.Patience.Seconds())),
		"eap_user_file=" + harness.WriteFile(t, dir, "users", "\"0\"* AKA\n\"1\"* SIM\n\"6\"* AKA'\n"),
		"radius_server_clients=" + harness.WriteFile(t, dir, "clients", "127.0.0.1/32 secret\n"),
		"radius_server_auth_port=" + port, "",
	}, "\n"))
	hostapd := harness.Start(t, harness.Command(t, harness.Tool(t, "hostapd"), settings))
	hostapd.WaitLog("AP-ENABLED")
	return hostapd, port
}

// eapol runs eapol_test against hostapd and this HLR. network has the lines of its network block.
func (h *hlr) eapol(p *harness.Pcscd, network ...string) harness.Result {
	t := h.t
	t.Helper()
	dir, err := os.MkdirTemp("", "eap-") // TempDir can be too long for a socket
	harness.Check(t, err)
	defer os.RemoveAll(dir)
	conn, err := net.ListenPacket("unixgram", filepath.Join(dir, "hlr"))
	harness.Check(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { h.serve(conn) })
	defer serving.Wait()
	defer conn.Close()
	hostapd, port := startHostapd(t, dir, conn.LocalAddr().String())
	defer hostapd.Stop() // a killed one would leave its socket in /tmp

	block := "network={\nkey_mgmt=WPA-EAP\npcsc=\"\"\n" + strings.Join(network, "\n") + "\n}\n"
	p.WaitCard(0)
	return harness.Try(t, p.Command(harness.Tool(t, "eapol_test"), "-c", harness.WriteFile(t, dir, "eapol.conf", block),
		"-a", "127.0.0.1", "-p", port, "-s", "secret", "-t", fmt.Sprint(int(harness.Patience.Seconds()))))
}

func insertEAPCard(t *testing.T, keys harness.Keys, more string) *harness.Pcscd {
	t.Helper()
	p := harness.StartPcscd(t, 1)
	cardFile := fmt.Sprintf("imsi: %q\nauth: {k: %s, opc: %s}\n%s", eapIMSI, keys.K, keys.OPc, more)
	p.Run(harness.WriteFile(t, t.TempDir(), "card.yaml", cardFile))
	return p
}

// expectEAPSuccess also checks that both ends derived the same session key, and that the log has each of texts.
func expectEAPSuccess(t *testing.T, result harness.Result, texts ...string) {
	t.Helper()
	for _, text := range append(texts, "MPPE keys OK: 1  mismatch: 0", "\nSUCCESS\n") {
		if result.Status != 0 || !strings.Contains(result.Stdout, text) {
			t.Fatalf("eapol_test lacks %q: %s", text, result)
		}
	}
}

var eapMethods = []string{"AKA", "AKA'", "SIM"}

func TestEAP(t *testing.T) {
	t.Parallel()
	h := &hlr{t: t, keys: harness.RandomKeys()}
	p := insertEAPCard(t, h.keys, "")
	for _, method := range eapMethods {
		expectEAPSuccess(t, h.eapol(p, "eap="+method), "("+method+") selected", "SCARD: USIM is supported")
	}
	if h.resyncs != nil {
		t.Errorf("a fresh card asked for resynchronisations: %v", h.resyncs)
	}
}

func TestEAPWithPIN(t *testing.T) {
	t.Parallel()
	h := &hlr{t: t, keys: harness.RandomKeys()}
	p := insertEAPCard(t, h.keys, `pins: {pin1: {value: "2468", enabled: true}}`)
	for _, method := range eapMethods {
		expectEAPSuccess(t, h.eapol(p, "eap="+method, `pin="2468"`), "SCARD: PIN verified successfully")
	}
}

func TestEAPSIMWithAGSMOnlyCard(t *testing.T) {
	t.Parallel()
	h := &hlr{t: t, keys: harness.RandomKeys()}
	p := insertEAPCard(t, h.keys, "usim: false\nisim: false\npins: {pin1: {enabled: true}}")
	expectEAPSuccess(t, h.eapol(p, "eap=SIM", `pin="1234"`), "Trying to use GSM SIM", "SCARD: PIN verified successfully")
}

func TestEAPResynchronises(t *testing.T) {
	t.Parallel()
	h := &hlr{t: t, keys: harness.RandomKeys(), sqn: 32000}
	p := insertEAPCard(t, h.keys, "")
	expectEAPSuccess(t, h.eapol(p, "eap=AKA"))
	for _, method := range eapMethods[:2] {
		used := h.sqn
		h.sqn, h.resyncs = 0, nil
		expectEAPSuccess(t, h.eapol(p, "eap="+method), "UMTS Synchronization-Failure")
		if !slices.Equal(h.resyncs, []uint64{used}) {
			t.Errorf("%s: the card reported %v, want SQN %d once", method, h.resyncs, used)
		}
	}
}

func TestEAPFailsWithAWrongKey(t *testing.T) {
	t.Parallel()
	h := &hlr{t: t, keys: harness.RandomKeys()}
	p := insertEAPCard(t, harness.Keys{K: harness.RandomHex(16), OPc: h.keys.OPc}, "")
	for method, cause := range map[string]string{"AKA": "MAC != XMAC", "AKA'": "MAC != XMAC", "SIM": "invalid AT_MAC"} {
		if result := h.eapol(p, "eap="+method); result.Status == 0 || !strings.Contains(result.Stdout, cause) ||
			!strings.Contains(result.Stdout, "CTRL-EVENT-EAP-FAILURE") {
			t.Errorf("%s does not fail with %q: %s", method, cause, result)
		}
	}
}
