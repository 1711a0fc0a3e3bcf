package ims

import (
	"context"
	"errors"
	"fmt"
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
	CauseNoAnswer      Cause = "no_answer"
	CauseMalformed     Cause = "malformed_reply"
	CauseUnknownUser   Cause = "unknown_user"
	CauseWrongKey      Cause = "wrong_key"
	CauseResyncIgnored Cause = "resync_ignored"
	CauseResyncRefused Cause = "resync_refused"
	CauseRESRefused    Cause = "res_refused"
	CauseNotAKA        Cause = "not_aka"
	CauseIPsec         Cause = "ipsec_required"
	CauseRefused       Cause = "refused"
	CauseRounds        Cause = "too_many_rounds"
	CauseInterrupted   Cause = "interrupted"
)

// Failure says why there is no registration. Its texts may hold any bytes from the card or the network.
type Failure struct { //nolint:errname // it is a part of the result too
	Cause  Cause  `json:"cause"`
	Detail string `json:"detail"`
	Side   string `json:"side,omitempty"` // where the fault is likely to be
	Next   string `json:"next,omitempty"` // what to try
}

func (f *Failure) Error() string { return f.Detail }

// FailureOf returns the Failure in err. An error of another type is one of the card or its reader.
func FailureOf(err error) *Failure {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	return &Failure{Cause: CauseCard, Detail: err.Error()}
}

const seeCapture = "add --pcap FILE, and read the exchange in Wireshark"

func malformed(detail string) *Failure {
	return &Failure{CauseMalformed, detail, "the core, or another program on its port", seeCapture}
}

// linkFailure words an error of package siplink.
func linkFailure(ctx context.Context, server string, err error) *Failure {
	failure := &Failure{
		CauseNoAnswer, fmt.Sprintf("no answer from %s: %v", server, err), "the way to the core, or the core",
		"check the address, the port and --transport, any firewall between, and that the core's log shows the REGISTER",
	}
	switch {
	case ctx.Err() != nil:
		return &Failure{Cause: CauseInterrupted, Detail: "interrupted"}
	case errors.Is(err, siplink.ErrMalformed):
		return malformed(err.Error())
	case errors.Is(err, syscall.ECONNREFUSED):
		failure.Detail = fmt.Sprintf("no answer from %s: nothing listens there", server)
		failure.Next = "check that the core is running, and the address, the port and --transport"
	}
	return failure
}

func onlyProvisional(server string, err error) *Failure {
	return &Failure{
		CauseNoAnswer, fmt.Sprintf("%s took the REGISTER, but gave %v", server, err), "the core, behind its first proxy",
		"check the links from the P-CSCF to the I-CSCF and the S-CSCF, and from those to the HSS; or raise --timeout",
	}
}

func otherAlgorithm(algorithm string) *Failure {
	failure := &Failure{
		CauseNotAKA, fmt.Sprintf("the core asks for %.40s, and vsim answers only %s and %s", algorithm, akaV1, akaV2), "the core",
		"set the S-CSCF's algorithm to AKAv1-MD5 (in Kamailio, registration_default_algorithm of ims_auth), " +
			"and give the subscriber AKA keys in the HSS",
	}
	if strings.EqualFold(algorithm, "MD5") {
		failure.Detail = "the core asks for plain MD5, which takes a password and not a card"
	}
	return failure
}

func wrongKey() *Failure {
	return &Failure{
		CauseWrongKey, "the card refuses the core's challenge: its MAC is wrong (9862)",
		"the keys: the card and the HSS differ in K, OPc or the algorithm, or one has as OP what the other has as OPc",
		"compare K and OP or OPc on both sides; `vsim export` writes a card's keys for the HSS",
	}
}

const clearSQN = "meanwhile, raise the subscriber's SQN in the HSS, or run `vsim sqn clear` for a card of the daemon"

func resyncIgnored() *Failure {
	return &Failure{
		CauseResyncIgnored, "the core ignores AUTS: it keeps sending sequence numbers that the card has used", "the core",
		"make the S-CSCF pass auts to the HSS (in Kamailio, with ims_www_resync_auth); " + clearSQN,
	}
}

func resRefused(how string, c challenge) *Failure {
	failure := &Failure{
		CauseRESRefused, "the card accepted the challenge, but the core refuses its RES: " + how,
		"the core, or the length of RES; the MAC was right, so K and OPc match",
		"check that the HSS and the card use the same length of RES, that the S-CSCF takes RES as raw bytes and not as hex, " +
			"and that the HSS lets this IMPI register this IMPU",
	}
	if strings.EqualFold(c.algorithm, akaV2) {
		failure.Next = "try AKAv1-MD5, since Kamailio 5.6 checks AKAv2 against RES alone and not as RFC 4169 says; " + failure.Next
	}
	return failure
}

func tooManyRounds() *Failure {
	return &Failure{CauseRounds, fmt.Sprintf("the core has not decided after %d REGISTERs", maxRounds), "the core", seeCapture}
}

func statusLine(response *sip.Response) string {
	return strings.TrimSpace(fmt.Sprintf("%d %.200s", response.StatusCode, response.Reason))
}

const statusSecurityAgreementRequired = 494 // RFC 3329

// refusal explains a final response that ends the attempt, by what the REGISTER said.
func refusal(response *sip.Response, sent answer, c challenge, user User) *Failure {
	code, status := response.StatusCode, statusLine(response)
	required := strings.ToLower(headerValue(response, "Require"))
	switch {
	case code == statusSecurityAgreementRequired,
		code == sip.StatusExtensionRequired && (required == "" || strings.Contains(required, "sec-agree")):
		return &Failure{
			CauseIPsec, "the P-CSCF requires IPsec, which vsim register does not set up: " + status, "the P-CSCF's policy",
			"allow registration without sec-agree on the P-CSCF, or give the address of the I-CSCF or the S-CSCF",
		}
	case sent == unchallenged && (code == sip.StatusForbidden || code == sip.StatusNotFound):
		return unknownUser(status, user)
	case sent == withRES && code == sip.StatusForbidden:
		return resRefused(status, c)
	case sent == withAUTS:
		return &Failure{
			CauseResyncRefused, "the core refuses the card's AUTS: " + status, "the core",
			"look for the resynchronisation in the logs of the S-CSCF and the HSS; " + clearSQN,
		}
	}
	failure := &Failure{CauseRefused, "the core answers " + status, "the core", "read the core's log; or " + seeCapture}
	if code >= sip.StatusInternalServerError || code == sip.StatusTemporarilyUnavailable || code == sip.StatusRequestTimeout {
		failure.Next = "check in the core's log that the CSCFs reach each other, and that their Diameter links to the HSS are up"
	}
	return failure
}

func unknownUser(status string, user User) *Failure {
	failure := &Failure{
		CauseUnknownUser, "the core does not know this user: " + status + ", before any challenge", "the subscriber's entry in the HSS",
		fmt.Sprintf("add the IMPI %s with the IMPU %s to the HSS, and check that the core serves %s", user.IMPI, user.IMPU, user.Domain),
	}
	if name, _, _ := strings.Cut(user.IMPI, "@"); strings.Trim(name, "0123456789") != "" {
		failure.Next += "; PyHSS finds a subscriber only if the IMPI starts with the IMSI"
	}
	return failure
}
