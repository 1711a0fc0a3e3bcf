package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/vsim-project/vsim/e2e/harness"
)

// spent is the trial of a program's processor time.
func spent(b *testing.B, command func() *exec.Cmd) trial {
	b.Helper()
	return func() time.Duration {
		cmd := command()
		harness.Check(b, cmd.Run())
		return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
}

// repeated returns a file that has the phone's capture so many times, each a section of its own.
func repeated(b *testing.B, times int) string {
	b.Helper()
	once, err := os.ReadFile(harness.Shared(b, "real-card/phone-and-sja2.pcapng"))
	harness.Check(b, err)
	file, err := os.Create(filepath.Join(diskDir(b), fmt.Sprint(times, "-times.pcapng")))
	harness.Check(b, err)
	defer file.Close()
	for range times {
		_, err := file.Write(once)
		harness.Check(b, err)
	}
	return file.Name()
}

func BenchmarkExplain(b *testing.B) {
	const megabytes = 64
	pcap := repeated(b, 300)
	t := alternate(3, 1,
		spent(b, func() *exec.Cmd { return harness.Vsim(b, "explain", pcap) }),
		spent(b, func() *exec.Cmd { return harness.Command(b, harness.Tool(b, "tshark"), "-n", "-r", pcap) }))
	compare(b, "processor time against tshark -r", t[0].median(), t[1].median(), 1)

	large := repeated(b, 3000)
	for _, args := range [][]string{{"explain", pcap}, {"explain", "--json", "--pcap", os.DevNull, large}, {"replay", "--json", large}} {
		atMost(b, "MB of vsim "+strings.Join(args[:len(args)-1], " "), peakMemory(b, harness.Vsim(b, args...)), megabytes, filepath.Base(args[len(args)-1]))
	}
}

// peakMemory runs a program to its end, and returns its most resident memory in MB. It reads that from /proc, since the
// kernel's account of a child starts at the size of its parent.
func peakMemory(b *testing.B, cmd *exec.Cmd) (megabytes float64) {
	b.Helper()
	harness.Check(b, cmd.Start())
	process, err := procfs.NewProc(cmd.Process.Pid)
	harness.Check(b, err)
	for status, err := process.NewStatus(); err == nil && status.VmHWM > 0; status, err = process.NewStatus() {
		megabytes = float64(status.VmHWM) / 1e6
		time.Sleep(10 * time.Millisecond)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode()&^1 != 0 { // 1 is replay's verdict
		b.Fatal(cmd, err)
	}
	return megabytes
}

// BenchmarkComments has the card decode a value for each command's comment.
func BenchmarkComments(b *testing.B) {
	const readIMPU = "00B2012480"
	p := harness.StartPcscd(b, 2)
	off, _ := startCard(b, p, 0)
	on, d := startCard(b, p, 1, "--pcap", filepath.Join(diskDir(b), "bench.pcapng"))
	t := alternate(batches, batchSize, roundTrip(b, on, readIMPU), roundTrip(b, off, readIMPU))
	compare(b, "--pcap with its comments, median", t[0].median(), t[1].median(), 1.1)
	if dropped := d.Status().DroppedPackets; dropped > 0 {
		b.Errorf("the capture dropped %d packets", dropped)
	}
}
