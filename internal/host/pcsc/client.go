// Package pcsc is a small client of pcscd. It speaks the daemon's socket protocol, so it needs no C library.
package pcsc

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// SocketVariable is the environment variable that leads PC/SC programs to another pcscd.
	SocketVariable = "PCSCLITE_CSOCK_NAME"
	// SystemSocket is where the system's pcscd listens.
	SystemSocket = "/run/pcscd/pcscd.comm"

	// DefaultTimeout is a wait for one reply that a working pcscd never reaches.
	DefaultTimeout = time.Minute
)

// ErrHungUp means that pcscd closed the connection. From Dial, it is how pcscd says that polkit refused the client.
var ErrHungUp = errors.New("pcscd closed the connection")

// Socket is the socket that PC/SC programs would use in this environment.
func Socket() string { return cmp.Or(os.Getenv(SocketVariable), SystemSocket) }

// Client is a connection to pcscd. Neither it nor its cards are safe for concurrent use.
type Client struct {
	conn    io.WriteCloser
	replies *bufio.Reader
	context uint32
	wide    bool // pcscd can list any number of readers
}

// Dial connects to the pcscd at socket. The timeout bounds the wait for each reply, now and later.
func Dial(socket string, timeout time.Duration) (*Client, error) {
	conn, err := dialBlocking(socket, timeout)
	if err != nil {
		return nil, fmt.Errorf("connect to pcscd at %s: %w", socket, err)
	}
	c := newClient(conn)
	if err := c.greet(); err != nil {
		conn.Close()
		return nil, err
	}
	return c, nil
}

func newClient(conn io.ReadWriteCloser) *Client {
	return &Client{conn: conn, replies: bufio.NewReader(conn)}
}

// dialBlocking keeps the socket out of Go's poller, whose wake-ups would blur a benchmark of the card.
func dialBlocking(socket string, timeout time.Duration) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	conn := os.NewFile(uintptr(fd), socket)
	limit := unix.NsecToTimeval(timeout.Nanoseconds())
	err = cmp.Or(
		unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &limit),
		unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &limit),
		unix.Connect(fd, &unix.SockaddrUnix{Name: socket}),
	)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (c *Client) greet() error {
	version := versionBody{Major: protocolMajor, Minor: protocolMinor}
	err := call(c, cmdVersion, &version, &version.Result)
	if version.Result != 0 && version.Major == protocolMajor && version.Minor == protocolMinor+1 {
		// The refusal names the one version that this pcscd accepts.
		err = call(c, cmdVersion, &version, &version.Result)
	}
	if version.Result != 0 {
		return fmt.Errorf("pcscd speaks protocol %d.%d, which vsim does not know", version.Major, version.Minor)
	}
	if err != nil {
		return err
	}
	c.wide = version.Minor >= wideMinor
	establish := establishBody{Scope: scopeSystem}
	err = call(c, cmdEstablishContext, &establish, &establish.Result)
	c.context = establish.Context
	return err
}

// Close ends the connection. pcscd resets the cards that were not closed first.
func (c *Client) Close() error { return c.conn.Close() }

// call sends body and replaces it with the reply. result points to the last field of body.
func call[Body any](c *Client, cmd command, body *Body, result *Error) error {
	request, err := binary.Append(appendWords(nil, uint32(binary.Size(body)), uint32(cmd)), binary.NativeEndian, body)
	if err != nil {
		return err
	}
	if err := c.write(request); err != nil {
		return err
	}
	if err := binary.Read(c.replies, binary.NativeEndian, body); err != nil {
		return explain(err)
	}
	if *result != 0 {
		return *result
	}
	return nil
}

func (c *Client) write(request []byte) error {
	_, err := c.conn.Write(request)
	return explain(err)
}

func appendWords(dst []byte, words ...uint32) []byte {
	for _, word := range words {
		dst = binary.NativeEndian.AppendUint32(dst, word)
	}
	return dst
}

// explain turns a failed read or write into what it says about pcscd.
func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EAGAIN):
		return fmt.Errorf("pcscd does not answer: %w", os.ErrDeadlineExceeded)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, unix.ECONNRESET), errors.Is(err, unix.EPIPE):
		return ErrHungUp
	}
	return err
}
