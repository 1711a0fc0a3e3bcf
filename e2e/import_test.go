package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
)

// importOne imports a dump, and returns the card file's path and the notes.
func importOne(t *testing.T, dump string, options ...string) (file, notes string) {
	t.Helper()
	dir := t.TempDir()
	result := harness.Try(t, harness.Vsim(t, append([]string{"import", "--out", dir, dump}, options...)...))
	files, _ := filepath.Glob(filepath.Join(dir, "*.yaml"))
	if result.Status != 0 || len(files) != 1 {
		t.Fatal(result)
	}
	return files[0], result.Stderr
}

var exportedFact = regexp.MustCompile(`^(# RAW FCP Template: 62|update_|set_data)`)

// factsByPath has the FCP and the contents of each file in the output of pySim-shell's export.
func factsByPath(script string) map[string][]string {
	facts, path := map[string][]string{}, ""
	for line := range strings.Lines(script) {
		if rest, ok := strings.CutPrefix(line, "# directory: "); ok {
			path, _, _ = strings.Cut(rest, " (")
		} else if exportedFact.MatchString(line) {
			facts[path] = append(facts[path], strings.TrimSpace(line))
		}
	}
	return facts
}

// TestClonesOfOtherMakersCards takes the backups of the physical cards in pySim's own test rig, each named after its ATR.
func TestClonesOfOtherMakersCards(t *testing.T) {
	t.Parallel()
	backups := filepath.Join(filepath.Dir(harness.PySim(t, "pySim-shell.py")[1]), "tests", "card_sanitizer")
	for name, atr := range map[string]string{
		"Wavemobile":     "3b9f95801fc78031e073f62113674d4516004301008f",
		"Fairwaves":      "3b9f96801fc78031a073be21136744220610000001a9",
		"sysmoUSIM-SJS1": "3b9f96801fc78031a073be21136743200718000001a5",
		"sysmoISIM-SJA5": "3b9f96801f878031e073fe211b674a357530350265f8",
		"2G sysmoSIM":    "3b991800118822334455667760",
		"2G MagicSIM":    "3b9a940092027593110001020221",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dumps, _ := filepath.Glob(filepath.Join(backups, "card_backup_"+atr+"_*.script"))
			if len(dumps) == 0 {
				t.Skip("this pySim has no backup of the card")
			}
			original, err := os.ReadFile(dumps[0])
			harness.Check(t, err)
			file, _ := importOne(t, dumps[0], "--atr", atr)
			p := harness.StartPcscd(t, 1)
			p.Run("--ephemeral", file)
			shell := shellInSlot
			if strings.HasPrefix(name, "2G") {
				shell = plainShellInSlot // pySim has no ADM for a SIM
			}
			again, want := factsByPath(shell(t, p, t.TempDir(), "-e", "export").Stdout), factsByPath(string(original))
			for path, facts := range want {
				if diff := cmp.Diff(facts, again[path]); diff != "" {
					t.Errorf("%s: %s", path, diff)
				}
			}
			if len(want) < 25 {
				t.Errorf("the dump has only %d files", len(want))
			}
		})
	}
}

// unusualCard has what few physical cards do: files that are deactivated, empty, large, cyclic or hidden, access rules
// in the FCP itself, an ADF with a file id and an AID of its own, and an application that pySim does not know.
const unusualCard = `imsi: 310260123456789
auth: false
pins: {pin2: {enabled: false}}
usim: {aid: A0000000871002F310FFFF89080000FF}
isim: {services: all, aid: A0000000871004F3, ims_config: <a/>}
files:
  ADF.USIM: {id: 7FF0}
  ADF.USIM/EF.ACM: {id: 6F39, structure: cyclic, records: ["000003", "000002", "000001"], read: pin1, update: pin2}
  ADF.USIM/EF.GID1: {data: "01", active: false}
  ADF.USIM/EF.GID2: {data: "02", read: never}
  ADF.USIM/EF.NETPAR: {data: "0102", size: 5000, read: pin2}
  ADF.USIM/EF.PNN: {id: 6FC5, records: [ff, "4301"], record_length: 255, record_count: 3}
  ADF.ISIM/EF.XCAPConfigData: {structure: ber_tlv, data: "8001018100a20380017f"}
  ADF.LAB: {aid: F000000001}
`

func TestCloneOfAnUnusualCard(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	for _, command := range []string{"export", "fsdump"} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			dir, p := t.TempDir(), harness.StartPcscd(t, 1)
			p.Run("--ephemeral", harness.WriteFile(t, dir, "card.yaml", unusualCard))
			file, notes := importOne(t, harness.WriteFile(t, dir, "dump", shellInSlot(t, p, dir, "-e", command).Stdout))
			wantText(t, notes, "EF.GID1 could not be read", "EF.GID2 could not be read", "f000000001 is in EF.DIR but not in the dump")
			text, err := os.ReadFile(file)
			harness.Check(t, err)

			// pySim has names of its own for some files, but no two FCPs here are both equal and of other contents.
			clone := filesOfCardFile(t, string(text))
			for path, want := range filesOfCardFile(t, unusualCard) {
				found, unread := false, slices.Contains([]string{"EF.GID1", "EF.GID2"}, want.Name)
				for _, f := range clone {
					found = found || bytes.Equal(f.FCP, want.FCP) && (unread || bytes.Equal(f.Data, want.Data))
				}
				// pySim knows neither of these, nor the files that a phonebook's EF.PBR refers to.
				unknown := want.Name == "ADF.LAB" || want.Name == "EF.PSISMSC" ||
					strings.Contains(path, "DF.PHONEBOOK/") && slices.Contains([]string{"EF.ADN", "EF.PBC", "EF.UID", "EF.EXT1"}, want.Name)
				if !found && !unknown {
					t.Errorf("the clone lacks %s", path)
				}
			}
		})
	}
}
