package ims

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

// The replies are those of Kamailio's modules and of docker_open5gs.
func TestEachReplyGetsItsOwnCause(t *testing.T) {
	const qos = "403 Can't register to QoS for signalling"
	challenge := fresh(0, "")
	for _, c := range []struct {
		replies   []string
		cause     Cause
		says, not string
	}{
		{[]string{qos}, CauseQoS, "Rx or N5", "HSS"},
		{[]string{challenge, qos}, CauseQoS, "Rx or N5", "RES"},
		{[]string{challenged(usedNonce, "algorithm=AKAv1-MD5"), qos}, CauseQoS, "Rx or N5", "AUTS"},
		{[]string{challenge, "412 Register N5 QoS authorization failed"}, CauseQoS, "Rx or N5", "RES"},
		{[]string{"403 Forbidden - HSS Authorization Rejected"}, CauseBarred, "barred", "add the IMPI"},
		{[]string{"403 Forbidden - HSS Roaming not allowed"}, CauseRoaming, "P-Visited-Network-ID", "add the IMPI"},
		{[]string{"403 Forbidden - HSS Identities don't match"}, CauseWrongIMPU, "the IMPU sip:alice@home.test", "add the IMPI"},
		{[]string{"403 Forbidden - Domain not served"}, CauseWrongDomain, "compare home.test", "add the IMPI"},
		{[]string{"403 Forbidden - HSS User Unknown"}, CauseUnknownUser, "add the IMPI alice@home.test", "one of"},
		{[]string{"403 Forbidden"}, CauseUnknownUser, "(2) it bars the subscriber", "does not know"},
		{[]string{"403 Forbidden\r\nWarning: 399 pcscf \"Roaming not allowed\""}, CauseRoaming, `(Warning: 399 pcscf "Roaming not allowed")`, "one of"},
		{[]string{"403 Forbidden\r\nReason: SIP;text=\"closed today\""}, CauseRefused, `(Reason: SIP;text="closed today")`, "HSS"},
		{[]string{"403 Too many attempts"}, CauseRefused, "read the core's log", "HSS"},
		{[]string{challenge, "403 Too many attempts"}, CauseRefused, "read the core's log", "RES"},
		{[]string{challenge, "403 Authentication Failed"}, CauseRESRefused, "length of RES", "policy"},
		{[]string{challenge, "403 Forbidden"}, CauseRESRefused, "a policy of the P-CSCF", "Security-Verify"},
		{[]string{challenged(goodNonce, "algorithm=AKAv2-MD5"), "403 Forbidden"}, CauseRESRefused, "as Kamailio 5.6 does", "AKAv1"},
		{[]string{challenge, "500 Server error on UAR select next S-CSCF"}, CauseRefused, "does not have the IMPU", "Diameter"},
		{[]string{"500 Server Internal Error"}, CauseRefused, "Diameter", "RES"},
		{[]string{"478 Unresolvable destination"}, CauseRefused, "DNS inside the core", "HSS"},
		{[]string{"494 Security Agreement Required"}, CauseIPsec, "add --ipsec", "allow"},
		{[]string{challenged(goodNonce, "algorithm=AKAv2-SHA-512-256")}, CauseNotAKA, "offer AKAv2-SHA-256 too", "set the S-CSCF"},
		{[]string{challenge, silence}, CauseNoAnswer, "fragments", "check the address"},
		{[]string{"100 Trying"}, CauseNoAnswer, "PCRF", "check the address"},
	} {
		t.Run(c.replies[len(c.replies)-1], func(t *testing.T) {
			t.Parallel()
			terminal, _ := start(t, alice, siplink.UDP, c.replies...)
			if c.cause == CauseNoAnswer {
				terminal.options.Timeout = 3 * time.Second
			}
			f := FailureOf(terminal.Register(t.Context()))
			if all := fmt.Sprintln(f.Detail, f.Side, f.Next); f.Cause != c.cause || !strings.Contains(all, c.says) || strings.Contains(all, c.not) {
				t.Errorf("want %s with %q and without %q, got %#v", c.cause, c.says, c.not, f)
			}
		})
	}
}

func TestARefusedRefreshIsNoUnknownUser(t *testing.T) {
	terminal, _ := start(t, alice, siplink.UDP, "200 OK\r\nExpires: 1", "403 Forbidden")
	must(t, terminal.Register(t.Context()))
	if f := FailureOf(terminal.Stay(t.Context())); f.Cause != CauseRefused || f.Side != "" {
		t.Errorf("%#v", f)
	}
}

func TestAnotherSubscribersIMPUIsNoted(t *testing.T) {
	const own, other, number = "sip:001010000000001@h", "sip:001010000000002@h", "sip:491511234567890@h"
	for _, c := range []struct{ impu, associated, note string }{
		{own, number, ""},
		{number, number + "," + own, ""},
		{own, own + "," + other, ""},
		{other, number + "," + other, "has registered " + other},
		{number, number + "," + other, "has registered " + other},
		{"sip:bob@h", own, "not among these identities"},
	} {
		id := uicc.Identity{IMPI: own[len("sip:"):], Domain: "h", IMPUs: []string{c.impu}}
		terminal, _ := start(t, id, siplink.UDP, fresh(0, ""), "200 OK\r\nExpires: 60\r\nP-Associated-URI: "+c.associated)
		must(t, terminal.Register(t.Context()))
		if notes := diaryOf(terminal).notes[1:]; (len(notes) == 0) != (c.note == "") || !strings.Contains(strings.Join(notes, ""), c.note) {
			t.Errorf("%+v gives the notes %q", c, notes)
		}
	}
}
