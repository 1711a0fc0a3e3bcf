package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

// start serves a socket with a short path, in a directory of its own.
func start(t *testing.T, patience time.Duration, handler Handler) (*Server, Client) {
	t.Helper()
	t.Chdir(t.TempDir())
	ln, err := Listen("s")
	must(t, err)
	s := serve(ln, handler, patience)
	t.Cleanup(func() { s.Close() })
	return s, Client{"s"}
}

func echo(r Request) (Response, Stream, error) {
	if r.Command == CommandEject {
		return Response{}, nil, errors.New("no such card")
	}
	return Response{Cards: []Card{{Name: r.Card}}}, nil, nil
}

func dial(t *testing.T, send string) net.Conn {
	t.Helper()
	conn, err := net.Dial("unix", "s")
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = io.WriteString(conn, send) // the server may hang up first
	return conn
}

func errorFrom(t *testing.T, conn net.Conn) error {
	t.Helper()
	var response Response
	must(t, json.NewDecoder(conn).Decode(&response))
	return errors.New(response.Error)
}

func TestRequestAndResponse(t *testing.T) {
	_, c := start(t, time.Minute, echo)
	long := strings.Repeat("x", MaxRequestSize-100)
	if r, err := c.Do(t.Context(), Request{Command: CommandInsert, Card: long}); err != nil || r.Cards[0].Name != long {
		t.Errorf("a request just under the limit: %v", err)
	}
	_, err := c.Do(t.Context(), Request{Command: CommandInsert, Card: strings.Repeat("x", 100*MaxRequestSize)})
	wantError(t, err, "over the limit of 64 KiB")
	_, err = c.Do(t.Context(), Request{Command: CommandEject})
	wantError(t, err, "no such card")
}

func TestBadRequests(t *testing.T) {
	start(t, time.Minute, echo)
	for request, want := range map[string]string{
		"":                           "malformed",
		"GET / HTTP/1.1":             "malformed",
		`{"command":"status"}`:       `it needs "version": 1`,
		`{"version":1,"colour":1}`:   `unknown field "colour"`,
		`{"version":2,"colour":1}`:   "the daemon is older",
		`{"version":1,"sqn":-1}`:     "malformed",
		`{"version":1}{"version":1}`: "text follows",
		strings.Repeat("[", 60000):   "malformed",
	} {
		wantError(t, errorFrom(t, dial(t, request+"\n")), want)
	}
}

func TestSilentClientIsDropped(t *testing.T) {
	start(t, 50*time.Millisecond, echo)
	wantError(t, errorFrom(t, dial(t, `{"vers`)), "did not arrive")
}

func TestClientLimit(t *testing.T) {
	_, c := start(t, time.Minute, echo)
	for range maxClients - 1 {
		dial(t, "")
	}
	last := dial(t, "")
	for range 3 * maxClients {
		_, err := c.Status(t.Context())
		wantError(t, err, "64 clients already")
	}
	_, _ = io.WriteString(last, `{"version":1,"command":"eject"}`+"\n")
	wantError(t, errorFrom(t, last), "no such card")
}

// tracing returns a handler that streams size bytes, and closes stopped when
// it is told to stop.
func tracing(size int) (handler Handler, stopped chan struct{}) {
	stopped = make(chan struct{})
	return func(Request) (Response, Stream, error) {
		return Response{}, func(w io.WriteCloser) func() {
			go w.Write(bytes.Repeat([]byte{'t'}, size)) //nolint:errcheck // the tests look at the other end
			return func() { close(stopped) }
		}, nil
	}, stopped
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}

func TestTraceEnds(t *testing.T) {
	for _, by := range []string{"client", "daemon"} {
		t.Run(by, func(t *testing.T) {
			handler, stopped := tracing(1)
			s, c := start(t, time.Minute, handler)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var got []byte
			must(t, c.Trace(ctx, TraceOptions{}, writerFunc(func(p []byte) {
				if got = append(got, p...); by == "client" {
					cancel()
				} else {
					s.Close()
				}
			})))
			if <-stopped; string(got) != "t" {
				t.Errorf("trace = %q", got)
			}
		})
	}
}

