// Package batchfile reads the output file that a card maker sends with a batch: lines of "Key: value", of which Var_Out
// names the columns, and then a row for each card.
package batchfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/keyvalue"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
)

var varOut = regexp.MustCompile(`(?mi)^[ \t*"]*var[_ ]?out(_list)?[ \t]*[:=]`)

// Is says whether text is an output file.
func Is(text string) bool { return varOut.MatchString(text[:min(len(text), 64<<10)]) }

// maxLine is more than the most columns take.
const maxLine = 64 << 10

// A batch is one file of several that may be joined.
type batch struct {
	quantity string
	inputs   []string // the names under var_in_list
	columns  []string
	line     int // of Var_Out
	rows     []line
}

type line struct {
	number int
	text   string
}

// Read reads one file, or several that are joined.
func Read(text string, o subscriber.Options) (*subscriber.List, error) {
	l, b := &subscriber.List{}, &batch{}
	number := 0
	for text := range strings.Lines(text) {
		number++
		if text = strings.Trim(text, " \t\n\","); text == "" || strings.ContainsRune("*#", rune(text[0])) && !isHeaderLine(text) {
			if strings.HasPrefix(text, "#") && subscriber.HasKey(text) {
				l.Drop("the rows that are commented out")
			}
			continue
		}
		key, value, isPair := keyvalue.Cut(strings.ReplaceAll(strings.TrimLeft(text, "* "), ";", "/"))
		if isPair && b.rows != nil {
			if err := b.add(l, o); err != nil {
				return nil, err
			}
			b = &batch{}
		}
		switch {
		case len(b.columns) > sheet.MaxColumns:
			return nil, fmt.Errorf("line %d: Var_Out names more than the limit of %d columns", b.line, sheet.MaxColumns)
		case isPair && table.SaysEncrypted(text) && !o.PlainKeys:
			return nil, fmt.Errorf("line %d (%s) says that %s", number, strings.Join(strings.FieldsFunc(key, unicode.IsDigit), ""), subscriber.Encrypted)
		case isPair:
			b.setting(l, number, strings.ToLower(key), value)
		case b.line > 0 && (len(b.columns) == 0 || b.rows == nil && !table.HasLongNumber(text) && strings.Contains(text, "/")):
			b.columns = append(b.columns, names(text)...)
		case b.line > 0 && len(b.rows) <= subscriber.MaxRecords:
			b.rows = append(b.rows, line{number, text})
		case subscriber.HasKey(text):
			return nil, fmt.Errorf("line %d holds a key, but no Var_Out line above it names the columns", number)
		}
	}
	if b.line == 0 && len(l.Records) == 0 {
		return nil, errors.New("no Var_Out line names the columns")
	}
	return l, b.add(l, o)
}

// isHeaderLine is for the makers who put a star before every line of the header.
func isHeaderLine(text string) bool {
	return text[0] == '*' && len(text) > 8 && strings.Contains(text, ":") && (varOut.MatchString(text) || table.SaysEncrypted(text))
}

var withoutGaps = strings.NewReplacer("_", "", " ", "")

func (b *batch) setting(l *subscriber.List, number int, key, value string) {
	switch key = withoutGaps.Replace(key); {
	case key == "quantity":
		b.quantity = value
	case strings.HasPrefix(key, "algo") && !strings.Contains(strings.ToLower(value), "milenage"):
		l.Drop("the algorithm that the header names; the cards have Milenage unless a column or --algorithm says otherwise")
	case key == "varinlist":
		b.inputs = []string{}
	case key == "varout" || key == "varoutlist":
		b.line, b.columns = number, append(b.columns, names(value)...)
	case b.inputs != nil && b.line == 0 && len(b.inputs) < sheet.MaxColumns:
		b.inputs = append(b.inputs, key)
	}
}

func names(list string) []string {
	list = list[:min(len(list), maxLine)]
	all := strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune("/,;\t", r) })
	if len(all) == 1 {
		return strings.Fields(list)
	}
	for i := range all {
		all[i] = strings.TrimSpace(all[i])
	}
	return all
}

func cells(text string) []string {
	text = text[:min(len(text), maxLine)]
	if at := strings.IndexAny(text, ",;/|"); at >= 0 && table.HasLongNumber(text) {
		return strings.Split(strings.ReplaceAll(strings.TrimRight(text, text[at:at+1]), `"`, ""), text[at:at+1])
	}
	return strings.Fields(text)
}

func (b *batch) has(name string) int {
	return slices.IndexFunc(b.columns, func(c string) bool { return strings.EqualFold(withoutGaps.Replace(c), name) })
}

func (b *batch) add(l *subscriber.List, o subscriber.Options) error {
	if b.rows == nil {
		return nil
	}
	first := cells(b.rows[0].text)
	// Some makers repeat the input variables in each row, and list only the others in Var_Out.
	if b.has("imsi") < 0 && len(first) == len(b.inputs)+len(b.columns) {
		b.columns = append(b.inputs, b.columns...)
	}
	if at := b.has("sernb"); at >= 0 && at < len(first) && b.has("iccid") < 0 && iccid.MatchString(first[at]) {
		b.columns[at] = "ICCID"
	}
	header, err := sheet.NewRow(b.line, b.columns)
	if err != nil {
		return err
	}
	before := len(l.Records)
	if err := table.Add(l, "", header, b.each, o); err != nil {
		return err
	}
	for _, r := range l.Records[before:] {
		decode(l, r)
	}
	if stated, err := strconv.Atoi(strings.Trim(b.quantity, "/, ")); err == nil && stated != len(l.Records)-before {
		l.Notef("Quantity is %d, but the batch has %d rows", stated, len(l.Records)-before)
	}
	return nil
}

func (b *batch) each(yield func(sheet.Row, error) bool) {
	for _, line := range b.rows {
		texts := cells(line.text)
		row, err := sheet.NewRow(line.number, texts)
		row.Spaced, row.Uneven = true, len(texts) != len(b.columns)
		if (err != nil || len(row.Cells) > 0) && !yield(row, err) {
			return
		}
	}
}

var (
	iccid      = regexp.MustCompile(`^(89|98)[\dFf]{16,18}$`)
	storedIMSI = regexp.MustCompile(`^08\d9\d{14}$`)
)

// decode takes the values that a maker has written as the card stores them. None of those is valid as it stands.
func decode(l *subscriber.List, r *subscriber.Record) {
	v := &r.Values
	if storedIMSI.MatchString(v[subscriber.IMSI]) {
		v[subscriber.IMSI] = swapped(v[subscriber.IMSI][2:])[1:]
	}
	if number := v[subscriber.ICCID]; len(number) == 20 && strings.HasPrefix(number, "98") {
		if v[subscriber.ICCID] = swapped(number); r == l.Records[0] {
			l.Notef("the ICCIDs start with 98, so their digits are taken as swapped in pairs, as in EF.ICCID")
		}
	}
	for _, f := range []subscriber.Field{subscriber.PIN1, subscriber.PUK1, subscriber.PIN2, subscriber.PUK2} {
		if digits, ok := table.DecodePIN(v[f]); ok && len(v[f]) == 16 {
			v[f] = digits
		}
	}
}

func swapped(digits string) string {
	pairs := []byte(digits)
	for pair := range slices.Chunk(pairs, 2) {
		slices.Reverse(pair)
	}
	return string(pairs)
}
