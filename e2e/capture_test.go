package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/e2e/harness"
)

// notATR is a display filter. tshark 4.0 has no field for GSMTAP's subtype.
const notATR = "udp.payload[12] != 01"

// capturedCommands returns each command's "INSTRUCTION STATUS", as tshark decodes them.
func capturedCommands(t *testing.T, pcap string) []string {
	t.Helper()
	return joinFields(harness.Tshark(t, pcap, notATR, "gsm_sim.apdu.ins", "gsm_sim.apdu.sw"))
}

func joinFields(packets [][]string) (lines []string) {
	for _, fields := range packets {
		lines = append(lines, strings.Join(fields, " "))
	}
	return lines
}

func wantPackets(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("tshark shows %q, want %q", got, want)
	}
}

// liveTshark prepares a tshark that prints "INSTRUCTION STATUS" for each packet that comes through a pipe.
func liveTshark(t *testing.T, pipe string) *exec.Cmd {
	t.Helper()
	cmd := harness.Command(t, harness.Tool(t, "tshark"), "-nl", "-i", pipe, "-T", "fields", "-E", "separator=/s", "-e", "gsm_sim.apdu.ins", "-e", "gsm_sim.apdu.sw")
	cmd.Env = append(cmd.Env, "TMPDIR="+t.TempDir())
	return cmd
}

func makeFIFO(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fifo")
	harness.Check(t, unix.Mkfifo(path, 0o600))
	return path
}

func TestPcapHasAnInterfaceForEachCardAndIsReadableWhileItGrows(t *testing.T) {
	t.Parallel()
	p, dir, pcap := harness.StartPcscd(t, 2), t.TempDir(), filepath.Join(t.TempDir(), "x.pcapng")
	alice := newSubscriber(1)
	d := p.Run("--ephemeral", "--pcap", pcap, alice.write(t, dir, "alice"), newSubscriber(2).write(t, dir, "bob"))
	d.WaitLog("holds PINs and session keys")
	first, second, v := p.Connect(0), p.Connect(1), alice.Challenge(t, 64)
	first.OK(openISIM)
	second.Expect("00A4000C02 1234", "6A82")
	first.OK(v.Authenticate() + "00")

	var got []string
	harness.Eventually(t, "four packets", func() bool {
		got = joinFields(harness.Tshark(t, pcap, notATR+" && !_ws.malformed", "frame.interface_name", "udp.dstport", "gsm_sim.apdu.ins", "gsm_sim.apdu.sw"))
		return len(got) >= 4
	})
	wantPackets(t, got, "alice 4729 0xa4 0x9000", "bob 4729 0xa4 0x6a82", "alice 4729 0x88 0x612c", "alice 4729 0xc0 0x9000")
	// The command is as T=0 carries it, without the Le that was sent.
	const header = "02040400000000000000000000000000"
	wantPackets(t, joinFields(harness.Tshark(t, pcap, "gsm_sim.apdu.ins == 0x88", "udp.payload", "frame.interface_description")),
		header+v.Authenticate()+"612c ICCID "+d.Status().Cards[0].ICCID)
	atrs := joinFields(harness.Tshark(t, pcap, `!(`+notATR+`) && frame.interface_name == "bob"`, "udp.payload"))
	wantPackets(t, slices.Compact(atrs), fmt.Sprintf("02040400000000000000000001000000%x", p.State(1).ATR))
	if info, err := os.Stat(pcap); err != nil || info.Mode() != 0o600 {
		t.Errorf("the capture's mode: %v, %v", info.Mode(), err)
	}
}

func TestPcapNeverOverwrites(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 2), t.TempDir()
	d := p.Run("--ephemeral", "--pcap", dir+"/x.pcapng")
	p.Connect(0).OK(openISIM)
	d.Restart()
	d.WaitLog("x.1.pcapng")
	p.Connect(0).Expect(triesPIN2, "63C3")
	d.Stop()
	wantPackets(t, capturedCommands(t, dir+"/x.1.pcapng"), "0xa4 0x9000")
	wantPackets(t, capturedCommands(t, dir+"/x.pcapng"), "0x20 0x63c3")

	wantText(t, harness.Try(t, harness.Exec(t, []string{"--pcap", dir + "/x.pcapng"}, "true")).Stderr, "x.2.pcapng")
	notes := harness.WriteFile(t, dir, "notes", "my notes")
	result := harness.Try(t, harness.Exec(t, []string{"--pcap", notes}, "true"))
	if text, _ := os.ReadFile(notes); result.Status != 1 || !strings.Contains(result.Stderr, "not a capture") || string(text) != "my notes" {
		t.Errorf("the file holds %q after %s", text, result)
	}
}

