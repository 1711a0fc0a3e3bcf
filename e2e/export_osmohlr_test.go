package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// An osmoHLR is the real one, with a connection to it as an MSC has.
type osmoHLR struct {
	t    *testing.T
	host string
	gsup net.Conn
}

// OsmoHLR's ports are fixed, so each gets a loopback address of its own.
const vtyPort, gsupPort = "4258", "4222"

// The streams of an IPA connection, and the GSUP of OsmoHLR's manual.
const (
	ipaControl, ipaOsmocom, ipaGSUP = 0xFE, 0xEE, 0x05

	gsupSendAuthInfo, gsupAuthInfo = 0x08, 0x0A

	tagIMSI, tagTuple, tagRAND, tagIK, tagCK, tagAUTN, tagAUTS, tagRES = 0x01, 0x03, 0x20, 0x23, 0x24, 0x25, 0x26, 0x27
)

func startOsmoHLR(t *testing.T) *osmoHLR {
	t.Helper()
	dir, h := t.TempDir(), &osmoHLR{t: t, host: fmt.Sprintf("127.%d.%d.%d", 1+rand.N(254), rand.N(256), 1+rand.N(254))}
	config := fmt.Sprintf("line vty\n bind %s\nctrl\n bind %[1]s\nhlr\n gsup\n  bind ip %[1]s\n", h.host)
	harness.Start(t, harness.Command(t, harness.Tool(t, "osmo-hlr"), "-c", harness.WriteFile(t, dir, "hlr.cfg", config), "-l", filepath.Join(dir, "hlr.db")))
	h.gsup = h.dial(gsupPort)
	h.receive(ipaControl) // who are you?
	h.send(ipaControl, []byte("\x05\x00\x05\x00MSC\x00\x00\x07\x080/0/0\x00"))
	return h
}

func (h *osmoHLR) dial(port string) (conn net.Conn) {
	harness.Eventually(h.t, "OsmoHLR listens", func() bool {
		conn, _ = net.Dial("tcp4", net.JoinHostPort(h.host, port))
		return conn != nil
	})
	h.t.Cleanup(func() { conn.Close() })
	return conn
}

// load types a script into the VTY, which must reject none of it.
func (h *osmoHLR) load(script string) {
	vty := h.dial(vtyPort)
	harness.Check(h.t, vty.SetDeadline(time.Now().Add(harness.Patience)))
	_, err := io.WriteString(vty, script+"exit\n")
	harness.Check(h.t, err)
	answers, err := io.ReadAll(vty)
	harness.Check(h.t, err)
	for line := range strings.Lines(string(answers)) {
		if strings.HasPrefix(line, "% ") && !strings.HasPrefix(line, "% Created") && !strings.HasPrefix(line, "% Updated") {
			h.t.Errorf("the VTY answers %s", line)
		}
	}
}

func (h *osmoHLR) send(stream byte, message []byte) {
	_, err := h.gsup.Write(slices.Concat(binary.BigEndian.AppendUint16(nil, uint16(len(message))), []byte{stream}, message))
	harness.Check(h.t, err)
}

func (h *osmoHLR) receive(stream byte) []byte {
	harness.Check(h.t, h.gsup.SetDeadline(time.Now().Add(harness.Patience)))
	for {
		var header [3]byte
		_, err := io.ReadFull(h.gsup, header[:])
		harness.Check(h.t, err)
		message := make([]byte, binary.BigEndian.Uint16(header[:]))
		_, err = io.ReadFull(h.gsup, message)
		if harness.Check(h.t, err); header[2] == stream {
			return message
		}
	}
}

func gsupElements(data []byte, tag byte) (values [][]byte) {
	for ; len(data) >= 2; data = data[2+data[1]:] {
		if data[0] == tag {
			values = append(values, data[2:2+data[1]])
		}
	}
	return values
}

// vectors asks for a subscriber's next ones. After a refusal, resync is the challenge's RAND and the card's AUTS.
func (h *osmoHLR) vectors(imsi string, resync ...string) (vectors []harness.Vector) {
	digits := []byte(imsi + "f")
	for pair := range slices.Chunk(digits, 2) {
		slices.Reverse(pair)
	}
	request := append([]byte{ipaGSUP, gsupSendAuthInfo, tagIMSI, 8}, harness.Hex(h.t, string(digits))...)
	for i, value := range resync {
		request = append(append(request, []byte{tagRAND, tagAUTS}[i], byte(len(value)/2)), harness.Hex(h.t, value)...)
	}
	h.send(ipaOsmocom, request)
	answer, ok := bytes.CutPrefix(h.receive(ipaOsmocom), []byte{ipaGSUP, gsupAuthInfo})
	for _, tuple := range gsupElements(answer, tagTuple) {
		get := func(tag byte) string { return hex.EncodeToString(slices.Concat(gsupElements(tuple, tag)...)) }
		vectors = append(vectors, harness.Vector{RAND: get(tagRAND), AUTN: get(tagAUTN), RES: get(tagRES), CK: get(tagCK), IK: get(tagIK)})
	}
	if !ok || len(vectors) < 2 {
		h.t.Fatalf("OsmoHLR answers %x for %s", answer, imsi)
	}
	return vectors
}

func TestOsmoHLRAuthenticatesExportedCards(t *testing.T) {
	t.Parallel()
	h, dir, keys := startOsmoHLR(t), t.TempDir(), harness.RandomKeys()
	cards := []struct {
		auth  string
		stuck bool
	}{
		{auth: "opc: " + keys.OPc},
		{auth: "op: " + keys.OPc + ", sqn: {ind_bits: 4}"},
		{auth: "opc: " + keys.OPc + ", sqn: {used: [100000, 100001]}"},
		{auth: "algorithm: xor, sqn: {check: false}"},
		{auth: "algorithm: xor", stuck: true},
	}
	for i, c := range cards {
		// The long comment is in the export too, as a part of the whole card.
		harness.WriteFile(t, dir, fmt.Sprint(i, ".yaml"), fmt.Sprintf("# %s\nimsi: '%s'\nmsisdn: '+1555010%d'\nauth: {k: %s, %s}\nisim: {impi: u%[3]d@example.org}\n",
			strings.Repeat("long ", 1000), newSubscriber(i).imsi(), i, keys.K, c.auth))
	}
	export := harness.Try(t, harness.Vsim(t, "export", "--no-state", "--format", "osmohlr", dir))
	h.load(export.Stdout)
	p := harness.StartPcscd(t, 6)
	p.Run(dir)
	for i, c := range cards {
		terminal, imsi := p.Connect(i), newSubscriber(i).imsi()
		terminal.OK(openUSIM)
		if warned := strings.Contains(export.Stderr, fmt.Sprint(i, ".yaml: ")); warned != c.stuck {
			t.Errorf("card %d: the export says %q", i, export.Stderr)
		}
		// A card that has been used resynchronises once.
		first := h.vectors(imsi)[0]
		var resync []string
		if auts, refused := strings.CutPrefix(terminal.OK(first.Authenticate()), "dc0e"); refused != strings.Contains(c.auth, "used") {
			t.Errorf("card %d answers its first challenge with %s", i, auts)
		} else if refused {
			resync = []string{first.RAND, auts}
		}
		for _, v := range h.vectors(imsi, resync...) {
			answer := terminal.OK(v.Authenticate())
			if accepted := strings.HasPrefix(answer, fmt.Sprintf("db%02x%s10%s10%s", len(v.RES)/2, v.RES, v.CK, v.IK)); accepted == c.stuck {
				t.Errorf("card %d answers %s to %+v", i, answer, v)
			}
		}
	}
}
