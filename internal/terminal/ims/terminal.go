package ims

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/terminal/ipsec"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

// Card answers challenges as [uicc.Card] does.
type Card interface {
	Authenticate(rand aka.RAND, autn []byte) (uicc.Answer, error)
}

// Actor is who takes a step.
type Actor string

// The actors.
const (
	ByTerminal Actor = "terminal"
	ByCore     Actor = "core"
	ByCard     Actor = "card"
)

// Step is one thing that happened.
type Step struct {
	Actor   Actor
	Text    string
	Status  int               // of a response to a REGISTER
	Request sip.RequestMethod // of a request that has arrived
	Keys    aka.Keys          // of a challenge that the card accepted
	Set     *ipsec.Set        // that was just agreed on
}

// Observer hears what a Terminal does. The texts may hold any bytes from the network.
type Observer interface {
	Step(Step)
	// Registered tells of a registration or a refresh, and of what its 200 leaves in doubt.
	Registered(binding Binding, notes []string)
	// Note tells of something amiss that is no failure.
	Note(text string)
}

// Options are the settings of a Terminal.
type Options struct {
	siplink.Options
	Servers []Server // in order of priority; without any, those of EF.P-CSCF
	Expires Seconds
	IPsec   []ipsec.Suite // the offer; nil for no security agreement
	// Phone adds what a VoLTE phone's REGISTER has, and subscribes to the registration's state.
	Phone   bool
	IMEI    IMEI // "" for one that is made from the IMPI
	Headers []Header
}

// Terminal registers one user: Register, then Stay if wanted, then Leave. Its errors are for [FailureOf]. It is not
// safe for concurrent use.
type Terminal struct {
	User
	card     Card
	options  Options
	observer Observer
	kernel   kernel

	addresses []netip.AddrPort // that are still to be tried, before those of options.Servers
	server    netip.AddrPort
	transport siplink.Transport // of the latest REGISTER
	link      *siplink.Link
	security  agreement
	heard     bool   // the server has answered
	announced string // the way that the latest request went

	call call
	// contactUser is random, so that a 200 shows which of its contacts is ours even if a NAT has changed the address.
	contactUser  string
	credentials  credentials
	bound        bool      // the core has a registration, or may have
	due          time.Time // of the refresh
	subscription *subscription
	ended        *Failure // why the network has ended the registration
}

// NewTerminal checks a card's identities. It sends nothing yet.
func NewTerminal(card Card, id uicc.Identity, options Options, observer Observer) (*Terminal, error) {
	user, err := newUser(id)
	if err == nil && len(options.Servers) == 0 {
		options.Servers, err = serversOn(id)
	}
	return &Terminal{User: user, card: card, options: options, observer: observer, kernel: &ipsec.Kernel{}}, err
}

// Server is the address that was tried last.
func (t *Terminal) Server() netip.AddrPort { return t.server }

// Transport is that of the latest REGISTER, or "" before the first.
func (t *Terminal) Transport() siplink.Transport { return t.transport }

func (t *Terminal) wantsIPsec() bool { return t.options.IPsec != nil }

func (t *Terminal) say(by Actor, format string, args ...any) {
	t.observer.Step(Step{Actor: by, Text: fmt.Sprintf(format, args...)})
}

// Register registers through the first server that answers, and not with 503.
func (t *Terminal) Register(ctx context.Context) error { return t.moveOn(ctx, nil) }

// moveOn tries the servers that are left. err is the failure of the one before.
func (t *Terminal) moveOn(ctx context.Context, err error) error {
	for len(t.addresses)+len(t.options.Servers) > 0 {
		if err != nil {
			t.say(ByTerminal, "%v", err)
		}
		if len(t.addresses) == 0 {
			t.addresses, err = t.options.Servers[0].resolve(ctx, t.options.Timeout)
			t.options.Servers = t.options.Servers[1:]
			continue
		}
		server := t.addresses[0]
		t.addresses = t.addresses[1:]
		if err = t.registerAt(ctx, server); err == nil || !FailureOf(err).tryNext {
			break
		}
	}
	return err
}

func (t *Terminal) registerAt(ctx context.Context, server netip.AddrPort) (err error) {
	t.close()
	t.server, t.heard, t.bound, t.subscription = server, false, false, nil
	t.call, t.contactUser, t.credentials = newCall(), strings.ToLower(rand.Text()), credentials{challenge: challenge{realm: t.Domain}}
	if t.link, err = siplink.Open(server, t.options.Options, t.answerRequest); err != nil {
		return cannotOpen(ctx, server, t.options.Source, err)
	}
	t.security = agreement{kernel: t.kernel, link: t.link, offer: ipsec.End{Address: t.link.Address(0).Addr()}}
	if t.wantsIPsec() {
		if t.security.suites, err = t.kernel.Usable(t.security.offer.Address, t.options.IPsec); err != nil {
			return cannotProtect(err)
		}
		for _, suite := range t.options.IPsec {
			if !slices.Contains(t.security.suites, suite) {
				t.observer.Note(fmt.Sprintf("the kernel lacks %s, so that is not offered", suite))
			}
		}
	}
	binding, err := t.bind(ctx, "REGISTER")
	if err == nil && t.options.Phone {
		t.subscribe(ctx, binding)
	}
	if t.ended != nil {
		return t.ended
	}
	return err
}

// Stay keeps the registration and the subscription, and answers requests. It returns nil when ctx ends.
func (t *Terminal) Stay(ctx context.Context) (err error) {
	for err == nil && ctx.Err() == nil {
		switch due, now := t.nextDue(), time.Now(); {
		case t.ended != nil:
			return t.ended
		case now.Before(due):
			if err = t.security.hold(due.Sub(now)); err == nil {
				sets := len(t.security.sets())
				t.link.Idle(ctx, due.Sub(now), func() bool { return t.ended != nil || t.nextDue() != due || len(t.security.sets()) != sets })
			}
		case now.Before(t.due):
			t.renewSubscription(ctx)
		default:
			if _, err = t.bind(ctx, "REGISTER to refresh"); err != nil && FailureOf(err).tryNext {
				err = t.moveOn(ctx, err)
			}
		}
	}
	if err != nil && FailureOf(err).Cause == CauseInterrupted {
		return nil
	}
	return err
}

func (t *Terminal) nextDue() time.Time {
	if s := t.subscription; s != nil && s.due.Before(t.due) {
		return s.due
	}
	return t.due
}

// Leave takes back this terminal's registration, and leaves those of the user's other devices (§5.1.1.6). It then
// closes the ports and empties the kernel. It returns err, the result so far, or else its own failure.
func (t *Terminal) Leave(ctx context.Context, err error) (deregistered bool, _ error) {
	defer t.close()
	if !t.bound {
		return false, err
	}
	t.bound = false
	_, left := t.negotiate(ctx, "REGISTER to deregister", new(Seconds))
	if left != nil && err == nil {
		failure := FailureOf(left)
		failure.Detail = "the registration worked, but may stay until it expires, because deregistering failed: " + failure.Detail
		return false, failure
	}
	return left == nil, err
}

func (t *Terminal) close() {
	if t.link != nil {
		if err := t.security.close(); err != nil {
			t.observer.Note("the security associations stay until they expire: " + err.Error())
		}
		t.link = nil
	}
}
