package format

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/table"
	"github.com/vsim-project/vsim/internal/text"
)

// maxLines is more than the longest list takes as indented JSON. It bounds the time that blank lines and comments cost.
const maxLines = 12_000_000

// Read reads data in the format of that name, or for "" in the one that its content shows.
func Read(data []byte, name string, options subscriber.Options) (Format, Content, error) {
	candidates, err := candidatesFor(name, options)
	if err != nil {
		return Format{}, Content{}, err
	}
	for _, f := range candidates {
		if f.readBinary != nil && (name != "" || f.isBinary(data)) {
			content, err := f.readBinary(data, options)
			return f, content, err
		}
	}
	text, err := decode(data)
	if err != nil {
		return Format{}, Content{}, err
	}
	candidates = slices.DeleteFunc(candidates, func(f Format) bool { return f.readText == nil })
	slices.SortStableFunc(candidates, func(a, b Format) int { return cmp.Compare(a.rank, b.rank) })
	for i, f := range candidates {
		// The user who names a format, or a column, knows that the input is in the last that is left.
		if i == len(candidates)-1 && (name != "" || len(options.Columns) > 0) || f.isText(text) {
			content, err := f.readText(text, options)
			// A table accounts for each of its rows and columns by itself.
			if err == nil && content.List != nil && f.rank != byColumns && !f.hasHeadings {
				content.List.FindSpareKeys(text)
			}
			return f, content, err
		}
	}
	return Format{}, Content{}, unknownFormat()
}

func candidatesFor(name string, options subscriber.Options) ([]Format, error) {
	if !slices.Contains([]string{"", "op", "opc"}, options.OPType) {
		return nil, errors.New("the type of the operator code must be op or opc")
	}
	candidates := Readable()
	if len(options.Columns) > 0 {
		candidates = slices.DeleteFunc(candidates, func(f Format) bool { return !f.hasHeadings })
	}
	if f, ok := Find(candidates, name); ok {
		candidates = []Format{f}
	} else if name != "" {
		return nil, fmt.Errorf("the format must be one of %s", Names(candidates))
	}
	return candidates, table.CheckOptions(options)
}

// colour matches the escape sequences in the log of a terminal.
var colour = regexp.MustCompile(`\x1b\[[0-9;?]*[A-Za-z]|\x1b\][^\x07\n]*\x07`)

func decode(data []byte) (string, error) {
	if bytes.Count(data, []byte("\n")) > maxLines || bytes.Count(data, []byte("\r")) > 2*maxLines {
		return "", fmt.Errorf("the file has more than the limit of %d lines; take out the blank ones, or split it", maxLines)
	}
	if bytes.IndexByte(data, 0x1B) >= 0 && len(data) <= 16<<20 && utf8.Valid(data) {
		data = colour.ReplaceAll(data, nil)
	}
	decoded, err := text.Decode(data)
	switch {
	case errors.Is(err, text.ErrBinary) && bytes.Contains(data, []byte("INSERT INTO")):
		return "", errors.New("the SQL dump holds keys as raw bytes; make it again with mysqldump --hex-blob")
	case err == nil && strings.TrimSpace(decoded) == "":
		return "", errors.New("the file is empty")
	}
	return decoded, err
}

func unknownFormat() error {
	return fmt.Errorf("unknown format; vsim imports %s, which vsim import --help describes; a table needs a header that names an IMSI column",
		Names(Readable()))
}

// ReadBack returns the subscriber that Write has written, as an import would find it, or nil.
func (f Format) ReadBack(written []byte) *subscriber.Record {
	content, err := f.readText(string(written), subscriber.Options{})
	if err != nil || len(content.List.Records) != 1 || len(content.List.Records[0].Problems) > 0 {
		return nil
	}
	return content.List.Records[0]
}
