package daemon

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// writable is a card whose files 2F40 and 2F41 anyone may use. They have the SFIs 20 and 21.
func writable(second string) string {
	const open = "read: always, update: always"
	return cardFile{1, anySlot}.String() + "files: {2F40: {sfi: 20, size: 2, " + open + "}, 2F41: {sfi: 21, data: " + second + ", " + open + "}}"
}

func exchange(t *testing.T, s *seat, command string) string {
	t.Helper()
	data, status := apdu.Split(s.Transmit(nil, harness.Hex(t, command)))
	return fmt.Sprintf("%X%04X", data, uint16(status))
}

func TestReloadNamesWhatTheWatcherHasReplaced(t *testing.T) {
	dir := t.TempDir()
	file := harness.WriteFile(t, dir, "alice.yaml", writable("01"))
	d := start(t, "", dir)
	defer d.Close()
	exchange(t, d.seats[file], "00D6950001AA")
	harness.WriteFile(t, dir, "alice.yaml", writable("02"))
	d.Reload()
	for _, want := range [][]string{{"MF/2F41"}, nil} {
		response, _, err := d.handle(control.Request{Command: control.CommandReload})
		harness.Check(t, err)
		var got []string
		for _, r := range response.Reload.Replaced {
			got = append(got, r.Values...)
		}
		if !slices.Equal(got, want) {
			t.Errorf("the reload names %q, want %q", got, want)
		}
	}
}

func TestNoWriteIsLostToAReload(t *testing.T) {
	dir := t.TempDir()
	file := harness.WriteFile(t, dir, "alice.yaml", writable("00"))
	d := start(t, t.TempDir(), dir)
	defer d.Close()
	s := d.seats[file]
	var editor sync.WaitGroup
	defer editor.Wait()
	editor.Go(func() {
		for i := range 30 {
			harness.WriteFile(t, dir, "alice.yaml", writable(fmt.Sprintf("%02d", i+1)))
			if failed := d.Reload().Failed; len(failed) > 0 {
				t.Error(failed)
			}
		}
	})
	for i := range 500 {
		want := fmt.Sprintf("%04X", i)
		if got := exchange(t, s, "00D6940002"+want) + exchange(t, s, "00B0940002"); got != "9000"+want+"9000" {
			t.Fatalf("write %s gets %s", want, got)
		}
	}
}
