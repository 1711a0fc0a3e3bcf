package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestAFileNameThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	p, dir, out := harness.StartPcscd(t, 2), t.TempDir(), t.TempDir()
	// JSON would make one name of these two.
	names := []string{"m\xe9ller", "m\xfcller"}
	for n, name := range names {
		harness.WriteFile(t, dir, name+".yaml", newSubscriber(n).String())
	}
	d := p.Run("--ephemeral", dir)

	harness.Output(t, d.Vsim("export", "--all", "--out", out))
	for n, name := range names {
		exported := filepath.Join(out, name+".yaml")
		harness.Output(t, d.Vsim("check", exported))
		if text, err := os.ReadFile(exported); err != nil || !strings.Contains(string(text), newSubscriber(n).impi[:15]) {
			t.Errorf("%q has %q, %v", exported, text, err)
		}
	}
	harness.Output(t, d.Vsim("eject", names[1]))
	if cards := d.Status().Cards; !cards[0].Inserted || cards[1].Inserted {
		t.Errorf("the wrong card was ejected: %+v", cards)
	}
}
