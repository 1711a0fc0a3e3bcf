// Package ipsec tests vsim register --ipsec. A machine's own kernel may lack ESP, and the tests may lack root, so they
// run under user-mode Linux. The terminal has a network namespace of its own there, as in examples/kamailio.
package ipsec

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestIPsec(t *testing.T) {
	if !harness.InGuest() {
		harness.RunInGuest(t, strings.Fields("xfrm_user authenc des_generic hmac cbc drbg ctr sha512_generic seqiv echainiv ipv6 veth af_packet")...)
		return
	}
	run(t, harness.Repo("examples/kamailio/network"))
	t.Run("unable", testNothingIsSentWithoutESPOrTheCapability)
	run(t, "modprobe", "-d", "/run", "-a", "esp4", "esp6")
	// It stands for another program's, on the same addresses.
	run(t, strings.Fields("ip -n ue xfrm state add src 192.0.2.2 dst 192.0.2.1 proto esp spi 999 enc aes 0x"+harness.RandomHex(16))...)
	run(t, strings.Fields("ip -n ue xfrm policy add src 192.0.2.2 dst 192.0.2.1 proto udp dport 999 dir out tmpl proto esp")...)
	t.Run("wire", testAllIsInESPOnTheWire)
	t.Run("reader", testResynchronisationWithACardInAReader)
	t.Run("stay", testStayingThroughNewChallenges)
	t.Run("wrong_IK", testAWrongIKFails)
	t.Run("port-s", testKamailiosDefaultIsNamed)
	t.Run("lab", testManyCards)
	t.Run("algorithms", testEachPairOfAlgorithms)
	t.Run("lost", testWhatCameBackIsTold)
	t.Run("signals", testSignalsLeaveNothingForGood)
}

// watchKernel fails the test unless the terminal's kernel is as before at its end. It then empties the P-CSCF's.
func watchKernel(t *testing.T) {
	t.Helper()
	before := inKernel(t)
	t.Cleanup(func() {
		if after := inKernel(t); after != before {
			t.Errorf("the kernel had\n%s\nand now has\n%s", before, after)
		}
		run(t, "ip", "xfrm", "state", "flush")
		run(t, "ip", "xfrm", "policy", "flush")
	})
}

// run works in a cleanup too, where the test's context has ended.
func run(t *testing.T, command ...string) string {
	t.Helper()
	output, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, output)
	}
	return string(output)
}

// inKernel lists the terminal's associations and policies.
func inKernel(t *testing.T, options ...string) string {
	t.Helper()
	ip := append([]string{"ip", "-n", "ue"}, options...)
	return run(t, append(ip, "xfrm", "state")...) + run(t, append(ip, "xfrm", "policy")...)
}

func inNamespace(t *testing.T, command ...string) *exec.Cmd {
	t.Helper()
	return harness.Command(t, "ip", append([]string{"netns", "exec", "ue"}, command...)...)
}

func register(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return inNamespace(t, append([]string{harness.Binary(t), "register", "--ipsec", "--timeout", harness.Patience.String()}, args...)...)
}

// impatient is for a run that ends in silence.
const impatient = "--timeout=8s"

func startCore(t *testing.T, ofProxy ...imscore.Change) *imscore.Core {
	t.Helper()
	watchKernel(t)
	core := imscore.Start(t)
	core.StartProxy(t, ofProxy...)
	return core
}

type result struct {
	OK, Deregistered bool
	Notes            []string
	Registration     struct{ IPsec struct{ Alg, Ealg string } }
	Failure          struct{ Cause, Detail, Side, Next string }

	text string
}

// want runs cmd with --json, and expects that cause of a failure, or "" for a registration without a note.
func want(t *testing.T, cmd *exec.Cmd, cause string) (r result) {
	t.Helper()
	cmd.Args = append(cmd.Args, "--json")
	ended := harness.Try(t, cmd)
	ok := cause == ""
	if err := json.Unmarshal([]byte(ended.Stdout), &r); err != nil || r.Failure.Cause != cause || (ended.Status == 0) != ok || ok && (!r.Deregistered || r.Notes != nil) {
		t.Fatalf("want the cause %q, got %s", cause, ended)
	}
	r.text = ended.Stdout
	return r
}

// watchWire captures what passes between the terminal and the P-CSCF, until the function is called, which returns the file.
func watchWire(t *testing.T) func() string {
	t.Helper()
	wire, err := pcapgo.NewEthernetHandle("pcscf")
	harness.Check(t, err)
	harness.Check(t, wire.SetCaptureLength(1<<16))
	file, err := os.Create(filepath.Join(t.TempDir(), "wire.pcap"))
	harness.Check(t, err)
	writer := pcapgo.NewWriter(file)
	harness.Check(t, writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	const last = "the end of the capture"
	var copying sync.WaitGroup
	copying.Go(func() {
		for data, info, err := wire.ReadPacketData(); err == nil && !strings.Contains(string(data), last); data, info, err = wire.ReadPacketData() {
			_ = writer.WritePacket(info, data) // tshark misses it
		}
	})
	return func() string {
		run(t, "bash", "-c", "echo "+last+" >/dev/udp/192.0.2.2/9")
		copying.Wait()
		wire.Close()
		harness.Check(t, file.Close())
		return file.Name()
	}
}
