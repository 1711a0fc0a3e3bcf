// Package euicc is the ISD-R of an eUICC for consumer devices (GSMA SGP.22 version 2). An eUICC is a card with only an
// MF and this applet. Each profile is a card of its own, and the enabled one is the eUICC's guest.
//
//	euicc.go, isdr.go         the applet, and how a function is run
//	contents.go, shelf.go     what it stores: the list of profiles, and each profile's own state
//	info.go, profiles.go      the functions that read and manage (ES10a and ES10c)
//	notifications.go
//	authenticate.go, load.go  a download (ES10b and ES8+)
package euicc

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The limits of an eUICC.
const (
	MaxProfiles      = 32
	MaxPackage       = 1 << 20 // bytes of a bound profile package
	MaxNotifications = 256     // beyond them, the oldest goes
	MaxAddress       = 255

	maxRequest = 16 << 10 // bytes of a function, or of a package's segment
)

// Config is what a card file says of an eUICC.
type Config struct {
	Credentials *pki.Credentials
	// First has no notifications, and only profiles that are not downloaded.
	First       Contents
	RootAddress string
	// Install makes a card of an unprotected profile package.
	Install func(unprotected []byte) (Installed, error)
}

// Installed is what a package has given.
type Installed struct {
	ICCID    string
	Card     *card.Card
	CardFile string
	Notes    []string
}

// EUICC is the applet. Unlike others, it has its state in memory too, and changes that once a command is stored.
type EUICC struct {
	*globalplatform.Domain
	host    *card.Card
	session session
	stock
}

// stock is what an edit of the card file replaces.
type stock struct {
	Config
	now     Contents
	cards   map[string]*card.Card // by ICCID
	shelves *Shelves
}

// IsEID tells whether the number under which a card's state is stored is an eUICC's.
func IsEID(number string) bool { return len(number) == pki.EIDLength }

// New returns the applet, which serves no function before [EUICC.Attach].
func New(domain *globalplatform.Config) *EUICC { return &EUICC{Domain: domain.Under(es10.AID)} }

// Of returns the eUICC that a card is, or nil.
func Of(c *card.Card) (e *EUICC) {
	_ = c.EachApplet(func(applet card.Applet, _ *card.Call) { // it fails only in writing
		if found, ok := applet.(*EUICC); ok {
			e = found
		}
	})
	return e
}

// Attach completes the applet of host, a card that has its stored state. It carries that over an edit of the card file.
// open returns a profile's card; it gets the card file of one that was downloaded.
func (e *EUICC) Attach(host *card.Card, config Config, shelves *Shelves, open func(p Profile, cardFile string) (*card.Card, error)) (edit.Losses, error) {
	e.host, e.stock = host, stock{Config: config, cards: map[string]*card.Card{}, shelves: shelves}
	var losses edit.Losses
	var err error
	if unstored := e.transact(func(x *card.Call) {
		if e.now, losses, err = e.restore(x); err == nil {
			e.save(x, e.now)
		}
	}); unstored != nil {
		return nil, unstored
	}
	for _, p := range e.now.Profiles {
		if err == nil {
			e.cards[p.ICCID], err = open(p, e.CardFile(p.ICCID))
		}
	}
	host.Host(e.cards[e.now.Enabled], card.TurnAtOnce)
	return losses, err
}

// transact runs do outside any command.
func (e *EUICC) transact(do func(*card.Call)) error {
	return e.host.EachApplet(func(applet card.Applet, x *card.Call) {
		if applet == e {
			do(x)
		}
	})
}

// Contents returns what the eUICC holds now. The caller must not change it.
func (e *EUICC) Contents() Contents { return e.now }

// Cards returns the profiles' cards by their ICCIDs. The caller must not change the map.
func (e *EUICC) Cards() map[string]*card.Card { return e.cards }

// Called returns the ICCID of the profile that has this as its ICCID, or that alone has it as its IMSI, name or nickname.
// It returns "" for none.
func (e *EUICC) Called(word string) string {
	if e.cards[word] != nil {
		return word
	}
	found := slices.DeleteFunc(slices.Clone(e.now.Profiles), func(p Profile) bool {
		imsi, _ := naa.Identity(e.cards[p.ICCID])
		return word == "" || word != imsi && word != p.Name && word != p.Nickname
	})
	if len(found) != 1 {
		return ""
	}
	return found[0].ICCID
}

// CardFile returns that of a downloaded profile, or "".
func (e *EUICC) CardFile(iccid string) (text string) {
	_ = e.transact(func(x *card.Call) { text = x.Value(cardFileKey(iccid)) }) // it fails only in writing
	return text
}

// Seen returns the ICCID of the profile that terminals see, or "". Until a switch takes effect, it is not the enabled one.
func (e *EUICC) Seen() string {
	for iccid, c := range e.cards {
		if c == e.host.Guest() {
			return iccid
		}
	}
	return ""
}

// Adopt is [card.Card.Adopt] for an eUICC with its profiles. Only the one that terminals see can make it another card.
func (e *EUICC) Adopt(next *EUICC) card.Reload {
	seen := e.Seen()
	if seen != next.Seen() || seen != e.now.Enabled {
		return card.Different
	}
	verdict, _ := e.host.Adopt(next.host) // the next cards have their stores, so there is nothing to store
	if seen != "" && verdict != card.Different {
		verdict, _ = e.cards[seen].Adopt(next.cards[seen])
	}
	if verdict != card.Different {
		if seen != "" {
			next.cards[seen] = e.cards[seen]
		}
		e.stock = next.stock
	}
	return verdict
}
