package replay

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// mask blanks the secrets of a replay. It must see every exchange, in order.
type mask struct {
	guarded map[string]bool // the paths of files that the user's PINs do not open
	// selected has the id that each channel's last SELECT named. The card may lack that file, and so cannot tell
	// that the captured answer is a key.
	selected                map[apdu.Channel]string
	captured, got, recorded capture.Redactor
}

func newMask(c *card.Card) mask {
	m := mask{guarded: map[string]bool{}}
	for f := range c.Files() {
		m.guarded[f.Path] = f.Guarded
	}
	m.reset()
	return m
}

func (m *mask) reset() { *m = mask{guarded: m.guarded, selected: map[apdu.Channel]string{}} }

// apply returns a copy of e without its secrets, and whether it is of a kind that has any. file is the card's.
func (m *mask) apply(e exchange, file string) (masked exchange, secret bool) {
	masked = e.clone()
	command, _ := apdu.Parse(e.command)
	channel := command.Class.Channel()
	for _, name := range []string{file, m.selected[channel]} {
		secret = m.captured.Redact(masked.command, masked.captured, name) || secret
		secret = m.got.Redact(masked.command, masked.got, name) || secret
	}
	switch command.Instruction {
	case apdu.Select:
		if _, status := apdu.Split(e.captured); !status.Failed() {
			m.selected[channel] = fmt.Sprintf("%X", command.Data[max(len(command.Data)-2, 0):])
		}
	case apdu.ReadBinary, apdu.UpdateBinary, apdu.ReadRecord, apdu.UpdateRecord:
		if file == "" || m.guarded[file] {
			captured, _ := apdu.Split(masked.captured)
			got, _ := apdu.Split(masked.got)
			for _, data := range [][]byte{body(masked.command), captured, got} {
				copy(data, blanks(len(data)))
			}
			secret = true
		}
	}
	return masked, secret
}

// asRecorded returns the card's response as a capture without secrets would have it.
func (m *mask) asRecorded(e exchange, file string) []byte {
	e = e.clone()
	m.recorded.Redact(e.command, e.got, file)
	return e.got
}

func blanks(n int) []byte { return bytes.Repeat([]byte{capture.Blank}, n) }

func inHex(data []byte, secret bool) string {
	var text strings.Builder
	for _, b := range data {
		if secret && b == capture.Blank {
			text.WriteString("**")
		} else {
			fmt.Fprintf(&text, "%02X", b)
		}
	}
	return text.String()
}

// withCodes fills the blanked PINs of a command with the card's own, so that it goes as it went in the capture:
// a code that was refused there stays wrong, and a new PIN is the old one again.
func withCodes(c *card.Card, raw, captured []byte) []byte {
	const length = len(card.Code{})
	raw = slices.Clone(raw)
	command, _ := apdu.Parse(raw)
	pins := c.Secrets()
	i := slices.IndexFunc(pins, func(p card.PIN) bool { return p.Key == card.KeyOf(command) })
	if i < 0 || len(command.Data) < length || !bytes.Equal(command.Data, blanks(len(command.Data))) {
		return raw
	}
	presented := pins[i].Value
	switch command.Instruction {
	case apdu.UnblockPIN:
		presented = pins[i].PUK
	case apdu.VerifyPIN, apdu.ChangePIN, apdu.DisablePIN, apdu.EnablePIN:
	default:
		return raw
	}
	_, status := apdu.Split(captured)
	if kind, _ := status.Kind(); kind == apdu.StatusOK || kind == apdu.StatusProactivePending {
		copy(command.Data, presented[:])
	}
	if status != apdu.StatusWrongData { // which is the answer to a malformed new PIN
		copy(command.Data[length:], pins[i].Value[:])
	}
	return raw
}
