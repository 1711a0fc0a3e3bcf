package e2e

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func systemdFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(harness.Repo("systemd/" + name))
	harness.Check(t, err)
	return string(text)
}

// systemd-analyze only warns of an unknown key or a bad value, so any word about our files fails the test.
func TestUnitsVerify(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.Check(t, os.Mkdir(dir+"/drop-in.service.d", 0o755))
	harness.WriteFile(t, dir, "drop-in.service.d/loopback.conf", systemdFile(t, "pcscd-loopback.conf"))
	units := []string{
		harness.WriteFile(t, dir, "vsim.service", strings.ReplaceAll(systemdFile(t, "vsim.service"), "/usr/bin/vsim", harness.Binary(t))),
		harness.WriteFile(t, dir, "drop-in.service", "[Service]\nExecStart=/bin/true\n"),
	}
	for _, unit := range units {
		harness.Check(t, os.Chmod(unit, 0o644))
	}
	harness.Check(t, os.Chmod(dir+"/drop-in.service.d/loopback.conf", 0o644))
	result := harness.Try(t, harness.Command(t, harness.Tool(t, "systemd-analyze"), append([]string{"verify", "--man=no"}, units...)...))
	if result.Status != 0 || regexp.MustCompile(`vsim\.service|drop-in\.service`).MatchString(result.Stdout+result.Stderr) {
		t.Error(result)
	}
}

func TestUnitIsRatedAtMostOnePointFive(t *testing.T) {
	t.Parallel()
	rating := harness.Output(t, harness.Command(t, harness.Tool(t, "systemd-analyze"),
		"security", "--offline=true", "--threshold=15", harness.Repo("systemd/vsim.service")))
	if !strings.Contains(rating, "Overall exposure level for vsim.service") {
		t.Error(rating)
	}
}

func TestServiceUserIsCreated(t *testing.T) {
	t.Parallel()
	result := harness.Try(t, harness.Command(t, harness.Tool(t, "systemd-sysusers"),
		"--dry-run", "--root", t.TempDir(), harness.Repo("systemd/vsim.sysusers")))
	if result.Status != 0 || !strings.Contains(result.Stderr, "Creating group 'vsim'") || !strings.Contains(result.Stderr, "Creating user 'vsim'") {
		t.Error(result)
	}
}
