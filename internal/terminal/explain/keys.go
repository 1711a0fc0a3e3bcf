package explain

import (
	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/follow"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

// KeysOf returns the keys of a card that was built from d.
func KeysOf(d *config.Definition, c *card.Card) (*follow.Keys, error) {
	domain, err := globalplatform.Of(c)
	keys := &follow.Keys{Algorithms: map[string]aka.Algorithm{}, Management: domain.Keys}
	for _, application := range []string{"sim", "isim", "usim", ""} {
		if s, err := d.SubscriberOf(c, application); err == nil { // else it is left out, or has no keys
			keys.Algorithms[application], keys.GBAHash = s.Algorithm, s.GBAHash
		}
	}
	return keys, err
}
