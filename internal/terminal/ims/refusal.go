package ims

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// remarks are the headers in which the sender of a message explains it.
func remarks(message sip.Message) (text string) {
	for _, name := range []string{"Warning", "Reason", "Retry-After"} {
		if value := headerValue(message, name); value != "" {
			text += fmt.Sprintf(" (%s: %.300s)", name, value)
		}
	}
	return text
}

func statusLine(response *sip.Response) string {
	return strings.TrimSpace(fmt.Sprintf("%d %.200s", response.StatusCode, response.Reason)) + remarks(response)
}

// phrases are the words in which cores name a cause, whatever the status code and the stage. In next, $IMPI, $IMPU and
// $DOMAIN stand for the user's.
var phrases = []struct {
	words            string // a pattern, in lower case
	cause            Cause
	what, side, next string
}{
	{
		`qos for signall?ing|n5 qos`, CauseQoS, "the P-CSCF gets no QoS for the signalling",
		"Rx or N5: the PCRF or the PCF has no session for this terminal's address, or does not answer",
		"send from the address of an IMS PDN or PDU session, with --source; or switch Rx and N5 off in the P-CSCF (WITH_RX and WITH_N5 in docker_open5gs)",
	},
	{
		`roaming.not.allowed`, CauseRoaming, "the HSS knows the user, but does not allow the visited network", "the HSS's roaming rules, or the P-CSCF's P-Visited-Network-ID",
		"allow that network for the subscriber in the HSS, or make the P-CSCF send the home network's name",
	},
	{
		`authori[sz]ation.rejected`, CauseBarred, "the HSS knows the user, but does not let it register", "the subscriber's entry in the HSS",
		"check there that the subscriber is enabled, and that not all of its IMPUs are barred",
	},
	{
		`identities.do.?n.?t.match`, CauseWrongIMPU, "the HSS has the IMPU, but not for this IMPI", "the card's EF.IMPU, or the subscriber's entry in the HSS",
		"give $IMPI the IMPU $IMPU in the HSS, or correct the card",
	},
	{
		`domain not served`, CauseWrongDomain, "the core does not serve this domain", "the card's home domain, or the core's",
		"compare $DOMAIN with the core's domain, digit by digit; the MNC has three digits there",
	},
	{
		`user.unknown|unknown.user|(private|public) identity not found`, CauseUnknownUser, "the core does not know this user",
		"the subscriber's entry in the HSS", addUser,
	},
	{
		`scheme.(unsupported|not.supported)`, CauseNotAKA, "the HSS does not have the authentication scheme that the S-CSCF asks for", "the core",
		"give the subscriber AKA keys in the HSS, and set the S-CSCF's algorithm to one of AKA",
	},
	{`create ipsec failed`, CauseIPsecNotOffered, "the P-CSCF cannot make its associations", "the P-CSCF", "read its log; it may have no free port or SPI"},
}

const (
	addUser = "add the IMPI $IMPI with the IMPU $IMPU to the HSS, and check that the core serves $DOMAIN"
	readLog = "read the core's log; or " + seeCapture

	statusUnresolvable              = 478 // Kamailio's
	statusSecurityAgreementRequired = 494 // RFC 3329
)

var (
	// bare matches a reason that says no more than its status code does.
	bare             = regexp.MustCompile(`^(forbidden|not found|does not exist anywhere)?$`)
	aboutCredentials = regexp.MustCompile(`auth\w* fail|(bad|wrong|invalid) (auth|cred|response|password)`)
)

// refusal explains a final response that ends the attempt. Where that fits no cause, it names none.
func (t *Terminal) refusal(response *sip.Response, at stage) *Failure {
	f := t.explain(response, at)
	if name, _, _ := strings.Cut(t.IMPI, "@"); f.Cause == CauseUnknownUser && strings.Trim(name, "0123456789") != "" {
		f.Next += "; PyHSS finds a subscriber only if the IMPI starts with the IMSI"
	}
	f.Next = strings.NewReplacer("$IMPI", t.IMPI, "$IMPU", t.IMPU, "$DOMAIN", t.Domain).Replace(f.Next)
	f.tryNext = response.StatusCode == sip.StatusServiceUnavailable
	return f
}

