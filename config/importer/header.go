package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/vsim-project/vsim/internal/format/sheet"
)

// headings maps a column's heading, in lower case and without punctuation, to its field.
var headings = map[string]field{
	"imsi": imsi, "iccid": iccid, "mcc": mcc, "mnc": mnc, "msisdn": msisdn, "acc": acc,
	"ki": key, "k": key, "key": key, "op": op, "opc": opc, "opopc": op, "optype": opType,
	"amf": amf, "algorithm": algorithm, "auth": algorithm,
	"pin1": pin1, "pin": pin1, "puk1": puk1, "puk": puk1, "pin2": pin2, "puk2": puk2,
	"adm1": adm1, "adm": adm1, "pinadm": adm1, "pinadmhex": adm1,
	"impi": impi, "impu": impu, "domain": domain, "imshdomain": domain,
}

// maxPreamble is how many filled rows may stand above the header.
const maxPreamble = 100

// remark matches what people add to a heading: "Ki (hex)".
var remark = regexp.MustCompile(`\(.*\)|\[.*\]`)

// maxHeading spares the search for a header from reading a whole line, which is one cell under the wrong delimiter.
const maxHeading = 1024

func fieldOf(heading string) field {
	if len(heading) > maxHeading {
		return noField
	}
	name := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, remark.ReplaceAllString(heading, ""))
	if strings.TrimRight(name, "0123456789") == "impu" {
		return impu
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
		if seen++; err != nil || seen > maxPreamble+1 {
			break
		}
		known, hasIMSI := 0, false
		for _, cell := range row.Cells {
			if f := fieldOf(cell.Text); f != noField {
				known, hasIMSI = known+1, hasIMSI || f == imsi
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

var errUnknownFormat = errors.New("unknown format; vsim imports tables with a header that names an IMSI column (CSV or .xlsx), " +
	"srsRAN's user_db.csv, Open5GS and PyHSS JSON, UERANSIM's UE file, and pySim-shell's export and fsdump")

func readDelimited(text string) (source, error) {
	var (
		bestRows   sheet.Rows
		bestHeader sheet.Row
		bestScore  likeness
	)
	for _, delimiter := range sheet.Delimiters(text) {
		rows := sheet.Split(text, delimiter)
		header, score := findHeader(rows)
		// srsRAN's comments name columns too.
		if (score < fullHeader || isComment(header)) && isUserDB(rows) {
			return readUserDB(rows)
		}
		if score > bestScore {
			bestRows, bestHeader, bestScore = rows, header, score
		}
	}
	if bestRows == nil {
		return nil, errUnknownFormat
	}
	l := &list{format: CSV}
	return l, l.addTable("", bestHeader, bestRows)
}

// readWorkbook takes every sheet that has a header.
func readWorkbook(data []byte) (source, error) {
	book, err := sheet.OpenWorkbook(data)
	if err != nil {
		return nil, err
	}
	defer book.Close()
	l := &list{format: XLSX}
	headers, best := map[string]sheet.Row{}, partialHeader
	scores := map[string]likeness{}
	for _, name := range book.Sheets() {
		headers[name], scores[name] = findHeader(book.Rows(name))
		best = max(best, scores[name])
	}
	tables := 0
	for _, name := range book.Sheets() {
		if scores[name] < best {
			l.notef("sheet %q has no header with an IMSI column; ignored", name)
			continue
		}
		tables++
		if err := l.addTable(fmt.Sprintf("sheet %q, ", name), headers[name], book.Rows(name)); err != nil {
			return nil, err
		}
	}
	if tables == 0 {
		return nil, errors.New("no sheet has a header that names an IMSI column; add one")
	}
	return l, nil
}
