package vpcd

import (
	"context"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const (
	// awayTime is how long a slot stays empty after a card left: a little
	// more than the 400 ms between pcscd's polls.
	awayTime = 450 * time.Millisecond
	// pollPatience is how long to wait for a poll before giving up on it.
	pollPatience = 2 * time.Second

	firstBackoff = 10 * time.Millisecond
	lastBackoff  = 100 * time.Millisecond
	// dialSpacing stretches the back-off when hundreds of slots wait, so that
	// together they dial about 2,000 times a second.
	dialSpacing = 500 * time.Microsecond
)

// waiting counts the slots of this process that cannot reach their driver.
var waiting atomic.Int64

var dialer = net.Dialer{Timeout: 5 * time.Second, Control: shareSourcePort}

// Dial keeps the slot's card connected to the driver at address until ctx
// ends. The driver may start later, and restart any number of times.
func (s *Slot) Dial(ctx context.Context, address string) {
	for s.awaitCard(ctx) {
		conn := s.connect(ctx, address)
		if conn == nil {
			continue
		}
		l := ownLink(conn)
		closeConn := closeWhenDone(ctx, l.conn)
		pause := lastBackoff // a tunnel to a dead driver accepts, and hangs up at once
		if err := s.serve(ctx, l); errors.Is(err, ErrLeft) || errors.Is(err, ErrFrame) {
			back := time.Now().Add(awayTime)
			s.showEmpty(ctx, l, address)
			pause = time.Until(back)
		}
		closeConn()
		sleep(ctx, pause)
	}
}

func (s *Slot) dial(ctx context.Context, address string) (net.Conn, error) {
	if s.DialContext != nil {
		return s.DialContext(ctx, "tcp", address)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// awaitCard waits until the slot holds a card. It returns false once ctx ends.
func (s *Slot) awaitCard(ctx context.Context) bool {
	s.mu.Lock()
	if s.card != nil {
		s.mu.Unlock()
		return ctx.Err() == nil
	}
	inserted := make(chan struct{})
	s.inserted = inserted
	s.mu.Unlock()

	select {
	case <-inserted:
		return true
	case <-ctx.Done():
		return false
	}
}

func (s *Slot) empty() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.card == nil
}

// connect dials until the driver is there. It returns nil if ctx ends or the
// card is ejected first.
func (s *Slot) connect(ctx context.Context, address string) net.Conn {
	conn, err := s.dial(ctx, address)
	if err == nil || ctx.Err() != nil {
		return conn
	}
	s.notify(err)
	waiting.Add(1)
	defer waiting.Add(-1)
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		sleep(ctx, max(backoff, time.Duration(waiting.Load())*dialSpacing))
		if ctx.Err() != nil || s.empty() {
			return nil
		}
		if conn, err := s.dial(ctx, address); err == nil {
			return conn
		}
	}
}

// showEmpty makes sure that a poll finds the slot empty. Only a failed poll
// tells pcscd of a removal. If a client's command meets the dead connection
// first, the driver just drops it, and the next poll would hand the next card
// to that client's old handle. So that poll gets a dead connection of its own.
func (s *Slot) showEmpty(ctx context.Context, l *link, address string) {
	if l.hangUp() {
		return
	}
	conn, err := s.dial(ctx, address)
	if err != nil {
		return // pcscd has gone, and its clients' handles with it
	}
	defer closeWhenDone(ctx, conn)()
	ownLink(conn).hangUp()
}

// hangUp ends our half of the connection, and listens to what the driver tries
// next. It reports whether nothing more is needed: that was a poll, or the
// driver has stopped polling.
func (l *link) hangUp() bool {
	if l.socket == nil || l.socket.closeWrite() != nil || l.conn.SetDeadline(time.Now().Add(pollPatience)) != nil {
		return false
	}
	body, err := l.readFrame()
	if err != nil {
		return errors.Is(err, os.ErrDeadlineExceeded)
	}
	return isPoll(body)
}
