package ims

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/internal/terminal/siplink"
)

// Cause is the kind of a failure, for scripts.
type Cause string

// The causes, which docs/reference/register.md lists.
const (
	CauseCard          Cause = "card"
	CauseNoServer      Cause = "no_server"
	CauseLocal         Cause = "local"
	CauseNoAnswer      Cause = "no_answer"
	CauseMalformed     Cause = "malformed_reply"
	CauseUnknownUser   Cause = "unknown_user"
	CauseWrongIMPU     Cause = "wrong_impu"
	CauseWrongDomain   Cause = "wrong_domain"
	CauseBarred        Cause = "barred"
	CauseRoaming       Cause = "roaming"
	CauseQoS           Cause = "qos_refused"
	CauseWrongKey      Cause = "wrong_key"
	CauseResyncIgnored Cause = "resync_ignored"
	CauseResyncRefused Cause = "resync_refused"
	CauseRESRefused    Cause = "res_refused"
	CauseNotAKA        Cause = "not_aka"
	CauseRefused       Cause = "refused"
	CauseRounds        Cause = "too_many_rounds"
	CauseDeregistered  Cause = "deregistered"
	CauseInterrupted   Cause = "interrupted"

	CauseIPsec            Cause = "ipsec_required"
	CauseIPsecUnavailable Cause = "ipsec_unavailable"
	CauseIPsecNotOffered  Cause = "ipsec_not_offered"
	CauseIPsecAlgorithm   Cause = "ipsec_no_algorithm"
	CauseIPsecBadOffer    Cause = "ipsec_bad_offer"
	CauseIPsecNoAnswer    Cause = "ipsec_no_answer"
	CauseIPsecWrongKey    Cause = "ipsec_wrong_key"
	CauseIPsecInClear     Cause = "ipsec_unprotected"
	CauseIPsecVerify      Cause = "ipsec_verify_refused"
)

// Failure says why there is no registration. Its texts may hold any bytes from the card or the network.
type Failure struct { //nolint:errname // it is a part of the result too
	Cause  Cause  `json:"cause"`
	Detail string `json:"detail"`
	Side   string `json:"side,omitempty"` // where the fault is likely to be, unless that would be a guess
	Next   string `json:"next,omitempty"` // what to try

	tryNext bool // another server may do better
}

func (f *Failure) Error() string { return f.Detail }

// FailureOf returns the Failure in err. An error of another type is one of the card or its reader.
func FailureOf(err error) *Failure {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	return &Failure{Cause: CauseCard, Detail: err.Error()}
}

func failure(cause Cause, detail, side, next string) *Failure {
	return &Failure{Cause: cause, Detail: detail, Side: side, Next: next}
}

// oneOf lists the causes that fit the same signs.
func oneOf(causes ...string) string {
	for i, cause := range causes {
		causes[i] = fmt.Sprintf("(%d) %s", i+1, cause)
	}
	return "one of these: " + strings.Join(causes, "; ")
}

const seeCapture = "add --pcap FILE, and read the exchange in Wireshark"

// Interrupted is the failure of a registration that a signal has cut short.
func Interrupted() *Failure { return &Failure{Cause: CauseInterrupted, Detail: "interrupted"} }

func malformed(detail string) *Failure {
	return failure(CauseMalformed, detail, "the core, or another program on its port", seeCapture)
}

func cannotBind(err error) *Failure {
	return failure(CauseLocal, "cannot open a port: "+err.Error(), "this machine", "")
}

// cannotOpen words an error of [siplink.Open].
func cannotOpen(ctx context.Context, server, source netip.AddrPort, err error) *Failure {
	f := cannotBind(err)
	switch {
	case source.Addr().IsValid() && source.Addr().Is4() != server.Addr().Is4():
		f.Detail, f.tryNext = fmt.Sprintf("%s cannot be reached from %s, which is of the other IP version", server, source.Addr()), true
		fallthrough
	case source.Addr().IsValid() && errors.Is(err, syscall.EADDRNOTAVAIL):
		f.Next = "give --source an address that this machine has, of the P-CSCF's IP version"
	case errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES):
		f.Next = "give --source another port, or none"
	case errors.Is(err, syscall.EMFILE):
		f.Next = "register fewer cards at a time, or raise `ulimit -n`"
	default:
		return linkFailure(ctx, server.String(), err, opening)
	}
	return f
}

