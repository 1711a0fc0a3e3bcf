package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
)

// filesOfCardFile builds a card file, and returns its files by path.
func filesOfCardFile(t *testing.T, text string) map[string]card.FileInfo {
	t.Helper()
	d, err := config.Parse("card", []byte(text))
	harness.Check(t, err)
	c, err := d.Build()
	harness.Check(t, err)
	files := map[string]card.FileInfo{}
	for f := range c.Files() {
		files[f.Path] = f
	}
	return files
}

// shellInSlot runs pySim-shell in dir on the first slot, with the default ADM1 verified.
func shellInSlot(t *testing.T, p *harness.Pcscd, dir string, args ...string) harness.Result {
	t.Helper()
	return plainShellInSlot(t, p, dir, append([]string{"-a", "88888888"}, args...)...)
}

// plainShellInSlot verifies no ADM1.
func plainShellInSlot(t *testing.T, p *harness.Pcscd, dir string, args ...string) harness.Result {
	t.Helper()
	line := harness.PySim(t, "pySim-shell.py", append([]string{"-p", "0", "--noprompt"}, args...)...)
	p.WaitCard(0)
	cmd := p.Command(line[0], line[1:]...)
	cmd.Dir, cmd.Env = dir, append(cmd.Env, "HOME="+t.TempDir())
	return harness.Try(t, cmd)
}

func TestExportHasWhatTerminalsWrote(t *testing.T) {
	t.Parallel()
	dir, alice := t.TempDir(), newSubscriber(1).withIMPI("alice@example.org")
	file := alice.write(t, dir, "alice")
	newSubscriber(2).write(t, dir, "bob")
	p := harness.StartPcscd(t, 4)
	d := p.Run(dir)
	terminal, used := p.Connect(0), alice.Challenge(t, 0x1000)
	terminal.OK(openISIM)
	wantAccepted(t, terminal, used)
	terminal.OK(rightADM1)
	terminal.OK("00D6820205 6361726F6C") // carol
	terminal.Expect(wrongPIN2, "63C2")

	export := harness.Output(t, d.Vsim("export", "alice"))
	for _, result := range []harness.Result{
		harness.Try(t, d.Vsim("export", alice.imsi())),
		harness.Try(t, d.Vsim("export", file)),
		harness.Try(t, harness.Vsim(t, "export", "--state", d.StateDir, file)), // the directory leads to its daemon
	} {
		if result != (harness.Result{Stdout: export}) {
			t.Errorf("another export: %s", result)
		}
	}
	wantText(t, harness.Output(t, d.Vsim("export", "--all", "--format", "srsran")), alice.K, ",000000001020,", newSubscriber(2).imsi())
	wantText(t, harness.Try(t, d.Vsim("export")).Stderr, "name one (alice, bob), or give --all")
	wantText(t, harness.Try(t, d.Vsim("export", newSubscriber(3).write(t, t.TempDir(), "other"))).Stderr, "has nothing that terminals wrote")
	if fresh := harness.Output(t, d.Vsim("export", "--no-state", "alice")); fresh != alice.String() {
		t.Errorf("without the state:\n%s", fresh)
	}

	d.Stop()
	if result := harness.Try(t, harness.Vsim(t, "export", "--state", d.StateDir, file)); result != (harness.Result{Stdout: export}) {
		t.Errorf("another export from the state directory: %s", result)
	}

	// The export alone, on another machine, is the card as it was left.
	elsewhere := harness.StartPcscd(t, 1)
	elsewhere.Run("--ephemeral", harness.WriteFile(t, t.TempDir(), "copy.yaml", export))
	terminal = elsewhere.Connect(0)
	if got := impiOf(t, terminal); got != "carol@example.org" {
		t.Errorf("the copy has the IMPI %s", got)
	}
	wantResync(t, terminal, alice.Keys, used, 0x1000)
	terminal.Expect(triesPIN2, "63C2")
}

func TestExportedScriptProgramsAnotherCard(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	full, err := os.ReadFile(harness.Repo("examples/full.yaml"))
	harness.Check(t, err)
	// Each of these would make a file if it reached pySim-shell as a command or a redirection.
	source := string(full) + `  "MF/x\n!touch a\u0085shell touch b\u2028echo > c\rset > d": {id: 2F77, data: "00"}` + "\n# ; shell touch e | tee f\n"
	dir := t.TempDir()
	harness.Output(t, harness.Vsim(t, "export", "--no-state", "--format", "pysim", "--out", dir, harness.WriteFile(t, dir, "full.yaml", source)))

	p := harness.StartPcscd(t, 1)
	d := p.Run(harness.WriteFile(t, t.TempDir(), "blank.yaml", "imsi: 999700000000000\nauth: false\nisim: {services: all}\n"))
	result := shellInSlot(t, p, dir, "--script", "full.script")

	got, compared := filesOfCardFile(t, harness.Output(t, d.Vsim("export"))), 0
	for path, want := range filesOfCardFile(t, source) {
		// The other card lacks two of the files, and no card lets its ICCID be written.
		if want.ID == 0x2F77 || slices.Contains([]string{"EF.COUNTER", "EF.ICCID"}, want.Name) {
			continue
		}
		if compared++; !bytes.Equal(got[path].Data, want.Data) {
			t.Errorf("%s holds\n%x, want\n%x", path, got[path].Data, want.Data)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 || compared < 100 || t.Failed() {
		t.Errorf("compared %d files; the directory holds %v; pySim-shell: %s", compared, entries, result.Stderr)
	}
}

func TestExportedScriptGivesASysmocomCardItsKeys(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	const sja2ATR = "3b9f96801f878031e073fe211b674a4c753034054ba9"
	dir, clone, alice := t.TempDir(), t.TempDir(), newSubscriber(77).with("msisdn: +15550177\nusim: {sms: {centre: +15550199}}")
	harness.Output(t, harness.Vsim(t, "import", "--atr", sja2ATR, "--out", clone, harness.Shared(t, "real-card/sja2-export.script")))
	harness.Output(t, harness.Vsim(t, "export", "--no-state", "--format", "pysim", "--out", dir, alice.write(t, dir, "alice")))
	p := harness.StartPcscd(t, 1)
	d := p.Run(clone)
	result := shellInSlot(t, p, dir, "--script", filepath.Join(dir, "alice.script"))
	defer func() {
		if t.Failed() {
			t.Log(result.Stderr)
		}
	}()

	// This card's records are longer than vsim's, and numbers count from their end.
	decoded := shellInSlot(t, p, dir, "-e", "select ADF.USIM/EF.SMSP", "-e", "read_record_decoded 1", "-e", "select EF.MSISDN", "-e", "read_record_decoded 1")
	wantText(t, decoded.Stdout, `"15550199"`, `"15550177"`)

	terminal := p.Connect(0)
	if got := impiOf(t, terminal); got != alice.impi {
		t.Errorf("the card has the IMPI %s", got)
	}
	for i, application := range []string{openISIM, openUSIM} {
		terminal.OK(application)
		wantAccepted(t, terminal, alice.Challenge(t, uint64(i+1)<<20))
	}
	if row := harness.Output(t, d.Vsim("export", "--format", "srsran", "--plain")); !strings.Contains(row, alice.imsi()+","+alice.K+",opc,"+alice.OPc) {
		t.Errorf("the network gets %s", row)
	}
}
