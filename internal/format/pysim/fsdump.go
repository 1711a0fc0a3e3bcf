package pysim

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
)

type fsdump struct {
	ATR   json.RawMessage
	AIDs  map[string]struct{}
	Files json.RawMessage
}

type fsdumpFile struct {
	Path  []string
	FCP   *string `json:"fcp_raw"`
	Body  json.RawMessage
	Error *struct {
		Status  string `json:"sw_actual"`
		Message string
	}
}

var (
	fsdumpSign  = regexp.MustCompile(`"files"\s*:\s*\{\s*("MF|\})`)
	fsdumpStart = regexp.MustCompile(`(?m)^\s*\{`)
)

// IsFSDump says whether text looks like the output of pySim-shell's fsdump.
func IsFSDump(text string) bool { return fsdumpSign.MatchString(text[:min(len(text), signWindow)]) }

// ParseFSDump reads the output of pySim-shell's fsdump, with or without pySim's log around it.
func ParseFSDump(text string) (*Dump, error) {
	start := fsdumpStart.FindStringIndex(text)
	if start == nil {
		return nil, errors.New("the dump does not start with \"{\"; make it again")
	}
	var top fsdump
	if err := json.NewDecoder(strings.NewReader(text[start[0]:])).Decode(&top); err != nil {
		return nil, fmt.Errorf("the dump is damaged or cut short (%w); make it again", err)
	}
	if len(top.AIDs) >= maxFiles {
		return nil, errManyFiles
	}
	d := newDump()
	if strings.Contains(text[:start[0]], "# Stopping early") {
		d.omitf("the dump stopped early, so files may be missing")
	}
	_ = json.Unmarshal(top.ATR, &d.ATR) // where it is not text, the import says that the ATR is missing
	err := eachMember(top.Files, func(name string, value json.RawMessage) error {
		var file fsdumpFile
		if err := json.Unmarshal(value, &file); err != nil {
			return fmt.Errorf("the entry of %.80s is not one that fsdump writes", name)
		}
		return d.addFSDumpFile(file)
	})
	if err != nil {
		return nil, err
	}
	// An applet that answers SELECT with no data has no entry among the files.
	for _, name := range slices.Sorted(maps.Keys(top.AIDs)) {
		listed := slices.ContainsFunc(d.Omissions, func(line string) bool { return strings.Contains(line, name) })
		if aid, err := hex.DecodeString(name); err == nil && !listed && d.MF.Child(name) == nil {
			d.addApplet("an unnamed application", aid)
		}
	}
	return d.finish()
}

// eachMember visits a JSON object in its own order, which a map would lose.
func eachMember(object json.RawMessage, visit func(name string, value json.RawMessage) error) error {
	decoder := json.NewDecoder(strings.NewReader(string(object)))
	if token, _ := decoder.Token(); token != json.Delim('{') {
		return errors.New("the dump lacks an object where fsdump writes one; make it again")
	}
	for decoder.More() {
		name, err := decoder.Token()
		var value json.RawMessage
		if err := cmp.Or(err, decoder.Decode(&value)); err != nil {
			return err
		}
		if err := visit(fmt.Sprint(name), value); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dump) addFSDumpFile(entry fsdumpFile) error {
	reason := ""
	if entry.Error != nil {
		reason = shorten(strings.TrimPrefix(entry.Error.Status+": "+entry.Error.Message, ": "))
	}
	if entry.FCP == nil {
		d.unselectable(strings.Join(entry.Path, "/"), reason)
		return nil
	}
	f, err := d.file(entry.Path)
	if err != nil {
		return err
	}
	if f.Parent == d.MF {
		f.ID = appletAID(*entry.FCP)
	}
	if isFile, err := d.setFCP(f, *entry.FCP); !isFile || err != nil {
		return err
	}
	f.Unread = reason
	if err := f.setBody(entry.Body); errors.Is(err, errDecoded) {
		return err
	} else if err != nil {
		return fmt.Errorf("%s: %w", f.Path(), err)
	}
	return nil
}

func (f *File) setBody(body json.RawMessage) error {
	var (
		text    string
		records []string
	)
	switch {
	case body == nil:
		return nil
	case f.spec.Structure == card.BERTLV:
		return eachMember(body, func(tag string, value json.RawMessage) error {
			if json.Unmarshal(value, &text) != nil {
				return errDecoded
			}
			return f.addObject(tag, text)
		})
	case body[0] == '"' && json.Unmarshal(body, &text) == nil:
		return f.setData(text)
	case body[0] == '[' && json.Unmarshal(body, &records) == nil:
		if !f.spec.Structure.HasRecords() {
			return errDecoded // a transparent file, decoded as a list
		}
		for i, record := range records {
			if err := f.setRecord(i+1, record); err != nil {
				return err
			}
		}
		return nil
	}
	return errDecoded
}
