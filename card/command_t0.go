package card

import "github.com/vsim-project/vsim/card/apdu"

// frame fits a result into T=0, where data travels one way in a command (TS 102 221 §7.3.1).
func (x *Call) frame(status apdu.Status) apdu.Status {
	switch {
	case status.Failed():
		x.reply = x.reply[:0]
	case len(x.reply) > 0 && !x.command.ReadsData(), len(x.reply) > apdu.MaxResponse && x.remote == nil:
		status = x.hold(status)
	}
	if status == apdu.StatusOK && x.outcome.Channel == 0 && x.remote == nil && !x.forced() {
		x.card.session.toolkit.observe(x.command.Instruction)
		if waiting := x.card.session.toolkit.announce(); waiting > 0 {
			return apdu.StatusProactivePending.WithCount(waiting)
		}
	}
	if x.gsm() && !x.forced() {
		return gsmStatus(status)
	}
	return status
}

// hold keeps the reply for GET RESPONSE, which will end with status.
func (x *Call) hold(status apdu.Status) apdu.Status {
	ch := x.channel
	ch.pending, ch.pendingStatus = append(ch.pending[:0], x.reply...), status
	x.reply = x.reply[:0]
	if status == apdu.StatusDeactivated {
		ch.pendingStatus = apdu.StatusOK
		return apdu.StatusDeactivated // the warning comes first, and the terminal fetches the FCP after it (annex C.1.7)
	}
	return apdu.StatusBytesAvailable.WithCount(min(len(ch.pending), apdu.MaxResponse))
}

func getResponse(x *Call) apdu.Status {
	ch := x.channel
	switch {
	case x.command.P1 != 0 || x.command.P2 != 0:
		return apdu.StatusIncorrectParameters
	case len(ch.pending) == 0 && ch.transfer.kind == retrieving && ch.transfer.more():
		// pySim follows 62F1 with GET RESPONSE and not with the next RETRIEVE DATA. Both mean "go on".
		return x.hold(ch.transfer.send(x, ch.transfer.blockLength()))
	case len(ch.pending) == 0 && x.gsm():
		return x.Refuse(apdu.StatusTechnicalProblem, "no response is waiting")
	case len(ch.pending) == 0:
		return x.Refuse(apdu.StatusConditionsNotMet, "no response is waiting")
	case x.wanted(len(ch.pending)) > len(ch.pending):
		return apdu.StatusWrongLe.WithCount(len(ch.pending))
	}
	n := x.wanted(len(ch.pending))
	x.Reply(ch.pending[:n]...)
	if x.gsm() && n < len(ch.pending) {
		return ch.pendingStatus // a SIM gives the start of the response, as often as it is asked
	}
	if ch.pending = ch.pending[:copy(ch.pending, ch.pending[n:])]; len(ch.pending) > 0 {
		return apdu.StatusBytesAvailable.WithCount(min(len(ch.pending), apdu.MaxResponse))
	}
	return ch.pendingStatus
}

// Expect checks that a command without data asks for exactly n bytes, and returns 6Cxx where it does not.
// A handler calls it before it changes anything.
func (x *Call) Expect(n int) apdu.Status {
	if x.wanted(n) != n {
		return apdu.StatusWrongLe.WithCount(n)
	}
	return apdu.StatusOK
}
