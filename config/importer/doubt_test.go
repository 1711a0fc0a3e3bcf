package importer

import (
	"errors"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

func TestHeadingsInDoubt(t *testing.T) {
	const row = "\n<I1>;<K1>;<O1>;1234\n"
	for _, heading := range []string{"OP/OPc", "OPc/OP", "OP(c)", "OP (C)", "OP[c]", "OP/c", "OP or OPc", "OP_OPc", "op-opc (hex)", "OP (OPc)"} {
		t.Run(heading, func(t *testing.T) {
			fails(t, "IMSI;Ki;"+heading+";PIN"+row, "column C ("+heading+")", "--op-type")
			gives(t, "IMSI;Ki;"+heading+";PIN"+row, Options{OPType: "opc"}, first)
			gives(t, "IMSI;Ki;"+heading+";OP type\n<I1>;<K1>;<O1>;OP", Options{}, asOP)
		})
	}
	for _, heading := range []string{"Ki (enc)", "Ki [AES-128]", "Encrypted Ki", "EKI", "Ki_enc", "K (wrapped, hex)", "Ki (K4)", "Ki encrypted with TK"} {
		t.Run(heading, func(t *testing.T) {
			fails(t, "IMSI;"+heading+";OPc;PIN"+row, "column B ("+heading+")", "encrypted", "--plain-keys")
			gives(t, "IMSI;"+heading+";OPc;PIN"+row, Options{PlainKeys: true}, first)
			gives(t, "IMSI;"+heading+";OPc;Ki\n<I1>;<K2>;<O1>;<K1>", Options{}, first, "unknown columns: "+heading)
		})
	}
	for _, heading := range []string{"Ki (old)", "Ki (base64)", "Key (OTA)", "Ki (reversed)", "Ki (OPc)"} {
		t.Run(heading, func(t *testing.T) {
			fails(t, "IMSI;"+heading+";OPc;PIN"+row, "may change its meaning", "--column B=ki")
			gives(t, "IMSI;"+heading+";OPc;PIN"+row, Options{Columns: map[string]string{"B": "ki"}}, first)
		})
	}
	for _, header := range []string{"IMSI (15 digits);K (Ki);OPc [128-bit];PIN (4 digits)", "IMSI;Ki (not encrypted);OP_c (32 hex chars);PIN1 (user)"} {
		gives(t, header+row, Options{}, first, `"1234"`)
	}
}

var tableForms = []form{
	{"an IMPI without a domain", "IMSI,Ki,OPc,IMPI\n<I1>,<K1>,<O1>,a@lab.example", first, []string{`domain: "lab.example"`}},
	{"a remark like SQL", "IMSI,Ki,OPc,Note\n<I1>,<K1>,<O1>,insert into phone (slot 1)", first, nil},
	{"a second PIN", "IMSI,Ki,OPc,PIN (2)\n<I1>,<K1>,<O1>,1234", "", []string{"column D (PIN (2))"}},
	{"a PIN in hex", "IMSI,Ki,OPc,PIN1 (hex)\n<I1>,<K1>,<O1>,31323334", first, []string{`value: "1234"`}},
	{"a type that contradicts", "IMSI,Ki,OPc,OP_Type\n<I1>,<K1>,<O1>,op", "", []string{"the type is OP, but"}},
	{"a title about encryption", "All Ki values are encrypted\nIMSI,Ki,OPc\n<I1>,<K1>,<O1>", "", []string{"row 1 says", "--plain-keys"}},
	{"a transport key above", "Transport key,7\nIMSI,Ki,OPc\n<I1>,<K1>,<O1>", "", []string{"row 1 says"}},
	{"a transport key beside", "IMSI,Ki,OPc,Transport key\n<I1>,<K1>,<O1>,0\n<I2>,<K2>,<O2>,2", "", []string{"row 3: column D (Transport key) says"}},
	{"comments", "Name,IMSI,Ki,OPc\n//x,<I2>,<K2>,<O2>\n1,<I1>,<K1>,<O1>\n#2,<I2>,<K2>,<O2>\n,#<I2>,<K2>,<O2>\n-- y,<I2>,<K2>,<O2>", first, []string{"commented out: 4"}},
	{"numbered rows", "No,IMSI,Ki,OPc\n#1,<I1>,<K1>,<O1>\n#2,<I2>,<K2>,<O2>", both, nil},
	{"quotes that swallow a row", "IMSI,Ki,OPc,Note\n<I1>,<K1>,<O1>,\"spare\n<I2>,<K2>,<O2>,7\"", "", []string{"row 2, column D", "closes in row 3"}},
	{"a note of two lines", "IMSI,Ki,OPc,Note\n<I1>,<K1>,<O1>,\"spare,\nIMEI 350000000000006, left\"", first, nil},
	{"a ditto mark for a key", "IMSI,Ki,OPc\n<I1>,<K1>,<O1>\n<I2>,<K2>,\"", "", []string{"row 3, column C (OPc): the cell is a ditto mark"}},
	{"an unknown heading for the key", "IMSI,Geheim,OPc\n<I1>,<K1>,<O1>", "", []string{"column B (Geheim) seems to hold keys", "--column B=ki"}},
	{"keys in base64", "IMSI,Geheim,OPc\n<I1>,AAECAwQFBgcICQoLDA0ODw==,<O1>", "", []string{"column B (Geheim) seems to hold keys"}},
	{"no header", "<I1>,<K1>,<O1>\n", "", []string{"no row is a header"}},
	{"too many columns", strings.Repeat("x,", 2000) + "IMSI,Ki\n", "", []string{"limit of 1024 columns"}},
	{"too many lines", "IMSI,Ki\n" + strings.Repeat("\n", 13_000_000), "", []string{"limit of 12000000 lines"}},

	{"aligned in a mail", `Hi, here are the IMSI and Ki of both cards:

> Name        IMSI             PIN 1  Ki (hex)                             OPc                               PIN 2
> ----------  ---------------  -----  -----------------------------------  --------------------------------  -----
> Alice Doe   <I1>         00010203 04050607 08090a0b 0c0d0e1f  <O1>  4321
> Bob         <I2>  1111   <K2>     <O2>
> # Eve       999700000000109  1111   <K2>     <O2>

Best regards from the lab, tel. 030 1234567`, both, []string{"pin2:\n    value: \"4321\"", "pin1:\n    value: \"1111\"", "commented out: 1"}},
	{"from a PDF", "No. OPC IMSI PIN 1 Ki Note\n1 <O1> <I1> 1234 <K1> for the test phone\n2 <O2> <I2> 1234 <K2> x\nPage 1 of 1\n", both, nil},
	{"right-aligned", "           IMSI                               Ki                              OPc\n<I1> <K1> <O1>\n", first, nil},
	{"padded with tabs", "IMSI\t\tKi\t\t\t\t\tOPc\n<I1>\t<K1>\t<O1>\n", first, nil},
	{"not aligned", "IMSI PIN1 PIN2 Ki OPc\n<I1> 1234 <K1> <O1>\n", "", []string{"row 2", "not aligned"}},
	{"drawn", "+---+---+---+\n| imsi | ki | opc |\n+---+---+---+\n| <I1> | 0x<K1> | <O1> |\n+---+---+---+\n1 row in set\n", first, nil},
}

func TestTablesInDoubt(t *testing.T) { tryForms(t, tableForms) }

func TestOptionsThatSettle(t *testing.T) {
	gives(t, "Teilnehmer;Geheim;Code;K\n<I1>;<K1>;<O1>;x", Options{Columns: map[string]string{"teilnehmer": "IMSI", "B": "ki", "Code": "opc", "K": "ignore"}}, first)
	gives(t, labCase(t, "srslte-six-columns.csv"), Options{OPType: "opc"}, both)
	for want, options := range map[string]Options{
		"--op-type contradicts":        {OPType: "op"},
		`has no column "Z"`:            {Columns: map[string]string{"Z": "ki"}},
		"that vsim does not know":      {Columns: map[string]string{"B": "colour"}},
		"format must be one of card, ": {Format: "pdf"},
	} {
		if _, err := Read("in", strings.NewReader(expand("IMSI,Ki,OPc\n<I1>,<K1>,<O1>")), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func editedWorkbook(t *testing.T, table string, edit func(*excelize.File) error) string {
	t.Helper()
	file, err := excelize.OpenReader(strings.NewReader(workbook(t, expand(table))))
	must(t, err)
	must(t, edit(file))
	buffer, err := file.WriteToBuffer()
	must(t, err)
	return buffer.String()
}

// The table of workbook starts in B3.
func TestWorkbooksInDoubt(t *testing.T) {
	const table = "IMSI,Ki,OPc,PIN1,PIN2\n<I1>,<K1>,<O1>,0042\n<I2>,<K2>"
	merged := editedWorkbook(t, table, func(f *excelize.File) error {
		return errors.Join(f.MergeCell("Cards", "D4", "D9"), f.MergeCell("Cards", "E4", "F5"), f.MergeCell("Cards", "A1", "F1"))
	})
	result := gives(t, merged, Options{OPc: opc2}, first+"\n"+strings.Replace(second, opc2, opc1, 1))
	if got := strings.Count(joined(result), `"0042"`); got != 4 {
		t.Errorf("the merged PIN is in %d places", got)
	}

	formula := editedWorkbook(t, table, func(f *excelize.File) error { return f.SetCellFormula("Cards", "F4", "E4") })
	if _, err := Read("in", strings.NewReader(formula), Options{OPc: opc2}); err == nil ||
		!strings.Contains(err.Error(), "row 4, column F (PIN2): the cell is a formula without a stored value") {
		t.Errorf("a formula gives %v", err)
	}

	hidden := editedWorkbook(t, table, func(f *excelize.File) error {
		return errors.Join(f.SetSheetVisible("Cards", false), f.SetRowVisible("Cards", 5, false))
	})
	gives(t, hidden, Options{OPc: opc2}, both, `hidden sheet "Cards" is imported`, "rows that are hidden: 1")

	gives(t, workbook(t, labCase(t, "pysim-prog-write.csv")), Options{}, both)
}
