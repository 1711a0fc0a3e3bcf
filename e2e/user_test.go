package e2e

import (
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// openDir is a directory with a short path, in which any user may write.
func openDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "vsim-") //nolint:usetesting // TempDir is private, and too long for a socket
	harness.Check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	harness.Check(t, os.Chmod(dir, 0o777))
	return dir
}

// unprivileged has cmd run as nobody, if the tests run as root.
func unprivileged(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	t.Helper()
	const nobody = 65534
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
		cmd.Dir = openDir(t)
	}
	return cmd
}
