package importer

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/ueransim"
)

const (
	testK   = "465b5ce8b199b49faa5f0a2ee238a6bc" // with the next two, set 1 of TS 35.208
	testOP  = "cdc202d5123e20f62b6d676ac72cb318"
	testOPc = "cd63cb71954a9f4e48a5994e37a02baf"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func sample(tb testing.TB, name string) string {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	must(tb, err)
	return string(data)
}

func imported(tb testing.TB, text string, options Options) *Result {
	tb.Helper()
	result, err := Read("in", strings.NewReader(text), options)
	must(tb, err)
	return result
}

// refused checks that text gives an error with all of want in it, and without a secret.
func refused(t *testing.T, text string, want ...string) {
	t.Helper()
	_, err := Read("in", strings.NewReader(text), Options{})
	if err == nil {
		t.Errorf("no error, want %q", want)
		return
	}
	for _, piece := range want {
		if !strings.Contains(err.Error(), piece) {
			t.Errorf("the error lacks %q:\n%v", piece, err)
		}
	}
	for _, secret := range []string{testK[:6], testK[20:], testOPc[:6], "1234567", "87654321"} {
		if strings.Contains(strings.ToLower(err.Error()), secret) {
			t.Errorf("the error shows a secret:\n%v", err)
		}
	}
}

func joined(result *Result) string {
	var text strings.Builder
	for _, card := range result.Cards {
		fmt.Fprintf(&text, "== %s\n%s", card.Name, card.Text)
	}
	return text.String()
}

// TestLists holds each sample against the card files in the .want file beside it.
func TestLists(t *testing.T) {
	for name, format := range map[string]Format{
		"vendor.csv": CSV, "user_db.csv": SrsRAN, "open5gs.jsonl": Open5GS, "pyhss.json": PyHSS, "ue.yaml": UERANSIM,
	} {
		t.Run(name, func(t *testing.T) {
			result := imported(t, sample(t, name), Options{})
			if result.Format != format {
				t.Errorf("recognised as %s", result.Format)
			}
			if diff := cmp.Diff(sample(t, name+".want"), joined(result)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestOtherFormsOfLists(t *testing.T) {
	lines := strings.Split(strings.TrimSpace(sample(t, "open5gs.jsonl")), "\n")
	for _, test := range []struct{ name, text string }{
		{"open5gs.jsonl", "[\n" + strings.Join(lines, ",\n") + "\n]"},
		{"open5gs.jsonl", strings.ReplaceAll(sample(t, "open5gs.jsonl"), `,"`, ",\r\n  \"")},
		{"user_db.csv", strings.ReplaceAll(sample(t, "user_db.csv"), ",", ";")},
		{"user_db.csv", strings.TrimPrefix(sample(t, "user_db.csv"), "# ")},
		{"ue.yaml", "---\n" + strings.ReplaceAll(sample(t, "ue.yaml"), "'", "") + "---\n"},
	} {
		if diff := cmp.Diff(sample(t, test.name+".want"), joined(imported(t, test.text, Options{}))); diff != "" {
			t.Errorf("%s\n%s", test.text, diff)
		}
	}
	old := imported(t, "ue1,001010000000123,"+testK+",op,"+testOP+",8000,000000001234,9\n", Options{})
	if !strings.HasPrefix(sample(t, "user_db.csv.want"), joined(old)) {
		t.Errorf("a row of srsLTE 18 gives\n%s", joined(old))
	}
}

func TestBadLists(t *testing.T) {
	edit := func(name, from, to string) string { return strings.Replace(sample(t, name), from, to, 1) }
	for want, text := range map[string]string{
		"the file is empty":                         " \n",
		"not a text file":                           "\x7fELF\x02\x01",
		"unknown format":                            "hello\n",
		"no subscribers":                            "[]",
		"row 2, column E (OP_Type): the type":       edit("user_db.csv", ",op,", ",po,"),
		"row 3, column B (Auth)":                    edit("user_db.csv", "xor", "rot13"),
		"subscriber 1 on line 1, security.k":        edit("open5gs.jsonl", "465B5CE8 ", "465B5CE"),
		"subscriber 1 on line 1, imsi: the IMSI ha": edit("open5gs.jsonl", `"001010000000123"`, "1010000000123"),
		"subscriber 2 on line 2: it is neither":     regexp.MustCompile(`\[\],"security":\{.*?\}`).ReplaceAllString(sample(t, "open5gs.jsonl"), "[]"),
		"line 2: the JSON is cut short":             edit("open5gs.jsonl", "64}}", "64"),
		"line 1: the JSON that starts here":         edit("open5gs.jsonl", `{"$oid":`, "ObjectId("),
		"the JSON is cut short":                     edit("pyhss.json", "]", ""),
		"UE 1, protectionScheme":                    edit("ue.yaml", "Scheme: 1", "Scheme: 9"),
		"UE 1, homeNetworkPublicKey":                edit("ue.yaml", "5a8d", ""),
		"UE 1, mnc: the MNC is not":                 edit("ue.yaml", "'010'", "'02'"),
		"the UE file is not valid":                  edit("ue.yaml", "uacAcc:", "uacAcc: "+testK+"\nx:"),
	} {
		t.Run(want, func(t *testing.T) { refused(t, text, "in: ", want) })
	}
}

func TestOptionsFillInOnly(t *testing.T) {
	text := "imsi,ki,opc,pin1\n001010000000001," + testK + ",,\n001010000000002," + testK + "," + testOPc + ",1111\n"
	cards := imported(t, text, Options{OP: testOP, PIN1: "9999"}).Cards
	for i, want := range [][]string{{`op: "` + testOP, `"9999"`}, {`opc: "` + testOPc, `"1111"`}} {
		if text := string(cards[i].Text); !strings.Contains(text, want[0]) || !strings.Contains(text, want[1]) {
			t.Errorf("card %d lacks one of %q:\n%s", i+1, want, text)
		}
	}
	if _, err := Read("in", strings.NewReader(text), Options{OP: "abcd"}); err == nil || !strings.Contains(err.Error(), "row 2, --op: ") {
		t.Errorf("a bad option gives %v", err)
	}
}

func TestSkipBad(t *testing.T) {
	text := strings.Replace(sample(t, "vendor.csv"), ",0123,", ",123,", 1)
	refused(t, text, "--skip-bad imports the 1 ")
	result := imported(t, text, Options{SkipBad: true})
	if len(result.Cards) != 1 || result.Cards[0].IMSI != "999700000000456" || len(result.Skipped) != 1 {
		t.Errorf("got %d cards, and skipped %q", len(result.Cards), result.Skipped)
	}
}

func longList(rows int) string {
	var text strings.Builder
	text.WriteString("IMSI,Ki,OPc\n")
	for i := range rows {
		fmt.Fprintf(&text, "00101%010d,%s,%s\n", i, testK, testOPc)
	}
	return text.String()
}

func TestProgressCountsEveryCard(t *testing.T) {
	calls := 0
	result := imported(t, longList(300), Options{Progress: func(done, total int) {
		if calls++; done != calls || total != 300 {
			t.Errorf("call %d reports %d of %d", calls, done, total)
		}
	}})
	if calls != 300 || len(result.Cards) != 300 || result.Cards[299].Name != "001010000000299.yaml" {
		t.Errorf("%d calls, %d cards", calls, len(result.Cards))
	}
}

func TestCardLimit(t *testing.T) {
	if _, err := recognise(strings.NewReader("IMSI,Ki\n"+strings.Repeat("000000,\n", subscriber.MaxRecords)), Options{}); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	refused(t, "IMSI,Ki\n"+strings.Repeat("000000,\n", 8*subscriber.MaxRecords), "limit of 250000")
}

func TestEntryLimit(t *testing.T) {
	for name, limit := range map[string]int{"ue.yaml": ueransim.MaxSize, "pyhss.json": relaxed.MaxSize} {
		padded := func(n int) string { return strings.Replace(sample(t, name), ": ", ": "+strings.Repeat(" ", n), 1) }
		imported(t, padded(limit-1000), Options{})
		refused(t, padded(4*limit), fmt.Sprintf("limit of %d MiB", limit>>20))
	}
}

func TestSizeLimit(t *testing.T) {
	for size, tooLarge := range map[int64]bool{maxInputSize: false, 1000 * maxInputSize: true} {
		file, err := os.Create(filepath.Join(t.TempDir(), "sparse"))
		must(t, err)
		defer file.Close()
		must(t, file.Truncate(size))
		_, err = file.Seek(-1, io.SeekEnd) // the size decides, so there is no need to read it all
		must(t, err)
		if _, err := readAll(file); (err != nil) != tooLarge {
			t.Errorf("%d bytes: got %v", size, err)
		}
	}
}

func BenchmarkImport(b *testing.B) {
	for _, rows := range []int{1000, 100_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			text := longList(rows)
			for b.Loop() {
				imported(b, text, Options{})
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/card")
		})
	}
}
