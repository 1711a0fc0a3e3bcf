package importer

import (
	"regexp"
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
