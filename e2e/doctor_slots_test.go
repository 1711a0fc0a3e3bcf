package e2e

import (
	"errors"
	"fmt"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

func TestDoctorOnSlots(t *testing.T) {
	t.Parallel()
	t.Run("ejected", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		d := p.Run("--ephemeral")
		harness.Output(t, d.Vsim("eject"))
		applyFix(t, d, diagnose(t, d.Vsim()).finds(`fail slot: .* is ejected`))
		p.WaitCard(0)
	})
	t.Run("ejected, and named like an option", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		d := p.Run("--ephemeral", harness.WriteFile(t, t.TempDir(), "-a.yaml", newSubscriber(1).String()))
		harness.Output(t, d.Vsim("eject"))
		applyFix(t, d, diagnose(t, d.Vsim()).finds(`fail slot: -a is ejected`))
		p.WaitCard(0)
	})
	t.Run("more cards than slots", func(t *testing.T) {
		t.Parallel()
		p, dir := harness.StartPcscd(t, 2), t.TempDir()
		for n := range 12 {
			newSubscriber(n).write(t, dir, fmt.Sprintf("card%02d", n))
		}
		d := p.Run("--ephemeral", dir)
		p.WaitCard(0)
		p.WaitCard(1)
		report := diagnose(t, d.Vsim())
		report.finds(`fail slot: card02.* wants the slot %s, and no reader entry has that port`, p.Address(2))
		report.finds(`fail slot: and 2 cards more`)
	})
	t.Run("taken by another card", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		first := p.Run("--ephemeral")
		p.WaitCard(0)
		diagnose(t, p.Run("--ephemeral").Vsim()).finds(`fail slot: .* holds the card of vsim \(pid %d\) => kill %[1]d$`, first.Pid())
	})
	t.Run("in another pcscd", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		cmd := p.Run("--ephemeral").Vsim()
		p.WaitCard(0)
		cmd.Env = append(cmd.Env, pcsc.SocketVariable+"="+harness.StartPcscd(t, 2).Socket())
		diagnose(t, cmd).finds(`fail slot: the cards are in another pcscd.* => export PCSCLITE_CSOCK_NAME`)
	})
	t.Run("listens for nobody", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		card := harness.WriteFile(t, t.TempDir(), "a.yaml", newSubscriber(1).with("reader: {listen: '"+p.Address(2)+"'}").String())
		diagnose(t, p.Run("--ephemeral", card).Vsim()).finds(`fail slot: .* no reader entry dials it => .*a.yaml`)
	})
}

func TestDoctorLeavesAClientsExchangeAlone(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	d := p.Run("--ephemeral")
	terminal := p.Connect(0)
	_, pending := terminal.Send("00A40004023F00")
	diagnose(t, d.Vsim()).finds(`warn round trip: not tried: a client is connected`)
	terminal.OK("00C00000" + pending[2:])
}

func TestDoctorBlamesAFault(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	d := p.Run("--ephemeral")
	p.WaitCard(0)
	harness.Output(t, d.Vsim("fault", "add", "--instruction=status", "--status=6F00"))
	applyFix(t, d, diagnose(t, d.Vsim()).finds(`fail round trip: .* 1 fault set, and STATUS got: 6F00`))
	diagnose(t, d.Vsim()).finds(`ok round trip: .* 9000`)
}

func TestAOneByteCommandDoesNotHangTheSlot(t *testing.T) {
	t.Parallel()
	for _, command := range []byte{0x00, 0x01, 0x02} {
		t.Run(fmt.Sprint(command), func(t *testing.T) {
			t.Parallel()
			p := harness.StartPcscd(t, 2)
			d := p.Run("--ephemeral")
			terminal := p.Connect(0)
			before := p.State(0)
			// Debian's driver passes the end of the connection on as an empty response.
			response, err := terminal.Card.Transmit(nil, []byte{command})
			if _, refused := errors.AsType[pcsc.Error](err); len(response) > 0 || err != nil && !refused {
				t.Fatalf("got %X, %v", response, err)
			}
			p.WaitSwap(0, before)
			p.Connect(0).OK("00A4000C023F00")
			d.WaitLog("one-byte command")
			diagnose(t, d.Vsim()).finds(`warn slot: .* hung 1 time.*one-byte command`)
		})
	}
}
