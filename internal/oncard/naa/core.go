package naa

import (
	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// Credentials is how an application authenticates.
type Credentials struct {
	// Algorithm is nil for an application without keys, which refuses every challenge.
	Algorithm aka.Algorithm
	// Inputs is what Algorithm was made from, if that is known.
	Inputs Keys
	SQN    aka.SQNPolicy
	// SharedSQN makes the USIM and the ISIM use up each other's sequence numbers.
	SharedSQN bool
	// UsedSQNs is where a card without stored state starts.
	UsedSQNs aka.SQNArray
	GBAHash  aka.GBAHash
	// KeyFiles takes the algorithm and the sequence numbers from sysmocom's key files in the card instead.
	KeyFiles bool
}

// Layout is where an application keeps what the common procedures need.
type Layout struct {
	Name         string
	ServiceTable card.FileID
	// GBABP and GBANL are 0 for the GSM SIM.
	GBABP, GBANL card.FileID
	// Envelopes has the service that announces each ENVELOPE, by its tag.
	Envelopes map[tlv.Tag][]Service
}

// The envelopes that an application can announce (TS 101 220 §7.2).
const (
	EnvelopeSMSDownload tlv.Tag = 0xD1
	EnvelopeCallControl tlv.Tag = 0xD4
	EnvelopeSMSControl  tlv.Tag = 0xD5
)

// Core is the part of a [card.Application] that is the same for all three. An application embeds it.
type Core struct {
	*Layout
	Credentials
	// Instance counts a card's applications of one kind, from 0. Each has GBA keys of its own.
	Instance int
	// Store is nil for [InState].
	Store KeyStore
}

// KeyStore returns where the application keeps its keys and its sequence numbers.
func (a *Core) KeyStore() KeyStore {
	if a.Store == nil {
		return InState{a.Name(), &a.Credentials}
	}
	return a.Store
}

// isSIM tells the GSM SIM, which has neither GBA nor sequence numbers.
func (a *Core) isSIM() bool { return a.GBABP == 0 }

// Name implements [card.Application].
func (a *Core) Name() string { return a.Layout.Name }

// holder is an application that embeds a Core.
type holder interface{ core() *Core }

func (a *Core) core() *Core { return a }

// EachCore visits, in one transaction, the first application with this name, or for "" the first of each name.
func EachCore(c *card.Card, name string, visit func(*Core, *card.Call)) error {
	seen := map[string]bool{}
	return c.EachApplication(func(app card.Application, x *card.Call) {
		if a, ok := app.(holder); ok && !seen[app.Name()] && (name == "" || name == app.Name()) {
			seen[app.Name()] = true
			visit(a.core(), x)
		}
	})
}

// Services returns the service table as it is now, so that updating it switches services on and off.
func (a *Core) Services(x *card.Call) Services { return Services(x.Open(a.ServiceTable).Data()) }

// Envelope takes an ENVELOPE whose service the application announces. Plain success allows a call
// or a message unchanged, and acknowledges a download (TS 31.111 §7).
func (a *Core) Envelope(x *card.Call) apdu.Status {
	tag, _, _ := tlv.ReadTag(x.Command().Data)
	if services := a.Envelopes[tag]; services != nil && (Needs{Any: services}).metBy(a.Services(x)) {
		return apdu.StatusOK
	}
	return apdu.StatusFunctionUnsupported
}

// Context is P2 of AUTHENTICATE.
type Context byte

// The security contexts of TS 31.103 §7.1.2 and TS 31.102 §7.1.2.
const (
	ContextGSM      Context = 0x80
	ContextAKA      Context = 0x81
	ContextDigest   Context = 0x82
	ContextGBA      Context = 0x84
	ContextLocalKey Context = 0x86
)

// Procedure is a security context of application A.
type Procedure[A holder] struct {
	Services []Service
	Odd      bool // it comes with the odd instruction
	Run      func(A, *card.Call) apdu.Status
}

// Authenticate runs the context that P2 names, if PIN1 and the service table allow it (TS 31.103 §7.1.1).
func Authenticate[A holder](app A, x *card.Call, contexts map[Context]Procedure[A]) apdu.Status {
	const specific, contextMask = 0x80, 0x07
	command := x.Command()
	odd := command.Instruction == apdu.AuthenticateOdd
	procedure, known := contexts[Context(command.P2)]
	switch {
	case !odd && command.P1 != 0, command.P2&^contextMask != specific, known && procedure.Odd != odd:
		return apdu.StatusIncorrectParameters
	case !x.Holds(card.KeyPIN1):
		return x.Refuse(apdu.StatusSecurityNotSatisfied, "PIN1 is not verified")
	case !known:
		return x.Refuse(apdu.StatusContextUnsupported, "the application has no such context")
	case !app.core().Services(x).Has(procedure.Services...):
		return x.Refuse(apdu.StatusContextUnsupported, "the service table lacks "+With(procedure.Services...).String())
	}
	return procedure.Run(app, x)
}