func (t *Terminal) explain(response *sip.Response, at stage) *Failure {
	code, status := response.StatusCode, statusLine(response)
	words := strings.ToLower(strings.TrimSpace(response.Reason + remarks(response)))
	for _, p := range phrases {
		if regexp.MustCompile(p.words).MatchString(words) {
			return failure(p.cause, p.what+": "+status, p.side, p.next)
		}
	}
	if f := t.explainSecurity(response, words); f != nil {
		return f
	}
	switch {
	case at == afterAUTS && code != sip.StatusServiceUnavailable:
		return failure(CauseResyncRefused, "the core refuses the card's AUTS: "+status, "the core",
			"look for the resynchronisation in the logs of the S-CSCF and the HSS; "+clearSQN)
	case at == afterRES && code == sip.StatusForbidden && aboutCredentials.MatchString(words):
		return t.resRefused(status)
	case at == afterRES && code == sip.StatusForbidden && bare.MatchString(words):
		others := []string{"the HSS does not let this IMPI register this IMPU", "a policy of the P-CSCF refuses it"}
		if t.wantsIPsec() {
			others = append(others, "the P-CSCF refuses the Security-Verify")
		}
		return t.resRefused(status, others...)
	case at == asking && bare.MatchString(words) && (code == sip.StatusForbidden || code == sip.StatusNotFound || code == sip.StatusGlobalDoesNotExistAnywhere):
		return failure(CauseUnknownUser, "the core refuses this user: "+status+", before any challenge",
			oneOf("the HSS lacks the IMPI or the IMPU", "it bars the subscriber", "the core does not serve the domain, or this address"),
			"the core's log tells which; for the first, "+addUser)
	}
	return failure(CauseRefused, "the core answers "+status, suspects(code, at), readLog)
}

// suspects returns what a status code fits, or "".
func suspects(code int, at stage) string {
	const wrongIMPU = "the HSS does not have the IMPU, or it has a typing mistake in its domain"
	switch {
	case code == statusUnresolvable:
		return "DNS inside the core, where the home domain or the name of a CSCF does not resolve"
	case code == sip.StatusServiceUnavailable:
		return "the core, which is overloaded, or starting or stopping"
	case at == afterRES && code == sip.StatusInternalServerError: // Diameter has just delivered a vector
		return oneOf(wrongIMPU, "the S-CSCF cannot read the subscriber's profile", "the I-CSCF cannot reach the S-CSCF by the name that the HSS has stored")
	case at == afterRES:
		return ""
	case code == sip.StatusInternalServerError:
		return oneOf("a CSCF cannot reach the next one", "a Diameter link to the HSS is down", wrongIMPU)
	case code == sip.StatusRequestTimeout || code == sip.StatusGatewayTimeout || code == sip.StatusTemporarilyUnavailable:
		return oneOf("a CSCF cannot reach the next one", "a Diameter link to the HSS is down")
	}
	return ""
}

// explainSecurity returns nil unless the response is about the security agreement.
func (t *Terminal) explainSecurity(response *sip.Response, words string) *Failure {
	code, status := response.StatusCode, statusLine(response)
	names := func(header string) bool {
		value := strings.ToLower(headerValue(response, header))
		return value == "" || strings.Contains(value, secAgree)
	}
	demands := code == statusSecurityAgreementRequired || code == sip.StatusExtensionRequired && names("Require")
	offered := headerValue(response, "Security-Server")
	switch {
	case !t.wantsIPsec() && demands:
		return failure(CauseIPsec, "the P-CSCF requires IPsec: "+status, "", "add --ipsec")
	case !t.wantsIPsec():
	case code == sip.StatusBadExtension && names("Unsupported"):
		return failure(CauseIPsecNotOffered, "the core does not know the security agreement: "+status,
			oneOf("the P-CSCF has IPsec switched off", "it passes Require: sec-agree on", "this is the I-CSCF or the S-CSCF"), enableIPsec)
	case t.security.current() != nil && (demands || strings.Contains(words, "security-verify")):
		return verifyRefused(status)
	case demands && offered != "":
		if _, _, err := choose(offered, t.security.suites); err != nil && FailureOf(err).Cause == CauseIPsecAlgorithm {
			return noCommonAlgorithm(offered + ", in its " + status)
		}
	case demands:
		return failure(CauseIPsecAlgorithm, "the P-CSCF does not take the terminal's offer: "+status,
			oneOf("it shares no algorithm with the offer", "Security-Client does not reach it"), "read its log, and compare its algorithms with --ipsec-algorithms")
	}
	return nil
}

// resRefused lists why a core may refuse the answer to a good challenge, with others that fit the reply too.
func (t *Terminal) resRefused(how string, others ...string) *Failure {
	causes := []string{"the HSS and the card differ in the length of RES", "the S-CSCF takes RES as hex and not as raw bytes"}
	if t.credentials.v2 {
		causes = append(causes, "the S-CSCF checks AKAv2 against RES alone and not as RFC 4169 says, as Kamailio 5.6 does")
	}
	return failure(CauseRESRefused, "the card accepted the challenge, but the core refuses the response: "+how, oneOf(append(causes, others...)...),
		"K and OPc match, since the MAC was right; read the S-CSCF's log, and compare the HSS's XRES with the RES that --show-secrets prints")
}
