package sheet

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

// render writes rows as "1:a|b 2:c", with an apostrophe before literal cells.
func render(rows Rows) string {
	var lines []string
	for row, err := range rows {
		if err != nil {
			return err.Error()
		}
		var cells []string
		for _, cell := range row.Cells {
			if cell.Literal {
				cell.Text = "'" + cell.Text
			}
			cells = append(cells, cell.Text)
		}
		lines = append(lines, fmt.Sprintf("%d:%s", row.Number, strings.Join(cells, "|")))
	}
	return strings.Join(lines, " ")
}

var splitTests = []struct{ text, want string }{
	{"a,b\n\n,,\n,c,,\n", "1:a|b 4:|c"},
	{" a ,\u00a0b\u200b, \"c,d\" ,e ", "1:a|b|c,d|e"},
	{"\"a\"\"b\",\"two\nlines\"\nc", "1:a\"b|two\nlines 3:c"},
	{"'01,=\"02\",\"=\"\"03\"\"\",'4'", "1:'01|'02|'03|'4"},
	{"a,\"open\nb,\"again\nc,d", "1:a|\"open 2:b|\"again 3:c|d"},
}

func TestSplit(t *testing.T) {
	for _, test := range splitTests {
		if got := render(Split(test.text, ',')); got != test.want {
			t.Errorf("%q: got %q, want %q", test.text, got, test.want)
		}
	}
	if got := render(Split("a\t\t\"b\"\t c", '\t')); got != "1:a||b|c" {
		t.Errorf("with tabs: got %q", got)
	}
}

