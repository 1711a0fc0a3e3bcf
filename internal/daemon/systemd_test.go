package daemon

import (
	"context"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestAStuckCardStarvesTheWatchdog(t *testing.T) {
	address := "@vsim-test-" + harness.RandomHex(8)
	socket, err := net.ListenPacket("unixgram", address)
	harness.Check(t, err)
	defer socket.Close()
	t.Setenv("NOTIFY_SOCKET", address)
	t.Setenv("WATCHDOG_USEC", "30000")
	fed := func(within time.Duration) bool {
		harness.Check(t, socket.SetDeadline(time.Now().Add(within)))
		message := make([]byte, 256)
		n, _, err := socket.ReadFrom(message)
		if !os.IsTimeout(err) {
			harness.Check(t, err)
		}
		return strings.HasPrefix(string(message[:n]), "WATCHDOG=1")
	}

	d := start(t, "")
	defer d.Close()
	var reporter sync.WaitGroup
	defer reporter.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	reporter.Go(func() { d.ReportToSystemd(ctx) })
	harness.Eventually(t, "the watchdog's first meal", func() bool { return fed(time.Second) })

	card := &d.seats[builtinFile].mu
	card.Lock()
	harness.Eventually(t, "the watchdog to go hungry", func() bool { return !fed(300 * time.Millisecond) })
	card.Unlock()
	harness.Eventually(t, "the watchdog to be fed again", func() bool { return fed(time.Second) })
}
