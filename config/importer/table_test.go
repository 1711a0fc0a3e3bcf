package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// workbook has a cover sheet, and the table under a title, away from the corner.
func workbook(tb testing.TB, table string) string {
	tb.Helper()
	file := excelize.NewFile()
	must(tb, file.SetCellStr("Sheet1", "A1", "Delivery note"))
	_, err := file.NewSheet("Cards")
	must(tb, err)
	must(tb, file.SetCellStr("Cards", "A1", "Batch 7"))
	for i, line := range strings.Split(table, "\n") {
		must(tb, file.SetSheetRow("Cards", fmt.Sprint("B", i+3), new(strings.Split(line, ","))))
	}
	buffer, err := file.WriteToBuffer()
	must(tb, err)
	return buffer.String()
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	clean := sample(t, "vendor.csv")
	header, rows, _ := strings.Cut(clean, "\n")
	encode := func(e encoding.Encoding, text string) string {
		encoded, err := e.NewEncoder().String(text)
		must(t, err)
		return encoded
	}
	eachCell := func(form string) string { return regexp.MustCompile(`[^,\n]+`).ReplaceAllString(clean, form) }
	var reversed string
	for line := range strings.Lines(clean) {
		cells := strings.Split(strings.TrimSpace(line), ",")
		slices.Reverse(cells)
		reversed += strings.Join(cells, ",") + "\n"
	}
	for name, text := range map[string]string{
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16 with tabs": encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(clean)),
		"Windows-1252":     encode(charmap.Windows1252, clean),
		"semicolons":       strings.ReplaceAll(clean, ",", ";"),
		"sep line":         "sep=~\n" + strings.ReplaceAll(clean, ",", "~"),
		"title":            "\"Order 20240117; IMSI and Ki, 2\" pcs\nIMSI\n\n" + clean,
		"empty rows":       "\n,,,\n" + strings.ReplaceAll(clean, "\n", "\n,,,\n\n"),
		"empty columns":    "," + strings.NewReplacer(",", ",,", "\n", ",,\n,").Replace(clean),
		"padding":          eachCell("  $0\u00a0"),
		"padded quotes":    eachCell(` "$0" `),
		"apostrophes":      eachCell("'$0"),
		"formula quotes":   eachCell(`="$0"`),
		"column order":     reversed,
		"other headings":   strings.NewReplacer("Ki", "K (hex)", "ADM1", "pin_adm", "PIN1", "Pin 1", "IMSI", "#imsi").Replace(header) + "\n" + rows,
		"repeated header":  header + "\n" + strings.Replace(rows, "\n", "\n"+header+"\n", 1),
		"comment, footer":  header + "\n# 8999900000000000014,spare\n" + rows + "Total:,2\n",
		"floating point":   strings.Replace(clean, ",9876,", ",9876.0,", 1),
		"workbook":         workbook(t, clean),
	} {
		t.Run(name, func(t *testing.T) {
			result := imported(t, text, Options{})
			if diff := cmp.Diff(sample(t, "vendor.csv.want"), joined(result)); diff != "" {
				t.Error(diff)
			}
			if notes := strings.Join(result.Notes, "\n"); strings.Count(notes, "Customer") != 1 {
				t.Errorf("the unknown column is not named once:\n%s", notes)
			}
		})
	}
}