func TestPcapRotatesWithoutLoss(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 2), t.TempDir()
	d := p.Run("--ephemeral", "--pcap", dir+"/x.pcapng", "--pcap-size", "4K", "--pcap-keep", "2")
	terminal := p.Connect(0)
	const last = 0x1100
	for id := 0x1000; id <= last; id++ {
		terminal.Expect(fmt.Sprintf("00A4000C02 %04X", id), "6A82")
	}
	d.Stop()

	earlier, _ := filepath.Glob(dir + "/x.?.pcapng")
	if len(earlier) != 2 || filepath.Base(earlier[0]) == "x.1.pcapng" {
		t.Fatalf("the earlier files are %q", earlier)
	}
	var got, want []string
	for _, file := range append(earlier, dir+"/x.pcapng") {
		got = append(got, joinFields(harness.Tshark(t, file, notATR, "frame.interface_name", "gsm_sim.file_id"))...)
		if info, err := os.Stat(file); err != nil || info.Size() > 4096+256 || info.Mode() != 0o600 {
			t.Errorf("%s: %+v, %v", file, info, err)
		}
	}
	for id := last - max(len(got), 60) + 1; id <= last; id++ {
		want = append(want, fmt.Sprintf("built-in %#x", id))
	}
	wantPackets(t, got, want...)
}

func TestRedactBlanksPINsAndKeysButNotTheChallenge(t *testing.T) {
	t.Parallel()
	for _, redact := range []bool{false, true} {
		p, pcap := harness.StartPcscd(t, 2), filepath.Join(t.TempDir(), "x.pcapng")
		d := p.Run("--ephemeral", "--pcap", pcap, fmt.Sprint("--redact=", redact))
		terminal, v := p.Connect(0), harness.BuiltinKeys.Challenge(t, 64)
		terminal.OK(openUSIM)
		terminal.OK(rightADM1)
		wantText(t, terminal.OK(v.Authenticate()), v.CK)
		terminal.OK("00D6880021 01" + v.CK + v.IK) // EF.Keys, by its SFI
		terminal.OK("00B0000021")
		d.Stop()

		packets := joinFields(harness.Tshark(t, pcap, notATR+" && !_ws.malformed", "udp.payload"))
		all := strings.Join(packets, "\n")
		wantText(t, all, v.RAND, v.AUTN)
		for _, secret := range []string{"3838383838383838", v.RES, v.CK, v.IK, v.Kc} {
			if strings.Contains(all, secret) == redact || len(packets) != 6 {
				t.Errorf("--redact=%t, and the secret %s, in:\n%s", redact, secret, all)
			}
		}
	}
}

func TestPcapFeedsOneTsharkAfterAnotherThroughAFIFO(t *testing.T) {
	t.Parallel()
	p, fifo := harness.StartPcscd(t, 2), makeFIFO(t)
	p.Run("--ephemeral", "--pcap", fifo)
	terminal := p.Connect(0) // nobody reads yet
	for _, command := range []struct{ hex, shown string }{{openISIM, "0xa4 0x9000"}, {triesPIN2, "0x20 0x63c3"}} {
		tshark := harness.Start(t, liveTshark(t, fifo))
		tshark.WaitLog("Capturing on")
		harness.Eventually(t, "tshark to show "+command.shown, func() bool {
			terminal.Send(command.hex)
			return strings.Contains(tshark.Log(), command.shown)
		})
		tshark.Stop()
	}
}

func TestPcapToStandardOutputOutlivesItsReader(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	fromVsim, toTshark, err := os.Pipe()
	harness.Check(t, err)
	run := p.Command(harness.Binary(t), "run", "--ephemeral", "--vpcd", p.Address(0), "--pcap", "-", "--control", openDir(t)+"/control")
	read := liveTshark(t, "-")
	run.Stdout, read.Stdin = toTshark, fromVsim
	d, tshark := harness.Start(t, run), harness.Start(t, read)
	fromVsim.Close()
	toTshark.Close()

	terminal := p.Connect(0)
	terminal.OK(openISIM)
	tshark.WaitLog("0xa4 0x9000")
	tshark.Stop()
	harness.Eventually(t, "the capture's end", func() bool { terminal.OK(openISIM); return strings.Contains(d.Log(), "the capture has ended") })
	terminal.OK(openISIM)
	d.Stop()
}

