package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

// Daemon is a `vsim run` whose first slot is that of a Pcscd.
type Daemon struct {
	*Process
	StateDir string
	Control  string // the control socket
	pcscd    *Pcscd
	args     []string
}

// Run starts `vsim run` with args, and with a state directory (unless args has --ephemeral) and a control socket of its
// own. It returns when the cards are loaded.
func (p *Pcscd) Run(args ...string) *Daemon {
	p.tb.Helper()
	dir, err := os.MkdirTemp("", "vsim-") // a test's name can make TempDir too long for a socket
	Check(p.tb, err)
	p.tb.Cleanup(func() { os.RemoveAll(dir) })

	d := &Daemon{StateDir: filepath.Join(dir, "state"), Control: filepath.Join(dir, "control"), pcscd: p}
	d.args = []string{"run", "--vpcd", p.Address(0), "--control", d.Control}
	if !slices.Contains(args, "--ephemeral") && !slices.Contains(args, "--state") {
		d.args = append(d.args, "--state", d.StateDir)
	}
	d.args = append(d.args, args...)
	d.Start()
	return d
}

// Start runs the daemon again after Stop or Kill, with the same arguments and state, and an empty log.
func (d *Daemon) Start() {
	tb := d.pcscd.tb
	tb.Helper()
	d.Process = Start(tb, d.pcscd.Command(Binary(tb), d.args...))
	d.await("its control socket answered", func() bool {
		_, err := d.client().Status(tb.Context())
		return err == nil
	})
}

func (d *Daemon) client() control.Client { return control.Client{Path: d.Control} }

// Status asks the daemon, without the cost of a process.
func (d *Daemon) Status() control.Status {
	d.tb.Helper()
	return d.Ask(control.Request{Command: control.CommandStatus, All: true}).Status
}

// Ask sends the daemon a request that must succeed.
func (d *Daemon) Ask(request control.Request) control.Response {
	d.tb.Helper()
	response, err := d.client().Do(d.tb.Context(), request)
	Check(d.tb, err)
	return response
}

// Restart stops the daemon, lets pcscd see that its slots are empty, and starts it again.
func (d *Daemon) Restart() {
	d.tb.Helper()
	d.Stop()
	for slot := range d.pcscd.Slots() {
		d.pcscd.WaitEmpty(slot)
	}
	d.Start()
}

// Vsim prepares a call of vsim that finds this daemon and its pcscd, such as Vsim("status", "--json").
func (d *Daemon) Vsim(args ...string) *exec.Cmd {
	d.tb.Helper()
	cmd := d.pcscd.Command(Binary(d.tb), args...)
	cmd.Env = append(cmd.Env, "VSIM_CONTROL="+d.Control)
	return cmd
}
