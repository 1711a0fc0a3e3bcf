package doctor

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// examinePcscd connects as any client would, which also wakes a pcscd that systemd starts on demand.
func (e *exam) examinePcscd() {
	e.Waiting("pcscd to answer")
	usesPolkit, notFound := e.findPcscd() // that matters only if none answers
	setting, badSetting := errors.AsType[*pcscd.SettingError](notFound)
	socket := e.pcscdSocket()
	err := e.connect(socket)
	e.absent = errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)

	switch {
	case err == nil:
		e.ok(checkPcscd, "answers at %s, with %s", socket, count(len(e.readers), "reader"))
		if badSetting {
			e.warn(checkPcscd, "unset "+setting.Variable, "%v", setting)
		}
		if usesPolkit {
			e.ok(checkPolkit, "pcscd admits %s", e.userName())
		} else {
			e.ok(checkPolkit, "this pcscd does not use it")
		}
		return
	case errors.Is(err, pcsc.ErrHungUp) && usesPolkit:
		e.ok(checkPcscd, "listens at %s", socket)
		e.fail(checkPolkit, e.admitUser(), "pcscd hangs up on %s, which is how it passes on polkit's refusal", e.userName())
		return
	case e.absent && badSetting:
		e.fail(checkPcscd, "unset "+setting.Variable, "%v", setting)
	case e.absent && notFound != nil:
		e.fail(checkPcscd, e.install("pcscd", "pcsc-lite"), "is not installed")
	case e.absent && socket != pcsc.SystemSocket:
		e.fail(checkPcscd, "unset "+pcsc.SocketVariable, "%s leads clients to %s, where nothing listens", pcsc.SocketVariable, socket)
	case e.absent:
		e.fail(checkPcscd, e.startPcscd(), "is not running: nothing listens at %s", socket)
	case errors.Is(err, fs.ErrPermission):
		e.fail(checkPcscd, "sudo chmod a+rw "+quote(socket), "%s may not open %s", e.userName(), socket)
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
	client, err := e.dialPcscd(socket, e.Timeout)
	if err != nil {
		return err
	}
	if e.readers, err = client.Readers(); err != nil {
		client.Close()
		return err
	}
	e.client, e.pid = client, client.ServerPID()
	e.running = e.inspect(e.pid)
	return nil
}

func (e *exam) pcscdSocket() string { return cmp.Or(e.getenv(pcsc.SocketVariable), pcsc.SystemSocket) }

// limit is that of the pcscd that answered.
func (e *exam) limit() pcscd.SlotLimit {
	if e.client == nil || e.client.LimitsReaders() {
		return pcscd.ClassicLimit
	}
	return pcscd.WideLimit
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