// linkFailure words an error of package siplink.
func linkFailure(ctx context.Context, server string, err error, at stage) *Failure {
	f := &Failure{Cause: CauseNoAnswer, Detail: fmt.Sprintf("no answer from %s: %v", server, err), tryNext: at == opening}
	closed := errors.Is(err, syscall.ECONNREFUSED)
	if closed {
		f.Detail = fmt.Sprintf("no answer from %s: nothing listens there", server)
	}
	switch {
	case ctx.Err() != nil:
		return Interrupted()
	case errors.Is(err, siplink.ErrMalformed):
		return malformed(err.Error())
	case at == opening && closed:
		f.Side, f.Next = "the way to the core, or the core", "check that the core is running, and the address, the port and --transport"
	case at == opening:
		f.Side = "the way to the core, or the core"
		f.Next = "check the address, the port and --transport, any firewall between, and that the core's log shows the REGISTER"
	case errors.Is(err, siplink.ErrTimeout):
		f.Detail += ", although the core answered the request before"
		f.Side = oneOf("the request is longer than the one before, and its fragments are lost", "a NAT or a firewall drops it or its answer",
			"the P-CSCF's IPsec is in the way", "the core hangs, or has stopped")
		f.Next = "see whether the P-CSCF's log shows this request; try --transport tcp, and both with and without --ipsec"
	default:
		f.Side, f.Next = "the core, which answered the request before", "see in its log whether it has stopped, or why it has ended the connection"
	}
	return f
}

func onlyProvisional(server string, method sip.RequestMethod, err error, at stage) *Failure {
	causes := []string{"the P-CSCF waits for a PCRF or a PCF that is not there (Rx or N5)", "a CSCF cannot reach the next one", "the HSS does not answer"}
	if at == afterRES {
		causes[1], causes[2] = "the final response is lost on its way here", "the HSS or the S-CSCF hangs on the subscriber's profile"
	}
	return failure(CauseNoAnswer, fmt.Sprintf("%s took the %s, but gave %v", server, method, err), oneOf(causes...),
		"follow the request through the logs, from the P-CSCF's on; or raise --timeout")
}

func otherAlgorithm(name string) *Failure {
	if !strings.HasPrefix(strings.ToUpper(name), "AKA") {
		return failure(CauseNotAKA, fmt.Sprintf("the core asks for plain %.40s, which takes a password and not a card", name), "the core",
			"set the S-CSCF's algorithm to one of AKA (in Kamailio, registration_default_algorithm of ims_auth), and give the subscriber AKA keys in the HSS")
	}
	var known []string
	for _, a := range algorithms {
		known = append(known, a.name)
	}
	return failure(CauseNotAKA, fmt.Sprintf("the core asks for %.40s, and vsim answers only %s", name, strings.Join(known, ", ")),
		"vsim, which lacks that algorithm", "have the S-CSCF offer AKAv2-SHA-256 too, which TS 33.203 asks of every phone")
}

func wrongKey() *Failure {
	return failure(CauseWrongKey, "the card refuses the core's challenge: its MAC is wrong (9862)",
		"the keys: the card and the HSS differ in K, OPc or the algorithm, or one has as OP what the other has as OPc",
		"compare K and OP or OPc on both sides; `vsim export` writes a card's keys for the HSS")
}

const clearSQN = "meanwhile, raise the subscriber's SQN in the HSS, or run `vsim sqn clear` for a card of the daemon"

func resyncIgnored() *Failure {
	return failure(CauseResyncIgnored, "the core ignores AUTS: it keeps sending sequence numbers that the card has used", "the core",
		"make the S-CSCF pass auts to the HSS (in Kamailio, with ims_www_resync_auth); "+clearSQN)
}

func tooManyRounds() *Failure {
	return failure(CauseRounds, fmt.Sprintf("the core has not decided after %d REGISTERs", maxRounds), "the core", seeCapture)
}

func deregistered(event, remarks string) *Failure {
	return failure(CauseDeregistered, fmt.Sprintf("the network has ended the registration: %.20s%s", event, remarks), "",
		"the S-CSCF's log says why; the HSS, an operator, or another registration with the same IMEI can cause it")
}
