package importer

import (
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// recognise returns the model that the dump is of, or nil. An ATR decides, where there is one.
func (c *clone) recognise(atr string) *sysmocom.Model {
	if atr == "" {
		mf, _ := convertDump(c.dump.MF)
		return sysmocom.ByFiles(mf)
	}
	raw, _ := apdu.ParseHex(atr) // the card file's reader reports one that is no hex
	return sysmocom.ByATR(raw)
}

// takeFromModel gives the clone what a dump cannot show. unknown has the files whose contents the dump lacks.
func (c *clone) takeFromModel(t writer.Tree, unknown map[*card.File]bool) {
	added := c.model.Complete(t.MF, func(dir *card.File, name string) bool { return c.dump.Lacks(dir.Name, name) })
	paths, _ := t.Paths()
	var names []string
	for _, f := range added {
		unknown[f], t.Remarks[f], names = true, "The dump did not try this file, which the model has.", append(names, paths[f])
	}
	c.notef("the card is a %s: the clone has that model's links, and %d tries for ADM1", c.model.Name, sysmocom.ADMTries)
	if names != nil {
		c.notef("the dump did not try these files, which come from the model: %s", strings.Join(names, ", "))
	}
	for _, pair := range sysmocom.Unlinked(t.MF) {
		switch {
		case !pair.SameShape():
		case unknown[pair.File]:
			pair.File.Data = pair.Target.Data
		case unknown[pair.Target]:
			pair.Target.Data, unknown[pair.Target] = slices.Clone(pair.File.Data), false
		}
		if !pair.Join() {
			c.notef("%s and %s are one file on that model, but differ in the dump; the clone keeps both, so a write to one does not reach the other",
				paths[pair.File], paths[pair.Target])
		}
	}
}
