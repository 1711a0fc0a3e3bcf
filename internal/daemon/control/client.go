package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// daemonPatience is how long a client waits for a response. A reload of many
// thousand cards takes a while.
const daemonPatience = 2 * time.Minute

// ErrNoDaemon means that nothing listens on the socket.
var ErrNoDaemon = errors.New("no vsim daemon is running")

// A Client talks to the daemon at Path, with a connection for each call.
type Client struct{ Path string }

// Find returns a client of the daemon at path. For an empty path that is the
// user's daemon, or else the system's.
func Find(path string) (Client, error) {
	if path != "" {
		return find(path)
	}
	dir := userDir()
	if !private(dir) {
		return find(SystemSocket)
	}
	return find(filepath.Join(dir, socketName), SystemSocket)
}

func find(paths ...string) (Client, error) {
	for _, path := range paths {
		conn, err := Client{path}.dial(context.Background())
		if err == nil {
			conn.Close()
			return Client{path}, nil
		}
		if !errors.Is(err, ErrNoDaemon) {
			return Client{}, err
		}
	}
	return Client{}, noDaemon(paths...)
}

func noDaemon(paths ...string) error {
	return fmt.Errorf("%w (nothing listens on %s); start `vsim run`, or give --control SOCKET",
		ErrNoDaemon, strings.Join(paths, " or "))
}

func (c Client) dial(ctx context.Context) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", c.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, noDaemon(c.Path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s: %w; use sudo, or join the group %s and log in again", c.Path, fs.ErrPermission, Group)
	}
	return conn, err
}

// Do sends a request. A response's error comes back as the error.
func (c Client) Do(ctx context.Context, request Request) (Response, error) {
	return c.call(ctx, request, nil)
}

// Status describes the daemon and all its cards.
func (c Client) Status(ctx context.Context) (Status, error) {
	response, err := c.Do(ctx, Request{Command: CommandStatus, All: true})
	return response.Status, err
}

// TraceOptions says what to trace, and how.
type TraceOptions struct {
	Card   string // as in a Request, but empty means all, present and future
	Pcapng bool   // in place of decoded lines
	Redact bool   // blanks PINs and keys in pcapng
	Values bool   // adds the decoded data to the lines
}

// Trace copies live traffic to w until ctx ends or the daemon stops. Neither
// is an error.
func (c Client) Trace(ctx context.Context, o TraceOptions, w io.Writer) error {
	request := Request{Command: CommandTrace, Card: o.Card, All: o.Card == "", Pcapng: o.Pcapng, Redact: o.Redact, Values: o.Values}
	_, err := c.call(ctx, request, w)
	switch {
	case ctx.Err() != nil:
		return nil //nolint:nilerr // the way to end a trace
	case err != nil:
		return err
	}
	// A daemon that stops takes its socket away before it ends the traces.
	if _, err := find(c.Path); err == nil {
		return errors.New("the daemon ended the trace, because it was not being read")
	}
	return nil
}

// call copies what follows the response to rest, unless that is nil.
func (c Client) call(ctx context.Context, request Request, rest io.Writer) (Response, error) {
	conn, err := c.dial(ctx)
	if err != nil {
		return Response{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(daemonPatience))

	request.Version = protocolVersion
	sendExactly(&request.Card, &request.CardBytes)
	_ = json.NewEncoder(conn).Encode(request) // a daemon that hung up early has said why
	r := bufio.NewReader(conn)
	var response Response
	line, err := r.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &response)
	}
	if err != nil {
		return Response{}, fmt.Errorf("no answer from the daemon at %s: %w", c.Path, err)
	}
	if response.Error != "" {
		return Response{}, errors.New(response.Error)
	}
	response.eachName(receiveExactly)
	if rest != nil {
		_ = conn.SetDeadline(time.Time{})
		_, err = io.Copy(rest, r)
	}
	return response, err
}
