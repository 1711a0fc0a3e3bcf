package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// The card's challenges follow from its counters, so a fresh card gives pySim's recorded commands the same answers.
const managementData = "testdata/management"

func runManagedCard(t *testing.T, options ...string) (*harness.Pcscd, *harness.Daemon) {
	t.Helper()
	p := harness.StartPcscd(t, 1)
	return p, p.Run(append(options, filepath.Join(managementData, "card.yaml"))...)
}

// recorded returns the first commands under a heading of a script.
func recorded(t *testing.T, script, heading string, count int) (commands []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(managementData, script))
	harness.Check(t, err)
	_, section, _ := strings.Cut(string(text), "# "+heading+"\n")
	for _, line := range strings.Split(section, "\n")[:count] {
		command, _, _ := strings.Cut(line, " > ")
		commands = append(commands, command)
	}
	return commands
}

func wantNoManagementKey(t *testing.T, text string) {
	t.Helper()
	for _, key := range []string{"0001020304050607", "1011121314151617", "2021222324252627", "c0c0c0c0", "d0d0d0d0", "e0e0e0e0"} {
		if strings.Contains(strings.ToLower(text), key) {
			t.Errorf("a key that starts with %s is in\n%s", key, text)
		}
	}
}

func TestSecureChannelsAsPySimOpensThem(t *testing.T) {
	t.Parallel()
	p, d := runManagedCard(t, "--trace")
	playCommands(t, p.Connect(0), filepath.Join(managementData, "channels.commands"))
	harness.Eventually(t, "the last channel in the trace", func() bool { return strings.Contains(d.Log(), "in SCP03 with key version 0x3A, level 03") })
	wantText(t, d.Log(), "PUT KEY", "stores key version 0x21", "in SCP02 with key version 0x70, level 03")
	wantNoManagementKey(t, d.Log())

	d.Kill()
	p.WaitEmpty(0)
	d.Start()
	terminal, session := p.Connect(0), recorded(t, "channels.commands", "SCP03 with key version 3A, level 03", 3)
	terminal.OK(session[0])
	terminal.OK(session[1]) // the key version that PUT KEY added is there
	if _, status := terminal.Exchange(session[2]); status == "9000" {
		t.Error("a recorded EXTERNAL AUTHENTICATE works twice")
	}

	// Android's way: on a channel of its own, the ARA-D first.
	const hash = "0123456789abcdef0123456789abcdef01234567"
	channel := terminal.OK("0070000001")
	terminal.Expect(channel+"a4040009a00000015144414300", "6a82")
	terminal.OK(channel + "a4040009a00000015141434c00")
	wantText(t, terminal.OK("8"+channel[1:]+"caff4000"), "4f06ffffffffffffc114"+hash, "db080000000000000001")

	export := harness.Output(t, d.Vsim("export", "card"))
	wantText(t, export, hash, "c0c0c0c0c0c0c0c0c2c2c2c2c2c2c2c2")
	shown := harness.Output(t, harness.Vsim(t, "show", harness.WriteFile(t, t.TempDir(), "card.yaml", export)))
	wantText(t, shown, "carrier privileges: certificate "+hash, "0x3A")
	wantNoManagementKey(t, shown)
}

func TestOTAAsPySimSendsIt(t *testing.T) {
	t.Parallel()
	p, d := runManagedCard(t, "--trace")
	terminal := p.Connect(0)
	playCommands(t, terminal, filepath.Join(managementData, "ota.commands"))
	harness.Eventually(t, "the last refusal in the log", func() bool { return strings.Contains(d.Log(), "refused with status 0A") })
	wantText(t, d.Log(), "OTA  UPDATE BINARY  ADF.USIM/EF.SPN", "its counter is 5, but key version 2 has reached 5")
	wantNoManagementKey(t, d.Log())

	terminal.Reset()
	terminal.OK(toUSIM)
	if got, want := (programmer{terminal}).read("6f46", 9), "00"+"33444553"+"2b414553"; got != want {
		t.Errorf("EF.SPN has %s, want %s, which is 3DES+AES", got, want)
	}
}

func TestARemoteUpdateBringsARefresh(t *testing.T) {
	t.Parallel()
	const status, refreshOfSPN = "80f2000c00", "9207013f007fff6f46"
	update := recorded(t, "ota.commands", "3DES: update it", 1)[0]
	for name, c := range map[string]struct{ profile, receipt, next string }{
		"at once for a phone":       {"8010000003ffffff", "9126", "9126"},
		"later for pySim-smpp2sim":  {"8010000020" + strings.Repeat("ff", 32), "9000", "9126"},
		"never where none is known": {"8010000003ffff7f", "9000", "9000"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, _ := runManagedCard(t)
			terminal := p.Connect(0)
			terminal.OK(c.profile)
			terminal.Expect(update, c.receipt)
			if terminal.Expect(status, c.next); c.next != "9000" {
				wantText(t, terminal.OK("8012000026"), "8103010101", refreshOfSPN)
			}
		})
	}
}
