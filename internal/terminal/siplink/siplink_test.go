package siplink

import (
	"context"
	"errors"
	"net"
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

func register(t *testing.T) *sip.Request {
	t.Helper()
	message, err := sip.ParseMessage([]byte(wire("REGISTER sip:b SIP/2.0", "own", "REGISTER")))
	must(t, err)
	return message.(*sip.Request)
}

// peer is the server's end of a link over UDP.
type peer struct {
	*net.UDPConn
	link *Link
}

func newPeer(t *testing.T) peer {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	link, err := Dial(t.Context(), conn.LocalAddr().(*net.UDPAddr).AddrPort(), Options{Transport: UDP, Timeout: time.Minute})
	must(t, err)
	t.Cleanup(link.Close)
	return peer{conn, link}
}

func (p peer) hear() string {
	buffer := make([]byte, maxMessage)
	n, _ := p.Read(buffer)
	return string(buffer[:n])
}

func (p peer) say(messages ...string) {
	for _, message := range messages {
		_, _ = p.WriteToUDPAddrPort([]byte(message), p.link.Local())
	}
}

func TestALostRequestIsRepeatedAndOnlyItsOwnResponseCounts(t *testing.T) {
	p := newPeer(t)
	go func() {
		if first := p.hear(); p.hear() == first {
			trying := wire("SIP/2.0 100 Trying", "own", "REGISTER")
			p.say("\r\n\r\n", wire("SIP/2.0 200 OK", "other", "REGISTER"), trying, trying, wire("SIP/2.0 403 No", "own", "REGISTER"))
		}
	}()
	provisionals := 0
	response, err := p.link.Do(t.Context(), register(t), func(*sip.Response) { provisionals++ })
	if must(t, err); response.StatusCode != sip.StatusForbidden || provisionals != 1 {
		t.Errorf("%d after %d provisional responses", response.StatusCode, provisionals)
	}
}

func TestAClosedPortIsToldFromSilence(t *testing.T) {
	p := newPeer(t)
	p.Close()
	if _, err := p.link.Do(t.Context(), register(t), nil); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("error %v", err)
	}
}

func TestAnIdleLinkAnswersRequests(t *testing.T) {
	p := newPeer(t)
	ctx, stop := context.WithCancel(t.Context())
	var heard []string
	go func() {
		defer stop()
		p.say("no SIP", wire("ACK sip:a@b SIP/2.0", "1", "ACK"), wire("OPTIONS sip:a@b SIP/2.0", "2", "OPTIONS"), wire("INVITE sip:a@b SIP/2.0", "3", "INVITE"))
		heard = []string{p.hear(), p.hear()}
	}()
	if p.link.Idle(ctx, time.Hour); !strings.HasPrefix(heard[0], "SIP/2.0 200 ") || !strings.HasPrefix(heard[1], "SIP/2.0 480 ") {
		t.Errorf("%q", heard)
	}
}

func arrivalsOf(stream string, byteByByte bool) (all []arrival) {
	arrivals := make(chan arrival, len(stream)+1)
	if byteByByte {
		receiveStream(iotest.OneByteReader(strings.NewReader(stream)), arrivals)
	} else {
		receiveStream(strings.NewReader(stream), arrivals)
	}
	close(arrivals)
	for a := range arrivals {
		all = append(all, a)
	}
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
