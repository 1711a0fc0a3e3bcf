package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

// newLab writes a directory with a card for each text, named 0, 1 and so on.
func newLab(t *testing.T, core *imscore.Core, cards ...string) (dir string, users []imsUser) {
	t.Helper()
	dir = t.TempDir()
	for n, more := range cards {
		users = append(users, newIMSUser(t, core, more))
		harness.Check(t, os.Rename(users[n].file, filepath.Join(dir, fmt.Sprint(n, ".yaml"))))
	}
	return dir, users
}

func TestRegisterAWholeLab(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t)
	host := core.Address.String()

	t.Run("each card gets a line, and the causes are counted", func(t *testing.T) {
		stranger := "isim: {impi: nobody@" + imscore.Domain + "}"
		dir, users := newLab(t, core, "", stranger, "faults: [{action: wrong_res}]", stranger, "no card", "")
		got := harness.Try(t, harness.Vsim(t, "register", patient, "--card", dir, host))
		want := regexp.MustCompile(`^0 +\d+@\S+ +200, for \d+ seconds\n1 +nobody@\S+ +unknown_user: .*\n2 .* res_refused: .*\n3 .* unknown_user: .*\n` +
			`4 +- +card: .*4.yaml.*\n5 .* 200, .*\n\n +2  registered, of 6\n +2  unknown_user, such as 1\n +likely at fault: .*\n +next step: add the IMPI .*\n` +
			` +1  card, such as 4\n +1  res_refused, such as 2\n.*\n.*\n +2  with a note, such as 0: the registration is unprotected.*\n$`)
		if got.Status != 1 || !want.MatchString(got.Stdout) || got.Stderr != "" {
			t.Error(got)
		}
		wantAssignments(t, core, users[5], imscore.Registration, imscore.Deregistration)

		var lab struct {
			OK     bool
			Causes map[string]int
			Cards  []struct {
				Card string
				registration
			}
		}
		harness.Check(t, json.Unmarshal([]byte(harness.Try(t, harness.Vsim(t, "register", patient, "--json", "--card", dir, host)).Stdout), &lab))
		if diff := cmp.Diff(map[string]int{"unknown_user": 2, "res_refused": 1, "card": 1}, lab.Causes); diff != "" || lab.OK ||
			len(lab.Cards) != 6 || lab.Cards[5].Card != "5" || !lab.Cards[5].Deregistered || lab.Cards[5].IMPI != users[5].IMPI {
			t.Errorf("%s%+v", diff, lab)
		}
	})

	t.Run("the daemon's cards stay, under a progress bar", func(t *testing.T) {
		dir, users := newLab(t, core, "", "")
		pcscd := harness.StartPcscd(t, 2)
		daemon := pcscd.Run("--ephemeral", dir)
		pcscd.WaitCard(1)
		screen, terminal := openTerminal(t)
		cmd := daemon.Vsim("register", patient, "--all", "--stay", "--parallel", "1", host)
		cmd.Stderr = terminal
		vsim := harness.Start(t, cmd)
		vsim.WaitLog("2  registered, of 2")
		for _, u := range users {
			wantAssignments(t, core, u, imscore.Registration)
		}
		vsim.Stop()
		for _, u := range users {
			wantAssignments(t, core, u, imscore.Registration, imscore.Deregistration)
		}
		terminal.Close()
		if shown, _ := io.ReadAll(screen); !strings.Contains(string(shown), "registering") || !strings.Contains(string(shown), "(0/2)") {
			t.Errorf("the screen shows %q", shown)
		}
	})
}
