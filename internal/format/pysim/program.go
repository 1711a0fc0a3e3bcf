package pysim

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math/bits"
	"regexp"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// A program's commands can only write contents: they say nothing of FCPs, PINs or settings. So that importing it gives
// the same card, it ends with the card file, in comments, and a digest of the commands that belong to that file.
const (
	programMark    = "# vsim pySim-shell script, format "
	programVersion = "1"
	digestMark     = "# Digest of the commands: "
	plainMark      = "#|" // before a line of the card file
	quotedMark     = "#~" // before one that is quoted as in Go
)

// A Program is a pySim-shell script in the making. No text that its methods take can become a command.
// The zero value is empty.
type Program struct {
	body strings.Builder
}

// Comment adds a line that pySim-shell ignores.
func (p *Program) Comment(text string) {
	if !isPlain(text) {
		text = strconv.QuoteToASCII(text)
	}
	p.line(strings.TrimSpace("# " + text))
}

// isPlain is stricter than "has no newline", because Python also ends a line at VT, FF, NEL, U+2028 and others.
func isPlain(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func (p *Program) line(text string) { p.body.WriteString(text + "\n") }

// Select chooses the file that the next commands write, by the identifiers below the MF. The first may instead be the
// start of an AID that pySim knows.
func (p *Program) Select(path ...[]byte) {
	// pySim-shell goes on after an error. Where the card lacks the file, the MF stays selected and the writes fail,
	// rather than going into the file before.
	p.line("select MF")
	parts := []string{"MF"}
	for _, id := range path {
		parts = append(parts, hex.EncodeToString(id))
	}
	p.line("select " + strings.Join(parts, "/"))
}

// UpdateBinary writes a transparent file, which may have another size on the card. pySim-shell refuses a write that
// does not fit as a whole, so the padding goes in pieces, which end at powers of two.
func (p *Program) UpdateBinary(data []byte) {
	at := len(trimPadding(data))
	if at > 0 {
		p.line(fmt.Sprintf("update_binary %x", data[:at]))
	}
	for at < len(data) {
		end := min(len(data), max(16, 1<<bits.Len(uint(at))))
		p.line(fmt.Sprintf("update_binary --offset %d %x", at, data[at:end]))
		at = end
	}
}

// UpdateRecord writes a record, which pySim-shell fills with FF to its length on the card.
func (p *Program) UpdateRecord(number int, record []byte) {
	p.line(fmt.Sprintf("update_record %d %x", number, record[:max(1, len(trimPadding(record)))]))
}

// UpdateNamedRecord writes a record that is a name of any length, and then fields of so many bytes. Filling would shift
// those, and a script cannot ask for the length. So it offers each likely one, and the card refuses all but its own.
func (p *Program) UpdateNamedRecord(number int, record []byte, fields int) {
	const longestLikelyName = 32
	own := len(record) - fields
	if own < 0 || len(trimPadding(record)) == 0 {
		p.UpdateRecord(number, record)
		return
	}
	name := trimPadding(record[:own])
	for room := len(name); room <= max(own, longestLikelyName); room++ {
		p.line(fmt.Sprintf("apdu 00dc%02x04%02x%x%s%x", number, room+fields, name, strings.Repeat("ff", room-len(name)), record[own:]))
	}
}

func trimPadding(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0xFF {
		data = data[:len(data)-1]
	}
	return data
}

// SetObjects replaces the contents of a BER-TLV file.
func (p *Program) SetObjects(data []byte) {
	p.line("delete_all")
	for tag, value := range tlv.All(data) {
		if len(value) == 0 {
			p.line(fmt.Sprintf("set_data 0x%02x \"\"", uint32(tag)))
		} else {
			p.line(fmt.Sprintf("set_data 0x%02x %x", uint32(tag), value))
		}
	}
}

// Bytes returns the script, with the file of the card that it stands for.
func (p *Program) Bytes(cardFile []byte) []byte {
	var script bytes.Buffer
	fmt.Fprintf(&script, "%s%s\n%s", programMark, programVersion, p.body.String())
	fmt.Fprintf(&script, "\n# The rest is for vsim import.\n%s%s\n", digestMark, digest(p.body.String()))
	for line := range strings.Lines(string(cardFile)) {
		if line = strings.TrimSuffix(line, "\n"); isPlain(line) {
			fmt.Fprintln(&script, plainMark+line)
		} else {
			fmt.Fprintln(&script, quotedMark+strconv.QuoteToASCII(line))
		}
	}
	fmt.Fprintln(&script, programEnd)
	return script.Bytes()
}

const programEnd = "# End of the card file."

// digest covers the commands that decide contents. Others, such as verify_adm, may be added freely.
func digest(script string) string {
	hash := sha256.New()
	for line := range strings.Lines(script) {
		words := strings.Fields(line)
		if len(words) > 0 && (words[0] == "select" || words[0] == "apdu" || strings.HasPrefix(words[0], "update_") || writes[words[0]]) {
			fmt.Fprintln(hash, strings.Join(words, " "))
		}
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

var programSign = regexp.MustCompile(`(?m)^[ \t]*` + regexp.QuoteMeta(programMark) + `(\w*)`)

// IsProgram says whether text looks like a script from Program.
func IsProgram(text string) bool { return programSign.MatchString(text[:min(len(text), signWindow)]) }

// CardFile recovers the card file from a script from Program.
func CardFile(script string) ([]byte, error) {
	if match := programSign.FindStringSubmatch(script); match == nil || match[1] != programVersion {
		return nil, errors.New("the script is in a format of another vsim; import it with the version that wrote it")
	}
	var file bytes.Buffer
	stated, ended := "", false
	for line := range strings.Lines(script) {
		line = strings.TrimLeft(line, " \t")
		if text, ok := strings.CutPrefix(line, plainMark); ok {
			file.WriteString(text)
		} else if quoted, ok := strings.CutPrefix(line, quotedMark); ok {
			text, err := strconv.Unquote(strings.TrimSpace(quoted))
			if err != nil {
				return nil, errors.New("a quoted line of the script's card file is damaged; export the card again")
			}
			file.WriteString(text + "\n")
		} else if text, ok := strings.CutPrefix(line, digestMark); ok {
			stated = strings.TrimSpace(text)
		}
		ended = ended || strings.HasPrefix(line, programEnd)
	}
	switch {
	case !ended:
		return nil, errors.New("the script is cut short; export the card again")
	case stated != digest(script):
		return nil, errors.New("the script's commands were edited after vsim wrote it, and the edits would be lost; " +
			"import the unedited script, run this one on that card with pySim-shell, and export the card")
	}
	return file.Bytes(), nil
}
