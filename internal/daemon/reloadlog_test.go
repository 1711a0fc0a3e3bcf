package daemon

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestOneReloadLogsAtMostAHundredErrors(t *testing.T) {
	dir := t.TempDir()
	d := start(t, "", dir)
	defer d.Close()
	var log strings.Builder
	d.log = slog.New(slog.NewTextHandler(&log, nil))
	for n := range 70 {
		harness.WriteFile(t, dir, fmt.Sprint(n, ".yaml"), cardFile{n, anySlot}.String()+"one: 1\ntwo: 2\n")
	}
	failed := len(d.Reload().Failed)
	if text := log.String(); failed != 70 || strings.Count(text, "level=ERROR") != 100 || !strings.Contains(text, "40 more errors") {
		t.Errorf("%d files failed, and the log has\n%s", failed, text)
	}
}
