package ims

import (
	"bufio"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The results of TS 35.208's test set 1.
var setKeys = aka.Keys{
	RES: aka.Key("\xa5\x42\x11\xd5\xe3\xba\x50\xbf"),
	CK:  aka.Key("\xb4\x0b\xa9\xa3\xc5\x8b\x2a\x05\xbb\xf0\xd9\x87\xb2\x1b\xf8\xcb"),
	IK:  aka.Key("\xf7\x69\xbc\xd7\x51\x04\x46\x04\x12\x76\x72\x71\x1c\x6d\x34\x41"),
}

// The first letter of a nonce tells fakeCard what to make of it.
const (
	goodNonce  = "GAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	usedNonce  = "UAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	alienNonce = "MAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
)

type fakeCard struct{}

func (fakeCard) Authenticate(rand aka.RAND, autn []byte) (uicc.Answer, error) {
	switch letter := 'A' + rand[0]>>2; {
	case len(autn) != 16:
		return uicc.Answer{}, apdu.StatusWrongLength
	case letter == usedNonce[0]:
		return uicc.Answer{AUTS: []byte("fourteen bytes")}, nil
	case letter == alienNonce[0]:
		return uicc.Answer{}, apdu.StatusIncorrectMAC
	}
	return uicc.Answer{Keys: setKeys}, nil
}

func challenged(nonce, more string) string {
	return `401 Unauthorized` + "\r\n" + `WWW-Authenticate: Digest realm="home.test", nonce="` + nonce + `", ` + more
}

// fresh is a good challenge that differs for each n.
func fresh(n int, more string) string {
	return challenged(fmt.Sprintf("G%c%s", 'B'+n, goodNonce[2:]), "algorithm=AKAv1-MD5"+more)
}

// What a fakeCore can do in place of a response.
const (
	silence   = ""
	hangUp    = "hang up"
	asItIs    = "raw:"       // starts bytes that are sent as they are
	elsewhere = "elsewhere:" // starts a response that comes from another UDP port
	then      = "\x00"       // comes between a response and a request that follows it
)

// fakeCore gives each request the next of its replies: a status and further headers, in which $CONTACT and
// its $URI are the request's, and $PORT is the core's. It reads SIP without sipgo.
type fakeCore struct {
	mu       sync.Mutex
	replies  []string
	requests []string
	answers  []string // of the terminal
}

var (
	echoed        = regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`)
	contactHeader = regexp.MustCompile(`Contact: <([^>]*)>`)
)

func (c *fakeCore) reply(request string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if strings.HasPrefix(request, "SIP/2.0 ") {
		c.answers = append(c.answers, request)
		return silence
	}
	repeated := len(c.requests) > 0 && c.requests[len(c.requests)-1] == request
	if !repeated {
		c.requests = append(c.requests, request)
	}
	if len(c.requests) > len(c.replies) {
		return silence
	}
	reply := c.replies[len(c.requests)-1]
	if raw, ok := strings.CutPrefix(reply, asItIs); ok || reply == silence || reply == hangUp {
		return raw
	}
	uri := contactHeader.FindStringSubmatch(request)[1]
	reply = strings.NewReplacer("$CONTACT", "<"+uri+">", "$URI", uri).Replace(reply)
	reply, more, _ := strings.Cut(reply, then)
	response := "SIP/2.0 " + reply + "\r\n" + strings.Join(echoed.FindAllString(request, -1), "") + "Content-Length: 0\r\n\r\n"
	if response = strings.Replace(response, ">\r\nCall-ID", ">;tag=core\r\nCall-ID", 1); more == "" {
		return response
	}
	head, body, _ := strings.Cut(more, "\r\n\r\n")
	method, head, _ := strings.Cut(head, "\r\n")
	return response + fmt.Sprintf("%s sip:ue SIP/2.0\r\nVia: SIP/2.0/TCP core;branch=z9hG4bK%d\r\nFrom: <sip:core>;tag=core\r\nTo: <sip:ue>\r\nCall-ID: %s\r\n"+
		"CSeq: 1 %[1]s\r\n%[4]s\r\nContent-Length: %d\r\n\r\n%s", method, len(c.requests), header(request, "Call-ID"), head, len(body), body)
}

func (c *fakeCore) seen() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.requests
}

func (c *fakeCore) listen(t *testing.T, transport siplink.Transport) net.Addr {
	t.Helper()
	if transport == siplink.UDP {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		must(t, err)
		other, err := net.ListenPacket("udp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() {
			conn.Close()
			other.Close()
		})
		go func() {
			buffer := make([]byte, 1<<16)
			for n, from, err := conn.ReadFrom(buffer); err == nil; n, from, err = conn.ReadFrom(buffer) {
				reply, sender := c.reply(string(buffer[:n])), conn
				if strings.Contains(reply, elsewhere) {
					reply, sender = strings.Replace(reply, elsewhere, "", 1), other
				}
				_, _ = sender.WriteTo([]byte(strings.ReplaceAll(reply, "$PORT", fmt.Sprint(conn.LocalAddr().(*net.UDPAddr).Port))), from)
			}
		}()
		return conn.LocalAddr()
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			c.serve(conn)
		}
	}()
	return listener.Addr()
}

func (c *fakeCore) serve(conn net.Conn) {
	defer conn.Close()
	request := ""
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if request += lines.Text() + "\r\n"; lines.Text() != "" {
			continue
		}
		reply := c.reply(request)
		if request = ""; reply == hangUp {
			return
		}
		_, _ = conn.Write([]byte(reply))
	}
}

var alice = uicc.Identity{IMPI: "alice@home.test", Domain: "home.test", IMPUs: []string{"tel:+15550100", "sip:alice@home.test"}}

// diary is an Observer.
type diary struct {
	steps, notes []string
	binding      Binding
	onStep       func(Step)
}

func (d *diary) Step(s Step) {
	if d.steps = append(d.steps, s.Text); d.onStep != nil {
		d.onStep(s)
	}
}

func (d *diary) Registered(b Binding, notes []string) {
	d.binding, d.notes = b, append(d.notes, notes...)
}
func (d *diary) Note(note string) { d.notes = append(d.notes, note) }

func diaryOf(terminal *Terminal) *diary { return terminal.observer.(*diary) }

func wantText(t *testing.T, texts []string, want string) {
	t.Helper()
	if !strings.Contains(strings.Join(texts, "\n"), want) {
		t.Errorf("%q is not in\n%s", want, strings.Join(texts, "\n"))
	}
}

func (c *fakeCore) server(t *testing.T, transport siplink.Transport) Server {
	t.Helper()
	server, err := ParseServer(c.listen(t, transport).String())
	must(t, err)
	return server
}

// start returns a terminal for id, and a core that has these replies.
func start(t *testing.T, id uicc.Identity, transport siplink.Transport, replies ...string) (*Terminal, *fakeCore) {
	t.Helper()
	core := &fakeCore{replies: replies}
	terminal, err := NewTerminal(fakeCard{}, id, Options{
		Options: siplink.Options{Transport: transport, Timeout: time.Minute},
		Servers: []Server{core.server(t, transport)}, Expires: DefaultExpires,
	}, &diary{})
	must(t, err)
	t.Cleanup(terminal.close)
	return terminal, core
}

func header(request, name string) string {
	_, rest, _ := strings.Cut(request, "\r\n"+name+": ")
	value, _, _ := strings.Cut(rest, "\r\n")
	return value
}

// wantDigest computes RFC 2617 §3.2.2 for the request's Authorization.
func wantDigest(t *testing.T, request, user, password, qop string) {
	t.Helper()
	p := parameters(header(request, "Authorization"))
	h := func(parts ...string) string {
		if strings.HasSuffix(p["algorithm"], "SHA-256") {
			return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(parts, ":"))))
		}
		return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
	}
	ha1, ha2 := h(user, "home.test", password), h("REGISTER", "sip:home.test")
	want := h(ha1, p["nonce"], ha2)
	if qop == "auth-int" {
		ha2 = h("REGISTER", "sip:home.test", h(""))
	}
	if qop != "" {
		want = h(ha1, p["nonce"], p["nc"], p["cnonce"], qop, ha2)
	}
	if p["response"] != want || p["qop"] != qop || p["username"] != user || (p["cnonce"] == "") != (qop == "") {
		t.Errorf("want the response %s with qop %q in\n%s", want, qop, request)
	}
}
