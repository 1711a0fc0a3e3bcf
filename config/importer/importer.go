// Package importer makes card files from the subscriber lists and card dumps of other tools.
//
// `vsim import --help` lists the formats. Every card file that it returns has passed config.Parse.
package importer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// Limits on one import.
const (
	maxInputSize = 256 << 20
)

// Format names a kind of input.
type Format string

// Some of the formats that Read recognises. The others have the names that `vsim import --format` takes.
const (
	CSV         Format = "csv"
	XLSX        Format = "xlsx"
	SrsRAN      Format = "srsran"
	Open5GS     Format = "open5gs"
	PyHSS       Format = "pyhss"
	UERANSIM    Format = "ueransim"
	PySimExport Format = "pysim-export"
	PySimFSDump Format = "pysim-fsdump"
	CardFile    Format = "card"
)

// Options changes how Read works. The zero value is ready to use.
type Options struct {
	// These fill in what the input lacks, and are written as in a card file.
	ATR, Algorithm, K, OP, OPc   string
	PIN1, PUK1, PIN2, PUK2, ADM1 string

	// Format, if set, is taken in place of the format that the content suggests.
	Format Format
	// OPType, "op" or "opc", says what a column holds whose heading may mean either.
	OPType string
	// PlainKeys says that the keys are not encrypted, though a heading or a transport key says so.
	PlainKeys bool
	// Columns gives a table's column, by its heading or its letter, the meaning of a heading such as "ki", or "ignore".
	Columns map[string]string
	// SkipBad leaves out bad entries. Without it, one bad entry fails the import.
	SkipBad bool
	// Progress, if set, is called as entries are checked, from one goroutine at a time.
	Progress func(done, total int)
}

// A Card is a card file.
type Card struct {
	Name string // digits or a fixed word, then ".yaml"; no two of a Result have the same
	Text []byte

	IMSI, ICCID string
}

// Result is what an input gave. Its notes and errors never hold a key or a PIN.
type Result struct {
	Format  Format
	Cards   []Card
	Notes   []string // what was ignored, or could not be cloned
	Skipped []error  // with Options.SkipBad, the entries that were left out
}

// Read recognises the format of the input by its content, and converts it. The name is for messages.
// The error has one problem to a line.
func Read(name string, input io.Reader, options Options) (*Result, error) {
	result, problems := read(input, options)
	for i, problem := range problems {
		problems[i] = fmt.Errorf("%s: %w", name, problem)
	}
	if len(problems) > 0 && (!options.SkipBad || len(result.Cards) == 0) {
		return nil, summarise(problems, len(result.Cards))
	}
	result.Skipped = problems
	return &result, nil
}

// summarise keeps a list with one fault in every row from filling the screen.
func summarise(problems []error, good int) error {
	const shown = 20
	if more := len(problems) - shown; more > 0 {
		problems = append(problems[:shown], fmt.Errorf("and %d more problems", more))
	}
	if good > 0 {
		problems = append(problems, fmt.Errorf("nothing was imported; --skip-bad imports the %d that can be", good))
	}
	return errors.Join(problems...)
}

func read(input io.Reader, options Options) (Result, []error) {
	source, err := recognise(input, options)
	if err != nil {
		return Result{}, listMistakes(err)
	}
	return source.convert(options)
}

// A source is an input that has been parsed: a list of subscribers, or one card.
type source interface {
	convert(Options) (Result, []error)
}

func recognise(input io.Reader, options Options) (source, error) {
	data, err := readAll(input)
	if err != nil {
		return nil, err
	}
	f, content, err := format.Read(data, string(options.Format), subscriber.Options{
		OPType: strings.ToLower(options.OPType), PlainKeys: options.PlainKeys, Columns: options.Columns,
	})
	switch name := Format(f.Name); {
	case err != nil:
		return nil, err
	case content.Dump != nil:
		return &clone{format: name, dump: content.Dump}, nil
	case content.Profile != nil:
		return &esim{Profile: content.Profile, format: name}, nil
	case content.List != nil:
		return &list{format: name, List: content.List}, nil
	default:
		return &exported{format: name, text: content.CardFile}, nil
	}
}

var errTooLarge = fmt.Errorf("the file is larger than the limit of %d MiB; split it", maxInputSize>>20)

func readAll(input io.Reader) ([]byte, error) {
	input, size := io.LimitReader(input, maxInputSize+1), sizeOf(input)
	if size > maxInputSize {
		return nil, errTooLarge
	}
	var data []byte
	var err error
	if size > 0 { // which spares the copies of a buffer that grows
		buffer := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
		_, err = buffer.ReadFrom(input)
		data = buffer.Bytes()
	} else {
		data, err = io.ReadAll(input)
	}
	if len(data) > maxInputSize {
		return nil, errTooLarge
	}
	return data, err
}

// sizeOf returns 0 where it is not known.
func sizeOf(input io.Reader) int64 {
	if file, ok := input.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			return info.Size()
		}
	}
	return 0
}
