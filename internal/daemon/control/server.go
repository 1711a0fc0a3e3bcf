package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/vsim-project/vsim/internal/edit"
)

const (
	// maxClients bounds the memory and descriptors that clients can take.
	maxClients = 64
	// clientPatience is how long a client may take to send its request, or
	// leave what it is sent unread.
	clientPatience = 10 * time.Second
	chunkSize      = 32 << 10
)

// A Stream starts writing a trace to w, and returns the function that ends it.
// It must not wait for a write.
type Stream func(w io.WriteCloser) (stop func())

// A Handler carries out a request. Only a trace has a Stream.
type Handler func(Request) (Response, Stream, error)

// A Server answers the clients of one socket.
type Server struct {
	ln       net.Listener
	handler  Handler
	patience time.Duration
	stop     context.CancelFunc
	wg       sync.WaitGroup
}

// Serve answers ln's clients, each in its own goroutine, until Close.
func Serve(ln net.Listener, handler Handler) *Server {
	return serve(ln, handler, clientPatience)
}

func serve(ln net.Listener, handler Handler, patience time.Duration) *Server {
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{ln: ln, handler: handler, patience: patience, stop: stop}
	s.wg.Go(func() { s.accept(ctx) })
	return s
}

// Close removes the socket, ends every trace, and waits for the handlers.
func (s *Server) Close() error {
	err := s.ln.Close()
	s.stop()
	s.wg.Wait()
	return err
}

func (s *Server) accept(ctx context.Context) {
	clients := make(chan struct{}, maxClients)
	for {
		conn, err := s.ln.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, say
			time.Sleep(100 * time.Millisecond)
			continue
		}
		c := &session{conn: conn, patience: s.patience}
		select {
		case clients <- struct{}{}:
			s.wg.Go(func() {
				defer func() { <-clients }()
				c.run(ctx, s.handler)
			})
		default: // a new socket has room for one line, so this does not wait
			_ = c.respond(Response{Error: fmt.Sprintf("the daemon has %d clients already, which is its limit", maxClients)})
			conn.Close()
		}
	}
}

// A session is one client's connection.
type session struct {
	conn     net.Conn
	patience time.Duration
}

func (c *session) run(ctx context.Context, handler Handler) {
	defer c.conn.Close()
	_ = c.conn.SetReadDeadline(time.Now().Add(c.patience))
	defer context.AfterFunc(ctx, c.interrupt)()

	var response Response
	var stream Stream
	request, err := readRequest(c.conn)
	if err == nil {
		response, stream, err = handler(request)
	}
	if err != nil {
		response, stream = Response{Error: err.Error()}, nil
	}
	if response.State != nil && !mayReadState(c.conn) {
		for _, state := range response.State {
			// That has K, and the card file may be closed to this client.
			maps.DeleteFunc(state, func(key string, _ []byte) bool { return edit.HoldsCardFile(key) })
		}
	}
	if stream == nil {
		_ = c.respond(response) // a client that has left needs no answer
		return
	}

	// The trace is on before the client hears so, but its bytes come after.
	responded := make(chan struct{})
	defer stream(traceWriter{c, responded})()
	err = c.respond(response)
	close(responded)
	if _ = c.conn.SetReadDeadline(time.Time{}); err == nil && ctx.Err() == nil {
		_, _ = c.conn.Read(make([]byte, 1)) // until either side hangs up
	}
}

// interrupt ends a read now, and leaves a moment for what is being written.
func (c *session) interrupt() {
	_ = c.conn.SetReadDeadline(time.Now())
	time.AfterFunc(time.Second, func() { c.conn.Close() })
}

func (c *session) respond(response Response) error {
	response.eachName(sendExactly)
	return json.NewEncoder(c).Encode(response)
}

// Write drops a client that has stopped reading.
func (c *session) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, chunkSize) {
		_ = c.conn.SetWriteDeadline(time.Now().Add(c.patience))
		n, err := c.conn.Write(chunk)
		if written += n; err != nil {
			c.conn.Close()
			return written, err
		}
	}
	return written, nil
}

type traceWriter struct {
	session   *session
	responded <-chan struct{}
}

func (w traceWriter) Write(p []byte) (int, error) {
	<-w.responded
	return w.session.Write(p)
}

func (w traceWriter) Close() error { return w.session.conn.Close() }
