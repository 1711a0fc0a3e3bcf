package capture

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
)

// ToUDP sends each packet as a datagram to HOST or HOST:PORT. Nobody needs to listen there. The datagrams do not
// say which card they are from.
func (r *Recorder) ToUDP(address string, options Options) (*Output, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		address = net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(Port))
	}
	conn, err := net.Dial("udp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot send GSMTAP: %w", err)
	}
	return r.newOutput(address, options).start(&datagrams{conn: conn}, nil), nil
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
