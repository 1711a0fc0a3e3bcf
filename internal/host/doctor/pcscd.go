package doctor

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// examinePcscd connects as any client would, which also wakes a pcscd that systemd starts on demand.
func (e *exam) examinePcscd() {
	e.program, _ = pcscd.FindProgram() // that matters only if none answers
	socket := pcsc.Socket()
	err := e.connect(socket)
	usesPolkit := e.program != "" && pcscd.UsesPolkit(e.program)
	e.absent = errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)

	switch {
	case err == nil:
		e.ok(checkPcscd, "answers at %s, with %s", socket, count(len(e.readers), "reader"))
		if usesPolkit {
			e.ok(checkPolkit, "pcscd admits %s", userName())
		} else {
			e.ok(checkPolkit, "this pcscd does not use it")
		}
		return
	case errors.Is(err, pcsc.ErrHungUp) && usesPolkit:
		e.ok(checkPcscd, "listens at %s", socket)
		e.fail(checkPolkit, admitUser(), "pcscd hangs up on %s, which is how it passes on polkit's refusal", userName())
		return
	case e.absent && e.program == "":
		e.fail(checkPcscd, install("pcscd", "pcsc-lite"), "is not installed")
	case e.absent && socket != pcsc.SystemSocket:
		e.fail(checkPcscd, "unset "+pcsc.SocketVariable, "%s leads clients to %s, where nothing listens", pcsc.SocketVariable, socket)
	case e.absent:
		e.fail(checkPcscd, startPcscd(), "is not running: nothing listens at %s", socket)
	case errors.Is(err, fs.ErrPermission):
		e.fail(checkPcscd, "sudo chmod a+rw "+quote(socket), "%s may not open %s", userName(), socket)
	case errors.Is(err, os.ErrDeadlineExceeded):
		e.fail(checkPcscd, e.restartPcscd(), "gave no answer in %s; a card that stops answering can hold it up", e.Timeout)
	case errors.Is(err, pcsc.ErrHungUp):
		e.fail(checkPcscd, e.restartPcscd(), "hangs up at once; its log says why")
	default:
		e.fail(checkPcscd, e.restartPcscd(), "%v", err)
	}
	e.skip(checkPolkit, "needs pcscd")
}

func (e *exam) connect(socket string) error {
	client, err := pcsc.Dial(socket, e.Timeout)
	if err != nil {
		return err
	}
	if e.readers, err = client.Readers(); err != nil {
		client.Close()
		return err
	}
	e.client, e.pid = client, client.ServerPID()
	return nil
}

// reader returns a slot as pcscd last listed it.
func (e *exam) reader(name string) (pcsc.Reader, bool) {
	for _, reader := range e.readers {
		if reader.Name == name {
			return reader, true
		}
	}
	return pcsc.Reader{}, false
}
