package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/e2e/harness"
)

// compile builds a C program of testdata, and returns its path.
func compile(b *testing.B, name string, options ...string) string {
	b.Helper()
	program := filepath.Join(b.TempDir(), name)
	args := append([]string{"-O2", "-Wall", "-Werror", "-o", program, filepath.Join("testdata", name+".c")}, options...)
	harness.Output(b, harness.Command(b, harness.Tool(b, "cc"), args...))
	return program
}

// startFloor runs cards in C that only answer 9000, for that many slots from a port on.
func startFloor(b *testing.B, host string, port, slots int) *harness.Process {
	b.Helper()
	return harness.Start(b, harness.Command(b, compile(b, "floor", "-pthread"), host, strconv.Itoa(port), strconv.Itoa(slots)))
}

// processorTime is what all threads of a process have used so far, in the kernel and outside.
func processorTime(b *testing.B, p *harness.Process) time.Duration {
	b.Helper()
	const schedulerClock = 2 // with the pid, what clock_getcpuclockid(3) returns
	var used unix.Timespec
	harness.Check(b, unix.ClockGettime(int32(^p.Pid()<<3|schedulerClock), &used))
	return time.Duration(used.Nano())
}

// A client is a PC/SC program in C.
type client struct {
	b       *testing.B
	pcscd   *harness.Pcscd
	program string
}

func newClient(b *testing.B, p *harness.Pcscd) client {
	b.Helper()
	return client{b: b, pcscd: p, program: compile(b, "client", "-I/usr/include/PCSC", "-lpcsclite")}
}

// command prepares the client to send a command that must get 9000, that many times, with a pause before each.
func (c client) command(slot int, command string, count int, pause time.Duration) *exec.Cmd {
	return c.pcscd.Command(c.program, c.pcscd.Reader(slot), strings.ReplaceAll(command, " ", ""), strconv.Itoa(count), fmt.Sprint(pause.Microseconds()))
}

// send runs that, and returns the times of its round trips.
func (c client) send(slot int, command string, count int, pause time.Duration) (t timings) {
	for field := range strings.FieldsSeq(harness.Output(c.b, c.command(slot, command, count, pause))) {
		nanoseconds, err := strconv.ParseInt(field, 10, 64)
		harness.Check(c.b, err)
		t = append(t, time.Duration(nanoseconds))
	}
	return t
}
