package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// testdata/format1 holds two card files and the state file that a daemon of format 1 left for them. Beside each card
// file are commands whose answers show what terminals had done. Never edit these or make them again: a failure means
// that users would lose state, and needs a migration. A later format gets a directory of its own.
func TestAStateFileOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	wantStateToOpen(t, "testdata/format1", "carol", "dave")
}

// This state is from a card that had a third of today's files. Terminals and the card file had added some of the others.
func TestFilesThatHaveBecomeStandardStayAsTheyWere(t *testing.T) {
	t.Parallel()
	wantStateToOpen(t, "testdata/format1/grown", "erin")
}

func TestManagementKeysAndAProgrammedModelStay(t *testing.T) {
	t.Parallel()
	wantStateToOpen(t, "testdata/format1/managed", "frank", "grace")
}

// pySim-prog programmed this card under the last release whose state had no copy of the card file.
func TestAProgrammedModelOfTheLastReleaseTakesAnEdit(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.Check(t, os.CopyFS(dir, os.DirFS("testdata/format1/programmed")))
	p := harness.StartPcscd(t, 1)
	d := p.Run("--state", filepath.Join(dir, "state"), dir)
	playCommands(t, p.Connect(0), filepath.Join(dir, "heidi.commands"))
	d.Stop()
	p.WaitEmpty(0)

	text, err := os.ReadFile(filepath.Join(dir, "heidi.yaml"))
	harness.Check(t, err)
	harness.WriteFile(t, dir, "heidi.yaml", strings.Replace(string(text), "model: sysmoISIM-SJA5", "", 1))
	d.Start()
	playCommands(t, p.Connect(0), filepath.Join(dir, "heidi.commands"))
}

func wantStateToOpen(t *testing.T, source string, names ...string) {
	t.Helper()
	dir := t.TempDir()
	harness.Check(t, os.CopyFS(dir, os.DirFS(source)))
	harness.Output(t, harness.Vsim(t, "check", dir))
	p := harness.StartPcscd(t, 2)
	p.Run("--state", filepath.Join(dir, "state"), dir).Restart() // the first start must not drop what the second needs
	for slot, name := range names {
		playCommands(t, p.Connect(slot), filepath.Join(dir, name+".commands"))
	}
}

// playCommands checks each line "COMMAND > ANSWER" of a file. Any other line says what the next ones are about.
func playCommands(t *testing.T, terminal *harness.Terminal, path string) {
	t.Helper()
	script, err := os.ReadFile(path)
	harness.Check(t, err)
	subject := ""
	for line := range strings.Lines(string(script)) {
		command, want, isCommand := strings.Cut(strings.TrimSpace(line), " > ")
		if !isCommand {
			subject = command
		} else if data, status := terminal.Exchange(command); data+status != want {
			t.Errorf("%s, %s: %s gets %s%s, want %s", filepath.Base(path), subject, command, data, status, want)
		}
	}
}
