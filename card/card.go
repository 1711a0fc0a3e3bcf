// Package card is a UICC (ETSI TS 102 221 and TS 102 222) that speaks T=0, with the command set of a
// GSM SIM (3GPP TS 51.011) on the same files. It does no I/O: a [Profile] describes the card,
// an [Application] adds commands to a directory, and a [Store] keeps what terminals write.
//
// The names of the source files tell the package's parts:
//
//	card.go, profile.go  a card, and how it is built
//	file_*.go            the file tree: specifications, FCPs, nodes
//	command_*.go         the dispatch, T=0, and a file for each group of commands
//	access_*.go          PINs and keys, and the rules that ask for them; internal/access reads those rules
//	state_*.go           a command's transaction, the stored format, and reloads
//	plugin_*.go          what other packages put on the card: applications, applets, remote sessions and guests
package card

import "github.com/vsim-project/vsim/card/apdu"

// Card is a card in a reader. Make one with [New]. It is not safe for concurrent use.
type Card struct {
	atr      string
	modes    Modes
	settings digest
	mf       *node
	used     usage
	apps     []binding
	writers  []writerBinding
	applets  []Applet
	receiver func() Receiver
	hints    []Hint
	pins     []pin
	values   map[string]string // what the applications and the platform remember, beside files and PINs
	faults   []Fault
	store    Store
	dropped  []string // see [Card.Dropped]
	hosting  *hosting // nil unless [Card.Host] was called

	profileFaults digest // of the rules that the profile gave

	// tryLost is set while a wrong PIN could not be counted. Until a write succeeds again the right
	// PIN fails too, or a full disk would allow any number of guesses.
	tryLost bool

	session session
	call    Call // the command in progress, kept here so that it needs no allocation
}

// session is what a reset clears.
type session struct {
	first, mode Modes // the command sets of the first command and of the latest, or 0
	hinted      bool  // the log has had a hint
	clashed     bool  // a command of the other set was refused, which the log hears once
	verified    keySet
	channels    []*channel // by number, nil where closed
	toolkit     toolkit
}

// ATR returns the answer to reset.
func (c *Card) ATR() []byte { return []byte(c.atr) }

// Reset ends the session, as a power-off, a power-on or a reset does.
func (c *Card) Reset() {
	if c.endSession(); c.hosting != nil {
		c.resetGuest()
	}
}

func (c *Card) endSession() {
	c.session = session{channels: []*channel{{cursor: cursor{dir: c.mf}}}}
}

// Authentication is how a challenge ended.
type Authentication uint8

// The ends of a challenge.
const (
	AuthenticationNone     Authentication = iota // the command was no challenge
	AuthenticationAccepted                       // the card gave its keys
	AuthenticationResync                         // the card answered with an AUTS
	AuthenticationRefused                        // the MAC was wrong
)

// Outcome tells what became of a command, for logs and traces. It holds no key or PIN.
type Outcome struct {
	Channel apdu.Channel
	Name    string
	Status  apdu.Status
	// Reason says what the status word cannot. It may be empty.
	Reason string
	// Notice is set where Reason deserves a line in the log, unlike the refusals that terminals provoke all day.
	Notice bool
	// Warning is set with Notice where something was refused, although the status word says success.
	Warning        bool
	Authentication Authentication
	// SQN is that of a challenge whose MAC was right, and HighestSQN the highest that the card had accepted before.
	SQN, HighestSQN uint64
	// Fault is the rule that fired, or nil.
	Fault *Fault

	file   *node
	applet Applet
	inner  *[]Outcome
}

// Inner returns the outcomes of the commands that an ENVELOPE brought.
func (o Outcome) Inner() []Outcome {
	if o.inner == nil {
		return nil
	}
	return *o.inner
}

// File returns the path of the file that the command was about, or the name of its applet, or "".
func (o Outcome) File() string {
	if o.applet != nil {
		return o.applet.Name()
	}
	if o.file == nil {
		return ""
	}
	return o.file.path()
}

// Last returns the outcome of the latest Transmit.
func (c *Card) Last() Outcome { return c.call.result() }

func (x *Call) result() Outcome {
	o := x.outcome
	o.Name, o.file, o.applet = x.command.Name(), x.file, x.applet
	return o
}
