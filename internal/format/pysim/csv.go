package pysim

import (
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
)

// WrittenCSV is what pySim-prog's --write-csv appends to a file: name, iccid, mcc, mnc, imsi, smsp, ki and opc,
// without a header.
var WrittenCSV table.Headerless = func(row sheet.Row, _ subscriber.Options) *table.Layout {
	isCode := func(index int) bool {
		code := strings.TrimSuffix(row.Cell(index).Text, ".0")
		return subscriber.IsDigits(code) && len(code) <= 3
	}
	for at := 0; at+6 < len(row.Cells) && row.Cell(at-1).Text == ""; at++ {
		if len(row.Cells) > at+8 || !isCode(at+2) || !isCode(at+3) || !table.HasLongNumber(row.Cell(at+4).Text) || !subscriber.HasKey(row.Cell(at+6).Text) {
			continue
		}
		return &table.Layout{
			Columns: []table.Column{
				{Field: subscriber.ICCID, Index: at + 1, Heading: "iccid"},
				{Field: subscriber.MCC, Index: at + 2, Heading: "mcc"},
				{Field: subscriber.MNC, Index: at + 3, Heading: "mnc"},
				{Field: subscriber.IMSI, Index: at + 4, Heading: "imsi"},
				{Field: subscriber.K, Index: at + 6, Heading: "ki"},
				{Field: subscriber.OPc, Index: at + 7, Heading: "opc"},
			},
			Finish: func(l *subscriber.List, _ *subscriber.Record, row sheet.Row) {
				if row.Cell(at).Text != "" {
					l.Drop("the operator's name")
				}
				if strings.Trim(row.Cell(at+5).Text, "fF") != "" {
					l.Drop("the SMS parameters (smsp)")
				}
			},
		}
	}
	return nil
}