func TestBadTables(t *testing.T) {
	for _, test := range []struct{ from, to, place, cause string }{
		{"999700000000456", "9.997E+14", "row 3, column B (IMSI)", "exponent"},
		{"999700000000456", `"9,997E+14"`, "row 3, column B (IMSI)", "exponent"},
		{"001010000000123", "1010000000123", "row 2, column B (IMSI)", "leading zeros"},
		{"8999900000000001236", "8999900000000000000", "row 2, column A (ICCID)", "rounded"},
		{"8999900000000001236", "8.9999E+18", "row 2, column A (ICCID)", "exponent"},
		{",0123,", ",123,", "row 2, column E (PIN1)", "leading zeros"},
		{"01234567", "1234567", "row 2, column F (PUK1)", "leading zeros"},
		{"00112233", "112233", "row 2, column I (ADM1)", "leading zeros"},
		{",0008,", ",8,", "row 2, column J (ACC)", "leading zeros"},
		{"465B5CE8B199B49FAA5F0A2EE238A6BC", "12345678901234500000000000000000", "row 2, column C (Ki)", "rounded"},
		{"465B5CE8B1", "465B5CE8B", "row 2, column C (Ki)", "31 hex digits"},
		{"465B5CE8B199B49FAA5F0A2EE238A6BC", "", "row 2, column C (Ki)", "missing"},
		{"001010000000123", "../../etc/passwd", "row 2, column B (IMSI)", "digits"},
		{"001010000000123", "#REF!", "row 2, column B (IMSI)", "digits"},
		{"999700000000456", "001010000000123", "row 3, column B (IMSI)", "also in row 2"},
		{"8999900000000004560", "8999900000000001236", "row 3, column A (ICCID)", "also that of row 2"},
		{"Zoë", "Doe, Zoë", "row 2", "15 cells"},
		{"Customer", "K", "row 1", "column C (Ki) and column N (K) mean the same"},
		{"IMSI", "SUPI", "row 1", "no IMSI column"},
	} {
		t.Run(test.to, func(t *testing.T) {
			refused(t, strings.Replace(sample(t, "vendor.csv"), test.from, test.to, 1), "in: "+test.place+": ", test.cause)
		})
	}
	refused(t, workbook(t, strings.Replace(sample(t, "vendor.csv"), ",0123,", ",123,", 1)), `sheet "Cards", row 4, column F (PIN1)`)
}

// tableOf has a row for each value of one column.
func tableOf(heading string, values ...string) string {
	text := "IMSI,Ki,OPc," + heading + "\n"
	for i, value := range values {
		text += fmt.Sprintf("00101000000000%d,%s,%s,%s\n", i, testK, testOPc, value)
	}
	return text
}

func TestDamageIsJudgedByTheColumn(t *testing.T) {
	const round, roundWithoutLuhn = "8999900000000060000", "8999900000000010000"
	refused(t, tableOf("PIN1", "482913", "12345", "771200"), "row 3", "leading zeros")
	imported(t, tableOf("PIN1", "482913", "'12345", "771200"), Options{})
	imported(t, tableOf("PIN1", "082913", "12345", "771200"), Options{})
	imported(t, tableOf("PIN1", "48291300", "1234", "77120011"), Options{})
	refused(t, tableOf("ICCID", round), "rounded")
	imported(t, tableOf("ICCID", "'"+round), Options{})
	imported(t, tableOf("ICCID", round, "8999900000000001236"), Options{})
	refused(t, tableOf("ICCID", roundWithoutLuhn, "8999900000000001236"), "row 2", "rounded")
	imported(t, tableOf("ICCID", roundWithoutLuhn, "8999900000000010001"), Options{})
	imported(t, tableOf("ICCID", "8999900000000009993", roundWithoutLuhn, "8999900000000010007"), Options{})
	refused(t, tableOf("ICCID", "8999900000000010011", roundWithoutLuhn, "8999900000000010037"), "row 3", "rounded")
}

func TestOPBesideOPc(t *testing.T) {
	if text := joined(imported(t, tableOf("OP", testOP), Options{})); strings.Contains(text, testOP) || !strings.Contains(text, testOPc) {
		t.Errorf("got\n%s", text)
	}
	refused(t, tableOf("OP", testOPc), "column C (OPc): OPc is not what Ki and OP give")
}

func TestSeveralIMPUs(t *testing.T) {
	text := joined(imported(t, tableOf("IMPU1,IMPU2", "sip:a@x;user=phone;tel:+1555,sip:b@x"), Options{}))
	if want := `impu: ["sip:a@x;user=phone", "tel:+1555", "sip:b@x"]`; !strings.Contains(text, want) {
		t.Errorf("got\n%s", text)
	}
}
