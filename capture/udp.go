package capture

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// ToUDP sends each packet as a datagram to HOST or HOST:PORT. Nobody needs to listen there. The datagrams do not
// say which card they are from.
func (r *Recorder) ToUDP(address string, options Options) (*Output, error) {
	address = withPort(address)
	conn, err := net.Dial("udp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot send GSMTAP: %w", err)
	}
	return r.newOutput(address, options).start(&datagrams{conn: conn}, nil), nil
}

func withPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(Port))
	}
	return address
}

// datagrams is a sink that sends bare GSMTAP.
type datagrams struct {
	conn net.Conn
	serializer
}

func (d *datagrams) write(events []event) (sent int, failure error) {
	for _, e := range events {
		if err := d.send(e); err != nil {
			failure = transientError{err}
			continue
		}
		sent++
	}
	return sent, failure
}

func (d *datagrams) send(e event) error {
	if e.foreign {
		return nil
	}
	packet, err := d.serialize(e)
	if err != nil {
		return err
	}
	// Wireshark sniffs the datagrams without listening. The refusal of one then fails the next write, unsent.
	if _, err = d.conn.Write(packet); errors.Is(err, syscall.ECONNREFUSED) {
		_, err = d.conn.Write(packet)
	}
	return err
}

func (d *datagrams) close() error { return d.conn.Close() }

// Listener receives datagrams, and reads as a pcapng capture of them. Each host that sends is an interface.
type Listener struct {
	conn     *net.UDPConn
	encoder  *encoder
	datagram []byte
}

// Listen takes datagrams at HOST, PORT or HOST:PORT. The defaults are 127.0.0.1 and GSMTAP's port.
func Listen(address string) (*Listener, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = ":" + address
	}
	if address = withPort(address); strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	e, err := newEncoder(false)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot take GSMTAP: %w", err)
	}
	l := &Listener{conn.(*net.UDPConn), e, make([]byte, 1<<16)}
	_ = l.conn.SetReadBuffer(queueLimit) // the kernel may grant less
	return l, nil
}

// Addr returns where it listens.
func (l *Listener) Addr() net.Addr { return l.conn.LocalAddr() }

// Read waits for a datagram if need be. After Close it returns io.EOF.
func (l *Listener) Read(p []byte) (int, error) {
	if l.encoder.pending.Len() > 0 {
		return l.encoder.pending.Read(p)
	}
	n, sender, err := l.conn.ReadFromUDPAddrPort(l.datagram)
	if errors.Is(err, net.ErrClosed) {
		return 0, io.EOF
	} else if err != nil {
		return 0, err
	}
	e := event{card: Card{Name: sender.Addr().Unmap().String()}, time: time.Now(), foreign: true}
	if e.response, err = l.encoder.wrap(l.datagram[:n], l.encoder.outer...); err != nil {
		return 0, err
	}
	if err := l.encoder.add(e); err != nil {
		return 0, err
	}
	return l.encoder.pending.Read(p)
}

// Close may be called while Read waits.
func (l *Listener) Close() error { return l.conn.Close() }
