// Package srsran reads and writes the user_db.csv of srsRAN's EPC, and reads srsUE's ue.conf.
package srsran

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
)

// namePrefix is how `vsim export` puts the ICCID, which has no column, into the name.
const namePrefix = "iccid-"

// UserDB is user_db.csv, which has no header. Its rows are Name, Auth, IMSI, Key, OP_Type, OP/OPc, AMF, SQN, QCI and
// IP_alloc. Those of srsLTE 18 lack Auth and IP_alloc, and the first releases had Name, IMSI, Key, OP, AMF and SQN.
var UserDB table.Headerless = func(row sheet.Row, o subscriber.Options) *table.Layout {
	for imsi := 1; imsi+2 < len(row.Cells); imsi++ {
		if !table.HasLongNumber(row.Cell(imsi).Text) {
			continue
		}
		if kind := strings.ToLower(row.Cell(imsi + 2).Text); kind == "op" || kind == "opc" {
			auth := strings.ToLower(row.Cell(imsi - 1).Text)
			return typedLayout(imsi, auth == "mil" || auth == "xor" || len(row.Cells) > imsi+7)
		}
		if isEarly(row, imsi) {
			return earlyLayout(imsi, o)
		}
	}
	return nil
}

func typedLayout(imsi int, hasAuth bool) *table.Layout {
	layout := &table.Layout{
		Columns: []table.Column{
			{Field: subscriber.IMSI, Index: imsi, Heading: "IMSI"},
			{Field: subscriber.K, Index: imsi + 1, Heading: "Key"},
			{Field: subscriber.OPType, Index: imsi + 2, Heading: "OP_Type"},
			{Field: subscriber.OP, Index: imsi + 3, Heading: "OP"},
			{Field: subscriber.AMF, Index: imsi + 4, Heading: "AMF"},
			{Field: subscriber.SQN, Index: imsi + 5, Heading: "SQN"},
		},
		Finish: func(_ *subscriber.List, r *subscriber.Record, row sheet.Row) {
			if number, ok := strings.CutPrefix(row.Cells[0].Text, namePrefix); ok && subscriber.IsDigits(number) {
				table.SetCell(r, subscriber.ICCID, sheet.Cell{Text: number, Literal: true})
			}
			r.ApplyOPType()
		},
	}
	if hasAuth {
		layout.Columns = append(layout.Columns, table.Column{Field: subscriber.Algorithm, Index: imsi - 1, Heading: "Auth"})
	}
	return layout
}

var amfCell = regexp.MustCompile(`^[[:xdigit:]]{1,4}(\.0+(E\+\d+)?)?$`)

// isEarly wants the whole shape, since nothing in such a row names the format.
func isEarly(row sheet.Row, imsi int) bool {
	return len(row.Cells) <= imsi+5 && len(row.Cell(imsi).Text) <= 24 && row.Cell(imsi-1).Text != "" && row.Cell(imsi-2).Text == "" &&
		subscriber.HasKey(row.Cell(imsi+1).Text) && subscriber.HasKey(row.Cell(imsi+2).Text) && amfCell.MatchString(row.Cell(imsi+3).Text)
}

func earlyLayout(imsi int, o subscriber.Options) *table.Layout {
	layout := &table.Layout{
		Columns: []table.Column{
			{Field: subscriber.IMSI, Index: imsi, Heading: "IMSI"},
			{Field: subscriber.K, Index: imsi + 1, Heading: "Key"},
			{Field: subscriber.OP, Index: imsi + 2, Heading: "OP"},
			{Field: subscriber.AMF, Index: imsi + 3, Heading: "AMF"},
			{Field: subscriber.SQN, Index: imsi + 4, Heading: "SQN"},
		},
		Finish: func(_ *subscriber.List, r *subscriber.Record, _ sheet.Row) {
			r.Values[subscriber.OPType] = cmp.Or(o.OPType, "op")
			r.ApplyOPType()
		},
	}
	if o.OPType == "" {
		layout.Note = "column " + sheet.ColumnName(imsi+2) + " is taken as OP, as early srsLTE takes it; give --op-type opc if it holds OPc"
	}
	return layout
}
