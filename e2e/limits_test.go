package e2e

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

const mib = 1 << 20

// caps has the kernel end a program at 1 GiB of data or a minute of processor time.
const caps = `ulimit -d 1048576 && ulimit -t 60 && exec "$@"`

// workbookOfZeros is a small archive that unpacks to size bytes.
func workbookOfZeros(t *testing.T, size int) string {
	t.Helper()
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	part, err := archive.Create("xl/workbook.xml")
	harness.Check(t, err)
	zeros := make([]byte, mib)
	for range size / mib {
		_, err = part.Write(zeros)
		harness.Check(t, err)
	}
	harness.Check(t, archive.Close())
	return buffer.String()
}

// workbookWithSheet is an archive that has only one sheet's XML.
func workbookWithSheet(t *testing.T, xml string) string {
	t.Helper()
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	_, err := archive.Create("xl/workbook.xml")
	harness.Check(t, err)
	part, err := archive.Create("xl/worksheets/sheet1.xml")
	harness.Check(t, err)
	_, err = part.Write([]byte(xml))
	harness.Check(t, errors.Join(err, archive.Close()))
	return buffer.String()
}

func numbered(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// Each package tries its own limits just under and over. Here the program meets input that is far over.
func TestInputFarOverALimitIsRefusedUnderCaps(t *testing.T) {
	t.Parallel()
	vsim := filepath.Join(t.TempDir(), "vsim")
	build := exec.CommandContext(t.Context(), "go", "build", "-race=false", "-o", vsim, "./cmd/vsim") // the detector maps terabytes
	build.Dir = harness.Repo(".")
	harness.Output(t, build)

	aliases := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 30 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for _, test := range []struct {
		name, command string
		input         string // endless if empty
		want          string
	}{
		{"an endless card file", "check", "", "larger than 24 MiB"},
		{"aliases in a card file", "check", aliases, "aliases expand"},
		{"an endless list", "import", "", "256 MiB"},
		{"rows", "import", "IMSI,Ki\n" + strings.Repeat("000000,\n", 5_000_000), "limit of 250000"},
		{"columns", "import", "IMSI,Ki\n" + strings.Repeat("a,", 20*mib), "limit of 1024 columns"},
		{"a workbook", "import", workbookOfZeros(t, 512*mib), "256 MiB"},
		{"nested tags", "import", workbookWithSheet(t, strings.Repeat("<a>", 10_000_000)), "nested more than"},
		{"blank lines", "import", "IMSI,Ki\n" + strings.Repeat("\n", 200_000_000), "limit of 12000000 lines"},
		{"a repeated key in a UE file", "import", "supi: imsi-001010000000001\nopType: OP\n" + strings.Repeat("a: 1\n", 200_000), "a key is repeated"},
		{"a repeated key in a card file", "check", strings.Repeat("a: 1\n", 200_000), "input:2: "},
		{"JSON entries", "import", numbered(2_000_000, `{"imsi":"%d","ki":""}`+"\n"), "limit of 250000"},
		{"ranges", "import", numbered(1000, "- {imsiStart: 00101%06d0000, count: 10000, k: a}\n"), "limit of 250000"},
		{"values in YAML", "import", "a: b c\nd: [" + strings.Repeat("0,", 3*mib) + "0]", "500000 values"},
		{"rows in SQL", "import", "INSERT INTO a (imsi) VALUES " + strings.Repeat("(1),", 10*mib) + "(1);", "limit of 250000"},
		{"one JSON entry", "import", `{"imsi":"1","ki":[` + strings.Repeat("0,", 20*mib) + "0]}", "limit of 8 MiB"},
		{"a UE file", "import", "supi: imsi-1\nopType: OP\nkey: [" + strings.Repeat("0,", 20*mib) + "0]", "limit of 1 MiB"},
		{"an export's files", "import", numbered(300_000, "# directory: MF (3f00)\n# file: EF.X%d (2f00)\n# structure: transparent\nselect MF/EF.X%[1]d\n"), "4096"},
		{"an fsdump's files", "import", `{"atr": "3b00", "files": {` + numbered(300_000, `"MF/EF.X%d": {"path": ["MF", "EF.X%[1]d"], "fcp_raw": "6200"},`) + `"MF": {"path": ["MF"]}}}`, "4096"},
		{"an fsdump's applications", "import", `{"files": {"MF": {"path": ["MF"]}}, "aids": {` + numbered(500_000, `"a0%012d": {},`) + `"a1": {}}}`, "4096"},
		{"a packet", "replay", "\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + strings.Repeat("\x00", 12) + "\x01\x00\x00\x00" + strings.Repeat("\xff", mib), "16 MiB"},
	} {
		t.Run(test.name, func(t *testing.T) {
			input, out := "/dev/zero", t.TempDir()
			if test.input != "" {
				input = harness.WriteFile(t, t.TempDir(), "input", test.input)
			}
			cmd := harness.Command(t, "sh", "-c", caps, "sh", vsim, test.command, input)
			if test.command == "import" {
				cmd.Args = append(cmd.Args, "--out", out)
			}
			got := harness.Try(t, cmd)
			if written, _ := os.ReadDir(out); got.Status != 1 || !strings.Contains(got.Stdout+got.Stderr, test.want) || len(written) > 0 {
				t.Errorf("want a refusal with %q; got %d files and %.600s", test.want, len(written), got)
			}
		})
	}
}
