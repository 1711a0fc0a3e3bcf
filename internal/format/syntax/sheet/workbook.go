package sheet

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A Workbook is an open .xlsx file.
type Workbook struct {
	file *excelize.File
	// padsNumbers says that some number format, such as 0000, shows leading zeros that the stored number lacks.
	padsNumbers bool
	surveys     map[string]*survey // by sheet
}

// IsWorkbook says whether data starts like a spreadsheet's own file, also one that OpenWorkbook will refuse.
func IsWorkbook(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PK\x03\x04")) || isCompoundFile(data)
}

func isCompoundFile(data []byte) bool { return bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) }

// OpenWorkbook reads an .xlsx file. It keeps everything in memory, so that no key reaches a temporary file.
func OpenWorkbook(data []byte) (*Workbook, error) {
	if isCompoundFile(data) {
		return nil, errors.New("this is an Excel 97 workbook or one with a password; save it as .xlsx without a password, or as CSV")
	}
	parts, err := checkArchive(data)
	if err != nil {
		return nil, err
	}
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: MaxUnpacked, UnzipXMLSizeLimit: MaxUnpacked})
	if err != nil {
		return nil, damaged(err)
	}
	return &Workbook{file: file, padsNumbers: padsNumbers(file), surveys: surveysBySheet(file, parts)}, nil
}

// surveysBySheet follows the workbook's relationships, which the library keeps to itself.
func surveysBySheet(file *excelize.File, parts map[string]*survey) map[string]*survey {
	byID := map[string]*survey{}
	for name, content := range file.Pkg.Range {
		var list struct {
			Relationship []struct {
				ID     string `xml:"Id,attr"`
				Target string `xml:",attr"`
			}
		}
		if data, _ := content.([]byte); strings.HasSuffix(fmt.Sprint(name), "workbook.xml.rels") && xml.Unmarshal(data, &list) == nil {
			for _, r := range list.Relationship {
				byID[r.ID] = parts[strings.ToLower(path.Base(strings.ReplaceAll(r.Target, `\`, "/")))]
			}
		}
	}
	surveys := map[string]*survey{}
	if len(file.GetSheetList()) > 0 {
		for _, s := range file.WorkBook.Sheets.Sheet {
			surveys[s.Name] = byID[s.ID]
		}
	}
	return surveys
}

func padsNumbers(file *excelize.File) bool {
	if file.Styles == nil || file.Styles.NumFmts == nil {
		return false
	}
	for _, format := range file.Styles.NumFmts.NumFmt {
		if strings.HasPrefix(format.FormatCode, "00") {
			return true
		}
	}
	return false
}

func damaged(cause error) error {
	return fmt.Errorf("the workbook is damaged (%w); save it again as .xlsx, or as CSV", cause)
}

// Close releases the workbook.
func (w *Workbook) Close() error { return w.file.Close() }

// Sheets names the sheets in order.
func (w *Workbook) Sheets() []string { return w.file.GetSheetList() }

// IsHidden says whether a spreadsheet program keeps a sheet out of sight.
func (w *Workbook) IsHidden(name string) bool {
	visible, err := w.file.GetSheetVisible(name)
	return err == nil && !visible
}

// Rows reads one sheet. A merged cell is in each of its rows that holds anything else. A number comes with all the digits that the workbook
// stores, whatever the cell shows of them, and with the leading zeros that its format adds.
func (w *Workbook) Rows(name string) Rows {
	return func(yield func(Row, error) bool) {
		if err := w.eachRow(name, func(row Row) bool { return yield(row, nil) }); err != nil {
			yield(Row{}, err)
		}
	}
}

func (w *Workbook) eachRow(name string, yield func(Row) bool) error {
	f := filler{survey: w.surveys[name]}
	if f.survey == nil {
		return damaged(errors.New("a sheet is missing"))
	}
	stored, err := w.file.Rows(name)
	if err != nil {
		return damaged(err)
	}
	defer stored.Close()
	shown, err := w.file.Rows(name)
	if err != nil {
		return damaged(err)
	}
	defer shown.Close()

	for number := 1; stored.Next(); number++ {
		row := Row{Number: number, Hidden: stored.GetRowOpts().Hidden}
		values, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err == nil && w.padsNumbers {
			err = addShownZeros(values, shown)
		}
		if err != nil {
			return damaged(err)
		}
		for index, value := range values {
			if err := row.set(index, spellOut(value)); err != nil {
				return err
			}
		}
		if f.fill(&row); len(row.Cells) > 0 && !yield(row) {
			return nil
		}
	}
	if err := stored.Error(); err != nil {
		return damaged(err)
	}
	return nil
}

// addShownZeros takes from the next row of shown the values that differ from the stored ones in leading zeros alone.
func addShownZeros(values []string, shown *excelize.Rows) error {
	shown.Next()
	texts, err := shown.Columns()
	for i, text := range texts[:min(len(texts), len(values))] {
		if zeros, ok := strings.CutSuffix(text, spellOut(values[i])); ok && values[i] != "" && strings.Trim(zeros, "0") == "" {
			values[i] = text
		}
	}
	return err
}

// storedExponent matches how some programs store a large number. It leaves out the form with five decimals or
// fewer and a plus sign: that is how a spreadsheet displays one, and the other digits are lost.
var storedExponent = regexp.MustCompile(`^\d\.(\d+[eE]|\d{6,}[eE]\+)\d+$`)

// spellOut writes 2.62010000000001E14 in digits, up to the 15 that a spreadsheet keeps.
func spellOut(value string) string {
	if len(value) < 2 || value[1] != '.' || !storedExponent.MatchString(value) {
		return value
	}
	number, err := strconv.ParseFloat(value, 64)
	if err != nil || number >= 1e15 || number != math.Trunc(number) {
		return value
	}
	return strconv.FormatFloat(number, 'f', 0, 64)
}
