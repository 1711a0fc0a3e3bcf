package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Each rule fires once, for scriptor. Then the same card must behave again.
func TestAClientMeetsEachFault(t *testing.T) {
	t.Parallel()
	keys := harness.BuiltinKeys
	for name, test := range map[string]struct {
		rule []string
		meet func(t *testing.T, p *harness.Pcscd, d *harness.Daemon, v harness.Vector)
	}{
		"status 6F00": {[]string{"--status", "6F00", "--instruction", "read_binary", "--file", "EF.IMPI"},
			func(t *testing.T, p *harness.Pcscd, _ *harness.Daemon, _ harness.Vector) {
				t.Helper()
				got := p.Scriptor(0, openISIM, "00B0850001", "00B0820001", "00B0820001")
				if strings.Join(got, " ") != "9000 809000 6f00 809000" {
					t.Errorf("got %s", got)
				}
			}},
		"delay 700ms": {[]string{"--delay", "700ms", "--instruction", "select"},
			func(t *testing.T, p *harness.Pcscd, _ *harness.Daemon, _ harness.Vector) {
				t.Helper()
				start := time.Now()
				if got := p.Scriptor(0, openISIM); got[0] != "9000" || time.Since(start) < 700*time.Millisecond {
					t.Errorf("got %s after %s", got, time.Since(start))
				}
			}},
		"pull": {[]string{"--action", "pull", "--instruction", "authenticate"},
			func(t *testing.T, p *harness.Pcscd, d *harness.Daemon, v harness.Vector) {
				t.Helper()
				cmd := p.Command(harness.Tool(t, "scriptor"), "-r", p.Reader(0))
				cmd.Stdin = strings.NewReader(strings.ReplaceAll(openISIM+"\n"+v.Authenticate()+"\n", " ", ""))
				if result := harness.Try(t, cmd); strings.Contains(result.Stdout, "61 2C") || !strings.Contains(result.Stdout, "90 00") {
					t.Errorf("scriptor: %s", result)
				}
				p.WaitEmpty(0)
				harness.Output(t, d.Vsim("insert"))
			}},
		"sync_failure": {[]string{"--action", "sync_failure", "--application", "isim"},
			func(t *testing.T, p *harness.Pcscd, _ *harness.Daemon, v harness.Vector) {
				t.Helper()
				got := p.Scriptor(0, openISIM, v.Authenticate(), "00C0000010")
				if got[1] != "6110" {
					t.Fatalf("got %s", got)
				}
				keys.Resync(t, v.RAND, got[2][4:32]) // osmo-auc-gen fails on a wrong MAC-S
			}},
		"mac_failure": {[]string{"--action", "mac_failure"},
			func(t *testing.T, p *harness.Pcscd, _ *harness.Daemon, v harness.Vector) {
				t.Helper()
				if got := p.Scriptor(0, openISIM, v.Authenticate()); got[1] != "9862" {
					t.Errorf("got %s", got)
				}
			}},
		"wrong_res": {[]string{"--action", "wrong_res"},
			func(t *testing.T, p *harness.Pcscd, _ *harness.Daemon, v harness.Vector) {
				t.Helper()
				got := p.Scriptor(0, openISIM, v.Authenticate(), "00C000002C")[2]
				if strings.Contains(got, v.RES) || !strings.HasSuffix(got, "10"+v.CK+"10"+v.IK+"9000") {
					t.Errorf("got %s for %+v", got, v)
				}
			}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := harness.StartPcscd(t, 1)
			d := p.Run("--ephemeral", "--trace")
			p.WaitCard(0)
			wantText(t, harness.Output(t, d.Vsim(append([]string{"fault", "add", "--times", "once"}, test.rule...)...)), name, "0 of 1")
			test.meet(t, p, d, keys.Challenge(t, 64))

			d.WaitLog("fault: " + name)
			wantText(t, harness.Output(t, d.Vsim("status")), name, "fired 1 of 1")
			terminal := p.Connect(0)
			terminal.OK(openISIM)
			wantAccepted(t, terminal, keys.Challenge(t, 128))
		})
	}
}

func TestFaultsOfTheCardFileAndOfTheCommand(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	p := harness.StartPcscd(t, 1)
	d := p.Run(alice.with(`faults: [{application: usim, instruction: select, status: "6A82", times: 2}]`).write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	terminal.Expect(openUSIM, "6a82")
	terminal.Expect(openUSIM, "6a82")
	terminal.OK(openUSIM)

	wantFailure(t, harness.Try(t, d.Vsim("fault", "add", "--instruction", "select")), 2, "exactly one of status, delay and action")
	harness.Output(t, d.Vsim("fault", "add", "--instruction", "20", "--status", "6983"))
	alice.with(`faults: [{instruction: select, status: "6F00"}]`).write(t, dir, "alice")
	harness.Output(t, d.Vsim("reload"))
	for range 3 { // on the same handle: new rules alone do not swap the card
		terminal.Expect(openISIM, "6f00")
		terminal.Expect(rightADM1, "6983")
	}
	wantText(t, harness.Output(t, d.Vsim("fault")), "card file", "vsim fault")
	harness.Output(t, d.Vsim("fault", "clear"))
	terminal.OK(openISIM)
	terminal.OK(rightADM1)
}

func TestADelayHoldsUpNothingButItsCommand(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	d := p.Run(newSubscriber(1).with("faults: [{delay: 10m}]").write(t, t.TempDir(), "alice"))
	p.WaitCard(0)
	cmd := p.Command(harness.Tool(t, "scriptor"), "-r", p.Reader(0))
	cmd.Stdin = strings.NewReader("00A4000C023F00\n")
	client := harness.Start(t, cmd)
	harness.Eventually(t, "the delay", func() bool { return d.Status().Cards[0].FaultsFired == 1 })
	d.Stop()
	client.Wait()
}
