package bench

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// registrar challenges and checks as cheaply as it can, so that the clients' own time shows. All users have the same
// keys, and get the same vector.
type registrar struct {
	address    string
	nonce, res string
	registered atomic.Int64
}

// SIPp 3.6 takes K, OP and AMF as text.
const sippK, sippOP = "0123456789abcdef", "fedcba9876543210"

func startRegistrar(b *testing.B) *registrar {
	b.Helper()
	v := harness.AucGen(b, "-3", "-a", "MILENAGE", "-k", fmt.Sprintf("%x", sippK), "-O", fmt.Sprintf("%x", sippOP), "-f", fmt.Sprintf("%x", "AM"),
		"-s", "32", "-r", strings.Repeat("23", 16))
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	harness.Check(b, err)
	harness.Check(b, conn.SetReadBuffer(4<<20))
	r := &registrar{
		address: conn.LocalAddr().String(), res: string(harness.Hex(b, v["RES"])),
		nonce: base64.StdEncoding.EncodeToString(harness.Hex(b, v["RAND"]+v["AUTN"])),
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		buffer := make([]byte, 1<<16)
		for n, from, err := conn.ReadFromUDPAddrPort(buffer); err == nil; n, from, err = conn.ReadFromUDPAddrPort(buffer) {
			_, _ = conn.WriteToUDPAddrPort(r.answer(string(buffer[:n])), from)
		}
	})
	b.Cleanup(func() {
		conn.Close()
		serving.Wait()
	})
	return r
}

func (r *registrar) answer(request string) []byte {
	between := func(start, end string) string {
		_, rest, _ := strings.Cut(request, start)
		value, _, _ := strings.Cut(rest, end)
		return value
	}
	field := func(name string) string { return between(name+`="`, `"`) }
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	var response bytes.Buffer
	switch expires := between("\nExpires: ", "\r"); {
	case expires == "0":
		response.WriteString("SIP/2.0 200 OK\r\n")
	case field("response") == "":
		fmt.Fprintf(&response, "SIP/2.0 401 Unauthorized\r\nWWW-Authenticate: Digest realm=\"ims\", algorithm=AKAv1-MD5, nonce=%q\r\n", r.nonce)
	case field("response") == hash(hash(field("username"), "ims", r.res), r.nonce, hash("REGISTER", field("uri"))):
		r.registered.Add(1)
		response.WriteString("SIP/2.0 200 OK\r\nExpires: 600\r\n")
	default:
		response.WriteString("SIP/2.0 403 Forbidden\r\n")
	}
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		fmt.Fprintf(&response, "%s: %s\r\n", name, between("\n"+name+": ", "\r"))
	}
	return append(response.Bytes(), "Content-Length: 0\r\n\r\n"...)
}

// trial times a program that must register so many users.
func (r *registrar) trial(b *testing.B, users int, program string, args ...string) trial {
	b.Helper()
	return func() time.Duration {
		before, cmd := r.registered.Load(), harness.Command(b, program, args...)
		cmd.Dir = b.TempDir()
		took := timed(func() { harness.Output(b, cmd) })()
		if got := r.registered.Load() - before; got < int64(users) {
			b.Fatalf("%s has registered %d users of %d", program, got, users)
		}
		return took
	}
}

func (r *registrar) vsim(b *testing.B, users, parallel int) trial {
	b.Helper()
	dir := b.TempDir()
	for n := range users {
		harness.WriteFile(b, dir, fmt.Sprintf("%05d.yaml", n), fmt.Sprintf("imsi: \"00101%010d\"\nauth: {k: \"%x\", op: \"%x\"}\n", n, sippK, sippOP))
	}
	return r.trial(b, users, harness.Binary(b), "register", "--card", dir, "--parallel", strconv.Itoa(parallel), r.address)
}

// sipp has a rate that never holds it back.
func (r *registrar) sipp(b *testing.B, users, parallel int) trial {
	b.Helper()
	return r.trial(b, users, harness.Tool(b, "sipp"), "-sf", harness.Repo("e2e/bench/testdata/register.xml"), "-i", "127.0.0.1", "-bind_local",
		"-ci", "127.0.0.1", "-mi", "127.0.0.1", "-nostdin", "-m", strconv.Itoa(users), "-l", strconv.Itoa(parallel), "-r", "1000000", r.address)
}

func BenchmarkRegister(b *testing.B) {
	const cards = 1000
	r := startRegistrar(b)
	b.Run("20 at a time", func(b *testing.B) {
		times := alternate(5, 1, r.vsim(b, cards, 20), r.sipp(b, cards, 20))
		compare(b, "1,000 cards against SIPp", times[0].median(), times[1].median(), 1)
	})
	// Building the cards, which SIPp need not do, fills two processors at this pace.
	b.Run("100 at a time", func(b *testing.B) {
		times := alternate(5, 1, r.vsim(b, cards, 100), r.sipp(b, cards, 100))
		report(b, true, "1,000 cards against SIPp, without a target: "+versus(times[0].median(), times[1].median()))
	})
	b.Run("ten times the cards", func(b *testing.B) {
		times := alternate(3, 1, r.vsim(b, 10*cards, 100), r.vsim(b, cards, 100))
		compare(b, "10,000 cards against 1,000", times[0].median(), times[1].median(), 12)
	})
}