// floodUntil sends long commands, each of which must be answered, until done.
func floodUntil(t *testing.T, terminal *harness.Terminal, what string, done func() bool) {
	t.Helper()
	long := harness.Hex(t, "00D60000FF"+strings.Repeat("00", 255))
	harness.Eventually(t, what, func() bool {
		for range 500 {
			if answer := terminal.Transmit(nil, long); string(answer) != "\x69\x86" {
				t.Fatalf("the card answers %x", answer)
			}
		}
		return done()
	})
}

func TestStalledCaptureReaderCostsOnlyPackets(t *testing.T) {
	t.Parallel()
	p, fifo := harness.StartPcscd(t, 2), makeFIFO(t)
	stalled, err := os.OpenFile(fifo, os.O_RDONLY|unix.O_NONBLOCK, 0)
	harness.Check(t, err)
	defer stalled.Close()
	d := p.Run("--ephemeral", "--pcap", fifo)
	floodUntil(t, p.Connect(0), "dropped packets", func() bool { return d.Status().DroppedPackets > 0 })
	d.Stop()
	wantText(t, d.Log(), "the capture lost packets", "does not keep up")
}

func TestFullDiskCostsOnlyPacketsUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 2), t.TempDir()
	// The small disk is mounted for this shell alone, and is reached through /proc.
	const mount = `mount -t tmpfs -o size=128k small "$0" && head -c 64k /dev/zero >"$0/ballast" && echo mounted && exec sleep 600`
	holder := harness.Start(t, harness.Command(t, harness.Tool(t, "unshare"), "-rm", "sh", "-c", mount, dir))
	harness.Eventually(t, "the mount", func() bool { return strings.Contains(holder.Log(), "mounted") || !holder.Running() })
	if !holder.Running() {
		t.Skipf("needs user namespaces: %s", holder.Log())
	}
	disk := fmt.Sprintf("/proc/%d/root%s", holder.Pid(), dir)

	d := p.Run("--ephemeral", "--pcap", disk+"/x.pcapng")
	terminal := p.Connect(0)
	floodUntil(t, terminal, "dropped packets", func() bool { return d.Status().DroppedPackets > 0 })
	d.WaitLog("no space left")
	harness.Check(t, os.Remove(disk+"/ballast"))
	terminal.OK(openISIM)
	d.Stop()

	status := joinFields(harness.Tshark(t, disk+"/x.pcapng", notATR, "gsm_sim.apdu.ins"))
	wantPackets(t, slices.Compact(status), "0xd6", "0xa4")
}

func TestGSMTAPDatagramsDecode(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	listener, err := net.ListenPacket("udp", "127.0.0.1:0")
	harness.Check(t, err)
	defer listener.Close()
	harness.Check(t, listener.SetDeadline(time.Now().Add(harness.Patience)))
	p.Run("--ephemeral", "--redact", "--gsmtap", listener.LocalAddr().String())
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	terminal.OK(rightADM1)

	// Sniffing takes root, so Wireshark's text2pcap puts the datagrams that arrive into packets.
	var dump strings.Builder
	for datagram := make([]byte, 1500); !strings.Contains(dump.String(), "00 20 00 0a"); {
		n, _, err := listener.ReadFrom(datagram)
		harness.Check(t, err)
		fmt.Fprintf(&dump, "000000 % x\n", datagram[:n])
	}
	pcap := filepath.Join(t.TempDir(), "x.pcapng")
	wrap := harness.Command(t, harness.Tool(t, "text2pcap"), "-u", "4729,4729", "-", pcap)
	wrap.Stdin = strings.NewReader(dump.String())
	harness.Output(t, wrap)
	wantPackets(t, capturedCommands(t, pcap), "0xa4 0x9000", "0x20 0x9000")
	wantText(t, dump.String(), "08 2a 2a 2a 2a 2a 2a 2a 2a 90 00")
}
