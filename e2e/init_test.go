package e2e

import (
	"encoding/csv"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Guides for the physical card open SCP02 with KIC1, KID1 and KIK1, add a key set, and switch off the files for 5G.
func TestGuidesForThePhysicalCardPassOnANewModel(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	for model := range modelATRs {
		t.Run(model, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			file := filepath.Join(dir, "card.yaml")
			harness.Output(t, harness.Vsim(t, "init", "--model", model, file))
			p := harness.StartPcscd(t, 1)
			d := p.Run(file)
			keys := func() map[string]string {
				rows, err := csv.NewReader(strings.NewReader(harness.Output(t, d.Vsim("export", "--format", "pysim-keys")))).ReadAll()
				harness.Check(t, err)
				byName := map[string]string{}
				for i, name := range rows[0] {
					byName[name] = rows[1][i]
				}
				return byName
			}
			first, added := keys(), harness.RandomHex(16)
			harness.WriteFile(t, dir, "guide.script", fmt.Sprintf(`select ADF.USIM/DF.5GS/EF.URSP
deactivate_file
select EF.TN3GPPSNN
deactivate_file
select MF
select ADF.ISD
establish_scp02 --key-enc %s --key-mac %s --key-dek %s --key-ver 112 --security-level 3
put_key --key-id 1 --key-version-nr 46 %s
`, first["KIC1"], first["KID1"], first["KIK1"], strings.Repeat(" --key-type des --key-data "+added, 3)))
			result := shellInSlot(t, p, dir, "--script", "guide.script")
			if after := keys(); strings.Contains(result.Stdout+result.Stderr, "EXCEPTION") || after["SCP02_ENC_1"] != added && after["SCP02_ENC_2"] != added {
				t.Errorf("the card has %v, after %s", after, result)
			}
		})
	}
}
