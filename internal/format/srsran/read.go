// Package srsran reads and writes the user_db.csv of srsRAN's EPC.
package srsran

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
)

// srsRAN's user_db.csv has no header. Its rows are Name, Auth, IMSI, Key, OP_Type, OP/OPc, AMF, SQN, QCI and
// IP_alloc; those of srsLTE 18 lack Auth and IP_alloc. Columns are counted from OP_Type, which both have.
const (
	userDBAuth = iota - 3
	userDBIMSI
	userDBKey
	userDBType
	userDBCode
	userDBAMF
)

// `vsim export` puts what the format has no column for into the name, and into a comment above the row.
const (
	userDBNamePrefix = "iccid-"
	userDBCardPrefix = "#vsim_card:"
)

// isComment also takes the pieces of a comment that a spreadsheet has moved to the right.
func isComment(row sheet.Row) bool {
	first := slices.IndexFunc(row.Cells, func(c sheet.Cell) bool { return c.Text != "" })
	return strings.HasPrefix(strings.TrimLeft(row.Cells[first].Text, `"`), "#")
}

// userDBTypeColumn finds OP_Type in the first subscriber's row, or returns -1.
func userDBTypeColumn(rows sheet.Rows) (index int, hasAuth bool) {
	seen := 0
	for row, err := range rows {
		if err != nil || seen > table.MaxPreamble {
			break
		}
		if isComment(row) {
			continue
		}
		seen++
		for index := -userDBIMSI + 1; index < len(row.Cells); index++ {
			kind := strings.ToLower(row.Cell(index).Text)
			if (kind == "op" || kind == "opc") && table.HasLongNumber(row.Cell(index+userDBIMSI).Text) {
				auth := strings.ToLower(row.Cell(index + userDBAuth).Text)
				return index, auth == "mil" || auth == "xor" || len(row.Cells) > index+5
			}
		}
	}
	return -1, false
}

// findRows splits text at the delimiter that makes a user_db.csv of it, or returns nil.
func findRows(text string) sheet.Rows {
	for _, delimiter := range sheet.Delimiters(text) {
		rows := sheet.Split(text, delimiter)
		if index, _ := userDBTypeColumn(rows); index < 0 {
			continue
		}
		// srsRAN's comments name columns too.
		if header, ok := table.FullHeader(rows); !ok || isComment(header) {
			return rows
		}
	}
	return nil
}

// Is says whether text is a user_db.csv.
func Is(text string) bool { return findRows(text) != nil }

// Read reads a user_db.csv.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	rows := findRows(text)
	if rows == nil {
		return nil, errors.New("no row has an IMSI, a key, and op or opc")
	}
	at, hasAuth := userDBTypeColumn(rows)
	label := func(offset int, name string) string {
		return fmt.Sprintf("column %s (%s)", sheet.ColumnName(at+offset), name)
	}
	where := subscriber.Labels{
		subscriber.Algorithm: label(userDBAuth, "Auth"), subscriber.IMSI: label(userDBIMSI, "IMSI"), subscriber.K: label(userDBKey, "Key"),
		subscriber.OPType: label(userDBType, "OP_Type"), subscriber.OP: label(userDBCode, "OP"), subscriber.OPc: label(userDBCode, "OPc"), subscriber.AMF: label(userDBAMF, "AMF"),
	}
	l := &subscriber.List{}
	exportedCard := ""
	for row, err := range rows {
		if err != nil {
			return nil, err
		}
		if text, ok := strings.CutPrefix(row.Cells[0].Text, userDBCardPrefix); ok {
			exportedCard = text
		}
		if isComment(row) || table.IsWordsOnly(row) {
			continue
		}
		e := &subscriber.Record{Place: fmt.Sprintf("row %d", row.Number), Labels: &where}
		e.Values[subscriber.WholeCard], exportedCard = exportedCard, ""
		if hasAuth {
			table.SetCell(e, subscriber.Algorithm, row.Cell(at+userDBAuth))
		}
		if number, ok := strings.CutPrefix(row.Cells[0].Text, userDBNamePrefix); ok && subscriber.IsDigits(number) {
			table.SetCell(e, subscriber.ICCID, sheet.Cell{Text: number, Literal: true})
		}
		table.SetCell(e, subscriber.IMSI, row.Cell(at+userDBIMSI))
		table.SetCell(e, subscriber.K, row.Cell(at+userDBKey))
		table.SetCell(e, subscriber.AMF, row.Cell(at+userDBAMF))
		table.SetCell(e, subscriber.OPType, row.Cell(at+userDBType))
		table.SetCell(e, subscriber.OP, row.Cell(at+userDBCode))
		e.ApplyOPType()
		if err := l.Add(e); err != nil {
			return nil, err
		}
	}
	table.CheckDamage(l.Records)
	return l, nil
}
