package describe

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/text"
)

// Names returns the IMPI and the IMPUs, each behind its kind: "IMPI alice@example.org".
func (id Identities) Names() (names []string) {
	if id.IMPI != "" {
		names = append(names, "IMPI "+id.IMPI)
	}
	for _, impu := range id.IMPU {
		names = append(names, "IMPU "+impu)
	}
	return names
}

// Doubts lists what is likely to keep the IMS identities from registering.
func (id Identities) Doubts() (doubts []string) {
	mobile := id.Mobile()
	var users, domains []string // that a doubt has named already
	doubtDomain := func(what, domain string) {
		if mobile.nearlyHome(domain) && !slices.Contains(domains, domain) {
			domains = append(domains, domain)
			doubts = append(doubts, fmt.Sprintf("%s %s is nearly the home domain of IMSI %s, which is %s", what, domain, mobile.IMSI, mobile.Home().IMSDomain()))
		}
	}
	doubtDomain("EF.DOMAIN", strings.ToLower(id.Domain))
	for _, name := range id.Names() {
		user, domain := splitName(name)
		if mobile.nearlyIMSI(user) && user != strings.TrimPrefix(id.MSISDN, "+") && !slices.Contains(users, user) {
			users = append(users, user)
			doubts = append(doubts, fmt.Sprintf("%s is shaped like an IMSI, but the card's is %s", name, mobile.IMSI))
		}
		doubtDomain("the "+name[:len("IMPI")]+"'s domain", domain)
	}
	if _, domain := splitName("IMPI " + id.IMPI); domain != "" && id.Domain != "" && !strings.EqualFold(domain, id.Domain) {
		doubts = append(doubts, fmt.Sprintf("the IMPI's domain %s is not EF.DOMAIN, which is %s", domain, id.Domain))
	}
	return doubts
}

var userAtDomain = regexp.MustCompile(`^\w+ (?:sips?:)?([^@]*)@([^:;?]*)`)

// splitName returns the parts of one of Names, in lower case. Both are "" for a name without a domain, such as a tel URI.
func splitName(name string) (user, domain string) {
	if parts := userAtDomain.FindStringSubmatch(strings.ToLower(name)); parts != nil {
		return parts[1], parts[2]
	}
	return "", ""
}

// nearlyIMSI tells another IMSI, and one of the home country with a digit more or less. Telephone numbers are shorter.
func (m Mobile) nearlyIMSI(user string) bool {
	const usualLength, mccLength = 15, 3
	if len(m.IMSI) < mccLength || user == m.IMSI || !isDigits(user) {
		return false
	}
	return len(user) == usualLength || strings.HasPrefix(user, m.IMSI[:mccLength]) && len(user) >= len(m.IMSI)-1
}

var networkDomain = regexp.MustCompile(`^(?:ims\.)?mnc0*(\d+)\.mcc0*(\d+)\.3gppnetwork\.org$`)

// nearlyHome tells a domain that is one slip from the home domain, that lacks its "ims." or its zeros,
// or that takes the MNC with its other length.
func (m Mobile) nearlyHome(domain string) bool {
	const shortest = 6
	home := m.Home().IMSDomain()
	if len(m.IMSI) < shortest || domain == home {
		return false
	}
	numbers := func(domain string) string { return networkDomain.ReplaceAllString(domain, "$1 $2") }
	return text.Similar(domain, home) ||
		numbers(domain) == numbers(naa.PLMN(m.IMSI[:5]).IMSDomain()) || numbers(domain) == numbers(naa.PLMN(m.IMSI[:6]).IMSDomain())
}

// Holders has the first card with each of [Identities.Names].
type Holders map[string]string

// Claim notes a card's names, and returns a doubt for each other card that had one of them before.
func (h Holders) Claim(card string, names []string) (doubts []string) {
	others := []string{card}
	for _, name := range names {
		if holder, taken := h[name]; !taken {
			h[name] = card
		} else if !slices.Contains(others, holder) {
			others, doubts = append(others, holder), append(doubts, fmt.Sprintf("%s is also that of %s", name, holder))
		}
	}
	return doubts
}
