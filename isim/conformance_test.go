package isim_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func readText(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	harness.Check(tb, err)
	return string(data)
}

func TestConformanceTableNamesTestsThatExist(t *testing.T) {
	table := readText(t, harness.Repo("docs/reference/conformance.md"))
	cited := regexp.MustCompile("`(\\w+)\\.((?:Test|Fuzz)\\w+)(?:/(\\w+))?`").FindAllStringSubmatch(table, -1)
	if len(cited) != strings.Count(table, ".Test")+strings.Count(table, ".Fuzz") {
		t.Fatal("a test is not cited as `package.Test` or `package.Test/script`")
	}
	for _, match := range cited {
		dir, name, script := harness.Repo(match[1]), match[2], match[3]
		files, _ := filepath.Glob(filepath.Join(dir, "*_test.go"))
		if !slices.ContainsFunc(files, func(file string) bool { return strings.Contains(readText(t, file), "\nfunc "+name+"(") }) {
			t.Errorf("there is no %s", match[0])
		}
		if _, err := os.Stat(filepath.Join(dir, "testdata", script+".txtar")); script != "" && err != nil {
			t.Errorf("%s: %v", match[0], err)
		}
	}
}

func TestConformanceTableHasEveryClause(t *testing.T) {
	specification := readText(t, harness.Shared(t, "spec/ts-31.103-v15.5.1.txt"))
	var listed []string
	for _, row := range regexp.MustCompile(`(?m)^\| ([4-7A][^|]*) \|.*\.Test`).FindAllStringSubmatch(readText(t, harness.Repo("docs/reference/conformance.md")), -1) {
		listed = append(listed, strings.Split(row[1], ", ")...)
	}
	headings := regexp.MustCompile(`(?m)^#+ ([4-7][.\d]*|Annex [A-E]) (.*)`).FindAllStringSubmatch(specification, -1)
	if len(headings) < 80 {
		t.Fatalf("found only %d clauses", len(headings))
	}
	for _, heading := range headings {
		clause, title := heading[1], heading[2]
		hasParts := slices.ContainsFunc(headings, func(other []string) bool { return strings.HasPrefix(other[1], clause+".") })
		if title != "Void" && !hasParts && !slices.Contains(listed, clause) {
			t.Errorf("no row for %s %s", clause, title)
		}
	}
}
