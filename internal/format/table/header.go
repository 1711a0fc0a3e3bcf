package table

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// headings maps a column's heading, in lower case and without punctuation, to its field.
var headings = map[string]subscriber.Field{
	"imsi": subscriber.IMSI, "iccid": subscriber.ICCID, "mcc": subscriber.MCC, "mnc": subscriber.MNC, "msisdn": subscriber.MSISDN, "acc": subscriber.ACC,
	"ki": subscriber.K, "k": subscriber.K, "key": subscriber.K, "op": subscriber.OP, "opc": subscriber.OPc, "opopc": subscriber.OP, "optype": subscriber.OPType,
	"amf": subscriber.AMF, "algorithm": subscriber.Algorithm, "auth": subscriber.Algorithm,
	"pin1": subscriber.PIN1, "pin": subscriber.PIN1, "puk1": subscriber.PUK1, "puk": subscriber.PUK1, "pin2": subscriber.PIN2, "puk2": subscriber.PUK2,
	"adm1": subscriber.ADM1, "adm": subscriber.ADM1, "pinadm": subscriber.ADM1, "pinadmhex": subscriber.ADM1,
	"impi": subscriber.IMPI, "impu": subscriber.IMPU, "domain": subscriber.Domain, "imshdomain": subscriber.Domain,
}

// MaxPreamble is how many filled rows may stand above the header.
const MaxPreamble = 100

// remark matches what people add to a heading: "Ki (hex)".
var remark = regexp.MustCompile(`\(.*\)|\[.*\]`)

// maxHeading spares the search for a header from reading a whole line, which is one cell under the wrong delimiter.
const maxHeading = 1024

func fieldOf(heading string) subscriber.Field {
	if len(heading) > maxHeading {
		return subscriber.None
	}
	name := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, remark.ReplaceAllString(heading, ""))
	if strings.TrimRight(name, "0123456789") == "impu" {
		return subscriber.IMPU
	}
	return headings[name]
}

// likeness says how much a row looks like a header.
type likeness uint8

const (
	noHeader likeness = iota
	// partialHeader names the IMSI alone, or two other things of a card. It earns a better message than "unknown format".
	partialHeader
	// fullHeader names the IMSI and something else of a card.
	fullHeader
)

// findHeader returns the first of the likeliest rows.
func findHeader(rows sheet.Rows) (header sheet.Row, score likeness) {
	seen := 0
	for row, err := range rows {
		if seen++; err != nil || seen > MaxPreamble+1 {
			break
		}
		known, hasIMSI := 0, false
		for _, cell := range row.Cells {
			if f := fieldOf(cell.Text); f != subscriber.None {
				known, hasIMSI = known+1, hasIMSI || f == subscriber.IMSI
			}
		}
		switch {
		case hasIMSI && known >= 2:
			return row, fullHeader
		case score == noHeader && (hasIMSI || known >= 2):
			header, score = row, partialHeader
		}
	}
	return header, score
}

// bestHeader tries each delimiter.
func bestHeader(text string) (best sheet.Rows, header sheet.Row, score likeness) {
	for _, delimiter := range sheet.Delimiters(text) {
		rows := sheet.Split(text, delimiter)
		if row, likeness := findHeader(rows); likeness > score {
			best, header, score = rows, row, likeness
		}
	}
	return best, header, score
}

// FullHeader returns the first row that names the IMSI and something else of a card.
func FullHeader(rows sheet.Rows) (sheet.Row, bool) {
	header, score := findHeader(rows)
	return header, score == fullHeader
}

// IsText says whether text has a header.
func IsText(text string) bool {
	_, _, score := bestHeader(text)
	return score > noHeader
}

// ReadText reads delimited text.
func ReadText(text string, _ subscriber.Options) (*subscriber.List, error) {
	rows, header, score := bestHeader(text)
	if score == noHeader {
		return nil, errors.New("no row is a header that names an IMSI column; add one")
	}
	l := &subscriber.List{}
	return l, addTable(l, "", header, rows)
}

// ReadWorkbook takes every sheet that has a header.
func ReadWorkbook(data []byte, _ subscriber.Options) (*subscriber.List, error) {
	book, err := sheet.OpenWorkbook(data)
	if err != nil {
		return nil, err
	}
	defer book.Close()
	l := &subscriber.List{}
	headers, best := map[string]sheet.Row{}, partialHeader
	scores := map[string]likeness{}
	for _, name := range book.Sheets() {
		headers[name], scores[name] = findHeader(book.Rows(name))
		best = max(best, scores[name])
	}
	tables := 0
	for _, name := range book.Sheets() {
		if scores[name] < best {
			l.Notef("sheet %q has no header with an IMSI column; ignored", name)
			continue
		}
		tables++
		if err := addTable(l, fmt.Sprintf("sheet %q, ", name), headers[name], book.Rows(name)); err != nil {
			return nil, err
		}
	}
	if tables == 0 {
		return nil, errors.New("no sheet has a header that names an IMSI column; add one")
	}
	return l, nil
}
