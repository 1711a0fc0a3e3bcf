package vpcd

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

// A Slot is one slot of a reader, in which cards come and go. The zero value
// is an empty slot. Run either [Slot.Dial] or [Slot.Listen] on it, once.
// Insert and Eject may be called from any goroutine at any time, also from a
// card's own methods. They do not wait for a command that is under way.
type Slot struct {
	// Notify, if set, hears of each change of the connection: nil when one is
	// made, and otherwise why it ended or cannot be made. A run of failed
	// dials is reported once. It must not block.
	Notify func(error)
	// Stalled, if set, hears that pcscd has stopped polling after a power
	// control. That is what a client's one-byte command 00, 01 or 02 does. A
	// dialling slot then frees the driver by taking the card out for a moment.
	// A listening one cannot: see [Slot.Eject]. It must not block.
	Stalled func()
	// DialContext, if set, makes the connections of [Slot.Dial].
	DialContext func(ctx context.Context, network, address string) (net.Conn, error)

	mu       sync.Mutex
	card     Card
	conn     stream        // the connection that shows card to the driver, or nil
	keepConn bool          // a new card takes over the connection of the old one
	inserted chan struct{} // closed by Insert; nil unless Dial is waiting
}

// Insert puts card into the slot, in place of any other. While dialling,
// clients see a removal and an insertion. While listening the connection
// stays, so they meet a card that has just been reset.
func (s *Slot) Insert(card Card) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.card = card
	if !s.keepConn {
		s.interrupt()
	}
	if s.inserted != nil {
		close(s.inserted)
		s.inserted = nil
	}
}

// Eject empties the slot and ends its connection. Debian's driver aborts
// pcscd when that happens to a connection that the driver dialled.
func (s *Slot) Eject() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.card = nil
	s.interrupt()
}

// interrupt makes serve return. The caller holds mu.
func (s *Slot) interrupt() {
	if s.conn != nil {
		_ = s.conn.SetDeadline(time.Unix(1, 0)) // fails only if it has ended already
		s.conn = nil
	}
}

// current returns the card that the connection shows, or nil once that left.
func (s *Slot) current() Card {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn == nil {
		return nil
	}
	return s.card
}

// serve shows the card on l until the connection fails or the card leaves.
func (s *Slot) serve(ctx context.Context, l *link) error {
	s.mu.Lock()
	if s.card == nil {
		s.mu.Unlock()
		return ErrLeft
	}
	s.conn = l.conn
	s.mu.Unlock()

	s.notify(nil)
	l.stalled = func() { s.unstall(l) }
	err := l.serve(s.current)

	s.mu.Lock()
	card := s.card
	if s.conn == nil {
		card, err = nil, ErrLeft
	}
	s.conn = nil
	s.mu.Unlock()

	// A card without a reader has no power: a verified PIN must not be there
	// for the next pcscd.
	if card != nil {
		powerOff(card)
	}
	if ctx.Err() == nil {
		s.notify(err)
	}
	return err
}

// unstall ends a connection on which the driver waits. An answer would free it
// too, but if pcscd was only slow, every later answer would be one behind.
func (s *Slot) unstall(l *link) {
	s.mu.Lock()
	current := s.conn == l.conn
	if current && !s.keepConn {
		s.interrupt()
	}
	s.mu.Unlock()
	if current && s.Stalled != nil {
		s.Stalled()
	}
}

func (s *Slot) notify(err error) {
	if s.Notify != nil {
		s.Notify(err)
	}
}

// Listen serves a driver in reversed mode, which dials the card: one
// connection at a time, until ctx ends or ln is closed. It closes ln.
func (s *Slot) Listen(ctx context.Context, ln net.Listener) {
	defer closeWhenDone(ctx, ln)()
	s.mu.Lock()
	s.keepConn = true
	s.mu.Unlock()

	for {
		conn, err := ln.Accept()
		if errors.Is(err, net.ErrClosed) || ctx.Err() != nil && err != nil {
			return
		}
		if err != nil { // out of descriptors, say
			s.notify(err)
			sleep(ctx, time.Second)
			continue
		}
		l := ownLink(conn)
		closeConn := closeWhenDone(ctx, l.conn)
		_ = s.serve(ctx, l) // Notify has heard
		closeConn()
	}
}

// closeWhenDone closes c when ctx ends or the returned function is called.
func closeWhenDone(ctx context.Context, c interface{ Close() error }) func() {
	stop := context.AfterFunc(ctx, func() { c.Close() })
	return func() {
		stop()
		c.Close()
	}
}

func sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}
