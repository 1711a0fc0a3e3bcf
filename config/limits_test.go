package config

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

func numbered(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// withFiles is a card that has an MF and so many files of one size.
func withFiles(count, size int) string {
	text := "standard_files: false\n" + twoLines + "files:\n"
	for i := range count {
		text += fmt.Sprintf("  %X: {size: %d}\n", 0x4000+i, size)
	}
	return text
}

func nested(depth int) string { return strings.Repeat("[", depth) + "a" + strings.Repeat("]", depth) }

func TestJustUnderEachLimit(t *testing.T) {
	t.Parallel()
	padding := MaxFileSize - len(twoLines)
	for _, text := range []string{
		twoLines + strings.Repeat("#", padding),
		twoLines + strings.Repeat("# a, b: c\n", padding/10),
		withFiles(card.MaxContent/0x8000, 0x8000),
		withFiles(maxFileEntries-1, 1),
		twoLines + "files: {2F40: " + strings.Repeat("ab", maxFileBytes) + "}",
		twoLines + "files: {2F40: [" + strings.Repeat(strings.Repeat("ab", maxRecordBytes)+",", maxRecords) + "]}",
		twoLines + "faults:\n" + strings.Repeat("- action: pull\n", maxFaults),
		// Close to 250,000 values, and to 32 MiB through aliases.
		twoLines + "files:\n" + numbered(970, "  4%03X: ["+strings.Repeat("00,", maxRecords)+"]\n"),
		twoLines + "files:\n  2F40: &r [" + strings.Repeat("00,", maxRecords) + "]\n" + numbered(480, "  4%03X: *r\n"),
	} {
		parsed(t, text)
	}
	// No key takes values so deep, but it is not the depth that is refused.
	wantProblems(t, twoLines+"msisdn: "+nested(maxNesting-1), "3: msisdn must be one value")
}

// TestOverEachLimit runs alone, to count the memory that a refusal takes. That bounds its time too.
func TestOverEachLimit(t *testing.T) {
	const (
		nearlyAll = MaxFileSize - 1000
		budget    = 12 * MaxFileSize
	)
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 12 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for _, test := range []struct{ text, want string }{
		{twoLines + strings.Repeat("#", MaxFileSize-len(twoLines)+1), "larger than 24 MiB"},
		{twoLines + "msisdn: " + nested(maxNesting), "nested more than 32 deep"},
		{twoLines + "msisdn: " + nested(nearlyAll/2), "nested more than 32 deep"},
		{twoLines + "msisdn:\n" + strings.Repeat("- ", nearlyAll/2), "nested more than 32 deep"},
		{twoLines + "msisdn: &self [*self]", "nested more than 32 deep"},
		{twoLines + bomb, "aliases expand to more than 32 MiB"},
		{twoLines + "a: &a " + strings.Repeat("0", 1<<20) + "\nb: [" + strings.Repeat("*a,", 1000) + "]", "aliases expand to more than 32 MiB"},
		{twoLines + "languages: [" + strings.Repeat("a,", nearlyAll/2) + "]", "more than 250000 values"},
		{twoLines + "pins: {" + strings.Repeat("a,", nearlyAll/2) + "}", "more than 250000 values"},
		{twoLines + "languages:\n" + strings.Repeat("-\n", nearlyAll/2), "more than 250000 values"},
		{withFiles(card.MaxContent/0x8000, 0x8000) + "  2F40: {size: 1}", "8 MiB of content"},
		{withFiles(maxFileEntries-1, maxFileBytes), "8 MiB of content"},
		{withFiles(maxFileEntries, 1), "4096 files"},
		{twoLines + "files:\n" + numbered(100_000, "  f%d: 0\n"), "a card holds 4096 files"},
		{twoLines + "files: {2F40: " + strings.Repeat("ab", nearlyAll/2) + "}", "it needs 0 to 131070"},
		{twoLines + "files: {2F40: [" + strings.Repeat("00,", maxRecords+1) + "]}", "the limit is 254"},
		{twoLines + "faults:\n" + strings.Repeat("- action: pull\n", maxFaults+1), "the limit is 256"},
	} {
		var before, after runtime.MemStats
		data := []byte(test.text)
		runtime.ReadMemStats(&before)
		_, err := Parse("card.yaml", data)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %.300v, want %q", err, test.want)
		}
		if taken := after.TotalAlloc - before.TotalAlloc; taken > budget {
			t.Errorf("the refusal %q takes %d MiB", test.want, taken>>20)
		}
	}
}

func TestAnEndlessFileIsRefused(t *testing.T) {
	t.Parallel()
	if _, err := Load("/dev/zero"); err == nil || !strings.Contains(err.Error(), "larger than 24 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestCreateFileStopsAtTheLimitOfContent(t *testing.T) {
	t.Parallel()
	const create = "00e0000014 6212 82024121 83022f40 8c020100 8002%04x 8800"
	c := cardOf(t, withFiles(card.MaxContent/0x8000-1, 0x8000))
	if got := answer(t, c, showADM, fmt.Sprintf(create, 0x8001)); got != "6a84" {
		t.Errorf("one byte over gets %s", got)
	}
	if got := answer(t, c, fmt.Sprintf(create, 0x8000)); got != "9000" {
		t.Errorf("the last byte gets %s", got)
	}
}
