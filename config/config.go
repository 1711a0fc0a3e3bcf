// Package config reads card files, and builds cards from them. docs/reference/card-file.md is the reference of the format.
package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"unicode/utf8"
	"weak"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// MaxFileSize is the most bytes that a card file may have. That is room for the largest card, in hex.
const MaxFileSize = 3 * card.MaxContent

// Definition is a valid card file. It is safe for concurrent use.
type Definition struct {
	// It keeps the text and not what was read from it, which is many times larger.
	name, source      string
	iccid, imsi       string
	model             string
	reader            Reader
	warnings, notices []string
	network           network
	euicc             *euiccParts // or nil
	// checked is the card that Parse built to check the file, until the first Build takes it.
	checked atomic.Pointer[card.Card]
	// reading is what Parse read, for an Export that comes before the garbage collector does.
	reading weak.Pointer[reading]
}

// Reader is where a card goes.
type Reader struct {
	// Address is the HOST:PORT of a vpcd slot, or "" for the next free one.
	Address string
	// Listen makes vsim wait there for the driver, instead of dialling it.
	Listen bool
}

// Parse reads a card file. Its error has a line "NAME:LINE: what is wrong; what to write" for each problem.
// The certificates and profiles of an eUICC are read from where the file names them, seen from NAME's directory.
func Parse(name string, data []byte) (*Definition, error) { return ParseWith(name, data, readPart) }

// ParseWith is Parse with another way to read the files that an eUICC's card file names.
func ParseWith(name string, data []byte, readFile func(path string) ([]byte, error)) (*Definition, error) {
	d, r, err := parse(name, data)
	if err == nil && !r.euicc.absent() {
		err = d.readParts(r, readFile)
	}
	if err != nil {
		return nil, err
	}
	d.finish(r)
	return d, nil
}

// parse reads the text alone.
func parse(name string, data []byte) (*Definition, *reading, error) {
	source, err := decodeText(name, data)
	if err != nil {
		return nil, nil, err
	}
	r, err := read(name, source)
	if err != nil {
		return nil, nil, err
	}
	if !utf8.Valid(data) {
		r.report.warnOfCodePage(r.document)
	}
	return &Definition{name: name, source: source, iccid: r.iccid, imsi: r.imsi, reader: r.reader}, r, nil
}

func (d *Definition) finish(r *reading) {
	d.warnings, d.notices = append(r.report.lines(r.report.warnings), d.warnings...), append(r.report.lines(r.report.notices), d.notices...)
	if d.network = (network{r.auth, r.msisdn, r.home}); r.model != nil {
		d.model = r.model.Name
	}
	d.checked.Store(r.card)
	d.reading = weak.Make(r)
}

// Load reads the card file at a path.
func Load(path string) (*Definition, error) {
	data, err := readStart(path)
	if errors.Is(err, syscall.EISDIR) {
		return nil, fmt.Errorf("%s is a directory; name one card file in it", path)
	} else if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// readStart reads enough of a file to tell that it is too large.
func readStart(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, MaxFileSize+1))
}

// readPart is readStart for a path that the user has not typed, where a pipe must not keep vsim waiting.
func readPart(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	return readStart(path)
}

// builtin is a subscriber of the test network 001/01 with the keys of TS 35.208 test set 1.
const builtin = `imsi: "001010000000001"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
`

// Builtin returns the card that vsim uses where it is given none.
func Builtin() *Definition {
	d, err := Parse("built-in", []byte(builtin))
	if err != nil {
		panic(fmt.Sprintf("the built-in card is invalid: %v", err))
	}
	return d
}

// BuiltinModel is Builtin as a card of a model, or for "" of none. Each model has an ICCID, and so a state, of its own.
func BuiltinModel(name string) (*Definition, error) {
	if name == "" {
		return Builtin(), nil
	}
	model := sysmocom.ByName(name)
	if model == nil {
		return nil, errors.New("must be " + sysmocom.Names())
	}
	iccid := deriveICCID(fmt.Sprintf("00101999999%04d", slices.Index(sysmocom.Models, model)))
	return Parse("built-in", fmt.Appendf(nil, "model: %s\niccid: %q\n%s", model.Name, iccid, builtin))
}

// Build returns a new card, as no terminal has touched it.
func (d *Definition) Build() (*card.Card, error) {
	if d.euicc == nil {
		return d.build()
	}
	o, err := d.Open(nil)
	if err != nil {
		return nil, err
	}
	return o.Card, nil
}

// build leaves an eUICC without its profiles.
func (d *Definition) build() (*card.Card, error) {
	if c := d.checked.Swap(nil); c != nil {
		return c, nil
	}
	r, err := read(d.name, d.source)
	if err != nil {
		return nil, err
	}
	return r.card, nil
}

// takeReading returns a reading that the caller may change. Its card may be in use elsewhere.
func (d *Definition) takeReading() (*reading, error) {
	if r := d.reading.Value(); r != nil && !r.taken.Swap(true) {
		return r, nil
	}
	return read(d.name, d.source)
}

// ICCID returns the number under which the card's state is stored. For an eUICC that is the EID.
func (d *Definition) ICCID() string { return d.iccid }

// IMSI returns the card's IMSI, or "" for a clone that has none.
func (d *Definition) IMSI() string { return d.imsi }

// Model returns the name of the physical card that this one is like, or "".
func (d *Definition) Model() string { return d.model }

// Reader returns where the card file wants the card.
func (d *Definition) Reader() Reader { return d.reader }

// Warnings lists, as "NAME:LINE: text", what is likely a mistake but still makes a card:
// a test may well want a service table that lies.
func (d *Definition) Warnings() []string { return d.warnings }

// Notices lists, in the same form, what is worth knowing about a card that is in order.
func (d *Definition) Notices() []string { return d.notices }
