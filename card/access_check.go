package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
)

// require refuses the call unless n's access rule allows it.
func (x *Call) require(n *node, mode access.Mode) apdu.Status {
	r := access.Request{Mode: mode, Command: x.command, Held: x.card.references(x.held())}
	switch {
	case n.grants(&r):
		return apdu.StatusOK
	case r.Missing != 0:
		return x.Refuse(apdu.StatusSecurityNotSatisfied, Key(r.Missing).needed())
	}
	return x.Refuse(apdu.StatusSecurityNotSatisfied, "the file's access rule is missing or never allows this")
}

// references returns the keys of a set, as access rules name them.
func (c *Card) references(set keySet) (keys access.Keys) {
	for i := range c.pins {
		if set.has(i) {
			keys = keys.With(byte(c.pins[i].key))
		}
	}
	return keys
}

func (n *node) grants(r *access.Request) bool {
	switch h := n.header(); h.securityTag {
	case tagCompact:
		return r.Compact(h.security)
	case tagExpanded:
		return r.Expanded(h.security)
	case tagReferenced:
		return r.Expanded(referencedRule(n, h.security))
	}
	return false
}

// referencedRule returns the EF.ARR record that a reference names (§9.2.7). Where there is none it
// returns "", which allows nothing (TS 31.103 §4.2.6).
func referencedRule(n *node, reference string) string {
	if len(reference) < 3 {
		return ""
	}
	number := int(reference[len(reference)-1])
	for pairs := reference[2:]; len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == 1 { // the security environment in which the application PIN is in force
			number = int(pairs[1])
		}
	}
	var arr *node
	for dir := n.parent; arr == nil && dir != nil; dir = dir.parent {
		arr = dir.glance(readID(reference))
	}
	if arr == nil {
		arr = n.glance(readID(reference))
	}
	if arr == nil || arr.header().structure != LinearFixed || !arr.header().active() || number < 1 || number > arr.header().records() {
		return ""
	}
	return arr.record(number)
}
