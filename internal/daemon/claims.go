package daemon

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// A clashError is a card's wish for an ICCID or a slot that another has.
type clashError struct {
	claim claim
	owner string // the other's file
}

func (e *clashError) Error() string {
	return Clash(e.claim.value, e.owner)
}

// Clash words that a card file has the ICCID, the EID or the slot of another.
func Clash(value, owner string) string {
	kind, fix := "ICCID", "another imsi or iccid"
	if strings.Contains(value, ":") {
		kind, fix = "reader", "another reader"
	} else if euicc.IsEID(value) {
		kind, fix = "EID", "other certificates"
	}
	return fmt.Sprintf("%s %s is also that of %s; give one of them %s", kind, value, owner, fix)
}

type claimKind string

const (
	claimICCID claimKind = "ICCID"
	claimSlot  claimKind = "reader"
)

// A claim is something that only one card can have.
type claim struct {
	kind  claimKind
	value string
}

// claims returns what an edited card needs. A card that takes the next free slot needs none in particular, until
// it has one.
func (d *Daemon) claims(e *edit) []claim {
	claims := []claim{{claimICCID, e.definition.ICCID()}}
	if address := d.slots.wanted(e.definition).Address; address != "" {
		return append(claims, claim{claimSlot, address})
	}
	if e.seat != nil && e.seat.numbered {
		return append(claims, claim{claimSlot, e.seat.slot.Address})
	}
	return claims
}

func (d *Daemon) holder(c claim) *seat {
	if c.kind == claimSlot {
		return d.slots.holder(c.value)
	}
	return d.byICCID[c.value]
}

// settle returns the edits that can all be made, and gives each of the others its error. They are weighed together,
// so two cards may trade places. A card keeps what it has against any newcomer.
func (d *Daemon) settle(edits []*edit) []*edit {
	for {
		wishes := map[*seat][]claim{}
		for _, e := range edits {
			if e.seat != nil {
				wishes[e.seat] = d.claims(e)
			}
		}
		granted := map[claim]string{}
		again := false
		for _, e := range edits {
			e.err = d.grant(e, wishes, granted)
			// A card whose edit fails stays as it is, and others may have counted on what it would give up.
			again = again || e.err != nil && e.seat != nil
		}
		edits = slices.DeleteFunc(edits, func(e *edit) bool { return e.err != nil && (e.seat != nil || !again) })
		if !again {
			return edits
		}
	}
}

func (d *Daemon) grant(e *edit, wishes map[*seat][]claim, granted map[claim]string) error {
	claims := d.claims(e)
	for _, c := range claims {
		if owner, taken := granted[c]; taken {
			return &clashError{c, owner}
		}
		if holder := d.holder(c); holder != nil && holder != e.seat {
			if wished, edited := wishes[holder]; !edited || slices.Contains(wished, c) {
				return &clashError{c, holder.file}
			}
		}
	}
	for _, c := range claims {
		granted[c] = e.file
	}
	return nil
}
