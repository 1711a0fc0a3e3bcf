package ims

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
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
}

// refreshAfter follows TS 24.229 §5.1.1.4.1.
func (b Binding) refreshAfter() time.Duration {
	const ahead = 600 * time.Second
	expires := time.Duration(b.Expires) * time.Second
	return max(expires/2, expires-ahead)
}

// address is one entry of a header that lists them.
type address struct{ uri, parameters string }

var (
	listEntry    = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|<[^>]*>|[^,])+`)
	namedAddress = regexp.MustCompile(`^(?:"(?:[^"\\]|\\.)*"|[^"<;])*<([^>]*)>(.*)`)
)

func addresses(response *sip.Response, names ...string) (all []address) {
	for _, name := range names {
		for _, header := range response.GetHeaders(name) {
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

func uris(response *sip.Response, name string) []string {
	all := []string{}
	for _, a := range addresses(response, name) {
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
func headerValue(response *sip.Response, name string) string {
	var values []string
	for _, header := range response.GetHeaders(name) {
		values = append(values, header.Value())
	}
	return strings.Join(values, ", ")
}
