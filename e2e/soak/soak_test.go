// Package soak runs the daemon long and roughly, through a real pcscd. `make test` has it at a small size, and
// `make soak` at the full one.
package soak

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

var (
	kills    = flag.Int("kills", 36, "how often the daemon is killed")
	commands = flag.Int("commands", 24_000, "how many commands the soak sends")
	seed     = flag.Uint64("seed", 0, "the seed of the random choices; 0 picks one")
)

func TestMain(m *testing.M) { harness.Main(m) }

func newRandom(t *testing.T) *rand.Rand {
	t.Helper()
	chosen := *seed
	if chosen == 0 {
		chosen = rand.Uint64()
	}
	t.Logf("-seed %d", chosen)
	return rand.New(rand.NewPCG(chosen, 0))
}

const (
	slots = 2
	// The file spans several pages of the state, so a torn write would show.
	chunk, chunks = 250, 40
	maxTries      = 3
)

// A user drives one card, and knows what it must hold.
type user struct {
	t        *testing.T
	slot     int
	keys     harness.Keys
	network  *harness.Network
	random   *rand.Rand
	card     *pcsc.Card
	lost     error // from pcscd, after which no command is sent
	sent     int
	revision int // of the card file, which the IMPI shows

	state    cardState
	possible cardState // if the command under way took effect
	answered [][]byte  // challenges that the card has accepted since they were last replayed
}

type cardState struct {
	tries   int
	counter uint32       // of the last OTA packet, which wrote it into EF.COUNTER
	fill    [chunks]byte // each chunk of the file is one byte, repeated
}

func newUsers(t *testing.T, dir string, random *rand.Rand) (users []*user) {
	t.Helper()
	for slot := range slots {
		u := &user{t: t, slot: slot, keys: harness.RandomKeys(), random: rand.New(rand.NewPCG(random.Uint64(), 0))}
		u.network = u.keys.Network(t)
		u.state = cardState{tries: maxTries, fill: [chunks]byte(bytes.Repeat([]byte{0xFF}, chunks))}
		u.possible = u.state
		u.save(dir)
		users = append(users, u)
	}
	return users
}

func (u *user) name() string { return fmt.Sprint("card", u.slot) }
func (u *user) impi() string { return fmt.Sprintf("%06d@example.org", u.revision) }

func (u *user) save(dir string) {
	harness.WriteFile(u.t, dir, u.name()+".yaml", fmt.Sprintf(`imsi: "00101000000000%d"
auth: {k: %s, opc: %s}
isim: {impi: %s}
ota:
  keys: {version: 1, kid: 000102030405060708090a0b0c0d0e0f}
  tars: {tar: B00141, application: isim, minimum_security: "18"}
files:
  ADF.ISIM/EF.COUNTER: {id: 6F98, sfi: 29, data: "00000000", read: always}
  ADF.ISIM/EF.SOAK: {id: 6F99, sfi: 30, size: %d, read: always, update: always}
`, u.slot, u.keys.K, u.keys.OPc, u.impi(), chunk*chunks))
}

// send returns the response, or nil once the card is gone.
func (u *user) send(command ...byte) []byte {
	if u.lost != nil {
		return nil
	}
	response, err := u.card.Transmit(nil, command)
	if err == nil && len(response) < 2 { // how the driver passes on a closed connection
		err = pcsc.ErrNotTransacted
	}
	if u.lost = err; err != nil {
		return nil
	}
	u.sent++
	return response
}

// expect reports whether the command got its answer. Any other answer fails the test.
func (u *user) expect(want []byte, command ...byte) bool {
	got := u.send(command...)
	if got != nil && !bytes.Equal(got, want) {
		u.t.Errorf("slot %d: %X got %X, want %X", u.slot, command, got, want)
		u.lost = pcsc.ErrNotTransacted
	}
	return u.lost == nil
}

var ok = apdu.StatusOK.Append(nil)

func (u *user) selectISIM() {
	u.expect(ok, 0x00, 0xA4, 0x04, 0x0C, 7, 0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x04)
}

func (u *user) selectFile() { u.expect(ok, 0x00, 0xA4, 0x00, 0x0C, 2, 0x6F, 0x99) }

func (u *user) authenticate() {
	command, answer := u.network.Next()
	if u.expect([]byte{0x61, 0x2C}, command...) {
		u.answered = append(u.answered, command)
		u.expect(answer, 0x00, 0xC0, 0x00, 0x00, 0x2C)
	}
}

// replay sends the answered challenges again, each of which must get an AUTS.
func (u *user) replay() {
	for _, command := range u.answered {
		u.expect([]byte{0x61, 0x10}, command...)
	}
	u.answered = nil
	u.deliver(u.state.counter, counterLow)
}

// change sends a command that leads to next. Without an answer, the card may be in either state.
func (u *user) change(next cardState, want []byte, command ...byte) {
	if u.lost != nil {
		return
	}
	if u.possible = next; u.expect(want, command...) {
		u.state = next
	}
}

func triesLeft(n int) []byte { return apdu.StatusTriesLeft.WithCount(n).Append(nil) }

// guess gives a wrong PIN2, or the right one before that would block it.
func (u *user) guess() {
	next, pin, want := u.state, "5678", ok
	if next.tries = maxTries; u.state.tries > 1 {
		next.tries, pin = u.state.tries-1, "0000"
		want = triesLeft(next.tries)
	}
	u.change(next, want, []byte("\x00\x20\x00\x81\x08"+pin+"\xFF\xFF\xFF\xFF")...)
}

func at(instruction apdu.Instruction, n int) []byte {
	return []byte{0x00, byte(instruction), byte(n * chunk >> 8), byte(n * chunk), chunk}
}

func (u *user) write() {
	next, n := u.state, u.random.IntN(chunks)
	next.fill[n]++
	u.selectFile()
	u.change(next, ok, append(at(apdu.UpdateBinary, n), bytes.Repeat(next.fill[n:n+1], chunk)...)...)
}

func (u *user) read() {
	n := u.random.IntN(chunks)
	u.selectFile()
	u.expect(append(bytes.Repeat(u.state.fill[n:n+1], chunk), ok...), at(apdu.ReadBinary, n)...)
	impi := u.impi()
	u.expect(append([]byte(impi), ok...), 0x00, 0xB0, 0x82, 2, byte(len(impi)))
}

// connect takes up the card again, and checks that it has all that it answered for.
func (u *user) connect(p *harness.Pcscd) (disconnect func()) {
	harness.Check(u.t, p.WaitForCards(u.t.Context(), u.slot))
	client, err := p.Dial()
	harness.Check(u.t, err)
	u.card, u.lost = client.Connect(p.Reader(u.slot))
	u.selectISIM()
	u.replay()

	found := cardState{counter: u.readCounter()}
	if status := u.send(0x00, 0x20, 0x00, 0x81, 0); status != nil {
		found.tries = int(status[1] & 0x0F)
	}
	u.selectFile()
	for n := range chunks {
		if data := u.send(at(apdu.ReadBinary, n)...); data != nil {
			if found.fill[n] = data[0]; !bytes.Equal(data, append(bytes.Repeat(data[:1], chunk), ok...)) {
				u.t.Fatalf("slot %d: chunk %d is half written: %X", u.slot, n, data)
			}
		}
	}
	harness.Check(u.t, u.lost)
	if found != u.state && found != u.possible {
		u.t.Fatalf("slot %d holds %+v, want %+v or %+v", u.slot, found, u.state, u.possible)
	}
	u.state, u.possible = found, found
	return func() { client.Close() }
}
