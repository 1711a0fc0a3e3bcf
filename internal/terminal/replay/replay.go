// Package replay plays the terminal's side of a GSMTAP capture against a card, and finds the answers that differ.
package replay

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// Options says what is played and how it is compared.
type Options struct {
	// Interface is the name or the ICCID of the interface to play. Without it, a capture of several cards is played
	// for the one with ICCID.
	Interface, ICCID string
	StatusOnly       bool
	ShowSecrets      bool
	// AsTerminal sends what the captured terminal would have sent to this card, and finds only what the card refuses.
	AsTerminal bool
}

// Answer is a response, or an ATR, which has no status word.
type Answer struct {
	Data    string `json:"data"`
	Status  string `json:"status,omitempty"`
	Meaning string `json:"meaning,omitempty"`
}

// Difference is a packet that the card answers otherwise. Bytes are in hex, with ** for each of a secret.
type Difference struct {
	Packet   int          `json:"packet"`
	Name     string       `json:"name"` // the instruction's, or "ATR"
	Channel  apdu.Channel `json:"channel"`
	File     string       `json:"file,omitempty"`
	Command  string       `json:"command,omitempty"`
	Captured Answer       `json:"captured"`
	Card     Answer       `json:"card"`
	Reason   string       `json:"reason,omitempty"` // the card's
}

// Summary counts what was played.
type Summary struct {
	Interface string `json:"interface,omitempty"` // set where the capture has several
	Commands  int    `json:"commands"`
	Resets    int    `json:"resets"`
	Differing int    `json:"differing"`
	// Cut says where the capture ends inside a packet, if it does.
	Cut string `json:"cut,omitempty"`
}

// Run plays a capture against c, which it changes, and calls differs for each difference in turn.
// It reads the whole capture first, so a damaged one is refused before anything is reported.
func Run(file io.ReadSeeker, c *card.Card, options Options, differs func(Difference)) (summary Summary, err error) {
	found, err := survey(file)
	if err != nil {
		return summary, err
	}
	chosen, err := found.choose(options)
	if err != nil {
		return summary, err
	}
	if len(found.cards) > 1 {
		summary.Interface = chosen.Name
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return summary, err
	}
	p := newPlayer(c, options)
	exchange, reset := p.exchange, p.reset
	if options.AsTerminal {
		t := newTerminal(p)
		exchange, reset = t.exchange, t.reset
	}
	err = eachPacket(file, func(packet capture.Packet) {
		if packet.Card != chosen {
			return
		}
		play, count := exchange, &summary.Commands
		if packet.IsATR {
			play, count = reset, &summary.Resets
		}
		*count++
		if d, same := play(packet); !same {
			summary.Differing++
			differs(d)
		}
	})
	if errors.Is(err, capture.ErrCutShort) {
		summary.Cut, err = err.Error(), nil
	}
	return summary, err
}

func eachPacket(file io.Reader, visit func(capture.Packet)) error {
	r, err := capture.NewReader(file)
	for err == nil {
		var packet capture.Packet
		if packet, err = r.Next(); err == nil {
			visit(packet)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// player is the terminal.
type player struct {
	card    *card.Card
	options Options
	mask    mask
	chance  chance
	file    string // what the last command was about, as is the GET RESPONSE after it
}

func newPlayer(c *card.Card, options Options) *player {
	// A command at which the card was pulled got no answer, so no capture has it.
	faults := c.Faults()
	c.ClearFaults()
	for _, f := range faults {
		if f.Action != card.FaultPull {
			c.AddFault(f)
		}
	}
	return &player{card: c, options: options, mask: newMask(c)}
}

func (p *player) reset(packet capture.Packet) (d Difference, same bool) {
	p.card.Reset()
	p.mask.reset()
	atr := p.card.ATR()
	d = Difference{Packet: packet.Number, Name: "ATR"}
	d.Captured.Data, d.Card.Data = inHex(packet.Response, false), inHex(atr, false)
	return d, p.options.StatusOnly || bytes.Equal(atr, packet.Response)
}

func (p *player) exchange(packet capture.Packet) (d Difference, same bool) {
	sent := p.chance.translate(packet.Command)
	if packet.Redacted {
		sent = withCodes(p.card, sent, packet.Response)
	}
	plain := exchange{command: packet.Command, captured: packet.Response, got: p.card.Transmit(nil, sent)}
	outcome := p.card.Last()
	if command, _ := apdu.Parse(sent); command.Instruction != apdu.GetResponse {
		p.file = outcome.File()
	}
	compared := plain
	if packet.Redacted {
		compared.got = p.mask.asRecorded(plain, outcome)
	}
	want, wantStatus := apdu.Split(compared.captured)
	got, gotStatus := apdu.Split(compared.got)
	fixed := p.chance.fixed(plain)
	sameData := len(want) == len(got) && bytes.Equal(want[:fixed], got[:fixed])
	masked := p.mask.apply(plain, outcome)
	if wantStatus == gotStatus && (sameData || p.options.StatusOnly) {
		return d, true
	}
	return p.difference(packet, plain, masked, outcome), false
}

func (p *player) difference(packet capture.Packet, plain, masked exchange, outcome card.Outcome) Difference {
	if p.options.ShowSecrets {
		masked = plain
	}
	return Difference{
		Packet: packet.Number, Name: outcome.Name, Channel: outcome.Channel, File: p.file, Reason: outcome.Reason,
		Command:  inHex(masked.command[:min(len(masked.command), headerLength)], false) + inHex(body(masked.command), masked.secret),
		Captured: answer(masked.captured, masked.secret), Card: answer(masked.got, masked.secret),
	}
}

// exchange is a command with the capture's response and the card's.
type exchange struct {
	command, captured, got []byte
	secret                 bool // it is of a kind that has secrets, and those are blanked
}

func (e exchange) clone() exchange {
	return exchange{slices.Clone(e.command), slices.Clone(e.captured), slices.Clone(e.got), e.secret}
}

const headerLength = 5

func body(command []byte) []byte { return command[min(len(command), headerLength):] }

func answer(response []byte, secret bool) Answer {
	data, status := apdu.Split(response)
	return Answer{Data: inHex(data, secret), Status: status.String(), Meaning: status.Meaning()}
}
