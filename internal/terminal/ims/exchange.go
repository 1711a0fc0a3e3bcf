package ims

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/internal/terminal/siplink"
)

// exchange sends a request the way that the security agreement wants, and returns its final response.
func (t *Terminal) exchange(ctx context.Context, purpose string, request *sip.Request, at stage) (*sip.Response, error) {
	if err := t.security.hold(2 * t.options.Timeout); err != nil { // for a connection, and for the response
		return nil, err
	}
	path, port := t.security.route()
	way, proceeding, connected := t.way(cmp.Or(t.options.Transport, siplink.UDP)), false, false
	hear := func(response *sip.Response) {
		step := Step{Actor: ByCore, Text: statusLine(response)}
		if t.heard, proceeding = true, true; request.Method == sip.REGISTER {
			step.Status = response.StatusCode
		}
		t.observer.Step(step)
	}
	before := t.security.traffic()
	response, from, err := t.link.Do(ctx, siplink.Transaction{
		Request: request, Path: path, ViaPort: port, Provisional: hear,
		Sending: func(by siplink.Transport, noTCP error) {
			way, connected = t.way(by), by == siplink.TCP || errors.Is(noTCP, syscall.ECONNREFUSED)
			if request.Method == sip.REGISTER {
				t.transport = by
			}
			t.announce(purpose, way, noTCP)
		},
	})
	if err == nil {
		hear(response)
		// Only an error may come unprotected (TS 33.203 §7.1).
		if admitted := t.security.admits(from); !admitted && (response.IsSuccess() || response.StatusCode == sip.StatusUnauthorized) {
			return nil, answerInClear(fmt.Sprintf("the %d came without ESP, from port %d to port %d", response.StatusCode, from.Remote, from.Local))
		}
		return response, nil
	}
	failure := linkFailure(ctx, way, err, at)
	if p := t.security.current(); p != nil && failure.Cause == CauseNoAnswer {
		if lost := lostESP(way, before, t.security.traffic(), p.works || proceeding || connected || errors.Is(err, syscall.ECONNREFUSED)); lost != nil {
			return nil, lost
		}
	}
	if proceeding && errors.Is(err, siplink.ErrTimeout) {
		return nil, onlyProvisional(way, request.Method, err, at)
	}
	return nil, failure
}

// way tells people where requests go now.
func (t *Terminal) way(by siplink.Transport) string {
	path, _ := t.security.route()
	way := fmt.Sprintf("%s over %s", netip.AddrPortFrom(t.server.Addr(), path.Remote), by.Name())
	if t.security.current() != nil {
		way += " and ESP"
	}
	return way
}

// announce reports a request, with its way if that is new.
func (t *Terminal) announce(purpose, way string, noTCP error) {
	if noTCP != nil {
		t.say(ByTerminal, "the request has more than 1,300 bytes, but TCP fails: %v", noTCP)
	}
	if way != t.announced {
		if t.announced = way; purpose != string(sip.REGISTER) {
			purpose += ","
		}
		purpose += " to " + way
	}
	t.say(ByTerminal, "%s", purpose)
}

// answerRequest keeps a P-CSCF that pings its users from dropping the registration, and a caller from waiting.
func (t *Terminal) answerRequest(request *sip.Request, from siplink.Path) (*sip.Response, siplink.Path) {
	report := func(outcome string) {
		text := fmt.Sprintf("%.40s from %.200s%s: %s", request.Method, request.From().Address.String(), remarks(request), outcome)
		t.observer.Step(Step{Actor: ByCore, Text: text, Request: request.Method})
	}
	if !t.security.admits(from) {
		report(fmt.Sprintf("dropped as a phone would, since it came without ESP, from port %d to port %d", from.Remote, from.Local))
		return nil, from
	}
	if t.security.current() != nil {
		from, _ = t.security.route() // over UDP, answers leave from the client port too (TS 33.203 §7.1)
	}
	code, reason := sip.StatusTemporarilyUnavailable, "Temporarily Unavailable"
	switch s := t.subscription; {
	case request.Method == sip.NOTIFY && s != nil && request.CallID().Value() == s.id:
		report(t.notified(request))
		return sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil), from
	case request.Method == sip.OPTIONS:
		code, reason = sip.StatusOK, "OK"
	case request.Method == sip.CANCEL || request.To().Params.Has("tag"):
		code, reason = sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"
	}
	report(fmt.Sprintf("answered with %d %s", code, reason))
	return sip.NewResponseFromRequest(request, code, reason, nil), from
}
