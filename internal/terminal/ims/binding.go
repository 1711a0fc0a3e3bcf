package ims

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/internal/terminal/ipsec"
)

// Seconds is an expiry as SIP counts it.
type Seconds uint32

// Binding is what a 200 says about a registration.
type Binding struct {
	Identities   []string `json:"identities"` // of P-Associated-URI
	ServiceRoute []string `json:"service_route"`
	Expires      Seconds  `json:"expires"`
	// ExpiresAssumed is true if the 200 names no expiry. Expires is then the one that was asked for.
	ExpiresAssumed bool `json:"expires_assumed"`
	// Authenticated is false if the core sent no challenge, and so has not tried the keys.
	Authenticated bool `json:"authenticated"`
	// IPsec is nil for a registration that is unprotected.
	IPsec *ipsec.Suite `json:"ipsec,omitempty"`
}

func (s Seconds) duration() time.Duration { return time.Duration(s) * time.Second }

// refreshAfter follows TS 24.229 §5.1.1.4.1 for a registration, and §5.1.1.3 for a subscription.
func (s Seconds) refreshAfter() time.Duration {
	const ahead = 600 * time.Second
	return max(s.duration()/2, s.duration()-ahead)
}

// doubts lists what a 200 leaves open.
func (b Binding) doubts(user User) (notes []string) {
	if b.ExpiresAssumed {
		notes = append(notes, "that is what was asked for; the 200 names no expiry, so the core may not have kept the registration")
	}
	if !b.Authenticated {
		notes = append(notes, "the core sent no challenge, so it has not checked the card's keys")
	}
	if b.IPsec == nil {
		notes = append(notes, "the registration is unprotected; a phone would use IPsec, which --ipsec tries")
	}
	all := append([]string{user.IMPU}, b.Identities...)
	own := imsiIn(user.IMPI)
	other := slices.IndexFunc(all, func(uri string) bool {
		imsi := imsiIn(uri)
		return own != "" && imsi != own && strings.HasPrefix(imsi, own[:5]) // of the same network, so no telephone number
	})
	switch {
	case other == 0 || other > 0 && !slices.ContainsFunc(all, func(uri string) bool { return imsiIn(uri) == own }):
		notes = append(notes, fmt.Sprintf("the core has registered %s, which has another IMSI than the IMPI; if that is another subscriber's, "+
			"the HSS does not hold the IMPU against the IMPI (PyHSS does not), and this card gets that subscriber's calls", all[other]))
	case len(b.Identities) > 0 && imsiIn(user.IMPU) == "" && !slices.ContainsFunc(b.Identities, user.isIMPU): // one from the IMSI is barred as a rule
		notes = append(notes, "the IMPU is not among these identities; the HSS bars it, or has sent another subscriber's profile")
	}
	return notes
}

var shapedLikeIMSI = regexp.MustCompile(`^(?i:sips?:)?(\d{14,15})@`)

func imsiIn(identity string) string {
	if match := shapedLikeIMSI.FindStringSubmatch(identity); match != nil {
		return match[1]
	}
	return ""
}

// address is one entry of a header that lists them.
type address struct{ uri, parameters string }

var (
	listEntry    = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|<[^>]*>|[^,])+`)
	namedAddress = regexp.MustCompile(`^(?:"(?:[^"\\]|\\.)*"|[^"<;])*<([^>]*)>(.*)`)
)

func addresses(message sip.Message, names ...string) (all []address) {
	for _, name := range names {
		for _, header := range message.GetHeaders(name) {
			for _, entry := range listEntry.FindAllString(header.Value(), -1) {
				uri, rest, _ := strings.Cut(strings.TrimSpace(entry), ";")
				if match := namedAddress.FindStringSubmatch(entry); match != nil {
					uri, rest = match[1], match[2]
				}
				if uri != "" {
					all = append(all, address{uri, rest})
				}
			}
		}
	}
	return all
}

func uris(message sip.Message, name string) []string {
	all := []string{}
	for _, a := range addresses(message, name) {
		all = append(all, a.uri)
	}
	return all
}

var expiresParameter = regexp.MustCompile(`(?i)(?:^|;)\s*expires\s*=\s*"?(\d+)`)

// granted returns the expiry of our contact, or else the one in Expires (RFC 3261 §10.2.4).
func granted(response *sip.Response, contactUser string) (Seconds, bool) {
	for _, contact := range addresses(response, "Contact", "m") {
		match := expiresParameter.FindStringSubmatch(contact.parameters)
		if match != nil && strings.Contains(contact.uri, contactUser) {
			return parseSeconds(match[1])
		}
	}
	return parseSeconds(headerValue(response, "Expires"))
}

// parseSeconds takes too large a number for the largest.
func parseSeconds(text string) (Seconds, bool) {
	seconds, err := strconv.ParseUint(text, 10, 32)
	return Seconds(seconds), !errors.Is(err, strconv.ErrSyntax)
}

// headerValue joins all headers of that name.
func headerValue(message sip.Message, name string) string {
	var values []string
	for _, header := range message.GetHeaders(name) {
		values = append(values, header.Value())
	}
	return strings.Join(values, ", ")
}
