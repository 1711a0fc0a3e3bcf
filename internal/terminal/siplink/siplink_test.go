package siplink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wire(startLine, branch, method string) string {
	return startLine + "\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK" + branch + "\r\nFrom: <sip:a@b>;tag=1\r\nTo: <sip:a@b>\r\n" +
		"Call-ID: c\r\nCSeq: 1 " + method + "\r\nContent-Length: 0\r\n\r\n"
}

// transaction is a REGISTER of about that size. It tells how it is sent, and counts provisional responses.
func transaction(l *Link, size int, sent *string, provisionals *int) Transaction {
	request := sip.NewRequest(sip.REGISTER, sip.Uri{Scheme: "sip", Host: "b"})
	request.AppendHeader(sip.NewHeader("X", strings.Repeat("x", size)))
	return Transaction{
		Request: request, Path: l.First(), ViaPort: l.First().Local, Provisional: func(*sip.Response) { *provisionals++ },
		Sending: func(by Transport, noTCP error) { *sent += fmt.Sprintf("%s %t;", by, noTCP != nil) },
	}
}

var branch = regexp.MustCompile(`branch=z9hG4bK([^;]*)`)

func responseTo(request, status string) string {
	return wire("SIP/2.0 "+status, branch.FindStringSubmatch(request + "branch=z9hG4bK")[1], "REGISTER")
}

// peer is the server's end of a link. It takes TCP only where a test listens.
type peer struct {
	*net.UDPConn
	link    *Link
	handled *[]string
}

func newPeer(t *testing.T) peer {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 1, 1 + rand.N[byte](250)}})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	p := peer{UDPConn: conn, handled: new([]string)}
	p.link, err = Open(addressOf(conn.LocalAddr()), Options{Timeout: time.Minute}, func(request *sip.Request, from Path) (*sip.Response, Path) {
		*p.handled = append(*p.handled, string(request.Method))
		return sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil), from
	})
	must(t, err)
	t.Cleanup(p.link.Close)
	return p
}

func hear(conn net.Conn) string {
	buffer := make([]byte, maxMessage)
	n, _ := conn.Read(buffer)
	return string(buffer[:n])
}

func (p peer) say(messages ...string) {
	for _, message := range messages {
		_, _ = p.WriteToUDPAddrPort([]byte(message), p.link.Address(p.link.First().Local))
	}
}

func TestALostRequestIsRepeatedAndOnlyItsOwnResponseCounts(t *testing.T) {
	p := newPeer(t)
	go func() {
		if first := hear(p); hear(p) == first {
			trying := responseTo(first, "100 Trying")
			p.say("\r\n\r\n", wire("SIP/2.0 200 OK", "other", "REGISTER"), trying, trying, responseTo(first, "403 No"))
		}
	}()
	provisionals := 0
	response, _, err := p.link.Do(t.Context(), transaction(p.link, 1, new(string), &provisionals))
	if must(t, err); response.StatusCode != sip.StatusForbidden || provisionals != 1 {
		t.Errorf("%d after %d provisional responses", response.StatusCode, provisionals)
	}
}

func TestAClosedPortIsToldFromSilence(t *testing.T) {
	p := newPeer(t)
	p.Close()
	if _, _, err := p.link.Do(t.Context(), transaction(p.link, 1, new(string), nil)); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("error %v", err)
	}
}

