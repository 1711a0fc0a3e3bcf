package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/sheet"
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
		if err != nil || seen > maxPreamble {
			break
		}
		if isComment(row) {
			continue
		}
		seen++
		for index := -userDBIMSI + 1; index < len(row.Cells); index++ {
			kind := strings.ToLower(row.Cell(index).Text)
			if (kind == "op" || kind == "opc") && longNumber.MatchString(row.Cell(index+userDBIMSI).Text) {
				auth := strings.ToLower(row.Cell(index + userDBAuth).Text)
				return index, auth == "mil" || auth == "xor" || len(row.Cells) > index+5
			}
		}
	}
	return -1, false
}

func isUserDB(rows sheet.Rows) bool {
	index, _ := userDBTypeColumn(rows)
	return index >= 0
}

func readUserDB(rows sheet.Rows) (source, error) {
	at, hasAuth := userDBTypeColumn(rows)
	label := func(offset int, name string) string {
		return fmt.Sprintf("column %s (%s)", sheet.ColumnName(at+offset), name)
	}
	where := labels{
		algorithm: label(userDBAuth, "Auth"), imsi: label(userDBIMSI, "IMSI"), key: label(userDBKey, "Key"),
		opType: label(userDBType, "OP_Type"), op: label(userDBCode, "OP"), opc: label(userDBCode, "OPc"), amf: label(userDBAMF, "AMF"),
	}
	l := &list{format: SrsRAN}
	exportedCard := ""
	for row, err := range rows {
		if err != nil {
			return nil, err
		}
		if text, ok := strings.CutPrefix(row.Cells[0].Text, userDBCardPrefix); ok {
			exportedCard = text
		}
		if isComment(row) || isWordsOnly(row) {
			continue
		}
		e := &entry{place: fmt.Sprintf("row %d", row.Number), labels: &where}
		e.values[wholeCard], exportedCard = exportedCard, ""
		if hasAuth {
			e.setCell(algorithm, row.Cell(at+userDBAuth))
		}
		if number, ok := strings.CutPrefix(row.Cells[0].Text, userDBNamePrefix); ok && isDigits(number) {
			e.setCell(iccid, sheet.Cell{Text: number, Literal: true})
		}
		e.setCell(imsi, row.Cell(at+userDBIMSI))
		e.setCell(key, row.Cell(at+userDBKey))
		e.setCell(amf, row.Cell(at+userDBAMF))
		e.setCell(opType, row.Cell(at+userDBType))
		e.setCell(op, row.Cell(at+userDBCode))
		e.applyOPType()
		if err := l.add(e); err != nil {
			return nil, err
		}
	}
	checkDamage(l.entries)
	return l, nil
}
