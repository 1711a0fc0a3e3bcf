package ims

import (
	"bufio"
	"crypto/md5"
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
	silence = ""
	hangUp  = "hang up"
	asItIs  = "raw:" // starts bytes that are sent as they are
)

// fakeCore gives each request the next of its replies: a status and further headers, in which $CONTACT is the
// request's. It reads SIP without sipgo.
type fakeCore struct {
	mu       sync.Mutex
	replies  []string
	requests []string
}

var (
	echoed        = regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`)
	contactHeader = regexp.MustCompile(`Contact: (<.*>)`)
)

func (c *fakeCore) reply(request string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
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
	reply = strings.ReplaceAll(reply, "$CONTACT", contactHeader.FindStringSubmatch(request)[1])
	return "SIP/2.0 " + reply + "\r\n" + strings.Join(echoed.FindAllString(request, -1), "") + "Content-Length: 0\r\n\r\n"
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
		t.Cleanup(func() { conn.Close() })
		go func() {
			buffer := make([]byte, 1<<16)
			for n, from, err := conn.ReadFrom(buffer); err == nil; n, from, err = conn.ReadFrom(buffer) {
				_, _ = conn.WriteTo([]byte(c.reply(string(buffer[:n]))), from)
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

// start returns a terminal for id, and a core that has these replies.
func start(t *testing.T, id uicc.Identity, transport siplink.Transport, replies ...string) (*Terminal, *fakeCore) {
	t.Helper()
	core := &fakeCore{replies: replies}
	server, err := ParseServer(core.listen(t, transport).String())
	must(t, err)
	terminal, err := NewTerminal(fakeCard{}, id, Options{
		Options: siplink.Options{Transport: transport, Timeout: time.Minute},
		Servers: []Server{server}, Expires: DefaultExpires, Report: func(Step) {},
	})
	must(t, err)
	t.Cleanup(terminal.Close)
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
	h := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	p := parameters(header(request, "Authorization"))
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
