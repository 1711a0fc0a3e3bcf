package ims

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/internal/terminal/siplink"
)

func startPhone(t *testing.T, replies ...string) (*Terminal, *fakeCore) {
	t.Helper()
	terminal, core := start(t, alice, siplink.TCP, replies...)
	terminal.options.Phone = true
	return terminal, core
}

func notify(state, registrations string) string {
	return then + "NOTIFY\r\nSubscription-State: " + state + "\r\n\r\n" +
		`<?xml version="1.0" encoding="ISO-8859-1"?><reginfo xmlns="urn:ietf:params:xml:ns:reginfo">` + registrations + "</reginfo>"
}

func contactIs(aor, attributes string) string {
	return `<registration aor="` + aor + `" state="active"><contact state="terminated" event="expired"><uri>sip:other@h</uri></contact>` +
		`<contact ` + attributes + `><uri>$URI</uri></contact></registration>`
}

const (
	registered = "200 OK\r\nExpires: 600\r\nP-Associated-URI: <tel:1>, <sip:default@home.test>\r\nService-Route: <sip:s;lr>"
	active     = `state="active" event="registered"`
)

func TestAPhoneRegistersAndKeepsItsSubscription(t *testing.T) {
	terminal, core := startPhone(t, registered,
		"202 Accepted\r\nExpires: 1\r\nContact: <sip:notifier>\r\nRecord-Route: <sip:s;lr>, <sip:p;lr>"+notify("active", contactIs("sip:a", active)),
		"200 OK"+then+"INVITE\r\nReason: Q.850", "200 OK")
	terminal.options.IMEI, _ = ParseIMEI("35-209900-176148-1")
	for _, text := range []string{"X-Lab: 1", "user-agent:", "X-Lab: 2"} {
		h, err := ParseHeader(text)
		must(t, err)
		terminal.options.Headers = append(terminal.options.Headers, h)
	}
	must(t, terminal.Register(t.Context()))
	stayUntil(t, terminal, func(s Step) bool { return s.Request == "INVITE" })
	leave(t, terminal)

	for i, parts := range [][]string{{
		`;+sip.instance="<urn:gsma:imei:35209900-176148-0>";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel";+g.3gpp.smsip` + "\r\n",
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001\r\n", "X-Lab: 1\r\nX-Lab: 2\r\n",
	}, {
		"SUBSCRIBE sip:default@home.test SIP", "To: <sip:default@home.test>\r\n", "Event: reg\r\n", ";transport=tcp;lr>, <sip:s;lr>\r\n", "X-Lab",
	}, {
		"SUBSCRIBE sip:notifier SIP", "To: <sip:default@home.test>;tag=core\r\n", "CSeq: 2 SUBSCRIBE", "Route: <sip:p;lr>, <sip:s;lr>\r\n",
	}} {
		for _, part := range parts {
			if request := core.seen()[i]; !strings.Contains(request, part) || strings.Contains(strings.ToLower(request), "user-agent") {
				t.Errorf("want %q and no User-Agent in\n%s", part, request)
			}
		}
	}
	wantText(t, diaryOf(terminal).steps, "NOTIFY from sip:core: sip:a is active, this contact registered\n")
	wantText(t, diaryOf(terminal).steps, "INVITE from sip:core (Reason: Q.850): answered with 480")
	if len(core.answers) != 2 || !strings.HasPrefix(core.answers[0], "SIP/2.0 200 ") || !strings.HasPrefix(core.answers[1], "SIP/2.0 480 ") {
		t.Errorf("%q", core.answers)
	}
}

func TestWhatANotifyDoes(t *testing.T) {
	const gone = `state="terminated" event="rejected"`
	for registrations, ends := range map[string]string{
		contactIs("sip:a", gone):                              "rejected",
		`<registration aor="sip:a" state="terminated"/>`:      "terminated",
		contactIs("sip:a", gone) + contactIs("tel:1", active): "",
		"<no": "",
	} {
		terminal, core := startPhone(t, registered, "200 OK"+notify("terminated", registrations))
		if err := terminal.Register(t.Context()); ends == "" {
			must(t, err)
		} else if wantFailure(t, err, CauseDeregistered, ends); terminal.bound || len(core.seen()) != 2 {
			t.Errorf("bound %t after %q", terminal.bound, core.seen())
		}
		wantText(t, diaryOf(terminal).steps, "; the subscription is terminated")
	}

	terminal, _ := startPhone(t, registered, "200 OK"+notify("active", contactIs("sip:a", `state="active" event="shortened" expires="1"`)), "202 Refreshed")
	must(t, terminal.Register(t.Context()))
	wantFailure(t, terminal.Stay(t.Context()), CauseRefused, "202 Refreshed")
}

func TestTroubleWithTheSubscriptionIsANote(t *testing.T) {
	for reply, note := range map[string]string{"489 Bad Event": "the core answers 489", "200 OK": "no NOTIFY has come", "200 OK\r\nExpires: 0": "0 seconds"} {
		terminal, _ := startPhone(t, registered, reply, "200 OK")
		terminal.options.Timeout = 3 * time.Second
		must(t, terminal.Register(t.Context()))
		wantText(t, diaryOf(terminal).notes, note)
		leave(t, terminal)
	}
}

func TestTheSourceIsUsedOrRefused(t *testing.T) {
	terminal, core := start(t, alice, siplink.TCP, "200 OK")
	terminal.options.Source, _ = ParseSource("127.0.0.7")
	if must(t, terminal.Register(t.Context())); !strings.HasPrefix(header(core.seen()[0], "Via"), "SIP/2.0/TCP 127.0.0.7:") {
		t.Error(core.seen()[0])
	}
	for source, detail := range map[netip.AddrPort]string{
		terminal.link.Address(terminal.link.First().Local): "in use", netip.MustParseAddrPort("[::1]:0"): "other IP version",
	} {
		other, _ := start(t, alice, siplink.UDP)
		other.options.Source = source
		wantFailure(t, other.Register(t.Context()), CauseLocal, detail)
	}
}
