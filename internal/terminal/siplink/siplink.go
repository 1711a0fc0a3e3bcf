// Package siplink is a user agent's connection to one SIP server, over UDP or TCP.
//
// sipgo builds and parses the messages. Its transport layer is not used, because that drops a malformed reply and an
// ICMP error in silence, and does not show the bytes on the wire. A tool for diagnosis needs all three.
package siplink

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport is a network of package net.
type Transport string

// The transports.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
)

// Name is the transport as SIP writes it.
func (t Transport) Name() string { return strings.ToUpper(string(t)) }

// ErrTimeout means that no final response came in time.
var ErrTimeout = errors.New("no final response")

// Options are the settings of a Link.
type Options struct {
	Transport Transport
	// Timeout bounds the wait for a connection, and that for each final response.
	Timeout time.Duration
	// Record, if set, gets each message as an Ethernet frame.
	Record func(frame []byte)
	// ShowSecrets leaves the parameters ck and ik in recorded messages.
	ShowSecrets bool
}

// Link is not safe for concurrent use.
type Link struct {
	options Options
	server  netip.AddrPort

	conn     net.Conn // nil once a TCP connection has ended
	local    netip.AddrPort
	arrivals chan arrival
	tap      tap
}

// Dial connects to the server.
func Dial(ctx context.Context, server netip.AddrPort, options Options) (*Link, error) {
	l := &Link{options: options, server: server}
	return l, l.Connect(ctx)
}

// Connect opens a new connection if the last one has ended. Servers close TCP connections that are idle.
func (l *Link) Connect(ctx context.Context) error {
	if l.conn != nil {
		return nil
	}
	conn, err := (&net.Dialer{Timeout: l.options.Timeout}).DialContext(ctx, string(l.options.Transport), l.server.String())
	if err != nil {
		return err
	}
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String()) // that of a socket parses
	l.conn, l.local, l.arrivals = conn, netip.AddrPortFrom(local.Addr().WithZone(""), local.Port()), make(chan arrival)
	l.tap = tap{options: l.options, ends: [...]netip.AddrPort{outgoing: l.local, incoming: l.server}}
	go receive(conn, l.options.Transport, l.arrivals)
	return nil
}

// Local is the address of this end.
func (l *Link) Local() netip.AddrPort { return l.local }

// Close ends the connection.
func (l *Link) Close() {
	if l.conn == nil {
		return
	}
	l.conn.Close()
	for range l.arrivals { // until the receiver has ended
	}
	l.conn, l.arrivals = nil, nil
}

// Do sends a request on a connected link, and returns its final response. Over UDP it repeats the request as
// RFC 3261 §17.1.2.2 says. provisional is called for the first provisional response.
func (l *Link) Do(ctx context.Context, request *sip.Request, provisional func(*sip.Response)) (*sip.Response, error) {
	transaction, err := sip.ClientTxKeyMake(request)
	if err != nil {
		return nil, err
	}
	deadline := time.After(l.options.Timeout)
	var again <-chan time.Time
	pause, proceeding := sip.T1, false
	send := func() error {
		if l.options.Transport == UDP {
			again, pause = time.After(pause), min(2*pause, sip.T2)
		}
		return l.send(request)
	}
	for err = send(); err == nil; {
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case <-deadline:
			err = fmt.Errorf("%w within %s", ErrTimeout, l.options.Timeout)
		case <-again:
			err = send()
		case a := <-l.arrivals:
			var response *sip.Response
			if response, err = l.handle(a); response == nil {
				continue
			}
			switch key, _ := sip.ClientTxKeyMake(response); {
			case key != transaction: // a late copy of an earlier response
			case !response.IsProvisional():
				return response, nil
			case !proceeding:
				pause, proceeding = sip.T2, true
				provisional(response)
			}
		}
	}
	return nil, err
}

// Idle answers the server's requests for that long, or until ctx ends.
func (l *Link) Idle(ctx context.Context, duration time.Duration) {
	for end := time.After(duration); ; {
		select {
		case <-ctx.Done():
			return
		case <-end:
			return
		case a := <-l.arrivals:
			_, _ = l.handle(a) // what is wrong with the server shows at the next request
		}
	}
}

func (l *Link) send(message sip.Message) error {
	data := []byte(message.String())
	l.tap.record(outgoing, data)
	_ = l.conn.SetWriteDeadline(time.Now().Add(l.options.Timeout)) // on a closed connection, Write fails too
	_, err := l.conn.Write(data)
	if err != nil && l.options.Transport == TCP {
		l.Close()
	}
	return err
}

// handle records what has arrived, answers it if it is a request, and returns it if it is a response.
func (l *Link) handle(a arrival) (*sip.Response, error) {
	l.tap.record(incoming, a.data)
	if a.err != nil {
		if l.options.Transport == TCP {
			l.Close()
		}
		return nil, a.err
	}
	if request, ok := a.message.(*sip.Request); ok {
		return nil, l.answer(request)
	}
	response, _ := a.message.(*sip.Response)
	return response, nil
}

// answer keeps a P-CSCF that pings its users from dropping the registration, and a caller from waiting.
func (l *Link) answer(request *sip.Request) error {
	switch request.Method {
	case sip.ACK:
		return nil
	case sip.OPTIONS:
		return l.send(sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil))
	}
	return l.send(sip.NewResponseFromRequest(request, sip.StatusTemporarilyUnavailable, "Temporarily Unavailable", nil))
}
