package pcsc

import (
	"context"
	"net"
	"time"
)

const (
	firstRetry = 100 * time.Millisecond
	// lastRetry is shorter than pcscd's idle time, so that it stays up even if polkit turns vsim away.
	lastRetry = 30 * time.Second
)

// KeepAwake holds an idle connection to the pcscd at socket until ctx ends.
//
// Under systemd, pcscd quits after 60 seconds without a client, and the client that wakes it finds the slots empty
// until the next poll. With this connection pcscd stays; if it quits for another reason, reconnecting wakes it.
func KeepAwake(ctx context.Context, socket string) {
	for retry := firstRetry; ; retry = min(2*retry, lastRetry) {
		start := time.Now()
		hold(ctx, socket)
		if time.Since(start) > time.Second {
			retry = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
	}
}

// hold returns when pcscd hangs up, or is not there.
func hold(ctx context.Context, socket string) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_, _ = conn.Read(make([]byte, 1)) // pcscd never speaks first
}
