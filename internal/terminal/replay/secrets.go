package replay

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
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

// fileOf returns the name by which a redactor knows the file of a command: that of a secret file if it is linked to one.
func fileOf(outcome card.Outcome) string {
	for _, ids := range outcome.Identifiers() {
		if describe.IsSecret(ids) {
			return ids
		}
	}
	return outcome.File()
}

// apply returns a copy of e without its secrets.
func (m *mask) apply(e exchange, outcome card.Outcome) exchange {
	masked, file := e.clone(), fileOf(outcome)
	command, _ := apdu.Parse(e.command)
	channel := command.Class.Channel()
	if selected := m.selected[channel]; file != "" && describe.IsSecretName(selected) && command.SFI() == 0 {
		file = selected
	}
	masked.secret = m.captured.Redact(masked.command, masked.captured, file)
	masked.secret = m.got.Redact(masked.command, masked.got, file) || masked.secret
	switch command.Instruction {
	case apdu.Select:
		if _, status := apdu.Split(e.captured); !status.Failed() {
			m.selected[channel] = fmt.Sprintf("%X", command.Data[max(len(command.Data)-2, 0):])
		}
	case apdu.ReadBinary, apdu.UpdateBinary, apdu.ReadRecord, apdu.UpdateRecord:
		if file == "" || m.guarded[outcome.File()] {
			captured, _ := apdu.Split(masked.captured)
			got, _ := apdu.Split(masked.got)
			for _, data := range [][]byte{body(masked.command), captured, got} {
				copy(data, blanks(len(data)))
			}
			masked.secret = true
		}
	}
	return masked
}

// asRecorded returns the card's response as a capture without secrets has it. Data that the capture has not blanked
// stays, and what it has blanked whole is blanked: an earlier version may have taken other files for secret.
func (m *mask) asRecorded(e exchange, outcome card.Outcome) []byte {
	recorded := e.clone()
	m.recorded.Redact(recorded.command, recorded.got, fileOf(outcome))
	captured, _ := apdu.Split(e.captured)
	switch got, _ := apdu.Split(recorded.got); bytes.Count(captured, blanks(1)) {
	case 0:
		return e.got
	case len(captured):
		copy(got, blanks(len(got)))
	}
	return recorded.got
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
