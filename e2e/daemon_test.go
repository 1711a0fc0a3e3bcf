package e2e

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// A subscriber is a card file with random keys, which the daemon's tests tell apart by its IMPI.
type subscriber struct {
	harness.Keys
	number int
	impi   string
	more   string // further lines of the card file
}

func newSubscriber(number int) subscriber {
	return subscriber{Keys: harness.RandomKeys(), number: number, impi: fmt.Sprintf("user%d@example.org", number)}
}

func (s subscriber) imsi() string { return fmt.Sprintf("00101%010d", s.number) }

func (s subscriber) String() string {
	return fmt.Sprintf("imsi: %q\nauth: {k: %s, opc: %s}\nisim: {impi: %s, domain: example.org}\n%s", s.imsi(), s.K, s.OPc, s.impi, s.more)
}

func (s subscriber) withIMPI(impi string) subscriber {
	s.impi = impi
	return s
}

func (s subscriber) with(lines string) subscriber {
	s.more += lines + "\n"
	return s
}

// write saves the card file in place, as NAME.yaml.
func (s subscriber) write(tb testing.TB, dir, name string) string {
	tb.Helper()
	return harness.WriteFile(tb, dir, name+".yaml", s.String())
}

const (
	openISIM  = "00A4040C07 A0000000871004"
	openUSIM  = "00A4040C07 A0000000871002"
	rightADM1 = "0020000A08 3838383838383838"
	wrongPIN2 = "0020008108 30303030FFFFFFFF"
	triesPIN2 = "0020008100"
)

// impiOf reads EF.IMPI by its SFI.
func impiOf(tb testing.TB, terminal *harness.Terminal) string {
	tb.Helper()
	terminal.OK(openISIM)
	data := harness.Hex(tb, terminal.OK("00B0820040"))
	return string(data[2:][:data[1]])
}

func wantIMPI(tb testing.TB, p *harness.Pcscd, slot int, want string) {
	tb.Helper()
	if got := impiOf(tb, p.Connect(slot)); got != want {
		tb.Fatalf("slot %d has %s, want %s", slot, got, want)
	}
}

// wantAccepted checks the answer to a challenge against osmo-auc-gen's RES, CK and IK.
func wantAccepted(tb testing.TB, terminal *harness.Terminal, v harness.Vector) {
	tb.Helper()
	if got, want := terminal.OK(v.Authenticate()), "db08"+v.RES+"10"+v.CK+"10"+v.IK; !strings.HasPrefix(got, want) {
		tb.Fatalf("the answer is %s, want %s", got, want)
	}
}

// wantResync checks that a challenge gets an AUTS from which osmo-auc-gen reads that SQN.
func wantResync(tb testing.TB, terminal *harness.Terminal, keys harness.Keys, v harness.Vector, sqn uint64) {
	tb.Helper()
	auts, isAUTS := strings.CutPrefix(terminal.OK(v.Authenticate()), "dc0e")
	if !isAUTS {
		tb.Fatalf("the card accepted the challenge: %s", auts)
	}
	if got := keys.Resync(tb, v.RAND, auts); got != sqn {
		tb.Fatalf("the AUTS has SQN %d, want %d", got, sqn)
	}
}

func wantText(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestAStockClientAuthenticates(t *testing.T) {
	t.Parallel()
	alice := newSubscriber(1)
	p := harness.StartPcscd(t, 1)
	d := p.Run("--trace", alice.write(t, t.TempDir(), "alice"))

	v := alice.Challenge(t, 64)
	got := p.Scriptor(0, openISIM, v.Authenticate(), "00C000002C")
	if want := "db08" + v.RES + "10" + v.CK + "10" + v.IK + "9000"; got[1] != "612c" || got[2] != want {
		t.Fatalf("got %s, want 612c and %s", got, want)
	}

	terminal := p.Connect(0)
	terminal.OK(openISIM)
	wantResync(t, terminal, alice.Keys, v, 64)
	terminal.Expect(harness.RandomKeys().Challenge(t, 96).Authenticate(), "9862")
	wantAccepted(t, terminal, alice.Challenge(t, 96))
	terminal.OK(rightADM1)
	d.Stop()

	wantText(t, d.Log(), "alice  ch0  SELECT", "AUTHENTICATE   ADF.ISIM", "AUTHENTICATE 9862: MAC failure", "SQN 64", "alice  power on")
	for _, secret := range []string{alice.K, alice.OPc, v.CK, v.IK, "88888888", hex.EncodeToString([]byte("88888888"))} {
		if strings.Contains(strings.ToLower(d.Log()), secret) {
			t.Errorf("the log has the secret %s", secret)
		}
	}
}

func TestTheDaemonStartsBeforePcscdAndOutlivesIt(t *testing.T) {
	t.Parallel()
	p := harness.ReservePcscd(t, 1)
	d := p.Run("--ephemeral")
	d.WaitLog("waiting for pcscd")
	for i := range uint64(3) {
		p.Restart()
		if i == 0 && strings.Count(d.Log(), "waiting for pcscd") != 1 {
			t.Error("the wait is logged more than once")
		}
		terminal := p.Connect(0)
		terminal.OK(openISIM)
		terminal.Expect("00D6820001FF", "6982") // the last pcscd's ADM1 is forgotten
		terminal.OK(rightADM1)
		wantAccepted(t, terminal, harness.BuiltinKeys.Challenge(t, 32*(i+1)))
	}
}

func TestARestartKeepsWhatTerminalsWrote(t *testing.T) {
	t.Parallel()
	alice := newSubscriber(1)
	p := harness.StartPcscd(t, 1)
	d := p.Run(alice.write(t, t.TempDir(), "alice"))
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	v := alice.Challenge(t, 4096)
	wantAccepted(t, terminal, v)
	terminal.Expect(wrongPIN2, "63c2")
	terminal.OK(rightADM1)
	terminal.OK("00D6820005 8003614062")

	d.Restart()
	terminal = p.Connect(0)
	if got := impiOf(t, terminal); got != "a@b" {
		t.Errorf("the IMPI is %s", got)
	}
	terminal.Expect(triesPIN2, "63c2")
	wantResync(t, terminal, alice.Keys, v, 4096)
}

func TestCardsTakeSlotsInTheOrderOfTheirNames(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 4), t.TempDir()
	newSubscriber(1).write(t, dir, "c")
	newSubscriber(2).write(t, dir, "a")
	newSubscriber(3).with("reader: "+p.Address(1)).write(t, dir, "z")
	harness.WriteFile(t, dir, ".a.yaml.swp", "no card")
	p.Run(dir)
	for slot, number := range []int{2, 3, 1} {
		wantIMPI(t, p, slot, newSubscriber(number).impi)
	}
	if p.State(3).Present {
		t.Error("there is a fourth card")
	}
}
