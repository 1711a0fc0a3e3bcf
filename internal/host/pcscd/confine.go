package pcscd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// A confinement is one way to start pcscd. Containers and some distributions forbid the namespaces that most take.
type confinement struct {
	attributes syscall.SysProcAttr
	// cover gets a file system of pcscd's own, so that its run directory is private. That keeps root's pcscd from
	// overwriting the system's pid file, and lets a user's start where the directory is missing.
	cover string
}

func (c confinement) isolated() bool { return c.attributes.Cloneflags&syscall.CLONE_NEWNET != 0 }

// confinements lists the ways to try, best first. Isolated ones have a network of their own.
func (p Program) confinements(isolated bool) []confinement {
	// In a session of its own, pcscd does not get the terminal's signals.
	plain := confinement{attributes: syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}}
	private := plain
	private.cover = p.mountPoint()
	private.attributes.Unshareflags = syscall.CLONE_NEWNS
	if isolated {
		private.attributes.Cloneflags = syscall.CLONE_NEWNET
	}
	root := os.Geteuid() == 0
	if !root {
		private.attributes.Cloneflags |= syscall.CLONE_NEWUSER
		private.attributes.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		private.attributes.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}

	switch {
	case p.ownSocket && private.cover == "":
		return nil
	case isolated && !root && p.polkit && !p.polkitFlag: // D-Bus turns away a pcscd that takes itself for root
		return nil
	case isolated, p.ownSocket: // a plain one would take the place of the system's pcscd
		return []confinement{private}
	case !root && exists(p.runDir):
		return []confinement{plain}
	}
	return []confinement{private, plain}
}

// mountPoint is the run directory or, if that is missing, the /run in which pcscd will make it. It has no links, so
// it means the same below /proc/PID/root.
func (p Program) mountPoint() string {
	if dir, err := filepath.EvalSymlinks(p.runDir); err == nil {
		return dir
	}
	if dir, err := filepath.EvalSymlinks(filepath.Dir(p.runDir)); err == nil && filepath.Base(dir) == "run" {
		return dir
	}
	return ""
}

// socketIn is where a pcscd with its own socket listens, if mountPoint gave cover.
func (p Program) socketIn(cover string) string {
	const name = "pcscd.comm"
	if dir, err := filepath.EvalSymlinks(p.runDir); err == nil && dir == cover {
		return filepath.Join(cover, name)
	}
	return filepath.Join(cover, filepath.Base(p.runDir), name)
}

// script makes the shell start pcscd, whose path and arguments follow it.
func (c confinement) script(p Program) string {
	mount := ""
	if c.cover != "" {
		mount = "/bin/mount -n -t tmpfs vsim '" + strings.ReplaceAll(c.cover, "'", `'\''`) + "'"
	}
	if p.ownSocket {
		return mount + fmt.Sprintf(` || { echo %s >&2; exit 1; }; unset LISTEN_FDS; exec "$0" "$@" 3<&-`, mountFailed)
	}
	// Socket activation wants pcscd's own pid in its environment, which only the child knows.
	return mount + "\n" + `LISTEN_FDS=1 LISTEN_PID=$$ exec "$0" "$@"`
}

const mountFailed = "vsim could not mount"

// errForbidden stands for any refusal of the namespaces.
var errForbidden = errors.New("this machine allows no user or mount namespace")

// explain replaces the error of a failed start by its cause and remedy, if the run directory is to blame.
func (p Program) explain(err error, log string) error {
	forbidden := errors.Is(err, errForbidden) || strings.Contains(log, mountFailed)
	switch {
	case p.ownSocket && p.mountPoint() == "":
		return fmt.Errorf("%s needs the directory %s; run once: sudo mkdir -p %[2]s", p.Path, p.runDir)
	case p.ownSocket && forbidden:
		return fmt.Errorf("%s was built without libsystemd, so it needs a private %s, and %w; "+
			"allow user namespaces, or name a pcscd with libsystemd in %s", p.Path, p.runDir, errForbidden, programVariable)
	case strings.Contains(log, "cannot create "+p.runDir+":"):
		return fmt.Errorf("pcscd needs the directory %s, and without a user namespace vsim cannot give it one; run: sudo mkdir %[1]s", p.runDir)
	}
	return blameSettings(fmt.Errorf("start pcscd: %w", errors.Join(err, logError(log))))
}

func logError(log string) error {
	if log == "" {
		return nil
	}
	return errors.New(log)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
