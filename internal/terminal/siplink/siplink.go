// Package siplink is a user agent's link to one SIP server, over UDP and TCP.
//
// sipgo builds and parses the messages. Its transport layer is not used, because that drops a malformed reply and an
// ICMP error in silence, and does not show the bytes on the wire. A tool for diagnosis needs all three.
package siplink

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport is a network of package net.
type Transport string

// The transports. BySize is UDP, but TCP for a long request if the server takes that (RFC 3261 §18.1.1).
const (
	BySize Transport = ""
	UDP    Transport = "udp"
	TCP    Transport = "tcp"
)

// Name is the transport as SIP writes it.
func (t Transport) Name() string { return strings.ToUpper(string(t)) }

// ErrTimeout means that no final response came in time.
var ErrTimeout = errors.New("no final response")

// Options are the settings of a Link.
type Options struct {
	Transport Transport
	// Source is this end. The kernel chooses what it leaves out.
	Source netip.AddrPort
	// Timeout bounds the wait for a connection, and that for each final response.
	Timeout time.Duration
	// Record, if set, gets each message as an Ethernet frame.
	Record func(frame []byte)
	// ShowSecrets leaves the parameters ck and ik in recorded messages.
	ShowSecrets bool
}

// Path is a port of this end and one of the server's.
type Path struct{ Local, Remote uint16 }

// Handler answers a request that came by a path, or returns nil. An answer over UDP takes the path that it returns.
type Handler func(*sip.Request, Path) (*sip.Response, Path)

// Link is not safe for concurrent use. It calls its Handler only from within Do and Idle.
type Link struct {
	options  Options
	server   netip.AddrPort
	handler  Handler
	first    *port
	ports    map[uint16]*port
	arrivals chan arrival
	noTCP    Path // where a connection has failed, so that long requests go by UDP at once

	answered struct { // the latest request, in case it is repeated
		key      string
		response *sip.Response
		path     Path
	}
}

// Open binds this end's first port. It sends nothing.
func Open(server netip.AddrPort, options Options, handler Handler) (_ *Link, err error) {
	l := &Link{options: options, server: server, handler: handler, ports: map[uint16]*port{}, arrivals: make(chan arrival)}
	if l.first, err = l.openPort(options.Source, true); err != nil {
		return nil, err
	}
	return l, nil
}

// Address is that of one of this end's ports, as a header gives it.
func (l *Link) Address(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(l.first.address.Addr().WithZone(""), port)
}

// First is the path from the first port to the server's own.
func (l *Link) First() Path { return Path{l.first.address.Port(), l.server.Port()} }

// OpenPort binds one more port, which can talk to any of the server's.
func (l *Link) OpenPort() (uint16, error) {
	p, err := l.openPort(netip.AddrPortFrom(l.first.address.Addr(), 0), false)
	if err != nil {
		return 0, err
	}
	return p.address.Port(), nil
}

// ClosePort ends a port with its connections, if it is open.
func (l *Link) ClosePort(number uint16) {
	if p := l.ports[number]; p != nil {
		delete(l.ports, number)
		p.close()
	}
}

// Close ends all ports.
func (l *Link) Close() {
	for number := range l.ports {
		l.ClosePort(number)
	}
}

// Transaction is a request, and how it is to go.
type Transaction struct {
	Request *sip.Request // without a Via
	Path    Path
	ViaPort uint16
	// Sending is called before the request first goes out. noTCP, if set, is why a long one goes by UDP.
	Sending func(by Transport, noTCP error)
	// Provisional is called for the first provisional response.
	Provisional func(*sip.Response)
}

// Do sends a request, and returns its final response with the path that this came by. Over UDP it repeats the request
// as RFC 3261 §17.1.2.2 says.
func (l *Link) Do(ctx context.Context, t Transaction) (*sip.Response, Path, error) {
	if ctx.Err() != nil {
		return nil, Path{}, ctx.Err()
	}
	branch := sip.GenerateBranch()
	via := func(by Transport) sip.Header {
		return sip.NewHeader("Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", by.Name(), l.Address(t.ViaPort), branch))
	}
	t.Request.PrependHeader(via(UDP))
	data := []byte(t.Request.String())
	by, err := l.choose(ctx, t, len(data))
	if err != nil {
		return nil, Path{}, err
	} else if by.transport == TCP {
		t.Request.ReplaceHeader(via(TCP))
		data = []byte(t.Request.String())
	}

	deadline := time.After(l.options.Timeout)
	var again <-chan time.Time
	pause, proceeding := sip.T1, false
	send := func() error {
		if by.transport == UDP {
			again, pause = time.After(pause), min(2*pause, sip.T2)
		}
		return by.send(data)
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
			switch response := l.handle(a); {
			case errors.Is(a.err, ErrMalformed), a.err != nil && a.by.path == by.path && a.by.conn == by.conn:
				err = a.err
			case response == nil || response.Via().Params.GetOr("branch", "") != branch: // a late copy of an earlier one
			case !response.IsProvisional():
				return response, a.by.path, nil
			case !proceeding:
				pause, proceeding = sip.T2, true
				t.Provisional(response)
			}
		}
	}
	return nil, Path{}, err
}

// choose returns the channel for a request of that size.
func (l *Link) choose(ctx context.Context, t Transaction, size int) (by *channel, err error) {
	const longest = 1300
	from := l.ports[t.Path.Local]
	switch {
	case l.options.Transport == TCP:
		if by, err = from.connect(ctx, t.Path.Remote, l.options.Timeout); err != nil {
			return nil, err
		}
	case l.options.Transport == BySize && size > longest && l.noTCP != t.Path:
		// A firewall may drop the connection in silence, so it gets time for only one more SYN.
		if by, err = from.connect(ctx, t.Path.Remote, min(l.options.Timeout, 4*sip.T1)); ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			l.noTCP = t.Path
		}
	}
	if by == nil {
		by = from.channel(t.Path.Remote, nil)
	}
	t.Sending(by.transport, err)
	return by, nil
}

// Idle answers the server's requests for that long, or until ctx ends, or until done is true. done may be nil.
func (l *Link) Idle(ctx context.Context, duration time.Duration, done func() bool) {
	for end := time.After(duration); done == nil || !done(); {
		select {
		case <-ctx.Done():
			return
		case <-end:
			return
		case a := <-l.arrivals:
			l.handle(a) // what is wrong with the server shows at the next request
		}
	}
}

// handle records what has arrived, answers it if it is a request, and returns it if it is a response.
func (l *Link) handle(a arrival) *sip.Response {
	if a.by.record(incoming, a.data); a.err != nil {
		a.by.abort()
		return nil
	}
	if request, ok := a.message.(*sip.Request); ok && !request.IsAck() {
		l.answer(request, a.by)
	}
	response, _ := a.message.(*sip.Response)
	return response
}

func (l *Link) answer(request *sip.Request, by *channel) {
	last := &l.answered
	if key := request.Via().Value() + request.CallID().Value() + request.CSeq().Value(); key != last.key {
		last.key = key
		last.response, last.path = l.handler(request, by.path)
	}
	if last.response == nil {
		return
	}
	if from := l.ports[last.path.Local]; from != nil && by.transport == UDP {
		by = from.channel(last.path.Remote, nil)
	}
	_ = by.send([]byte(last.response.String())) // the server repeats its request, or gives up
}