func TestTraceThatIsNotReadIsDropped(t *testing.T) {
	handler, stopped := tracing(8 << 20)
	_, c := start(t, time.Second, handler)
	wantError(t, c.Trace(t.Context(), TraceOptions{}, writerFunc(func([]byte) { <-stopped })), "not being read")
}

func TestListen(t *testing.T) {
	start(t, time.Minute, echo)
	if info, err := os.Stat("s"); err != nil || info.Mode().Perm()&0o117 != 0 {
		t.Errorf("the socket: %v, %v", info.Mode(), err)
	}
	_, err := Listen("s")
	wantError(t, err, fmt.Sprint("held by pid ", os.Getpid()))

	must(t, os.WriteFile("file", []byte("precious"), 0o600))
	_, err = Listen("file")
	wantError(t, err, "not a socket")
	_, err = Listen(strings.Repeat("x", 1000))
	wantError(t, err, "the limit is 107")

	for _, name := range []string{"@dead", strings.Repeat("x", maxPathSize)} {
		dead, err := Listen(name)
		must(t, err)
		dead.(*net.UnixListener).SetUnlinkOnClose(false)
		dead.Close()
		_, err = os.Stat(name)
		must(t, err)
		ln, err := Listen(name)
		must(t, err)
		ln.Close()
	}
}

func TestFindPrefersTheFirstLivingDaemon(t *testing.T) {
	start(t, time.Minute, echo)
	if c, err := find("missing", "s", "other"); err != nil || c.Path != "s" {
		t.Errorf("find = %v, %v", c, err)
	}
	if _, err := Find("missing"); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("Find = %v", err)
	}
}

func TestDefaultPath(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	fallback := filepath.Join(dir, fmt.Sprint("vsim-", os.Geteuid()))
	for _, test := range []struct{ systemd, xdg, want string }{
		{"/run/vsim", dir, "/run/vsim"}, {"", dir, dir + "/vsim"}, {"", dir + "/missing", fallback}, {"", "", fallback},
	} {
		t.Setenv("RUNTIME_DIRECTORY", test.systemd)
		t.Setenv("XDG_RUNTIME_DIR", test.xdg)
		if got, err := DefaultPath(); got != test.want+"/control.sock" {
			t.Errorf("%+v: got %s, %v", test, got, err)
		}
	}
	must(t, os.Chmod(fallback, 0o777))
	_, err := DefaultPath()
	wantError(t, err, "not yours alone")
}

// FuzzRequest checks that what is accepted means the same when sent again.
func FuzzRequest(f *testing.F) {
	f.Add([]byte(`{"version":1,"command":"status","all":true}` + "\n"))
	f.Add([]byte(`{"version":1,"command":"add-fault","card":"a\u001b","fault":{"status":"6f00"}}`))
	f.Add([]byte(`{"version":1,"command":"set-sqn","sqn":18446744073709551616}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		request, err := readRequest(bytes.NewReader(data))
		line, _ := json.Marshal(request)
		if err != nil || len(line) > MaxRequestSize {
			return
		}
		if len(request.Fault) == 0 {
			request.Fault = nil
		}
		if again, err := readRequest(bytes.NewReader(line)); err != nil || !reflect.DeepEqual(again, request) {
			t.Fatalf("%+v came back as %+v, %v", request, again, err)
		}
	})
}

func TestOnlyTheOwnerGetsTheCardFileThatAStateHolds(t *testing.T) {
	handler := func(Request) (Response, Stream, error) {
		return Response{State: map[string]map[string][]byte{"89": {"value/card_file": []byte("k: 00"), "pin/01": {1}}}}, nil, nil
	}
	_, owner := start(t, time.Minute, handler)
	whole, err := owner.Do(t.Context(), Request{Command: CommandStatus})
	must(t, err)

	stranger, server := net.Pipe() // it has no credentials
	go (&session{conn: server, patience: time.Minute}).run(t.Context(), handler)
	must(t, json.NewEncoder(stranger).Encode(Request{Version: protocolVersion, Command: CommandStatus}))
	var part Response
	must(t, json.NewDecoder(stranger).Decode(&part))
	if len(whole.State["89"]) != 2 || !reflect.DeepEqual(part.State["89"], map[string][]byte{"pin/01": {1}}) {
		t.Errorf("the owner gets %v, and a stranger %v", whole.State, part.State)
	}
}
