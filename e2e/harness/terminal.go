package harness

import (
	"encoding/hex"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

// Terminal is a PC/SC client that is connected to a card. Its methods take commands in hex, with or without spaces,
// return lower-case hex, and end the test if pcscd reports an error.
type Terminal struct {
	Card *pcsc.Card // for tests that expect such errors, and for benchmarks
	tb   testing.TB
}

// Connect waits for a card in the slot and connects to it.
func (p *Pcscd) Connect(slot int) *Terminal {
	p.tb.Helper()
	p.WaitCard(slot)
	client, err := p.Dial()
	Check(p.tb, err)
	p.tb.Cleanup(func() { client.Close() })
	card, err := client.Connect(p.Reader(slot))
	Check(p.tb, err)
	return &Terminal{Card: card, tb: p.tb}
}

// Hex decodes text.
func Hex(tb testing.TB, text string) []byte {
	tb.Helper()
	decoded, err := apdu.ParseHex(text)
	Check(tb, err)
	return decoded
}

// Transmit makes the Terminal an apdu.Transmitter.
func (t *Terminal) Transmit(dst, command []byte) []byte {
	t.tb.Helper()
	response, err := t.Card.Transmit(dst, command)
	if err != nil {
		t.tb.Fatalf("%x: %v", command, err)
	}
	return response
}

// Send sends one command and returns the answer as it comes, such as "" and "612c".
func (t *Terminal) Send(command string) (data, status string) {
	t.tb.Helper()
	return inHex(apdu.Split(t.Transmit(nil, Hex(t.tb, command))))
}

// Exchange is Send that follows 61xx, 9Fxx and 6Cxx.
func (t *Terminal) Exchange(command string) (data, status string) {
	t.tb.Helper()
	return inHex(apdu.Exchange(t, Hex(t.tb, command)))
}

func inHex(data []byte, status apdu.Status) (string, string) {
	return hex.EncodeToString(data), hex.EncodeToString(status.Append(nil))
}

// Expect is Exchange for a command that must get that status word.
func (t *Terminal) Expect(command, status string) (data string) {
	t.tb.Helper()
	data, got := t.Exchange(command)
	if got != hex.EncodeToString(Hex(t.tb, status)) {
		t.tb.Fatalf("%s: got %s %s, want status %s", command, data, got, status)
	}
	return data
}

// OK is Expect with 9000.
func (t *Terminal) OK(command string) (data string) {
	t.tb.Helper()
	return t.Expect(command, "9000")
}

// Reset resets the card.
func (t *Terminal) Reset() {
	t.tb.Helper()
	Check(t.tb, t.Card.Reset())
}
