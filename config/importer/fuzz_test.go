package importer

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format/pysim"
)

var safeName = regexp.MustCompile(`^(\d+|card)\.yaml$`)

// fuzzRead checks that any input gives an error, or cards that build and have safe names of their own.
func fuzzRead(f *testing.F, seeds ...string) {
	f.Helper()
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		result, err := Read("in", strings.NewReader(text), Options{SkipBad: true})
		if err != nil {
			return
		}
		names := map[string]bool{}
		for _, card := range result.Cards {
			if !safeName.MatchString(card.Name) || names[card.Name] {
				t.Errorf("a card is named %q", card.Name)
			}
			names[card.Name] = true
			definition, err := config.Parse(card.Name, card.Text)
			must(t, err)
			_, err = definition.Build()
			must(t, err)
		}
	})
}

func FuzzCSV(f *testing.F) {
	fuzzRead(f, sample(f, "vendor.csv"), "sep=;\nimsi;k;op\n'001010000000001;\""+testK+"\";"+testOP)
}

func FuzzManagementKeys(f *testing.F) {
	fuzzRead(f, "IMSI,Ki,OPc,KIC1,KID1,KIK1,SCP80_ALGO_1,SCP03_ENC_1,SCP03_MAC_1,SCP03_DEK_1,SCP03_KVN_1\n001010000000001"+
		strings.Repeat(","+testK, 5)+",des"+strings.Repeat(","+testOP, 3)+",48\n")
}

func FuzzARAMRules(f *testing.F) {
	fuzzRead(f, strings.Replace(dump(f, "export.script"), "aram_delete_all", "aram_store_ref_ar_do --aid ffffffffffff --device-app-id "+testK+testK+
		" --apdu-always --android-permissions 0000000000000001 --pkg-ref a.b\naram_store_ref_ar_do --aid-empty --apdu-filter aabbccdd01020304 --nfc-never", 1))
}

func FuzzXLSX(f *testing.F) { fuzzRead(f, workbook(f, sample(f, "vendor.csv"))) }

func FuzzSrsRAN(f *testing.F) { fuzzRead(f, sample(f, "user_db.csv")) }

func FuzzOpen5GS(f *testing.F) { fuzzRead(f, sample(f, "open5gs.jsonl")) }

func FuzzPyHSS(f *testing.F) { fuzzRead(f, sample(f, "pyhss.json")) }

func FuzzUERANSIM(f *testing.F) { fuzzRead(f, sample(f, "ue.yaml")) }

func FuzzPySimExport(f *testing.F) {
	program := new(pysim.Program).Bytes(imported(f, sample(f, "ue.yaml"), Options{}).Cards[0].Text)
	fuzzRead(f, dump(f, "export.script"), dump(f, "export-2022.script"), dump(f, "export-2021.script"), string(program))
}

func FuzzPySimFSDump(f *testing.F) { fuzzRead(f, dump(f, "fsdump.json")) }

func fuzzForms(f *testing.F, forms []form, cases ...string) {
	f.Helper()
	var seeds []string
	for _, form := range forms {
		if len(form.text) < 4096 {
			seeds = append(seeds, expand(form.text))
		}
	}
	for _, name := range cases {
		seeds = append(seeds, labCase(f, name))
	}
	fuzzRead(f, seeds...)
}

func FuzzTables(f *testing.F) { fuzzForms(f, tableForms, "aligned-table.txt", "pysim-prog-write.csv") }

func FuzzCardMakers(f *testing.F) { fuzzForms(f, makerForms, "vendor-batch.out") }

func FuzzOpen5GSForms(f *testing.F) {
	fuzzForms(f, open5GSForms, "open5gs-mongosh.txt", "open5gs-helm-values.yaml")
}

func FuzzFree5GC(f *testing.F) { fuzzForms(f, free5GCForms, "free5gc-mongoexport.json") }

func FuzzOpenAirInterface(f *testing.F) { fuzzForms(f, oaiForms, "oai-core.sql", "oai-ue.conf") }

func FuzzAmarisoft(f *testing.F) { fuzzForms(f, amarisoftForms, "amarisoft-ue-db.cfg") }

func FuzzOsmoHLR(f *testing.F) { fuzzForms(f, osmoHLRForms, "osmo-hlr-vty.txt") }

func FuzzSrsUE(f *testing.F) { fuzzForms(f, srsForms, "srsue.conf", "srslte-six-columns.csv") }

func FuzzJoinedUEs(f *testing.F) { fuzzForms(f, ueransimForms, "ueransim-access-identities.yaml") }

func FuzzTrees(f *testing.F) {
	fuzzForms(f, slices.Concat(treeForms, unclearTrees), "free5gc-n3iwue.yaml", "sdcore-simapp.yaml", "packetrusher.yml")
}

func FuzzSQL(f *testing.F) { fuzzForms(f, sqlForms, "osmo-hlr.sql") }
