package format

import (
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// A Format is a row of the table. It has a reader, a writer or both.
type Format struct {
	Name    string // for --format
	Program string // whose format it is, for the messages of an export
	About   string // what the reader takes, for the help

	// A reader takes either the bytes, or text that is decoded already.
	isBinary   func([]byte) bool
	readBinary func([]byte, subscriber.Options) (Content, error)
	isText     func(string) bool
	readText   func(string, subscriber.Options) (Content, error)
	rank       rank
	// hasHeadings says that Options.Columns applies.
	hasHeadings bool

	// File is the name of a list, or the ending of a card's file.
	File string
	// Write returns one subscriber's part of a list, which starts with Header and knows these algorithms.
	Write      func(*subscriber.Record) ([]byte, error)
	Header     string
	Algorithms []naa.AlgorithmName
	// Warn, if set, says what the program will not like about a subscriber, or returns "".
	Warn func(*subscriber.Record) string
	// Note, if set, says what else the user must know or do, or returns "". Each text is told once.
	Note func(*subscriber.Record) string
	// Subscription, if set, says that Write takes one, and is the default.
	Subscription *subscriber.Subscription
	// WriteTable returns the list of all cards' keys, whose columns depend on what the cards have.
	WriteTable func([]*subscriber.Record) []byte
	// WriteCard returns the file of one whole card.
	WriteCard func(subscriber.Card) ([]byte, error)
}

// rank says how sure a format's sign is. The surest are tried first.
type rank uint8

const (
	bySignature rank = iota
	byKeys
	bySyntax
	byColumns
)

// Content is what an input holds. One of the fields is set.
type Content struct {
	List     *subscriber.List
	Dump     *pysim.Dump   // a card's tree of files
	Profile  *saip.Profile // of an eSIM
	CardFile []byte        // as vsim exported it
}

// IsList says that one file holds any number of cards.
func (f Format) IsList() bool { return f.Write != nil || f.WriteTable != nil }

// Readable lists the formats that have a reader.
func Readable() []Format {
	return slices.DeleteFunc(slices.Clone(formats), func(f Format) bool { return f.readText == nil && f.readBinary == nil })
}

// Writable lists the formats that have a writer.
func Writable() []Format {
	return slices.DeleteFunc(slices.Clone(formats), func(f Format) bool { return f.File == "" })
}

// Find looks up a name, in any case.
func Find(among []Format, name string) (Format, bool) {
	for _, f := range among {
		if strings.EqualFold(f.Name, name) {
			return f, true
		}
	}
	return Format{}, false
}

// Names lists formats for a message.
func Names(among []Format) string {
	var names []string
	for _, f := range among {
		names = append(names, f.Name)
	}
	return strings.Join(names, ", ")
}

// list adapts the reader of a list to the table.
func list[Input string | []byte](read func(Input, subscriber.Options) (*subscriber.List, error)) func(Input, subscriber.Options) (Content, error) {
	return func(input Input, options subscriber.Options) (Content, error) {
		l, err := read(input, options)
		return Content{List: l}, err
	}
}

// dump adapts the reader of a card's files to the table.
func dump[Input string | []byte](parse func(Input) (*pysim.Dump, error)) func(Input, subscriber.Options) (Content, error) {
	return func(input Input, _ subscriber.Options) (Content, error) {
		d, err := parse(input)
		return Content{Dump: d}, err
	}
}
