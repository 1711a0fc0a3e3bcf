package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// TestImportedCardsAuthenticate takes each network's keys from here, and not from what the import made of them.
func TestImportedCardsAuthenticate(t *testing.T) {
	t.Parallel()
	keys := map[string]harness.Keys{ // by the end of the IMSI
		"101": {K: "000102030405060708090a0b0c0d0e1f", OPc: "a1a2a3a4a5a6a7a8a9aaabacadaeafb1"},
		"102": {K: "f0e0d0c0b0a09080706050403020102f", OPc: "c1c2c3c4c5c6c7c8c9cacbcccdcecfd2"},
	}
	for imsi, k := range map[string]string{
		"001": "11", "002": "22", "003": "33", "004": "44", "005": "55", "010": "66", "011": "66", "012": "66",
		"020": "77", "030": "80", "031": "81", "032": "82", "040": "99",
	} {
		keys[imsi] = harness.Keys{K: "7a1c0e5b9d3f4862a0b1c2d3e4f506" + k, OPc: "3c9e7b1d5f2a48066e5d4c3b2a190807"}
	}
	lists, err := filepath.Glob(harness.Repo("config/importer/testdata/cases/*"))
	harness.Check(t, err)
	authenticated := 0
	for _, list := range lists {
		dir, code := t.TempDir(), "-o"
		args := []string{"import", "--out", dir, list}
		switch filepath.Base(list) {
		case "misread-encrypted-key.csv", "pyhss-api-without-keys.json":
			continue
		case "misread-op-or-opc.csv":
			args = append(args, "--op-type", "opc")
		case "srslte-six-columns.csv":
			code = "-O"
		}
		harness.Output(t, harness.Vsim(t, args...))
		files, _ := filepath.Glob(filepath.Join(dir, "*.yaml"))
		for _, file := range files {
			k := keys[strings.TrimSuffix(filepath.Base(file), ".yaml")[12:]]
			v := harness.AucGen(t, "-3", "-a", "MILENAGE", "-k", k.K, code, k.OPc, "-f", "8000", "-s", "4660", "-r", harness.RandomHex(16))
			command := harness.Vector{RAND: v["RAND"], AUTN: v["AUTN"]}.Authenticate()
			answer := harness.Output(t, harness.Vsim(t, "apdu", "--card", file, "00a4040c07a0000000871002", command))
			if !strings.Contains(strings.ToLower(answer), "db08"+v["RES"]+"10"+v["CK"]+"10"+v["IK"]) {
				t.Errorf("%s of %s answers %s", filepath.Base(file), filepath.Base(list), answer)
			}
			authenticated++
		}
	}
	if authenticated != 44 {
		t.Errorf("%d cards were tried", authenticated)
	}
}
