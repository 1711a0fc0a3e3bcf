package ims

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
)

const (
	// DefaultExpires is the expiry that TS 24.229 §5.1.1.2.1 has a terminal ask for, in seconds.
	DefaultExpires = 600000
	// maxRounds bounds the REGISTERs of one attempt. A 423 and a resynchronisation together take four.
	maxRounds = 8
	// maxTries is how many challenges in a row are answered in vain, as in §5.1.1.5.12.
	maxTries = 2
	// cardTime is the least time from a challenge to its answer, about what a physical card takes. Kamailio stores a
	// vector only after it has sent the 401, and meets an answer that comes sooner with another challenge.
	cardTime = 50 * time.Millisecond
)

// stage is how far an attempt has come. What a refusal or silence means depends on it.
type stage uint8

const (
	opening  stage = iota // the server has not answered yet
	asking                // it has, but has sent no challenge
	renewing              // a registration is refreshed or taken back, without a new challenge so far
	afterRES              // the request answers a challenge
	afterAUTS
)

func (t *Terminal) bind(ctx context.Context, purpose string) (Binding, error) {
	response, err := t.negotiate(ctx, purpose, &t.options.Expires)
	if err != nil {
		return Binding{}, err
	}
	expires, stated := granted(response, t.contactUser)
	if !stated {
		expires = t.options.Expires
	}
	binding := Binding{
		Identities: uris(response, "P-Associated-URI"), ServiceRoute: uris(response, "Service-Route"),
		Expires: expires, ExpiresAssumed: !stated, Authenticated: t.credentials.answer == withRES,
	}
	if t.bound = expires > 0; !t.bound {
		return binding, &Failure{Cause: CauseRefused, Detail: "the core answers 200, but grants an expiry of 0 seconds", Side: "the core", Next: seeCapture}
	}
	if protection := t.security.current(); protection != nil {
		binding.IPsec = &protection.Suite
	} else if t.wantsIPsec() {
		return binding, noChallenge()
	}
	t.due = time.Now().Add(expires.refreshAfter())
	notes := binding.doubts(t.User)
	if !t.credentials.accept(response) {
		notes = append(notes, "the rspauth in the 200 is wrong, so the core has not proved that it knows RES; a phone that checks it will refuse the 200")
	}
	t.observer.Registered(binding, notes)
	return binding, nil
}

// attempt counts the answers to challenges within one negotiation.
type attempt struct {
	at                 stage
	responses, resyncs int
}

// negotiate sends REGISTERs until one gets a 200. A 423 raises expires.
func (t *Terminal) negotiate(ctx context.Context, purpose string, expires *Seconds) (*sip.Response, error) {
	var a attempt
	if t.heard {
		a.at = renewing
	}
	for range maxRounds {
		response, err := t.register(ctx, purpose, *expires, a.at)
		if err != nil {
			t.bound = t.bound || a.at == afterRES && *expires > 0 // it may be the 200 that was lost
			return nil, err
		}
		a.at = max(a.at, asking)
		switch least, _ := parseSeconds(headerValue(response, "Min-Expires")); {
		case response.StatusCode == sip.StatusOK:
			t.security.confirm()
			return response, nil
		case response.StatusCode == sip.StatusIntervalToBrief && *expires > 0:
			if least <= *expires {
				return nil, malformed(fmt.Sprintf("the 423 has no Min-Expires above the %d seconds that were asked for", *expires))
			}
			*expires, purpose = least, fmt.Sprintf("REGISTER for %d seconds", least)
		case response.StatusCode == sip.StatusUnauthorized:
			ready := time.Now().Add(cardTime)
			if purpose, err = t.answer(ctx, response, &a, *expires); err == nil && a.at == afterRES && t.wantsIPsec() {
				err = t.protect(response)
			}
			if err != nil {
				t.security.abandon()
				return nil, err
			}
			t.link.Idle(ctx, time.Until(ready), nil)
		default:
			failure := t.refusal(response, a.at)
			t.security.abandon()
			return nil, failure
		}
	}
	return nil, tooManyRounds()
}

func (t *Terminal) register(ctx context.Context, purpose string, expires Seconds, at stage) (*sip.Response, error) {
	request, err := t.registerRequest(expires)
	if err != nil {
		return nil, err
	}
	return t.exchange(ctx, purpose, request, at)
}

// protect makes the associations that a 401 offers.
func (t *Terminal) protect(response *sip.Response) error {
	set, err := t.security.agree(response, t.server.Addr(), t.credentials.keys)
	if err != nil {
		return err
	}
	t.observer.Step(Step{Actor: ByTerminal, Set: set, Text: fmt.Sprintf("IPsec by %s; port-c and port-s are %d and %d here, %d and %d at the P-CSCF",
		set.Suite, set.Terminal.Client.Number, set.Terminal.Server.Number, set.Proxy.Client.Number, set.Proxy.Server.Number)})
	return t.security.hold(cardTime)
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
		return "", t.resRefused("it sends the same challenge again")
	case repeated:
		a.at, t.credentials.nextNonce = afterRES, ""
		a.responses++
		return "REGISTER with the earlier response", nil
	case a.responses >= maxTries && !c.stale:
		return "", t.resRefused("it answers each with a new challenge")
	}
	report := func(verdict string, keys aka.Keys) {
		t.observer.Step(Step{Actor: ByCard, Text: fmt.Sprintf("%s challenge %x %s", c.name, c.rand, verdict), Keys: keys})
	}
	// A challenge that the card refuses gives no keys, so what reports it makes a new offer (§5.1.1.5.3).
	switch result, err := t.card.Authenticate(c.rand, c.autn); {
	case errors.Is(err, apdu.StatusIncorrectMAC):
		report("refused: MAC failure (9862)", aka.Keys{})
		t.credentials = credentials{challenge: c, answer: macFailure}
		t.security.abandon()
		// Whatever the core says to it, its next challenge would fail in the same way.
		_, _ = t.register(ctx, "REGISTER with an empty response, to report the MAC failure", expires, a.at)
		return "", wrongKey()
	case err != nil:
		return "", err
	case result.AUTS != nil:
		report(fmt.Sprintf("refused: synchronisation failure, AUTS %x", result.AUTS), aka.Keys{})
		if a.resyncs++; a.resyncs > maxTries {
			return "", resyncIgnored()
		}
		a.at, t.credentials = afterAUTS, credentials{challenge: c, answer: withAUTS, auts: result.AUTS}
		t.security.abandon()
		return "REGISTER with AUTS", nil
	default:
		report("accepted", result.Keys)
		a.responses++
		a.at, t.credentials = afterRES, credentials{challenge: c, answer: withRES, keys: result.Keys}
		return "REGISTER with the response", nil
	}
}
