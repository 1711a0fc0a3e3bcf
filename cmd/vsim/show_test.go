package main

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
)

const modelCard = `model: sysmoISIM-SJA5
imsi: "001010000000001"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
`

// showAfter runs show on a model that has taken the commands.
func showAfter(t *testing.T, commands []string, args ...string) string {
	t.Helper()
	d, err := config.Parse("card.yaml", []byte(modelCard))
	harness.Check(t, err)
	built, err := d.Build()
	harness.Check(t, err)
	now, err := d.Build()
	harness.Check(t, err)
	for _, command := range commands {
		if _, status := apdu.Exchange(now, harness.Hex(t, command)); status != apdu.StatusOK && status != 0x63C2 {
			t.Fatalf("%s gets %s", command, status)
		}
	}
	var out strings.Builder
	app := cli.App{Writer: &out, Flags: showCommand().Flags, Action: func(c *cli.Context) error {
		if c.Bool("changed") {
			return showChanges(c, d, built, now, c.Args().First())
		}
		return showCard(c, d, now, c.Args().First())
	}}
	harness.Check(t, app.Run(append([]string{"show"}, args...)))
	return out.String()
}

var programming = []string{
	"0020000a08 3838383838383838",
	"00a4040c07 a0000000871004",
	"00dc022480 8006" + hex.EncodeToString([]byte("tel:+1")) + strings.Repeat("ff", 120),
	"00a4000c02 af20", "00d6000110 5ec2e700000000000000000000000001",
	"00a4000c02 6f09", "0004000000",
	"00e4000002 6fdd",
	"00a4040c07 a0000000871002",
	"00d6870009 080910100000000020",
	"00a4000c02 6f46", "00d6000001 03", // the text of EF.SPN leaves this byte out
	"0020008108 30303030ffffffff",
}

func TestShowTellsOfTheCardAsItIsNow(t *testing.T) {
	got := showAfter(t, programming, "--show-secrets")
	for _, want := range []string{"IMSI  001010000000002\n", "IMPU   tel:+1\n", "ISIM  milenage, K 5ec2e700000000000000000000000001,"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%.1500s", want, got)
		}
	}
}

func TestShowChanged(t *testing.T) {
	const want = `ISIM
    card file: milenage, K ********, OPc ********
    now:       milenage, K ********, OPc ********
PIN2 tries
    card file: 3
    now:       2
ADF.USIM/EF.IMSI
    card file: 001010000000001
    now:       001010000000002
ADF.USIM/EF.SPN
    card file: 007673696dff...
    now:       037673696dff...
ADF.ISIM/EF.IMPU, record 2
    card file: (empty)
    now:       tel:+1
ADF.ISIM/EF.P-CSCF
    card file: 6F09, linear_fixed 8 x 128
    now:       6F09, linear_fixed 8 x 128, deactivated
ADF.ISIM/EF.ISIM_AUTH_KEY
    card file: (secret)
    now:       (secret)
DF.GSM/EF.IMSI
    card file: 001010000000001
    now:       001010000000002
DF.GSM/EF.SPN
    card file: 007673696dff...
    now:       037673696dff...
ADF.ISIM/EF.NAFKCA
    card file: 6FDD, linear_fixed 8 x 128
    now:       absent
`
	if diff := cmp.Diff(want, showAfter(t, programming, "--changed")); diff != "" {
		t.Error(diff)
	}
	if got := showAfter(t, programming, "--changed", "--show-secrets"); !strings.Contains(got, "now:       milenage, K 5ec2e7") {
		t.Errorf("with secrets:\n%s", got)
	}
	got := strings.Join(strings.Fields(showAfter(t, programming, "--changed", "--json", "IMPU")), "")
	if got != `[{"path":"MF/ADF.ISIM/EF.IMPU","record":2,"card_file":null,"now":{"text":"tel:+1","fields":{"impu":"tel:+1"}}}]` {
		t.Errorf("the JSON of one file is %s", got)
	}
}
