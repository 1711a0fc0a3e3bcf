package bench

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// BenchmarkBusyCards has clients send without a pause, and times all else that the daemon must keep doing.
// The slowest of each is reported in pcscd's polls, since one poll is the delay that a user sees anyway.
func BenchmarkBusyCards(b *testing.B) {
	b.Run("one processor", func(b *testing.B) { busyCards(b, 16, "0") })
	b.Run("two processors", func(b *testing.B) { busyCards(b, 16, "0,1") })
	// A single slot always waits in the kernel, and nothing of its work wakes the runtime's monitor.
	b.Run("one card", func(b *testing.B) { busyCards(b, 1, "0,1") })
}

func busyCards(b *testing.B, busy int, processors string) {
	b.Helper()
	const watchdogPeriod = 100 * time.Millisecond
	p, f := harness.StartPcscd(b, busy), newFleet(b, busy)
	dir := b.TempDir()
	systemd, err := net.ListenPacket("unixgram", filepath.Join(dir, "n"))
	harness.Check(b, err)
	defer systemd.Close()
	// The card whose file is edited is in a slot of the benchmark's own, where its leaving shows at once.
	spare := newFleet(b, 0).listen(0)
	defer spare.Close()
	edit := func(revision int) {
		keys := harness.BuiltinKeys
		harness.WriteFile(b, f.dir, "spare.yaml", fmt.Sprintf("imsi: \"00102%010d\"\nauth: {k: %q, opc: %q}\nreader: %s\n", revision, keys.K, keys.OPc, spare.Addr()))
	}
	edit(0)

	daemon := control.Client{Path: filepath.Join(dir, "c")}
	cmd := harness.Command(b, harness.Tool(b, "taskset"), "-c", processors,
		harness.Binary(b), "run", "--vpcd", p.Address(0), "--ephemeral", "--control", daemon.Path, f.dir)
	cmd.Env = append(cmd.Env, "GOGC=10", "GODEBUG=gctrace=1",
		"NOTIFY_SOCKET="+systemd.LocalAddr().String(), fmt.Sprint("WATCHDOG_USEC=", 3*watchdogPeriod.Microseconds()))
	process := harness.Start(b, cmd)
	client := newClient(b, p)
	var clients []*harness.Process
	for slot := range busy {
		p.WaitCard(slot)
	}
	gaps := make(chan timings)
	go func() { gaps <- gapsBetweenMessages(systemd) }()
	quiet := len(process.Log())
	for slot := range busy {
		clients = append(clients, harness.Start(b, client.command(slot, selectMF, 10_000_000, 0)))
	}

	var requests, reloads timings
	var status control.Status
	for revision := range 10 {
		r := acceptNext(b, spare)
		for range 30 {
			requests = append(requests, timed(func() { status, err = daemon.Status(b.Context()) })())
			harness.Check(b, err)
		}
		reloads = append(reloads, timed(func() { edit(revision + 1); r.awaitLeaving() })())
		_, _ = r.conn.Write([]byte{0, 1, 4}) // the poll that finds the slot empty
	}
	systemd.Close()
	for n, card := range status.Cards {
		if card.Name != "spare" && card.Commands < 100 || n < busy && !clients[n].Running() {
			b.Errorf("%s was not busy: %d commands", card.Name, card.Commands)
		}
	}
	slowest := func(name string, t timings, expected time.Duration) {
		if len(t) == 0 {
			b.Fatalf("there was no %s", name)
		}
		atMost(b, "polls for the slowest "+name, ratio(t.percentile(100)-expected, pollTime), 1,
			fmt.Sprintf("%s; the median of %d is %s", round(t.percentile(100)-expected), len(t), round(t.median()-expected)))
	}
	slowest("status request", requests, 0)
	slowest("reload", reloads, 0)
	slowest("watchdog message, beyond its period", <-gaps, watchdogPeriod)
	slowest("garbage collection", collections(process.Log()[quiet:]), 0)
}

// gapsBetweenMessages reads until conn is closed. The last gap is the silence before that.
func gapsBetweenMessages(conn net.PacketConn) (gaps timings) {
	var err error
	for message := make([]byte, 4096); err == nil; {
		gaps = append(gaps, timed(func() { _, _, err = conn.ReadFrom(message) })())
	}
	return gaps
}

// collections returns how long each took from start to end, as GODEBUG=gctrace=1 prints it.
func collections(log string) (t timings) {
	for _, match := range regexp.MustCompile(`([\d.+]+) ms clock`).FindAllStringSubmatch(log, -1) {
		var whole float64
		for phase := range strings.SplitSeq(match[1], "+") {
			milliseconds, _ := strconv.ParseFloat(phase, 64) // the pattern admits only numbers
			whole += milliseconds
		}
		t = append(t, time.Duration(whole*float64(time.Millisecond)))
	}
	return t
}
