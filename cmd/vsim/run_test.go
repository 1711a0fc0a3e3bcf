package main

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestEveryOptionOfRunHasAVariable(t *testing.T) {
	for _, flag := range runCommand().Flags {
		want := "VSIM_" + strings.ToUpper(strings.ReplaceAll(flag.Names()[0], "-", "_"))
		if got := flag.(cli.DocGenerationFlag).GetEnvVars(); !slices.Equal(got, []string{want}) {
			t.Errorf("--%s has the variables %s, want %s", flag.Names()[0], got, want)
		}
	}
}

func TestTheServicesDefaultsNameOnlyRealVariables(t *testing.T) {
	defaults, err := os.ReadFile("../../systemd/vsim.default")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(defaults)) {
		name, _, _ := strings.Cut(strings.TrimPrefix(line, "#"), "=")
		known := func(f cli.Flag) bool { return slices.Contains(f.(cli.DocGenerationFlag).GetEnvVars(), name) }
		if strings.HasPrefix(name, "VSIM_") && !slices.ContainsFunc(runCommand().Flags, known) {
			t.Errorf("vsim run does not read %s", name)
		}
	}
}

func TestParseSize(t *testing.T) {
	const refused = -1
	for text, want := range map[string]int64{
		"0": 0, "4096": 4096, "64k": 64 << 10, "100 MB": 100 << 20, "2GiB": 2 << 30,
		"": refused, "M": refused, "-1": refused, "1.5G": refused, "1T": refused, "1KM": refused, "9999999999G": refused,
	} {
		if got, err := parseSize(text); (err != nil) != (want == refused) || err == nil && got != want {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
		}
	}
}
