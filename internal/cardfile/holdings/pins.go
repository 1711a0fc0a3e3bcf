package holdings

import (
	"errors"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

func findPIN(pins []card.PIN, key card.Key) (card.PIN, bool) {
	if i := slices.IndexFunc(pins, func(p card.PIN) bool { return p.Key == key }); i >= 0 {
		return pins[i], true
	}
	return card.PIN{}, false
}

func (m *carrier) pins() error {
	var failed error
	err := globalplatform.Each(m.card, func(_ *globalplatform.Config, x *card.Call) { // any transaction will do
		for _, now := range m.now.PINs {
			was, _ := findPIN(m.was.PINs, now.Key)
			switch edited, stays := findPIN(m.edited.PINs, now.Key); {
			case now == was:
			case stays:
				failed = errors.Join(failed, x.SetPIN(pickPIN(&m.losses, was, now, edited)))
			default:
				m.losses.Add(now.Key.String())
			}
		}
	})
	return errors.Join(err, failed)
}

func pickPIN(losses *edit.Losses, was, now, edited card.PIN) card.PIN {
	name := now.Key.String()
	pin := edited
	pin.Value = edit.Pick(losses, name, was.Value, now.Value, edited.Value)
	pin.PUK = edit.Pick(losses, name+"'s PUK", was.PUK, now.PUK, edited.PUK)
	pin.Enabled = edit.Pick(losses, "whether "+name+" is enabled", was.Enabled, now.Enabled, edited.Enabled)
	limitWas, pukLimitWas := was.Limits()
	limitNow, pukLimitNow := now.Limits()
	limit, pukLimit := edited.Limits()
	if picked := edit.Pick(losses, name+"'s limit of tries", limitWas, limitNow, limit); picked != limit {
		pin.Limit, limit = picked, picked
	}
	if picked := edit.Pick(losses, name+"'s limit of PUK tries", pukLimitWas, pukLimitNow, pukLimit); picked != pukLimit {
		pin.PUKLimit, pukLimit = picked, picked
	}
	pin.Failures = pickFailures(losses, name+"'s tries", pin.Value != now.Value, was.Failures, edited.Failures, tries{now.Failures, limitNow}, limit)
	pin.PUKFailures = pickFailures(losses, name+"'s PUK tries", pin.PUK != now.PUK, was.PUKFailures, edited.PUKFailures, tries{now.PUKFailures, pukLimitNow}, pukLimit)
	return pin
}

type tries struct{ failures, limit uint8 }

// pickFailures starts the count again for a new code. Else the tries that are left stay, also under another limit.
func pickFailures(losses *edit.Losses, name string, newCode bool, was, edited uint8, now tries, limit uint8) uint8 {
	switch {
	case newCode || was != edited:
		if now.failures != was && now.failures != edited {
			losses.Add(name)
		}
		return min(edited, limit)
	case now.failures == was:
		return min(edited, limit)
	case now.failures == 0:
		return 0
	}
	return limit - min(limit, now.limit-now.failures)
}
