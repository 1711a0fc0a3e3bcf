// Package follow says what each command to a card meant. From commands and answers alone it keeps track of each
// channel's current file, and decodes what is read and written. Where vsim is the card, the card's own word counts.
package follow

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/ota"
)

// Options says how cards are followed.
type Options struct {
	// Secrets leaves keys and PINs unmasked.
	Secrets bool
	// Keys may be nil.
	Keys *Keys
}

// Keys is what a card file tells of the card in a capture.
type Keys struct {
	// Algorithms has those of "usim", "isim" and "sim", and under "" the one for an application that is not known.
	Algorithms map[string]aka.Algorithm
	GBAHash    aka.GBAHash
	Management keystore.Sets
}

// Exchange is a command with its response.
type Exchange struct {
	Command, Response []byte
	// Witness is nil unless vsim was the card.
	Witness *Witness
	// Secret masks a file's data, whatever the file seems to be.
	Secret bool
}

// Witness is what the card knows of a command. Unlike a [card.Outcome], it may outlive the command.
type Witness struct {
	// Path is the file's, or an applet's name. IDs is as [card.Outcome.Identifiers] gives it.
	Path    string
	IDs     []string
	Reason  string
	Warning bool
	Inner   []Event

	Authentication  card.Authentication
	SQN, HighestSQN aka.SQN
}

// WitnessOf must be called before the card gets its next command.
func WitnessOf(o card.Outcome) *Witness {
	e := EventOf(o)
	return &Witness{
		Path: e.Path, IDs: o.Identifiers(), Reason: e.Reason, Warning: o.Warning, Inner: e.Inner,
		Authentication: o.Authentication, SQN: aka.SQN(o.SQN), HighestSQN: aka.SQN(o.HighestSQN),
	}
}

// Cards follows any number of cards, which the caller tells apart by keys. It is not safe for concurrent use.
type Cards[K comparable] struct {
	Options
	followers map[K]*follower
	steps     int
}

func (cards *Cards[K]) follower(key K) *follower {
	if cards.steps++; cards.followers == nil || cards.steps%weighEvery == 0 && cards.weight() > maxMemory {
		cards.followers = map[K]*follower{}
	}
	f := cards.followers[key]
	if f == nil {
		f = &follower{Options: cards.Options, tree: newTree()}
		if f.Keys != nil {
			f.ota.Keys = append(keystore.Sets{}, f.Keys.Management...)
		}
		cards.followers[key] = f
	}
	return f
}

// Every so many steps, all is forgotten if it has grown beyond so many bytes. No real terminal shows that many files.
const weighEvery, maxMemory = 256, 4 << 20

// weight is about the bytes that are kept of all cards.
func (cards *Cards[K]) weight() (size int) {
	const unit = 512 // a node, with its path
	for _, f := range cards.followers {
		units := 4 + len(f.listed) + f.mf.count()
		for _, adf := range f.adfs {
			units += adf.count()
		}
		for _, ch := range f.channels {
			if ch == nil {
				continue
			}
			if units, size = units+4+ch.dir.depth, size+cap(ch.pieces.data); ch.pending != nil {
				size += cap(ch.pending.data)
			}
		}
		size += unit * units
	}
	return size
}

// Reset takes the ATR of a power-on or a reset.
func (cards *Cards[K]) Reset(key K, atr []byte) Event {
	f := cards.follower(key)
	f.channels = [len(f.channels)]*channel{{cursor: cursor{dir: f.mf}}}
	return Event{Command: commandATR, Value: naa.Named("atr", naa.Bytes(slices.Clone(atr)), fmt.Sprintf("%X", atr))}
}

// Step takes a card's next exchange. It keeps no reference to its bytes.
func (cards *Cards[K]) Step(key K, x Exchange) Event {
	f, both := cards.follower(key), slices.Concat(x.Command, x.Response)
	x.Command, x.Response = both[:len(x.Command):len(x.Command)], both[len(x.Command):]
	command, err := apdu.Parse(x.Command)
	data, status := apdu.Split(x.Response)
	number := command.Class.Channel()
	c := &call{follower: f, Command: command, exchange: x, event: Event{Channel: number, Command: command.Name(), Status: status}}
	if f.channels[number] == nil {
		f.channels[number] = &channel{cursor: f.lost()}
	}
	c.channel = f.channels[number]
	switch {
	case err != nil:
		c.event.Detail = err.Error()
		c.missed = c.missed || command.Instruction == apdu.Select
	case command.Instruction == apdu.GetResponse:
		c.fetch(data)
	default:
		c.run(data)
	}
	c.conclude()
	return c.event
}

// follower is what is known of one card.
type follower struct {
	Options
	tree
	channels [20]*channel // nil where nothing is known
	ota      ota.Observer
}

// channel is a logical channel.
type channel struct {
	cursor
	// missed is set after a SELECT that failed. The terminal may think itself in another file than the card does.
	missed  bool
	pieces  pieces
	pending *pending
	secure  *globalplatform.Observer // nil outside a secure channel
	// personalised is the applet for which the security domain takes STORE DATA, or nil.
	personalised *applet
}

// pending is a command whose response may be fetched.
type pending struct {
	event Event
	read  reader
	data  []byte
}

