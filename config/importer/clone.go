package importer

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// A clone is a card whose whole file tree comes from a dump.
type clone struct {
	format Format
	dump   *pysim.Dump
	model  *sysmocom.Model // or nil
	notes  []string
}

func (c *clone) notef(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

func (c *clone) convert(options Options) (Result, []error) {
	c.notes = slices.Clone(c.dump.Omissions)
	c.addMissingFCPs()
	c.dropRefusedFiles()

	e := &subscriber.Record{}
	if options.ATR == "" {
		e.Values[subscriber.ATR] = c.dump.ATR
	}
	fillIn(e, options)
	c.model = c.recognise(e.Values[subscriber.ATR])
	c.addMissingRules()
	if e.Values[subscriber.ATR] == "" && c.model == nil {
		c.notef("the dump has no ATR, so the clone has vsim's; pySim knows a maker's own files only by the ATR, which --atr gives")
	}
	file := newCardFile("A clone of a physical card, from pySim-shell.")
	file.At("standard_files").Flag(false)
	if c.model != nil {
		file.At("model").Word(c.model.Name)
	}
	file.set(subscriber.ATR, "atr", e.Values[subscriber.ATR])
	if c.dump.GSMOnly {
		file.At("usim").Flag(false)
		file.At("isim").Flag(false)
	}
	c.writeKeys(file, e)
	enabled := c.enabledPINs()
	file.pins(e, enabled)
	c.writeOtherPINs(file, enabled)
	files := c.tree()
	c.writeManagement(file, files)
	file.Files(files)
	made, ok := file.card(e)
	if !ok {
		return Result{}, e.Problems
	}
	return Result{Format: c.format, Cards: []Card{made}, Notes: c.notes}, nil
}

func (c *clone) hasKeyFiles() bool {
	return slices.ContainsFunc([]string{usim.AIDPrefix, isim.AIDPrefix}, func(aid string) bool {
		adf := c.dump.MF.Child(hex.EncodeToString([]byte(aid)))
		keys, numbers := adf.Child(strings.ToLower(sysmocom.IDKeys.String())), adf.Child(strings.ToLower(sysmocom.IDSequences.String()))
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
		file.At("auth.key_files").Word("sysmocom")
	case given:
		checkKeys(e, &advice{})
		file.keys(e)
	default:
		file.At("auth").Flag(false)
		c.notef("the dump has no keys, so the clone refuses AUTHENTICATE; --k with --opc or --op gives it some")
	}
}

// enabledPINs is by key reference. The clone's FCPs show the state of its own PINs, so that must be the original's.
func (c *clone) enabledPINs() map[byte]bool {
	enabled := map[byte]bool{}
	if c.dump.GSMOnly {
		enabled[byte(card.KeyPIN1)] = c.dump.CHV1Enabled
	}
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
		file.At("pins." + name + ".value").Text(value)
		file.At("pins." + name + ".enabled").Flag(enabled[reference])
		added = append(added, name)
	}
	if added != nil {
		c.notef("the card also has %s, of unknown value; the card file has a default under pins", strings.Join(added, " and "))
	}
}

func (c *clone) writeManagement(file *cardFile, t writer.Tree) {
	if files, ok := sysmocom.FindManagementFiles(t.MF); c.dump.HasDomain && (!ok || files.Sets() == nil) {
		c.notef("the dump has no keys for the security domain or OTA, so the clone has none; add them under security_domain and ota in the card file")
	}
	if len(c.dump.Rules) > 0 {
		file.Rules(&aram.Contents{Rules: c.dump.Rules})
	}
}

// dropRefusedFiles keeps one file that breaks the platform's rules from costing the whole clone.
func (c *clone) dropRefusedFiles() {
	mf, originals := convertDump(c.dump.MF)
	_, err := card.New(card.Profile{MF: mf})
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

// convertDump returns the files as a profile has them, and which of the dump's each is.
func convertDump(root *pysim.File) (*card.File, map[*card.File]*pysim.File) {
	originals := map[*card.File]*pysim.File{}
	var convert func(*pysim.File) *card.File
	convert = func(f *pysim.File) *card.File {
		converted := &card.File{Spec: card.Spec{Name: f.Name}}
		if f.GSM != nil {
			*converted = *f.GSM
		} else {
			_ = converted.SetFCP(f.FCP) // card.New finds the same fault
			converted.FCP = f.FCP
		}
		if converted.AID = nil; f.IsADF() {
			converted.AID = f.ID
		}
		originals[converted] = f
		for _, child := range f.Children {
			converted.Children = append(converted.Children, convert(child))
		}
		return converted
	}
	return convert(root), originals
}

// tree returns the clone's files with their contents.
func (c *clone) tree() writer.Tree {
	mf, originals := convertDump(c.dump.MF)
	t, unknown := writer.Tree{MF: mf, Remarks: map[*card.File]string{}}, map[*card.File]bool{}
	for f, original := range originals {
		f.Data = original.Data
		for _, record := range original.Records {
			f.Data = append(f.Data, naa.Pad(slices.Clone(record), f.RecordLength)...)
		}
		if original.Unread != "" {
			unknown[f], t.Remarks[f] = true, "The dump could not read this file."
		}
	}
	if c.model != nil {
		c.takeFromModel(t, unknown)
	}
	return t
}
