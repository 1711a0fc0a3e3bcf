package daemon

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestTheLogDoubtsIdentities(t *testing.T) {
	dir := t.TempDir()
	write := func(n int, impi string) {
		harness.WriteFile(t, dir, fmt.Sprint(n, ".yaml"), cardFile{n, anySlot}.String()+"isim: {domain: lab, impi: "+impi+"}\n")
	}
	write(1, "alice@lab")
	write(2, "bob@lab")
	d := start(t, "", dir)
	defer d.Close()
	warnings := func() string {
		var log strings.Builder
		d.log = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
		d.Reload()
		return log.String()
	}
	write(1, "bob@lab")
	write(2, "alice@lab")
	if got := warnings(); got != "" {
		t.Errorf("two cards traded their identities, and the log has\n%s", got)
	}
	write(3, "alice@lab")
	write(4, "001010000000009@lab")
	if got := warnings(); strings.Count(got, "\n") != 2 || !strings.Contains(got, "3.yaml: IMPI alice@lab is also that of "+filepath.Join(dir, "2.yaml")) ||
		!strings.Contains(got, "4.yaml: IMPI 001010000000009@lab is shaped like an IMSI") {
		t.Errorf("the log has\n%s", got)
	}
	if got := warnings(); got != "" {
		t.Errorf("nothing was edited, and the log has\n%s", got)
	}
}
