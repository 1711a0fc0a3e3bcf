package table

import (
	"math/big"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// A spreadsheet takes a cell of digits for a number: it drops leading zeros, keeps 15 digits, and saves a long one
// with an exponent. What is left often looks valid, and would make a card that fails for no visible reason.

const keptDigits = 15

const (
	restore   = "go back to the original list, and format the column as text before the values enter it"
	orConfirm = restore + "; if the value is right, put an apostrophe before it"
)

var (
	exponent = regexp.MustCompile(`^\d+([.,]\d+[eE][+-]?|[eE][+-])\d+$`)
	fraction = regexp.MustCompile(`^\d+[.,]0{1,2}$`)
)

// numeric lists the fields that can consist of digits alone.
var numeric = []subscriber.Field{subscriber.IMSI, subscriber.ICCID, subscriber.MCC, subscriber.MNC, subscriber.MSISDN, subscriber.ACC, subscriber.K, subscriber.OP, subscriber.OPc, subscriber.AMF, subscriber.PIN1, subscriber.PUK1, subscriber.PIN2, subscriber.PUK2, subscriber.ADM1}

// SetCell gives a record the value of a cell.
func SetCell(e *subscriber.Record, f subscriber.Field, cell sheet.Cell) {
	e.Values[f] = withoutFraction(cell.Text)
	switch cell.Text {
	case "=":
		if cell.Uncomputed {
			e.Fail(f, "the cell is a formula without a stored value; open the workbook in a spreadsheet program, and save it")
		}
	case `"`, `""`, "〃", "”", "„":
		e.Fail(f, "the cell is a ditto mark; write the value out")
	}
	if cell.Literal {
		e.Literal.Add(f)
	}
}

// withoutFraction is for the programs that read a column as floating point, and write 1234 back as 1234.0.
func withoutFraction(text string) string {
	if at := strings.IndexAny(text, ".,"); at >= 0 && fraction.MatchString(text) {
		return text[:at]
	}
	return text
}

// CheckDamage fails the entries of one table that hold a value which a spreadsheet has destroyed.
func CheckDamage(entries []*subscriber.Record) {
	for _, f := range numeric {
		c := surveyColumn(entries, f)
		for i, e := range entries {
			switch value := e.Values[f]; {
			case strings.ContainsAny(value, ".,+-") && exponent.MatchString(value):
				e.Fail(f, "a spreadsheet has turned the value into a number with an exponent, and its digits are lost; %s", restore)
			case !subscriber.IsDigits(value) || value[0] == '0' && len(value) > 1 || e.Literal.Has(f):
			case c.lostZeros(value):
				e.Fail(f, "the value has %d digits, so a spreadsheet seems to have dropped its leading zeros; %s", len(value), orConfirm)
			case c.rounded(value) && !inSequence(entries, i, f):
				e.Fail(f, "the value is all zeros after digit %d, so a spreadsheet seems to have rounded it; %s", keptDigits, orConfirm)
			}
		}
	}
}

// A column is what the values of one field say about each other.
type column struct {
	field subscriber.Field
	// usualLength is that of more than half of the values, or 0.
	usualLength int
	// keepsZeros says that some value starts with a zero.
	keepsZeros bool
	// longValues holds the ICCIDs that have more digits than a spreadsheet keeps.
	longValues map[string]bool
}

func surveyColumn(entries []*subscriber.Record, f subscriber.Field) column {
	c := column{field: f, longValues: map[string]bool{}}
	lengths := map[int]int{}
	for _, e := range entries {
		value := e.Values[f]
		if lengths[len(value)]++; lengths[len(value)] > len(entries)/2 {
			c.usualLength = len(value)
		}
		c.keepsZeros = c.keepsZeros || strings.HasPrefix(value, "0")
		if f == subscriber.ICCID && significant(value) > keptDigits {
			c.longValues[value] = true
		}
	}
	return c
}

func significant(digits string) int { return len(strings.TrimRight(digits, "0")) }

// lostZeros judges digits that do not start with a zero.
func (c column) lostZeros(value string) bool {
	switch c.field {
	case subscriber.IMSI:
		// No MCC starts with 1 (ITU-T E.212), so that is what is left of the test network's 001.
		return len(value) < 14 || len(value) == 14 && value[0] == '1'
	case subscriber.PIN1, subscriber.PIN2:
		return len(value) < 4 || len(value) == c.usualLength-1 && !c.keepsZeros
	case subscriber.PUK1, subscriber.PUK2, subscriber.ADM1:
		return len(value) < 8
	case subscriber.ACC, subscriber.AMF:
		return len(value) < 4
	}
	return false
}

// rounded has to spare the ICCIDs that end in zeros by right, of which a long list has several.
func (c column) rounded(value string) bool {
	if len(value) <= keptDigits+1 || significant(value) > keptDigits {
		return false
	}
	switch c.field {
	case subscriber.ICCID:
		hasSuccessor := c.longValues[value[:len(value)-1]+"1"]
		return !hasSuccessor && (len(c.longValues) == 0 || !passesLuhn(value))
	case subscriber.K, subscriber.OP, subscriber.OPc:
		return significant(value) > keptDigits/2 // spares test keys such as 1000...0
	}
	return false
}

// inSequence says that a value lies between close neighbours in the rows around it, as when a serial number carries.
func inSequence(entries []*subscriber.Record, i int, f subscriber.Field) bool {
	if i == 0 || i == len(entries)-1 {
		return false
	}
	var numbers [3]big.Int
	for n := range numbers {
		if _, ok := numbers[n].SetString(entries[i-1+n].Values[f], 10); !ok {
			return false
		}
	}
	const near = 200 // ten serial numbers either way, with their check digits
	before, value, after := &numbers[0], &numbers[1], &numbers[2]
	return before.Cmp(value) < 0 && value.Cmp(after) < 0 && new(big.Int).Sub(after, before).Cmp(big.NewInt(near)) <= 0
}

// passesLuhn checks the last digit of an ICCID (ITU-T E.118).
func passesLuhn(digits string) bool {
	last := len(digits) - 1
	return digits[last] == naa.CheckDigit(digits[:last])
}