// A reader completes a command's event from the response data.
type reader func(e *Event, data []byte)

// call is the command at hand.
type call struct {
	*follower
	*channel
	apdu.Command
	exchange Exchange
	event    Event
}

// A handler notes what a command does, fills its event, and returns the reader of its response or nil.
type handler func(*call) reader

var handlers [256]handler

func init() { // an ENVELOPE runs commands, so the table refers to itself
	handlers = [256]handler{
		apdu.Select: selectFile, apdu.GetStatus: status, apdu.ManageChannel: manageChannel, apdu.SuspendUICC: suspend,
		apdu.ActivateFile: switchFile, apdu.DeactivateFile: switchFile,
		apdu.CreateFile: createFile, apdu.DeleteFile: deleteFile, apdu.ResizeFile: resizeFile,

		apdu.ReadBinary: binary, apdu.UpdateBinary: binary, apdu.ReadRecord: record, apdu.UpdateRecord: record,
		apdu.SearchRecord: search, apdu.Increase: increase, apdu.RetrieveData: objects, apdu.SetData: objects,

		apdu.VerifyPIN: pin, apdu.ChangePIN: pin, apdu.DisablePIN: pin, apdu.EnablePIN: pin, apdu.UnblockPIN: pin,
		apdu.Authenticate: authenticate, apdu.AuthenticateOdd: authenticate, apdu.GetIdentity: getIdentity,

		apdu.TerminalProfile: showData, apdu.TerminalCapability: showData,
		apdu.Fetch: fetchProactive, apdu.TerminalResponse: terminalResponse, apdu.Envelope: envelope,
	}
}

func showData(c *call) reader {
	c.event.Value = naa.Raw{Data: c.Data}
	return nil
}

func (c *call) run(data []byte) {
	handle := handlers[c.Instruction]
	if c.forApplet() {
		handle = manage
	}
	if c.pending = nil; handle == nil {
		handle = func(*call) reader { return nil }
	}
	read := handle(c)
	c.testify()
	switch {
	case c.failed():
	case len(data) == 0:
		// The response also waits after a warning, such as the one for a deactivated file.
		c.event.Waiting = hasMore(c.event.Status) || read != nil && c.event.Status == apdu.StatusDeactivated
		if c.event.Waiting || read != nil {
			c.pending = &pending{event: c.event, read: read}
		}
	case hasMore(c.event.Status):
		c.event.Waiting = true
		c.pending = &pending{event: c.event, read: read, data: data}
	case read != nil:
		read(&c.event, data)
	}
}

func hasMore(status apdu.Status) bool {
	kind, _ := status.Kind()
	return kind == apdu.StatusBytesAvailable || kind == apdu.StatusGSMBytesAvailable
}

// maxData bounds what is joined of a response or a file.
const maxData = 1 << 16

// fetch is GET RESPONSE, whose event is that of the command before it, completed.
func (c *call) fetch(data []byte) {
	p, status := c.pending, c.event.Status
	if p == nil {
		return
	}
	c.event = p.event
	c.event.Command, c.event.Fetches, c.event.fetched = c.Name(), p.event.Command, p.event.Status
	if c.event.Status = status; len(p.data) < maxData {
		p.data = append(p.data, data...)
	}
	kind, _ := status.Kind()
	c.event.Waiting = hasMore(status) || kind == apdu.StatusWrongLe || status == apdu.StatusMoreData
	if c.event.Waiting || c.failed() {
		return
	}
	if p.read != nil && len(p.data) > 0 {
		p.read(&c.event, p.data)
	}
	if p.data = nil; !c.gsm() { // a SIM gives the start of its response as often as it is asked
		c.pending = nil
	}
}

// testify adds the card's own word to the event.
func (c *call) testify() {
	w := c.exchange.Witness
	if w == nil {
		return
	}
	c.event.Path, c.event.Reason, c.event.Inner = cmp.Or(w.Path, c.event.Path), w.Reason, w.Inner
	if w.Warning {
		c.event.Outcome = Refused
	}
}

// conclude gives an outcome to the commands that have none yet.
func (c *call) conclude() {
	if w := c.exchange.Witness; w != nil && w.Reason != "" {
		c.event.Reason = w.Reason
	}
	if kind, _ := c.event.Status.Kind(); c.failed() && kind != apdu.StatusWrongLe && (c.event.Outcome == "" || c.event.Fetches != "") {
		c.event.Outcome = Refused
	}
}

// failed is false for a command in an OTA packet, whose status is not known.
func (c *call) failed() bool { return c.event.Status.Failed() && !c.event.Remote }

func (c *call) gsm() bool { return c.Class == apdu.ClassGSM }

// secret returns the hex digits of a key, or [naa.Masked].
func (f *follower) secret(key []byte) string {
	if !f.Secrets {
		return naa.Masked
	}
	return hex.EncodeToString(key)
}

// opaque is the value of bytes of which nobody knows whether they are a key.
func (f *follower) opaque(data []byte) naa.Value {
	if f.Secrets {
		return naa.Raw{Data: data}
	}
	return naa.Named("length", len(data), count(len(data), "byte"))
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// words is the value of a command that has a text and nothing else.
func words(text string) naa.Value { return naa.Named("text", text, text) }
