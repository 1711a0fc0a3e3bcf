package harness

import (
	"context"
	"errors"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// Pcscd is a real pcscd with the stock vpcd driver, for one test. Slots count from 0.
type Pcscd struct {
	*pcscd.Server
	tb testing.TB
}

// NeedPcscd is Tool for pcscd and its driver, for tests in which `vsim exec` starts them.
func NeedPcscd(tb testing.TB) {
	tb.Helper()
	_, noProgram := pcscd.FindProgram()
	_, noDriver := pcscd.FindDriver()
	if err := errors.Join(noProgram, noDriver); err != nil {
		Lacking(tb, err.Error())
	}
}

// StartPcscd starts a pcscd with at least that many empty slots.
func StartPcscd(tb testing.TB, slots int) *Pcscd {
	tb.Helper()
	return newPcscd(tb, pcscd.Start, slots)
}

// ReservePcscd returns a pcscd that has its ports, and does not run until Restart.
func ReservePcscd(tb testing.TB, slots int) *Pcscd {
	tb.Helper()
	return newPcscd(tb, pcscd.Reserve, slots)
}

func newPcscd(tb testing.TB, create func(slots int) (*pcscd.Server, error), slots int) *Pcscd {
	tb.Helper()
	NeedPcscd(tb)
	server, err := create(slots)
	Check(tb, err)
	tb.Cleanup(func() {
		server.Close()
		if tb.Failed() {
			tb.Logf("pcscd printed:\n%s", server.Log())
		}
	})
	return &Pcscd{Server: server, tb: tb}
}

// Restart kills pcscd if it runs, and starts it again with the same socket and ports.
func (p *Pcscd) Restart() {
	p.tb.Helper()
	Check(p.tb, p.Server.Restart())
}

// Command prepares a PC/SC program that will use this pcscd.
func (p *Pcscd) Command(program string, args ...string) *exec.Cmd {
	p.tb.Helper()
	cmd := Command(p.tb, program, args...)
	cmd.Env = append(cmd.Env, pcsc.SocketVariable+"="+p.Socket())
	return cmd
}

// Wait returns a slot's state once it satisfies done. It leaves pcscd to poll at its own pace.
func (p *Pcscd) Wait(slot int, done func(pcsc.Reader) bool) pcsc.Reader {
	p.tb.Helper()
	client, err := p.Dial()
	Check(p.tb, err)
	defer client.Close()
	ctx, cancel := context.WithTimeout(p.tb.Context(), Patience)
	defer cancel()
	reader, err := client.Wait(ctx, p.Reader(slot), done)
	if err != nil {
		p.tb.Fatalf("slot %d stays at %+v: %v", slot, reader, err)
	}
	return reader
}

// State is a slot's state now.
func (p *Pcscd) State(slot int) pcsc.Reader {
	p.tb.Helper()
	return p.Wait(slot, func(pcsc.Reader) bool { return true })
}

// WaitCard waits until pcscd sees a card in the slot.
func (p *Pcscd) WaitCard(slot int) pcsc.Reader {
	p.tb.Helper()
	return p.Wait(slot, pcsc.HasCard)
}

// WaitEmpty waits until pcscd sees no card in the slot.
func (p *Pcscd) WaitEmpty(slot int) {
	p.tb.Helper()
	p.Wait(slot, func(r pcsc.Reader) bool { return !r.Present })
}

// WaitSwap waits until pcscd has seen a removal and an insertion since the state before.
func (p *Pcscd) WaitSwap(slot int, before pcsc.Reader) {
	p.tb.Helper()
	p.Wait(slot, func(r pcsc.Reader) bool { return r.Present && r.Events >= before.Events+2 })
}

// scriptorResponse matches "< 61 2C : meaning", which may run over several lines.
var scriptorResponse = regexp.MustCompile(`(?m)^< ((?:[0-9A-F]{2}\s+)+):`)

// Scriptor waits for a card, sends it commands in hex with pcsc-tools' scriptor, and returns each response with its
// status word in lower-case hex. It does not follow 61xx.
func (p *Pcscd) Scriptor(slot int, commands ...string) []string {
	p.tb.Helper()
	p.WaitCard(slot)
	cmd := p.Command(Tool(p.tb, "scriptor"), "-r", p.Reader(slot))
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(strings.Join(commands, "\n"), " ", "") + "\n")
	output := Output(p.tb, cmd)
	var responses []string
	for _, match := range scriptorResponse.FindAllStringSubmatch(output, -1) {
		responses = append(responses, strings.ToLower(strings.Join(strings.Fields(match[1]), "")))
	}
	if len(responses) != len(commands) {
		p.tb.Fatalf("scriptor shows %d responses to %d commands:\n%s", len(responses), len(commands), output)
	}
	return responses
}
