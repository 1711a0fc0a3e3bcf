package siplink

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// channel is one TCP connection, or the datagrams between two ports.
type channel struct {
	tap
	port *port
	path Path
	conn *net.TCPConn // nil for UDP
}

// port is a port of this end. It takes UDP and TCP, as RFC 3261 §18.2.1 asks, but only from the server's address.
type port struct {
	link     *Link
	address  netip.AddrPort
	udp      *net.UDPConn
	listener net.Listener
	closed   chan struct{}
	readers  sync.WaitGroup

	mu      sync.Mutex
	streams []*channel
}

// maxStreams bounds the TCP connections that a server can open to one port.
const maxStreams = 16

// shared lets connections start from the port of a listener, and like that one beside what has lingered there since an
// earlier use. The UDP socket keeps the port to one link.
func shared(_, _ string, conn syscall.RawConn) (err error) {
	set := func(fd uintptr) {
		err = errors.Join(unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1), unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	}
	if closed := conn.Control(set); closed != nil {
		return closed
	}
	return err
}

// openPort binds to local, whose address and port may be left to the kernel. A port that is connected hears of ICMP
// errors, but takes datagrams only from the server's own port.
func (l *Link) openPort(local netip.AddrPort, connected bool) (p *port, err error) {
	const tries = 20 // to find a number that TCP has free too
	for range tries {
		p = &port{link: l, closed: make(chan struct{})}
		if connected {
			p.udp, err = net.DialUDP("udp", net.UDPAddrFromAddrPort(local), net.UDPAddrFromAddrPort(l.server))
		} else {
			p.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(local))
		}
		if err != nil {
			return nil, err
		}
		p.address = addressOf(p.udp.LocalAddr())
		config := net.ListenConfig{Control: shared}
		config.SetMultipathTCP(false)
		if p.listener, err = config.Listen(context.Background(), "tcp", p.address.String()); err == nil {
			p.readers.Go(p.receiveDatagrams)
			p.readers.Go(p.accept)
			l.ports[p.address.Port()] = p
			return p, nil
		}
		if p.udp.Close(); local.Port() != 0 || !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	return nil, err
}

func addressOf(address net.Addr) netip.AddrPort {
	parsed := address.(interface{ AddrPort() netip.AddrPort }).AddrPort()
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

func (p *port) isServer(from netip.AddrPort) bool {
	return from.Addr().WithZone("") == p.link.server.Addr().WithZone("")
}

func (p *port) channel(remote uint16, conn *net.TCPConn) *channel {
	c := &channel{port: p, path: Path{p.address.Port(), remote}, conn: conn, tap: tap{
		options: &p.link.options, transport: UDP, ends: [...]netip.AddrPort{outgoing: p.address, incoming: netip.AddrPortFrom(p.link.server.Addr(), remote)},
	}}
	if conn != nil {
		c.transport = TCP
	}
	return c
}

func (c *channel) deliver(a arrival) {
	a.by = c
	select {
	case c.port.link.arrivals <- a:
	case <-c.port.closed:
	}
}

var datagrams = sync.Pool{New: func() any { return new([maxMessage]byte) }}

func (p *port) receiveDatagrams() {
	buffer := datagrams.Get().(*[maxMessage]byte)
	defer datagrams.Put(buffer)
	for {
		switch n, from, err := p.udp.ReadFromUDPAddrPort(buffer[:]); {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			p.channel(p.link.server.Port(), nil).deliver(arrival{err: err})
		case p.isServer(from):
			p.channel(from.Port(), nil).deliver(parseDatagram(bytes.Clone(buffer[:n])))
		}
	}
}

func (p *port) accept() {
	for conn, err := p.listener.Accept(); err == nil; conn, err = p.listener.Accept() {
		if !p.isServer(addressOf(conn.RemoteAddr())) || p.adopt(conn) == nil {
			conn.Close()
		}
	}
}

// adopt starts to read a connection, unless the port has too many or is closed.
func (p *port) adopt(conn net.Conn) *channel {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-p.closed:
		return nil
	default:
		if len(p.streams) >= maxStreams {
			return nil
		}
	}
	c := p.channel(addressOf(conn.RemoteAddr()).Port(), conn.(*net.TCPConn))
	p.streams = append(p.streams, c)
	p.readers.Go(func() { receiveStream(conn, c.deliver) })
	return c
}

// connect returns the connection to a port of the server, which it opens if there is none. Servers close those that
// are idle.
func (p *port) connect(ctx context.Context, remote uint16, timeout time.Duration) (*channel, error) {
	p.mu.Lock()
	streams := slices.Clone(p.streams)
	p.mu.Unlock()
	if i := slices.IndexFunc(streams, func(c *channel) bool { return c.path.Remote == remote }); i >= 0 {
		return streams[i], nil
	}
	dialer := net.Dialer{Timeout: timeout, LocalAddr: net.TCPAddrFromAddrPort(p.address), Control: shared}
	conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(p.link.server.Addr(), remote).String())
	if err != nil {
		return nil, err
	}
	c := p.adopt(conn)
	if c == nil {
		conn.Close()
		return nil, errors.New("the server has opened too many connections")
	}
	return c, nil
}

func (c *channel) send(data []byte) (err error) {
	c.record(outgoing, data)
	switch {
	case c.conn != nil:
		_ = c.conn.SetWriteDeadline(time.Now().Add(c.options.Timeout)) // on a closed connection, Write fails too
		if _, err = c.conn.Write(data); err != nil {
			c.abort()
		}
	case c.port.udp.RemoteAddr() != nil:
		_, err = c.port.udp.Write(data)
	default:
		_, err = c.port.udp.WriteToUDPAddrPort(data, c.ends[incoming])
	}
	return err
}

// abort ends a connection so that the kernel sends nothing for it afterwards, and its ports can connect again at once.
func (c *channel) abort() {
	if c.conn == nil {
		return
	}
	_ = c.conn.SetLinger(0)
	c.conn.Close()
	c.port.mu.Lock()
	defer c.port.mu.Unlock()
	c.port.streams = slices.DeleteFunc(c.port.streams, func(other *channel) bool { return other == c })
}

// close gives the server a moment to end its side of each connection. It then aborts them, since a FIN that the kernel
// repeats later would lack its security association. The first port has none, and need not wait.
func (p *port) close() {
	const moment = 200 * time.Millisecond
	p.mu.Lock()
	close(p.closed)
	streams := slices.Clone(p.streams)
	p.mu.Unlock()
	p.udp.Close()
	p.listener.Close()
	for _, c := range streams {
		if p == p.link.first || errors.Join(c.conn.CloseWrite(), c.conn.SetReadDeadline(time.Now().Add(moment))) != nil {
			c.conn.Close()
		}
	}
	p.readers.Wait()
	for _, c := range streams {
		c.abort()
	}
}
