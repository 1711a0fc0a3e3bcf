package ims

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// subscription is the dialog in which the network tells of the registration's state (RFC 3680, TS 24.229 §5.1.1.3).
type subscription struct {
	call
	identity  string
	remoteTag string // "" until the dialog is there
	target    string
	routes    []string // behind the P-CSCF
	due       time.Time
	notified  bool
	active    map[string]bool // for each identity that a NOTIFY has named, whether this terminal is registered for it
}

// subscribe returns after the first NOTIFY. Whatever goes wrong is a note.
func (t *Terminal) subscribe(ctx context.Context, binding Binding) {
	identity := t.IMPU // the registered one may be barred, so the default one comes first
	if i := slices.IndexFunc(binding.Identities, isSIP); i >= 0 {
		identity = binding.Identities[i]
	}
	s := &subscription{call: newCall(), identity: identity, target: identity, routes: binding.ServiceRoute, active: map[string]bool{}}
	t.subscription = s
	if t.renewSubscription(ctx); t.subscription == nil {
		return
	}
	if t.link.Idle(ctx, t.options.Timeout, func() bool { return s.notified }); !s.notified && ctx.Err() == nil {
		t.observer.Note(fmt.Sprintf("the core accepts the subscription to reg, but no NOTIFY has come within %s; "+
			"if no request reaches this contact, no call will", t.options.Timeout))
	}
}

func (t *Terminal) renewSubscription(ctx context.Context) {
	if err := t.sendSubscribe(ctx, t.subscription); err != nil {
		if t.subscription = nil; ctx.Err() == nil {
			t.observer.Note("there is no subscription to reg, so a deregistration by the network will not show: " + err.Error())
		}
	}
}

func (t *Terminal) sendSubscribe(ctx context.Context, s *subscription) error {
	var target sip.Uri
	if err := sip.ParseUri(s.target, &target); err != nil {
		return fmt.Errorf("%.200q is no SIP URI", s.target)
	}
	path, _ := t.security.route()
	proxy := t.uri(netip.AddrPortFrom(t.server.Addr().WithZone(""), path.Remote).String()) + ";lr"
	routes, to, purpose := append([]string{proxy}, s.routes...), "<"+s.identity+">", "SUBSCRIBE to reg"
	if s.remoteTag != "" {
		routes, to, purpose = s.routes, to+";tag="+s.remoteTag, "SUBSCRIBE to refresh"
	}
	headers := []Header{
		{"Contact", t.contact()}, {"Event", "reg"}, {"Accept", "application/reginfo+xml"}, {"Expires", fmt.Sprint(DefaultExpires)},
		{"P-Preferred-Identity", "<" + s.identity + ">"},
	}
	if len(routes) > 0 {
		headers = append(headers, Header{"Route", "<" + strings.Join(routes, ">, <") + ">"})
	}
	response, err := t.exchange(ctx, purpose, t.request(&s.call, sip.SUBSCRIBE, target, s.identity, to, headers...), renewing)
	if err != nil {
		return err
	} else if !response.IsSuccess() {
		return fmt.Errorf("the core answers %s", statusLine(response))
	}
	expires, stated := parseSeconds(headerValue(response, "Expires"))
	if !stated {
		expires = DefaultExpires
	} else if expires == 0 {
		return fmt.Errorf("the core answers %s, but grants 0 seconds", statusLine(response))
	}
	s.due = time.Now().Add(expires.refreshAfter())
	if s.remoteTag == "" { // RFC 3261 §12.1.2
		s.remoteTag, s.routes = response.To().Params.GetOr("tag", ""), uris(response, "Record-Route")
		slices.Reverse(s.routes)
	}
	if contacts := addresses(response, "Contact", "m"); contacts != nil {
		s.target = contacts[0].uri
	}
	return nil
}

// registrationState is an entry of a reginfo document (RFC 3680 §5).
type registrationState struct {
	Identity string         `xml:"aor,attr"`
	State    string         `xml:"state,attr"`
	Contacts []contactState `xml:"contact"`
}

type contactState struct {
	URI     string `xml:"uri"`
	State   string `xml:"state,attr"`
	Event   string `xml:"event,attr"`
	Expires string `xml:"expires,attr"`
}

const terminated = "terminated"

// notified acts on a NOTIFY, and returns what it says.
func (t *Terminal) notified(request *sip.Request) string {
	s := t.subscription
	s.notified = true
	var document struct {
		Registrations []registrationState `xml:"registration"`
	}
	var says []string
	decoder := xml.NewDecoder(bytes.NewReader(request.Body()))
	decoder.Strict = false // Kamailio does not escape all that it copies from a Contact
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	if err := decoder.Decode(&document); err != nil {
		says, document.Registrations = []string{"it has no reginfo that can be read"}, nil
	}
	event := ""
	for _, r := range document.Registrations {
		line := fmt.Sprintf("%.200s is %.20s", r.Identity, r.State)
		if i := slices.IndexFunc(r.Contacts, func(c contactState) bool { return strings.Contains(c.URI, t.contactUser) }); i >= 0 {
			own := r.Contacts[i]
			line += fmt.Sprintf(", this contact %.20s", own.Event)
			event, s.active[r.Identity] = own.Event, own.State != terminated && r.State != terminated
			t.shorten(own)
		} else if _, known := s.active[r.Identity]; !known || r.State == terminated { // a proxy may have rewritten the contact
			s.active[r.Identity] = r.State != terminated
		}
		says = append(says, line)
	}
	if len(s.active) > 0 && !slices.Contains(slices.Collect(maps.Values(s.active)), true) && t.bound {
		t.bound, t.ended = false, deregistered(cmp.Or(event, terminated), remarks(request))
	}
	if state := headerValue(request, "Subscription-State"); strings.HasPrefix(strings.ToLower(state), terminated) {
		t.subscription, says = nil, append(says, fmt.Sprintf("the subscription is %.100s", state))
	}
	return strings.Join(says, "; ")
}

// shorten brings the refresh forward where the network asks for a new authentication (TS 24.229 §5.1.1.5.2).
func (t *Terminal) shorten(own contactState) {
	expires, stated := parseSeconds(own.Expires)
	if due := time.Now().Add(expires.refreshAfter()); own.Event == "shortened" && stated && due.Before(t.due) {
		t.due = due
	}
}
