package euicc

import (
	"bytes"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// The codes of the functions here.
const (
	notFound, wrongState es10.Code = 1, 2
	incorrectInput       es10.Code = 1
	nothingThere         es10.Code = 1
)

// criterion reads a choice of an ICCID and an ISD-P. It returns nil for neither.
func criterion(o es10.Object) func(Profile) bool {
	if iccid := o.Child(es10.TagICCID); !iccid.Missing() {
		return func(p Profile) bool { return bytes.Equal(encodeICCID(p.ICCID), iccid.Raw) }
	}
	if aid := o.Child(es10.TagISDP); !aid.Missing() {
		return func(p Profile) bool { return bytes.Equal(p.ISDP.AID(), aid.Value) }
	}
	return nil
}

// named returns the profile that an object of the request names.
func (c *call) named(o es10.Object) (Profile, error) {
	matches := criterion(o)
	if matches == nil {
		return Profile{}, errors.New("the request has neither an ICCID nor an ISD-P")
	}
	if p := c.now.find(matches); p != nil {
		return *p, nil
	}
	return Profile{}, refuse(notFound, "the eUICC has no such profile")
}

// listProfiles is GetProfilesInfo (§5.7.15).
func (c *call) listProfiles() ([]byte, error) {
	search, tags := c.request.Child(0xA0), usualTags
	matches := criterion(search)
	if class := search.Child(tagClass); !class.Missing() {
		matches = func(p Profile) bool { return int64(p.Class) == class.Int() }
	} else if matches == nil && !search.Missing() {
		return nil, refuse(incorrectInput, "the search has none of an ICCID, an ISD-P and a class")
	}
	if list := c.request.Child(tagList); !list.Missing() {
		tags = nil
		for rest := list.Value; len(rest) > 0; {
			tag, after, err := tlv.ReadTag(rest)
			if err != nil {
				return nil, refuse(incorrectInput, "the tag list is not whole tags")
			}
			tags, rest = append(tags, tag), after
		}
	}
	var entries []byte
	for _, p := range c.now.Profiles {
		if matches == nil || matches(p) {
			entries = append(entries, p.entry(p.ICCID == c.now.Enabled, tags)...)
		}
	}
	return es10.Encode(0xA0, entries), nil
}

func (c *call) setNickname() ([]byte, error) {
	p, err := c.named(c.request)
	if nickname := c.request.Child(tagNickname); err == nil && !fits(nickname, MaxName) {
		err = refuse(es10.Undefined, "the nickname is not UTF-8, or has more than %d characters", MaxName)
	} else if err == nil {
		c.change().Find(p.ICCID).Nickname = string(nickname.Value)
	}
	return nil, err
}

// enable is EnableProfile (§5.7.16).
func (c *call) enable() ([]byte, error) {
	p, err := c.named(c.request.Child(0xA0))
	if err == nil && p.ICCID == c.now.Enabled {
		err = refuse(wrongState, "it is enabled already")
	}
	if err == nil {
		c.switchTo(p.ICCID)
		c.notify(p, Enabling, "")
	}
	return nil, err
}

// disable is DisableProfile (§5.7.17).
func (c *call) disable() ([]byte, error) {
	p, err := c.named(c.request.Child(0xA0))
	if err == nil && p.ICCID != c.now.Enabled {
		err = refuse(wrongState, "it is disabled already")
	}
	if err == nil {
		c.switchTo("")
	}
	return nil, err
}

// switchTo disables the enabled profile, and enables another unless that is "".
func (c *call) switchTo(iccid string) {
	if before := c.now.Find(c.now.Enabled); before != nil {
		c.notify(*before, Disabling, "")
	}
	c.change().Enabled = iccid
	when := card.TurnAtReset
	if c.request.Child(0x81).Int() > 0 {
		when = card.TurnByRefresh
	}
	c.x.Then(func() { c.host.Host(c.cards[iccid], when) })
}

// deleteProfile is DeleteProfile (§5.7.18).
func (c *call) deleteProfile() ([]byte, error) {
	p, err := c.named(c.request)
	if err == nil && p.ICCID == c.now.Enabled {
		err = refuse(wrongState, "it is enabled; disable it first")
	}
	if err == nil {
		c.remove(p)
	}
	return nil, err
}

// remove deletes a profile with its state. Terminals cannot go on seeing it, so a switch that is due takes effect.
func (c *call) remove(p Profile) {
	next := c.change()
	next.Profiles = slices.DeleteFunc(next.Profiles, func(other Profile) bool { return other.ICCID == p.ICCID })
	if next.Enabled == p.ICCID {
		next.Enabled = ""
	}
	c.notify(p, Deletion, "")
	c.x.SetValue(cardFileKey(p.ICCID), "")
	c.shelves.clear(c.x, p.ICCID)
	c.x.Then(func() {
		when := card.TurnAtReset
		if c.host.Guest() == c.cards[p.ICCID] {
			when = card.TurnAtOnce
		}
		delete(c.cards, p.ICCID)
		c.host.Host(c.cards[next.Enabled], when)
	})
}

// resetMemory is eUICCMemoryReset (§5.7.19).
func (c *call) resetMemory() ([]byte, error) {
	const operational, downloadedTests, address = 1 << 0, 1 << 1, 1 << 2
	options := c.request.Child(0x82)
	if options.Missing() {
		return nil, errors.New("the request has no options")
	}
	wanted, found := options.Flags(), false
	for _, p := range c.now.Profiles {
		if p.Class == Operational && wanted&operational != 0 || p.Class == Test && p.Downloaded && wanted&downloadedTests != 0 {
			c.remove(p)
			c.remarks, found = append(c.remarks, "deleted "+p.ICCID), true
		}
	}
	if wanted&address != 0 && c.now.DefaultAddress != c.First.DefaultAddress {
		c.change().DefaultAddress, found = c.First.DefaultAddress, true
	}
	if !found {
		return nil, refuse(nothingThere, "the eUICC has nothing of those kinds")
	}
	return nil, nil
}
