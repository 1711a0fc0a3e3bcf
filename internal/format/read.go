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
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/table"
	"github.com/vsim-project/vsim/internal/format/tree"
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
	options.Embedded = embeddedReader(options)
	return readText(text, candidates, name != "", options)
}

func readText(text string, candidates []Format, named bool, options subscriber.Options) (Format, Content, error) {
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(f Format) bool { return f.readText == nil })
	slices.SortStableFunc(candidates, func(a, b Format) int { return cmp.Compare(a.rank, b.rank) })
	for i, f := range candidates {
		// The user who names a format, or a column, knows that the input is in the last that is left.
		if last := i == len(candidates)-1 && (named || len(options.Columns) > 0); !last && !f.isText(text) {
			continue
		}
		content, err := f.readText(text, options)
		// A table accounts for each of its rows and columns by itself, and so does any tree for its keys.
		if err != nil || f.rank == byColumns || f.hasHeadings {
			return f, content, err
		}
		if !named {
			if l := betterAsTree(text, content, options); l != nil {
				f, _ = Find(candidates, treeFormat)
				return f, Content{List: l}, nil
			}
		}
		if content.List != nil && content.List.SpareKeys == "" {
			content.List.FindSpareKeys(text)
		}
		return f, content, nil
	}
	return Format{}, Content{}, fmt.Errorf("%w; vsim imports %s, which vsim import --help describes; a table needs a header that names an IMSI column",
		errUnknownFormat, Names(Readable()))
}

var errUnknownFormat = errors.New("unknown format")

// betterAsTree is for an input that only shares a name with a known format, such as a table "users" or a key "auth".
// It returns nil unless that format has missed the subscribers, and they can be found by their keys' names.
func betterAsTree(text string, content Content, options subscriber.Options) *subscriber.List {
	hasK := func(r *subscriber.Record) bool { return r.Values[subscriber.K] != "" }
	if content.List == nil && string(content.CardFile) != text || content.List != nil && slices.ContainsFunc(content.List.Records, hasK) {
		return nil
	}
	l, err := tree.Read(text, options)
	if err != nil || !slices.ContainsFunc(l.Records, hasK) {
		return nil
	}
	// A card file is one subscriber, with its IMSI and its keys at the top, or in the sections of its applications.
	if content.List == nil && len(l.Records) == 1 {
		if root, err := relaxed.FromYAML(text); err != nil || root.Has("imsi", "iccid", "sim", "usim", "isim", "files") {
			return nil
		}
	}
	return l
}

// embeddedReader reads the files in a tree's texts, but none in those.
func embeddedReader(options subscriber.Options) func(string) (*subscriber.List, error) {
	candidates, _ := candidatesFor("", options) // which Read has checked
	return func(text string) (*subscriber.List, error) {
		_, content, err := readText(text, candidates, false, options)
		if errors.Is(err, errUnknownFormat) || errors.Is(err, tree.ErrNoSubscribers) || err == nil && content.List == nil {
			return &subscriber.List{}, nil
		}
		return content.List, err
	}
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

// ReadBack returns the subscriber that Write has written, as an import would find it, or nil.
func (f Format) ReadBack(written []byte) *subscriber.Record {
	content, err := f.readText(string(written), subscriber.Options{})
	if err != nil || len(content.List.Records) != 1 || len(content.List.Records[0].Problems) > 0 {
		return nil
	}
	return content.List.Records[0]
}
