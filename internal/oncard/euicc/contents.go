package euicc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
)

// Contents is what an eUICC holds, beside its profiles' cards. Its JSON is part of the state format.
type Contents struct {
	Profiles       []Profile      `json:"profiles,omitempty"`
	Enabled        string         `json:"enabled,omitempty"` // an ICCID
	DefaultAddress string         `json:"default_address,omitempty"`
	Notifications  []Notification `json:"notifications,omitempty"`
	// Sequence is the number of the latest notification.
	Sequence uint32 `json:"sequence,omitempty"`
}

// Profile is an entry of the list.
type Profile struct {
	Metadata
	ISDP     ISDP   `json:"isd_p"`
	Nickname string `json:"nickname,omitempty"`
	// Downloaded is false for a profile that the card file lists.
	Downloaded bool `json:"downloaded,omitempty"`
}

// ISDP is the byte in which the AIDs of the profiles' security domains differ.
type ISDP byte

// FirstISDP is the lowest.
const FirstISDP ISDP = 0x10

// AID returns the whole AID.
func (n ISDP) AID() []byte { return append([]byte(isdpPrefix), byte(n), 0) }

const isdpPrefix = "\xA0\x00\x00\x05\x59\x10\x10\xFF\xFF\xFF\xFF\x89\x00\x00"

// Find returns the profile with that ICCID, or nil.
func (c *Contents) Find(iccid string) *Profile {
	return c.find(func(p Profile) bool { return p.ICCID == iccid })
}

func (c *Contents) find(matches func(Profile) bool) *Profile {
	if i := slices.IndexFunc(c.Profiles, matches); i >= 0 {
		return &c.Profiles[i]
	}
	return nil
}

// FreeISDP returns the wanted number if no profile has it, and else the lowest that none has.
func (c *Contents) FreeISDP(wanted ISDP) ISDP {
	for next := FirstISDP; wanted < FirstISDP || c.find(func(p Profile) bool { return p.ISDP == wanted }) != nil; next++ {
		wanted = next
	}
	return wanted
}

func (c *Contents) clone() Contents {
	clone := *c
	clone.Profiles, clone.Notifications = slices.Clone(c.Profiles), slices.Clone(c.Notifications)
	return clone
}

const contentsKey = "euicc"

// cardFileKey ends as all entries with a card file do, which not every client of the daemon gets.
func cardFileKey(iccid string) string { return "euicc/" + iccid + "/card_file" }

// stored is the entry under contentsKey: the contents as the card file had them, and as terminals have left them.
type stored struct {
	Was json.RawMessage `json:"was"`
	Now json.RawMessage `json:"now"`
}

// save makes new contents part of the call's transaction.
func (e *EUICC) save(x *card.Call, now Contents) {
	var s stored
	var entry []byte
	s.Was, _ = json.Marshal(e.First) // plain data cannot fail
	if s.Now, _ = json.Marshal(now); !bytes.Equal(s.Was, s.Now) {
		entry, _ = json.Marshal(s)
	}
	x.SetValue(contentsKey, string(entry))
	x.Then(func() { e.now = now })
}

func (e *EUICC) restore(x *card.Call) (Contents, edit.Losses, error) {
	entry := x.Value(contentsKey)
	if entry == "" {
		return e.First, nil, nil
	}
	var s stored
	var was, now Contents
	if json.Unmarshal([]byte(entry), &s) != nil || json.Unmarshal(s.Was, &was) != nil || json.Unmarshal(s.Now, &now) != nil {
		return now, nil, errors.New("the stored list of profiles is damaged")
	}
	return carry(was, now, e.First)
}

// carry applies the rule for an edit. A listed profile that an LPA has deleted stays deleted while it is listed.
func carry(was, now, edited Contents) (next Contents, losses edit.Losses, err error) {
	next = now
	next.Profiles = nil
	next.DefaultAddress = edit.Pick(&losses, "euicc.default_smdp", was.DefaultAddress, now.DefaultAddress, edited.DefaultAddress)
	next.Enabled = edit.Pick(&losses, "which profile is enabled", was.Enabled, now.Enabled, edited.Enabled)
	for _, p := range edited.Profiles {
		switch before, present := was.Find(p.ICCID), now.Find(p.ICCID); {
		case before == nil && present != nil:
			return next, nil, fmt.Errorf("a downloaded profile has the ICCID %s already; delete that with an LPA, or list another", p.ICCID)
		case before != nil && (present == nil || present.Downloaded):
			continue
		case before != nil:
			p.Nickname = edit.Pick(&losses, "the nickname of profile "+p.ICCID, before.Nickname, present.Nickname, p.Nickname)
		}
		next.Profiles = append(next.Profiles, p)
	}
	for _, p := range now.Profiles {
		if p.Downloaded {
			p.ISDP = next.FreeISDP(p.ISDP)
			next.Profiles = append(next.Profiles, p)
		}
	}
	if len(next.Profiles) > MaxProfiles {
		return next, nil, fmt.Errorf("with the downloaded ones, the eUICC would have more than %d profiles; delete some with an LPA", MaxProfiles)
	}
	if next.Enabled != "" && next.Find(next.Enabled) == nil {
		losses.Add("that profile " + next.Enabled + " is enabled")
		next.Enabled = ""
	}
	return next, losses, nil
}