func TestSepLineDecides(t *testing.T) {
	for text, want := range map[string]string{"sep=:\na:b": ":", "\"SEP=;\"\n": ";", "sep=\t\n": "\t", "a,b": ",;\t|"} {
		if got := string(Delimiters(text)); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestColumnLimit(t *testing.T) {
	for text, refused := range map[string]bool{
		strings.Repeat(",", MaxColumns-1) + "a":   false,
		"a" + strings.Repeat(",", 100*MaxColumns): false,
		strings.Repeat("a,", 100*MaxColumns):      true,
	} {
		if got := strings.Contains(render(Split(text, ',')), "limit of 1024 columns"); got != refused {
			t.Errorf("%d bytes: refused is %v", len(text), got)
		}
	}
}

func TestColumnName(t *testing.T) {
	for index := range MaxColumns {
		if want, _ := excelize.ColumnNumberToName(index + 1); ColumnName(index) != want {
			t.Fatalf("column %d is %s, want %s", index, ColumnName(index), want)
		}
	}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func sampleWorkbook(tb testing.TB) []byte {
	tb.Helper()
	file := excelize.NewFile()
	must(tb, file.SetSheetRow("Sheet1", "B3", &[]any{" 0012 ", 262010000000001, 12, 12, "2.6201E+14"}))
	must(tb, file.SetCellDefault("Sheet1", "B5", "2.6201000000001E14"))
	must(tb, file.SetCellDefault("Sheet1", "C5", "8.98821100000047E+18"))
	padded, err := file.NewStyle(&excelize.Style{CustomNumFmt: new("0000")})
	must(tb, err)
	must(tb, file.SetCellStyle("Sheet1", "D3", "D3", padded))
	buffer, err := file.WriteToBuffer()
	must(tb, err)
	return buffer.Bytes()
}

func TestWorkbookKeepsEveryDigit(t *testing.T) {
	book, err := OpenWorkbook(sampleWorkbook(t))
	must(t, err)
	defer book.Close()
	want := "3:|0012|262010000000001|0012|12|2.6201E+14 5:|262010000000010|8.98821100000047E+18"
	if got := render(book.Rows("Sheet1")); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// archiveOf makes a zip archive with a workbook's name in it and one more part, which claims a size if one is given.
func archiveOf(t *testing.T, name, content string, claimed uint64) []byte {
	t.Helper()
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	_, err := archive.Create("xl/workbook.xml")
	must(t, err)
	if claimed > 0 {
		_, err = archive.CreateRaw(&zip.FileHeader{Name: name, UncompressedSize64: claimed})
	} else {
		part, createErr := archive.CreateHeader(&zip.FileHeader{Name: name})
		must(t, createErr)
		_, err = part.Write([]byte(content))
	}
	must(t, err)
	must(t, archive.Close())
	return buffer.Bytes()
}

func TestArchiveLimits(t *testing.T) {
	for _, test := range []struct {
		part    string
		tags    int
		claimed uint64
		refused bool
	}{
		{"xl/media/image1.png", 0, MaxUnpacked, false},
		{"xl/worksheets/sheet1.xml", 0, 1 << 63, true},
		{"xl/sharedStrings.xml", maxTags, 0, false},
		{"xl/sharedStrings.xml", 3 * maxTags, 0, true},
		{"xl/styles.xml", maxStyleTags, 0, false},
		{"xl/styles.xml", 3 * maxStyleTags, 0, true},
	} {
		_, err := checkArchive(archiveOf(t, test.part, strings.Repeat("<", test.tags), test.claimed))
		if (err != nil) != test.refused || err != nil && !strings.Contains(err.Error(), "limit") {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestRowLimit(t *testing.T) {
	const filled, formatted = "<row><c><v>1</v></c></row>", `<row><c s="1"/></row>`
	_, err := checkArchive(archiveOf(t, "xl/worksheets/sheet1.xml", strings.Repeat(filled+formatted, maxRows), 0))
	must(t, err)
	_, err = checkArchive(archiveOf(t, "xl/worksheets/sheet1.xml", strings.Repeat(filled, 4*maxRows), 0))
	if err == nil || !strings.Contains(err.Error(), "limit of 251000 filled rows") {
		t.Errorf("got %v", err)
	}
}

func TestOtherFilesAreRefusedByName(t *testing.T) {
	var empty bytes.Buffer
	must(t, zip.NewWriter(&empty).Close())
	for want, data := range map[string][]byte{
		"Excel 97":    []byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
		"zip archive": empty.Bytes(),
		"damaged":     sampleWorkbook(t)[:2000],
	} {
		if _, err := OpenWorkbook(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzSplit(f *testing.F) {
	for _, test := range splitTests {
		f.Add(test.text, byte(','))
	}
	f.Fuzz(func(t *testing.T, text string, delimiter byte) {
		last := 0
		for row, err := range Split(text, delimiter) {
			if err == nil && (row.Number <= last || row.Cells[len(row.Cells)-1].Text == "") {
				t.Fatalf("after row %d: %+v", last, row)
			}
			last = row.Number
		}
	})
}

// FuzzWorkbook changes the XML of a workbook's parts, which changes to its compressed bytes would hardly reach.
func FuzzWorkbook(f *testing.F) {
	sample := sampleWorkbook(f)
	original, err := zip.NewReader(bytes.NewReader(sample), int64(len(sample)))
	must(f, err)
	for i, part := range original.File {
		if content, _ := fs.ReadFile(original, part.Name); !strings.Contains(part.Name, "theme") && !strings.HasPrefix(part.Name, "docProps") {
			f.Add(i, content)
		}
	}
	f.Fuzz(func(t *testing.T, changed int, content []byte) {
		var data bytes.Buffer
		archive := zip.NewWriter(&data)
		for i, part := range original.File {
			if i != changed {
				must(t, archive.Copy(part))
				continue
			}
			w, err := archive.CreateHeader(&zip.FileHeader{Name: part.Name})
			must(t, err)
			_, err = w.Write(content)
			must(t, err)
		}
		must(t, archive.Close())
		book, err := OpenWorkbook(data.Bytes())
		if err != nil {
			return
		}
		defer book.Close()
		for _, name := range book.Sheets() {
			for row, err := range book.Rows(name) {
				if n := len(row.Cells); err == nil && (n == 0 || n > MaxColumns || row.Cells[n-1].Text == "") {
					t.Errorf("row %d is %v", row.Number, row.Cells)
				}
			}
		}
	})
}
