package exporter

import (
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

// keysOf returns a card's row in a table of keys. A card that cannot authenticate still has PINs and management keys.
func keysOf(c Card, application string) (r *subscriber.Record, warning string, err error) {
	r = &subscriber.Record{}
	switch s, err := c.Definition.SubscriberOf(c.Card, application); {
	case err != nil && application != "":
		return nil, "", err
	case err == nil && !s.Tuned:
		r = recordOf(s)
	case err == nil:
		r.Values[subscriber.IMSI], warning = s.IMSI, "its KI and OPC are left out, since the table has no place for its own constants or lengths"
	case subscriber.IsDigits(c.Definition.IMSI()):
		r.Values[subscriber.IMSI] = c.Definition.IMSI()
	}
	if r.Values[subscriber.ICCID] = describe.IdentitiesOf(c.Card).ICCID; r.Values[subscriber.ICCID] == "" {
		warning = "its EF.ICCID holds no number, and pySim-shell finds a card's row by that"
	}
	addPINs(r, c.Card)
	domain, err := globalplatform.Of(c.Card)
	r.Keys = domain.Keys
	return r, warning, err
}
