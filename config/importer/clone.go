package importer

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/subscriber"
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

func (c *clone) notef(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

func (c *clone) convert(options Options) (Result, []error) {
	c.notes = slices.Clone(c.dump.Omissions)
	c.addMissingFCPs()
	c.dropRefusedFiles()
	c.addMissingRules()

	e := &subscriber.Record{}
	if options.ATR == "" {
		e.Values[subscriber.ATR] = c.dump.ATR
	}
	fillIn(e, options)
	if e.Values[subscriber.ATR] == "" {
		c.notef("the dump has no ATR, so the clone has vsim's; pySim knows a maker's own files only by the ATR, which --atr gives")
	}
	var file cardFile
	file.line(subscriber.None, 0, "# A clone of a physical card, from pySim-shell.")
	file.raw(subscriber.None, "standard_files", "false")
	file.set(subscriber.ATR, "atr", e.Values[subscriber.ATR])
	c.writeKeys(&file, e)
	enabled := c.enabledPINs()
	file.pins(e, enabled)
	c.writeOtherPINs(&file, enabled)
	c.writeFiles(&file)
	made, ok := file.card(e)
	if !ok {
		return Result{}, e.Problems
	}
	return Result{Format: c.format, Cards: []Card{made}, Notes: c.notes}, nil
}

func (c *clone) hasKeyFiles() bool {
	return slices.ContainsFunc([]string{usim.AIDPrefix, isim.AIDPrefix}, func(aid string) bool {
		adf := c.dump.MF.Child(hex.EncodeToString([]byte(aid)))
		keys, numbers := adf.Child(sysmocomKeyFile), adf.Child(sysmocomSQNFile)
		// The pair, and a byte of settings with K and OPc, tell them from another maker's files of those identifiers.
		return keys != nil && len(keys.Data) >= 1+16+16 && numbers != nil && len(numbers.Data) > 0
	})
}

func (c *clone) writeKeys(file *cardFile, e *subscriber.Record) {
	given := e.Values[subscriber.K]+e.Values[subscriber.OP]+e.Values[subscriber.OPc]+e.Values[subscriber.Algorithm] != ""
	switch inDump := c.hasKeyFiles(); {
	case inDump && given:
		e.Fail(subscriber.None, "the dump has the card's keys, in sysmocom's key files; leave out --k, --op, --opc and --algorithm")
	case inDump:
		file.raw(subscriber.None, "auth.key_files", "sysmocom")
	case given:
		checkKeys(e, &advice{})
		file.keys(e)
	default:
		file.raw(subscriber.None, "auth", "false")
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

// writeOtherPINs adds the further keys that the FCPs list, since the access rules may ask for them.
func (c *clone) writeOtherPINs(file *cardFile, enabled map[byte]bool) {
	const room = 5 // beside the three of every card
	var added []string
	for _, reference := range slices.Sorted(maps.Keys(enabled)) {
		name, value := fmt.Sprintf("key_%02x", reference), "1234"
		switch low := reference & 0x7F; {
		case reference == 0x01, reference == 0x81, reference == 0x0A:
			continue
		case len(added) == room, low == 0, low == 9, low > 0x0E && reference != 0x11:
			c.notef("the card's key %02X is left out, so an access rule that asks for it is never met", reference)
			continue
		case reference >= 0x0B && reference <= 0x0E:
			name, value = fmt.Sprintf("adm%d", reference-9), "88888888"
		case reference >= 0x8A:
			value = "88888888"
		}
		file.set(subscriber.None, "pins."+name+".value", value)
		file.raw(subscriber.None, "pins."+name+".enabled", strconv.FormatBool(enabled[reference]))
		added = append(added, name)
	}
	if added != nil {
		c.notef("the card also has %s, of unknown value; the card file has a default under pins", strings.Join(added, " and "))
	}
}

// dropRefusedFiles keeps one file that breaks the platform's rules from costing the whole clone.
func (c *clone) dropRefusedFiles() {
	originals := map[*card.File]*pysim.File{}
	var convert func(*pysim.File) *card.File
	convert = func(f *pysim.File) *card.File {
		converted := &card.File{Spec: card.Spec{Name: f.Name}}
		if _ = converted.SetFCP(f.FCP); f.IsADF() { // card.New finds the same fault
			converted.AID = f.ID
		}
		converted.FCP, originals[converted] = f.FCP, f
		for _, child := range f.Children {
			converted.Children = append(converted.Children, convert(child))
		}
		return converted
	}
	_, err := card.New(card.Profile{MF: convert(c.dump.MF)})
	joined, _ := err.(interface{ Unwrap() []error }) // only the outermost list is wanted
	if joined == nil {
		return
	}
	for _, err := range joined.Unwrap() {
		if refused, ok := errors.AsType[*card.FileError](err); ok && originals[refused.File] != c.dump.MF {
			originals[refused.File].Remove()
			c.notef("%v; it is left out", refused)
		}
	}
}

func (c *clone) writeFiles(file *cardFile) {
	file.line(subscriber.None, 0, "files:")
	for f := range c.dump.MF.All() {
		file.line(subscriber.None, 1, quote(f.Path())+":")
		file.line(subscriber.None, 2, "fcp: "+quoteHex(f.FCP))
		if f.IsADF() && !bytes.Contains(f.FCP, f.ID) {
			file.line(subscriber.None, 2, "aid: "+quoteHex(f.ID))
		}
		if f.Unread != "" {
			file.line(subscriber.None, 2, "# The dump could not read this file.")
		}
		if len(f.Data) > 0 {
			file.line(subscriber.None, 2, "data: "+quoteHex(f.Data))
		}
		// Records that are left out at the end are empty, and most of a card's are.
		records := f.Records
		for len(records) > 0 && isErased(records[len(records)-1]) {
			records = records[:len(records)-1]
		}
		if len(records) > 0 {
			file.line(subscriber.None, 2, "records:")
		}
		for _, record := range records {
			file.line(subscriber.None, 3, "- "+quoteHex(record))
		}
	}
}

func quoteHex(data []byte) string { return `"` + hex.EncodeToString(data) + `"` }

func isErased(data []byte) bool { return bytes.Count(data, []byte{0xFF}) == len(data) }
