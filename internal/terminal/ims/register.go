package ims

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

const (
	// DefaultExpires is the expiry that TS 24.229 §5.1.1.2.1 has a terminal ask for, in seconds.
	DefaultExpires = 600000
	// maxRounds bounds the REGISTERs of one attempt. A 423 and a resynchronisation together take four.
	maxRounds = 8
	// maxTries is how many challenges in a row are answered in vain, as in §5.1.1.5.12.
	maxTries = 2
	// cardTime is the pause before each answer to a challenge, about what a physical card takes. Kamailio stores a
	// vector only after it has sent the 401, and meets an answer that comes sooner with another challenge.
	cardTime = 50 * time.Millisecond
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

// Step is one thing that happened. Its text may hold any bytes from the network.
type Step struct {
	Actor  Actor
	Text   string
	Status int      // of a response
	Keys   aka.Keys // of a challenge that the card accepted
}

// Options are the settings of a Terminal.
type Options struct {
	siplink.Options
	Servers []Server // in order of priority; without any, those of EF.P-CSCF
	Expires Seconds
	Report  func(Step)
}

// Terminal registers one user. Its errors are for [FailureOf]. It is not safe for concurrent use.
type Terminal struct {
	User
	card    Card
	options Options

	server      netip.AddrPort
	link        *siplink.Link
	series      series
	credentials credentials
	heard       bool // the server has answered, so no other is tried
	bound       bool // the core has a registration, or may have
}

// NewTerminal checks a card's identities. It sends nothing yet.
func NewTerminal(card Card, id uicc.Identity, options Options) (*Terminal, error) {
	user, err := newUser(id)
	if err == nil && len(options.Servers) == 0 {
		options.Servers, err = serversOn(id)
	}
	return &Terminal{User: user, card: card, options: options}, err
}

// Server is the address that was tried last.
func (t *Terminal) Server() netip.AddrPort { return t.server }

func (t *Terminal) serverName() string {
	return fmt.Sprintf("%s over %s", t.server, t.options.Transport.Name())
}

// Close ends the connection.
func (t *Terminal) Close() {
	if t.link != nil {
		t.link.Close()
	}
}

// Register registers through the first server that answers.
func (t *Terminal) Register(ctx context.Context) (binding Binding, err error) {
	for _, server := range t.options.Servers {
		t.passOver(err)
		var addresses []netip.AddrPort
		addresses, err = server.resolve(ctx, t.options.Timeout)
		for _, address := range addresses {
			t.passOver(err)
			if binding, err = t.registerAt(ctx, address); err == nil || t.heard || FailureOf(err).Cause != CauseNoAnswer {
				return binding, err
			}
		}
	}
	return binding, err
}

// passOver reports the failure of one server before the next is tried.
func (t *Terminal) passOver(err error) {
	if err != nil {
		t.options.Report(Step{Actor: ByTerminal, Text: err.Error()})
	}
}

func (t *Terminal) registerAt(ctx context.Context, server netip.AddrPort) (_ Binding, err error) {
	t.Close()
	t.server = server
	if t.link, err = siplink.Dial(ctx, server, t.options.Options); err != nil {
		return Binding{}, linkFailure(ctx, t.serverName(), err)
	}
	t.series = newSeries(t.User, t.options.Transport, t.link.Local())
	t.credentials = credentials{challenge: challenge{realm: t.Domain}}
	return t.bind(ctx, "REGISTER to "+t.serverName())
}

// Refresh waits until the binding is due, and renews it.
func (t *Terminal) Refresh(ctx context.Context, binding Binding) (Binding, error) {
	if t.link.Idle(ctx, binding.refreshAfter()); ctx.Err() != nil {
		return binding, linkFailure(ctx, t.serverName(), ctx.Err())
	}
	return t.bind(ctx, "REGISTER to refresh")
}

func (t *Terminal) bind(ctx context.Context, purpose string) (Binding, error) {
	response, err := t.negotiate(ctx, purpose, &t.options.Expires)
	if err != nil {
		return Binding{}, err
	}
	expires, stated := granted(response, t.series.contactUser)
	if !stated {
		expires = t.options.Expires
	}
	binding := Binding{
		Identities: uris(response, "P-Associated-URI"), ServiceRoute: uris(response, "Service-Route"),
		Expires: expires, ExpiresAssumed: !stated, Authenticated: t.credentials.answer == withRES,
	}
	if t.bound = binding.Expires > 0; !t.bound {
		return Binding{}, &Failure{CauseRefused, "the core answers 200, but grants an expiry of 0 seconds", "the core", seeCapture}
	}
	return binding, nil
}

// Bound reports whether there is a registration to take back. There may be one if the answer to a RES never came.
func (t *Terminal) Bound() bool { return t.bound }

// Deregister takes back this terminal's registration, and leaves those of the user's other devices (§5.1.1.6).
func (t *Terminal) Deregister(ctx context.Context) error {
	_, err := t.negotiate(ctx, "REGISTER to deregister", new(Seconds))
	t.bound = err != nil
	return err
}

// attempt counts the answers to challenges within one negotiation.
type attempt struct{ responses, resyncs int }

// negotiate sends REGISTERs until one gets a 200. A 423 raises expires.
func (t *Terminal) negotiate(ctx context.Context, purpose string, expires *Seconds) (*sip.Response, error) {
	var a attempt
	sent := unchallenged // credentials of an earlier negotiation answer no challenge of this one
	for range maxRounds {
		response, err := t.exchange(ctx, purpose, *expires)
		if err != nil {
			t.bound = t.bound || sent == withRES
			return nil, err
		}
		switch least, _ := parseSeconds(headerValue(response, "Min-Expires")); {
		case response.StatusCode == sip.StatusOK:
			return response, nil
		case response.StatusCode == sip.StatusIntervalToBrief && *expires > 0:
			if least <= *expires {
				return nil, malformed(fmt.Sprintf("the 423 has no Min-Expires above the %d seconds that were asked for", *expires))
			}
			*expires, purpose = least, fmt.Sprintf("REGISTER for %d seconds", least)
		case response.StatusCode == sip.StatusUnauthorized:
			if purpose, err = t.answer(ctx, response, &a, *expires); err != nil {
				return nil, err
			}
			sent = t.credentials.answer
			t.link.Idle(ctx, cardTime)
		default:
			return nil, refusal(response, sent, t.credentials.challenge, t.User)
		}
	}
	return nil, tooManyRounds()
}

// answer has the card answer a 401, and returns the purpose of the REGISTER that is to follow.
func (t *Terminal) answer(ctx context.Context, response *sip.Response, a *attempt, expires Seconds) (string, error) {
	c, err := challengeIn(response)
	if err != nil {
		return "", err
	}
	// A card answers a challenge only once, so one that comes again is not put to it.
	switch repeated := c.nonce == t.credentials.nonce && t.credentials.answer == withRES; {
	case a.responses > 0 && repeated:
		return "", resRefused("it sends the same challenge again", c)
	case repeated:
		a.responses++
		return "REGISTER with the earlier response", nil
	case a.responses >= maxTries && !c.stale:
		return "", resRefused("it answers each with a new challenge", c)
	}
	report := func(verdict string, keys aka.Keys) {
		t.options.Report(Step{Actor: ByCard, Text: fmt.Sprintf("%s challenge %x %s", c.algorithm, c.rand, verdict), Keys: keys})
	}
	switch result, err := t.card.Authenticate(c.rand, c.autn); {
	case errors.Is(err, apdu.StatusIncorrectMAC):
		report("refused: MAC failure (9862)", aka.Keys{})
		t.credentials = credentials{challenge: c, answer: macFailure}
		// §5.1.1.5.3. Whatever the core says to it, its next challenge would fail in the same way.
		_, _ = t.exchange(ctx, "REGISTER with an empty response, to report the MAC failure", expires)
		return "", wrongKey()
	case err != nil:
		return "", err
	case result.AUTS != nil:
		report(fmt.Sprintf("refused: synchronisation failure, AUTS %x", result.AUTS), aka.Keys{})
		if a.resyncs++; a.resyncs > maxTries {
			return "", resyncIgnored()
		}
		t.credentials = credentials{challenge: c, answer: withAUTS, auts: result.AUTS}
		return "REGISTER with AUTS", nil
	default:
		report("accepted", result.Keys)
		a.responses++
		t.credentials = credentials{challenge: c, answer: withRES, password: c.password(result.Keys)}
		return "REGISTER with the response", nil
	}
}

// exchange sends one REGISTER, and returns its final response.
func (t *Terminal) exchange(ctx context.Context, purpose string, expires Seconds) (*sip.Response, error) {
	if err := t.link.Connect(ctx); err != nil {
		return nil, linkFailure(ctx, t.serverName(), err)
	}
	t.options.Report(Step{Actor: ByTerminal, Text: purpose})
	proceeding := false
	hear := func(response *sip.Response) {
		t.heard, proceeding = true, true
		t.options.Report(Step{Actor: ByCore, Text: statusLine(response), Status: response.StatusCode})
	}
	request := t.series.next(t.link.Local(), expires, &t.credentials)
	response, err := t.link.Do(ctx, request, hear)
	if proceeding && errors.Is(err, siplink.ErrTimeout) {
		return nil, onlyProvisional(t.serverName(), err)
	} else if err != nil {
		return nil, linkFailure(ctx, t.serverName(), err)
	}
	hear(response)
	return response, nil
}
