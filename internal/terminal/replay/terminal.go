package replay

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/follow"
)

// terminal plays the part of the captured terminal as that would have played it with this card. A difference is
// something that the captured card did and this one does not.
type terminal struct {
	*player
	aids [][]byte // of the card's ADFs
	// missed has the channels whose last SELECT the card refused. The terminal would not have gone on with that file.
	missed map[apdu.Channel]bool
	token  []byte // of the card's last SUSPEND UICC
	// captured follows the captured card, which can name a file that this one lacks.
	captured follow.Cards[struct{}]
}

func newTerminal(p *player) *terminal {
	t := &terminal{player: p, missed: map[apdu.Channel]bool{}}
	for f := range p.card.Files() {
		if f.AID != nil {
			t.aids = append(t.aids, f.AID)
		}
	}
	return t
}

func (t *terminal) reset(packet capture.Packet) (Difference, bool) {
	clear(t.missed)
	t.captured.Reset(struct{}{}, packet.Response)
	d, _ := t.player.reset(packet)
	return d, true
}

func (t *terminal) exchange(packet capture.Packet) (d Difference, same bool) {
	command, err := apdu.Parse(packet.Command)
	event := t.captured.Step(struct{}{}, follow.Exchange{Command: packet.Command, Response: packet.Response})
	if err != nil || refuses(command, event.Status) || !t.wouldSend(command) {
		return d, true
	}
	sent := t.adapt(command, packet.Response)
	if packet.Redacted {
		sent = withCodes(t.card, sent, packet.Response)
	}
	data, status := apdu.Exchange(t.card, sent)
	if command.Class == apdu.ClassGSM && command.ReadsData() && status>>8 == apdu.StatusWrongLength>>8 && byte(status) != 0 {
		data, status = apdu.Exchange(t.card, append(sent[:headerLength-1], byte(status))) // a SIM's 6Cxx
	}
	outcome := t.card.Last()
	switch command.Instruction {
	case apdu.Select:
		if t.missed[event.Channel] = status.Failed(); status.Failed() {
			t.enterDirectory(command)
		}
	case apdu.SuspendUICC:
		t.token = data[min(len(data), durationLength):]
	}
	if !refuses(command, status) || isOfSize(command, status) {
		return d, true
	}
	// Only the command's own data can be a secret: the card gave none, and the capture's is left out.
	plain := exchange{command: packet.Command, captured: packet.Response[len(packet.Response)-2:], got: status.Append(nil)}
	t.file = cmp.Or(outcome.File(), event.Path)
	return t.difference(packet, plain, t.mask.apply(plain, outcome), outcome), false
}

// enterDirectory selects the directory of a path whose file is missing, since the terminal may go on from there.
func (t *terminal) enterDirectory(c apdu.Command) {
	const byPath, noAnswer, idLength = 0x08, 0x0C, 2
	if dir := c.Data[:max(0, len(c.Data)-idLength)]; c.P1&byPath != 0 && len(dir) > 0 {
		t.card.Transmit(nil, append([]byte{byte(c.Class), byte(c.Instruction), c.P1, noAnswer, byte(len(dir))}, dir...))
	}
}

// refuses tells a failure, or a wrong PIN.
func refuses(command apdu.Command, status apdu.Status) bool {
	kind, _ := status.Kind()
	return status.Failed() || kind == apdu.StatusTriesLeft && len(command.Data) > 0
}

// wouldSend leaves out what only the captured card's answers called for.
func (t *terminal) wouldSend(command apdu.Command) bool {
	switch command.Instruction {
	case apdu.GetResponse, apdu.Fetch, apdu.TerminalResponse:
		return false
	case apdu.Select, apdu.ManageChannel, apdu.Envelope, apdu.TerminalProfile, apdu.TerminalCapability, apdu.SuspendUICC,
		apdu.VerifyPIN, apdu.ChangePIN, apdu.DisablePIN, apdu.EnablePIN, apdu.UnblockPIN:
		return true
	}
	if channel := command.Class.Channel(); command.SFI() != 0 {
		t.missed[channel] = false
	}
	return !t.missed[command.Class.Channel()]
}

// adapt returns the command with what the terminal would have learnt from this card.
func (t *terminal) adapt(c apdu.Command, captured []byte) []byte {
	const byName, kindLength, resume = 0x04, 7, 0x01
	switch {
	case c.Instruction == apdu.Select && c.P1 == byName && len(c.Data) > kindLength:
		has := func(start []byte) func([]byte) bool {
			return func(aid []byte) bool { return bytes.HasPrefix(aid, start) }
		}
		if i := slices.IndexFunc(t.aids, has(c.Data[:kindLength])); i >= 0 && !slices.ContainsFunc(t.aids, has(c.Data)) {
			c.Data, c.P3 = t.aids[i], byte(len(t.aids[i]))
		}
	case c.Instruction == apdu.ManageChannel && c.P1 == 0 && c.P2 == 0 && len(captured) > 2:
		c.P2, c.P3 = captured[0], 0 // the later commands are for the number that the captured card gave
	case c.Instruction == apdu.SuspendUICC && c.P1 == resume && len(t.token) == len(c.Data):
		c.Data = t.token
	}
	return append([]byte{byte(c.Class), byte(c.Instruction), c.P1, c.P2, c.P3}, c.Data...)
}

// isOfSize tells the refusals that a terminal avoids, since SELECT has told it the file's size.
func isOfSize(command apdu.Command, status apdu.Status) bool {
	switch command.Instruction {
	case apdu.ReadBinary, apdu.UpdateBinary, apdu.ReadRecord, apdu.UpdateRecord, apdu.SearchRecord:
		return status>>8 == apdu.StatusWrongLength>>8 || status == apdu.StatusWrongParameters || status == apdu.StatusRecordNotFound ||
			status == apdu.StatusGSMOutOfRange || status == apdu.StatusGSMNotFound
	}
	return false
}
