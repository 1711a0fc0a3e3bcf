package pysim

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/aram"
)

// The script that pySim-shell's export prints describes each file in comments, which are followed by the commands
// that would write its contents back. Before mid-2024 "directory" named the file's directory, and now names the file.
var (
	directoryLine = regexp.MustCompile(`^# directory: (\S.*) \(([[:xdigit:]/]+)\)$`)
	fileLine      = regexp.MustCompile(`^# file: (\S.*) \((\w+)\)$`)
	statusWord    = regexp.MustCompile(`got ([[:xdigit:]]{4})(: .*)?$`)
	exportSign    = regexp.MustCompile(`(?m)^[ \t]*(# directory: MF|select MF\b)`)
)

// signWindow is how far into a file its format must show. pySim's log may come first.
const signWindow = 64 << 10

// IsExport says whether text looks like the output of pySim-shell's export.
func IsExport(text string) bool { return exportSign.MatchString(text[:min(len(text), signWindow)]) }

type exportParser struct {
	*Dump
	directory *File // of the last "directory" comment
	described *File // of the "file" comment after it
	selected  *File
	leftOut   bool // the described file
	inSummary bool
	inSkipped bool // in the summary's list of directories
}

// ParseExport reads the output of pySim-shell's export.
func ParseExport(text string) (*Dump, error) {
	p := exportParser{Dump: newDump()}
	number := 0
	for line := range strings.Lines(text) {
		number++
		var err error
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			err = p.comment(line)
		} else if strings.HasPrefix(line, "aram_delete_all") || strings.HasPrefix(line, "aram_store_ref_ar_do") {
			p.aramCommand(strings.Fields(line), number)
		} else if line != "" && !p.leftOut && !p.inSummary {
			err = p.command(line, number)
		}
		if errors.Is(err, errDecoded) {
			return nil, err
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if !p.inSummary && len(p.MF.Children) > 0 {
		return nil, fmt.Errorf("line %d: the script ends before its \"# Export summary\", so it is cut short; export the card again", number)
	}
	return p.finish()
}

func (p *exportParser) comment(line string) error {
	label, value, _ := strings.Cut(line, ": ")
	switch {
	case strings.HasPrefix(line, "# Export summary"), label == "# total files visited":
		p.inSummary = true
	case strings.HasPrefix(label, "# skipped dedicated"):
		p.inSkipped = true
	case label == "# directory":
		return p.startDirectory(line)
	case p.inSkipped && strings.HasPrefix(line, "#  MF"):
		path, reason, _ := strings.Cut(line[3:], ", ")
		p.unselectable(path, shorten(reason))
	case strings.HasPrefix(label, "# Stopping early"):
		p.omitf("the export stopped early (%s), so files may be missing", shorten(value))
	case label == "# file":
		return p.startFile(line)
	case label == "# bad file":
		p.badFile(value)
	case p.described == nil:
	case label == "# structure":
		p.described.Structure = value
	case label == "# RAW FCP Template":
		isFile, err := p.setFCP(p.described, value)
		p.leftOut = !isFile
		return err
	}
	return nil
}

func (p *exportParser) startDirectory(line string) (err error) {
	match := directoryLine.FindStringSubmatch(line)
	if match == nil || strings.Count(match[1], "/") != strings.Count(match[2], "/") {
		return errors.New(`the line is damaged; it should be like "# directory: MF/DF.GSM (3f00/7f20)"`)
	}
	*p = exportParser{Dump: p.Dump}
	if p.directory, err = p.file(strings.Split(match[1], "/")); err != nil {
		return err
	}
	ids := strings.Split(match[2], "/")
	for f := p.directory; f.Parent != nil; f, ids = f.Parent, ids[:len(ids)-1] {
		if err := f.setID(ids[len(ids)-1]); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) setID(text string) (err error) {
	if len(f.FCP) > 0 {
		return nil
	}
	if f.ID, err = hex.DecodeString(text); err != nil || len(f.ID) < 2 || len(f.ID) > 16 {
		return fmt.Errorf("the identifier of %s is damaged", f.Path())
	}
	return nil
}

func (p *exportParser) startFile(line string) (err error) {
	match := fileLine.FindStringSubmatch(line)
	if match == nil || p.directory == nil {
		return errors.New(`the line is damaged, or its "# directory" line is missing`)
	}
	if p.described = p.directory; match[1] == p.directory.Name {
		return nil
	}
	if p.described, err = p.file(append(strings.Split(p.directory.Path(), "/"), match[1])); err != nil {
		return err
	}
	return p.described.setID(match[2])
}

func (p *exportParser) badFile(text string) {
	path, reason, _ := strings.Cut(text, ", ")
	switch f := p.directory; {
	case p.leftOut && string(p.described.ID) == aram.AID:
		p.rulesUnread = shorten(reason)
	case p.leftOut || f == nil:
	case p.described != nil:
		p.described.Unread = shorten(reason)
	case path == f.Path()+"/"+f.Name: // "directory" named the file, which does not exist after all
		p.unselectable(f.Path(), shorten(reason))
		f.Remove()
	default:
		p.unselectable(path, shorten(reason))
	}
}

// shorten reduces pySim's account of a wrong status word to that status word and its meaning.
func shorten(reason string) string {
	if match := statusWord.FindStringSubmatch(reason); match != nil {
		reason = match[1] + match[2]
	}
	return reason[:min(len(reason), 160)]
}

func (p *exportParser) command(line string, number int) error {
	words := strings.SplitN(strings.Join(strings.Fields(line), " "), " ", 4)
	name, arguments := words[0], words[1:]
	switch {
	case name == "select":
		// Old exports select each directory on the way, a line for each.
		p.selected = nil
		if p.described != nil && strings.HasSuffix("/"+strings.Join(arguments, " "), "/"+p.described.Name) {
			p.selected = p.described
		}
		return nil
	case name == "update_binary_decoded" || name == "update_record_decoded":
		return errDecoded
	case name == "delete_all":
		return nil
	case !writes[name]:
		if p.directory != nil {
			p.omitf("line %d is not a command of an export, and is ignored", number)
		}
		return nil
	case p.selected == nil:
		return errors.New("the script writes to a file that its comments do not describe; import the unchanged output of pySim-shell's export")
	}
	if err := p.write(name, arguments); err != nil {
		return fmt.Errorf("%s: %w", p.selected.Path(), err)
	}
	return nil
}

// writes lists the commands that set a file's contents.
var writes = map[string]bool{"update_binary": true, "update_record": true, "set_data": true}

func (p *exportParser) write(name string, arguments []string) error {
	f := p.selected
	if name == "update_binary" && len(arguments) == 0 || name == "set_data" && len(arguments) == 1 {
		arguments = append(arguments, "") // an empty file or object
	}
	if len(f.FCP) == 0 && f.GSM == nil || name == "set_data" {
		if err := p.reserve(len(strings.Join(arguments, "")) / 2); err != nil {
			return err
		}
	}
	switch {
	case name == "update_binary" && len(arguments) == 1 && f.Data == nil:
		return f.setData(arguments[0])
	case name == "set_data" && len(arguments) == 2:
		return f.addObject(arguments[0], arguments[1])
	case name == "update_record" && len(arguments) == 2:
		if number, err := strconv.Atoi(arguments[0]); err == nil {
			return f.setRecord(number, arguments[1])
		}
	}
	return fmt.Errorf("this %s is not one that an export writes", name)
}
