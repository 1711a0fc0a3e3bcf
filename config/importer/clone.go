package importer

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/internal/pysim"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// The files in which a sysmoISIM keeps an application's key and sequence numbers.
const (
	sysmocomSQNFile = "af30"
	sysmocomKeyFile = "af20"
)

// A clone is a card whose whole file tree comes from a dump.
type clone struct {
	format Format
	dump   *pysim.Dump
	notes  []string
}

func readDump(format Format, parse func(string) (*pysim.Dump, error), text string) (source, error) {
	dump, err := parse(text)
	return &clone{format: format, dump: dump}, err
}

func (c *clone) notef(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

func (c *clone) convert(options Options) (Result, []error) {
	c.notes = slices.Clone(c.dump.Omissions)
	c.addMissingFCPs()
	c.addMissingRules()

	e := &entry{}
	if options.ATR == "" {
		e.values[atr] = c.dump.ATR
	}
	e.fillIn(options)
	if e.values[atr] == "" {
		c.notef("the dump has no ATR, so the clone has vsim's; pySim knows a maker's own files only by the ATR, which --atr gives")
	}
	var file cardFile
	file.line(noField, 0, "# A clone of a physical card, from pySim-shell.")
	file.raw(noField, "standard_files", "false")
	file.set(atr, "atr", e.values[atr])
	c.writeKeys(&file, e)
	file.pins(e, c.enabledPINs())
	c.writeFiles(&file)
	card, ok := file.card(e)
	if !ok {
		return Result{}, e.problems
	}
	return Result{Format: c.format, Cards: []Card{card}, Notes: c.notes}, nil
}

func (c *clone) hasKeyFiles() bool {
	return slices.ContainsFunc([]string{usim.AIDPrefix, isim.AIDPrefix}, func(aid string) bool {
		adf := c.dump.MF.Child(hex.EncodeToString([]byte(aid)))
		keys, numbers := adf.Child(sysmocomKeyFile), adf.Child(sysmocomSQNFile)
		// The pair, and a byte of settings with K and OPc, tell them from another maker's files of those identifiers.
		return keys != nil && len(keys.Data) >= 1+16+16 && numbers != nil && len(numbers.Data) > 0
	})
}

func (c *clone) writeKeys(file *cardFile, e *entry) {
	given := e.values[key]+e.values[op]+e.values[opc]+e.values[algorithm] != ""
	switch inDump := c.hasKeyFiles(); {
	case inDump && given:
		e.fail(noField, "the dump has the card's keys, in sysmocom's key files; leave out --k, --op, --opc and --algorithm")
	case inDump:
		file.raw(noField, "auth.key_files", "sysmocom")
	case given:
		checkKeys(e)
		file.keys(e)
	default:
		file.raw(noField, "auth", "false")
		c.notef("the dump has no keys, so the clone refuses AUTHENTICATE; --k with --opc or --op gives it some")
	}
}

// enabledPINs is by key reference. The clone's FCPs show the state of its own PINs, so that must be the original's.
func (c *clone) enabledPINs() map[byte]bool {
	enabled := map[byte]bool{}
	for f := range c.dump.MF.All() {
		for reference, on := range f.FCP.PINs() {
			enabled[reference] = enabled[reference] || on
		}
	}
	return enabled
}

func (c *clone) writeFiles(file *cardFile) {
	file.line(noField, 0, "files:")
	for f := range c.dump.MF.All() {
		file.line(noField, 1, quote(f.Path())+":")
		file.line(noField, 2, "fcp: "+quoteHex(f.FCP))
		if f.IsADF() && !bytes.Contains(f.FCP, f.ID) {
			file.line(noField, 2, "aid: "+quoteHex(f.ID))
		}
		if f.Unread != "" {
			file.line(noField, 2, "# The dump could not read this file.")
		}
		if len(f.Data) > 0 {
			file.line(noField, 2, "data: "+quoteHex(f.Data))
		}
		// Records that are left out at the end are empty, and most of a card's are.
		records := f.Records
		for len(records) > 0 && isErased(records[len(records)-1]) {
			records = records[:len(records)-1]
		}
		if len(records) > 0 {
			file.line(noField, 2, "records:")
		}
		for _, record := range records {
			file.line(noField, 3, "- "+quoteHex(record))
		}
	}
}

func quoteHex(data []byte) string { return `"` + hex.EncodeToString(data) + `"` }

func isErased(data []byte) bool { return bytes.Count(data, []byte{0xFF}) == len(data) }