func TestALongRequestGoesByTCPOrElseByUDP(t *testing.T) {
	for takesTCP, want := range map[bool]string{true: "udp false;tcp false;tcp false;", false: "udp false;udp true;udp false;"} {
		p := newPeer(t)
		serve := func(conn net.Conn, by string, say func(...string)) {
			for request := hear(conn); request != ""; request = hear(conn) {
				if !strings.Contains(request, "Via: SIP/2.0/"+by) || takesTCP && (len(request) > 1300) != (by == "TCP") {
					t.Errorf("%d bytes came by %s:\n%s", len(request), by, request)
				}
				say(responseTo(request, "200 OK"))
			}
		}
		go serve(p, "UDP", p.say)
		if takesTCP {
			listener, err := net.Listen("tcp", p.LocalAddr().String())
			must(t, err)
			t.Cleanup(func() { listener.Close() })
			go func() {
				if conn, err := listener.Accept(); err == nil {
					defer conn.Close()
					serve(conn, "TCP", func(messages ...string) { _, _ = conn.Write([]byte(messages[0])) })
				}
			}()
		}
		sent := ""
		for _, size := range []int{1150, 1250, 1250} {
			_, _, err := p.link.Do(t.Context(), transaction(p.link, size, &sent, nil))
			must(t, err)
		}
		if sent != want {
			t.Errorf("got %s, want %s", sent, want)
		}
	}
}

func TestAnIdleLinkAnswersEachRequestOfItsServer(t *testing.T) {
	p := newPeer(t)
	ctx, stop := context.WithCancel(t.Context())
	var heard []string
	call := func(from net.IP) string {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}
		conn, err := dialer.Dial("tcp", p.link.Address(p.link.First().Local).String())
		if err != nil {
			return err.Error()
		}
		defer conn.Close()
		_, _ = conn.Write([]byte(wire("MESSAGE sip:a@b SIP/2.0", from.String(), "MESSAGE")))
		return hear(conn)
	}
	go func() {
		defer stop()
		invite := wire("INVITE sip:a@b SIP/2.0", "2", "INVITE")
		p.say("no SIP", wire("ACK sip:a@b SIP/2.0", "1", "ACK"), invite, invite)
		heard = []string{hear(p), hear(p), call(net.IP{127, 0, 2, 1}), call(p.LocalAddr().(*net.UDPAddr).IP)}
	}()
	p.link.Idle(ctx, time.Hour, nil)
	if !slices.Equal(*p.handled, []string{"INVITE", "MESSAGE"}) || heard[0] != heard[1] || heard[2] != "" || !strings.HasPrefix(heard[3], "SIP/2.0 200 ") {
		t.Errorf("%q are answered with %q", *p.handled, heard)
	}
}

func arrivalsOf(stream string, byteByByte bool) (all []arrival) {
	var reader io.Reader = strings.NewReader(stream)
	if byteByByte {
		reader = iotest.OneByteReader(reader)
	}
	receiveStream(reader, func(a arrival) { all = append(all, a) })
	return all
}

func TestAStreamIsCutIntoMessagesHoweverItArrives(t *testing.T) {
	first := strings.Replace(wire("SIP/2.0 100 Trying", "1", "REGISTER"), "Length: 0", "Length: 4", 1) + "body"
	second := strings.Replace(wire("SIP/2.0 200 OK", "1", "REGISTER"), "CSeq: 1", "CSeq: 1\r\n", 1)
	for _, byteByByte := range []bool{false, true} {
		var got []string
		all := arrivalsOf("\r\n"+first+"\r\n\r\n"+second, byteByByte)
		for _, a := range all {
			if a.message != nil && a.err == nil {
				got = append(got, string(a.data))
			}
		}
		if err := all[len(all)-1].err; !slices.Equal(got, []string{first, second}) || !errors.Is(err, errClosed) {
			t.Errorf("byte by byte %t: %q, then %v", byteByByte, got, err)
		}
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(wire("SIP/2.0 200 OK", "1", "REGISTER"))
	f.Add(wire("OPTIONS sip:a@[::1]:5060;x=y SIP/2.0", "1", "OPTIONS"))
	f.Fuzz(func(t *testing.T, data string) {
		for _, a := range append(arrivalsOf(data, false), parseDatagram([]byte(data))) {
			if request, ok := a.message.(*sip.Request); ok && a.err == nil {
				if answer := sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil).String(); strings.Count(answer, "\n") != strings.Count(answer, "\r\n") {
					t.Errorf("the answer has a bare line feed: %q", answer)
				}
			}
		}
	})
}
