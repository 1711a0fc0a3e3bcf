package harness

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// guestVariable names the directory with the programs that were built for the guest.
const guestVariable = "TEST_GUEST"

// InGuest tells whether this test program was started by RunInGuest.
func InGuest() bool { return os.Getenv(guestVariable) != "" }

// guestInit takes the directory, the working directory, the modules and the pattern of tests. The host's files are
// read-only, and the guest has no way to the host's network.
const guestInit = `#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run HOME=/run CI=true ` + guestVariable + `='%[1]s'
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
mkdir /run/lib /run/upper /run/work
ln -s /usr/lib/uml/modules /run/lib/modules
modprobe -d /run -a overlay %[3]s
mount -t overlay -o lowerdir=/tmp,upperdir=/run/upper,workdir=/run/work overlay /tmp
ip link set lo up
cd '%[2]s' && '%[1]s/tests' -test.v -test.run "$(cat '%[1]s/pattern')"
echo "the guest's tests end with status $?"
echo o >/proc/sysrq-trigger
sleep 60
`

// RunInGuest runs the tests of this package again, as root under user-mode Linux with those modules, and fails unless
// they pass. The race detector does not fit into the guest's address space, so they are built without it.
func RunInGuest(t *testing.T, modules ...string) {
	t.Helper()
	kernel, dir := Tool(t, "linux.uml"), t.TempDir()
	Tool(t, "modprobe")
	Tool(t, "ip")
	for _, args := range [][]string{{"test", "-c", "-o", filepath.Join(dir, "tests"), "."}, {"build", "-o", dir, Repo("cmd/vsim")}} {
		cmd := Command(t, "go", args...)
		cmd.Env = append(cmd.Env, "CGO_ENABLED=0")
		Output(t, cmd)
	}
	here, err := os.Getwd()
	Check(t, err)
	WriteFile(t, dir, "pattern", flag.Lookup("test.run").Value.String())
	script := WriteFile(t, dir, "init", fmt.Sprintf(guestInit, dir, here, strings.Join(modules, " ")))
	Check(t, os.Chmod(script, 0o700))

	cmd := Command(t, kernel, "mem=1500M", "root=/dev/root", "rootfstype=hostfs", "rootflags=/", "ro", "quiet", "con=null", "con0=null,fd:1",
		"uml_dir="+dir, "init="+script)
	cmd.SysProcAttr.Setpgid = true // it signals its whole group when it ends
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	guest := Start(t, cmd)
	// The tests may take long, but not without a sign of life.
	for seen := 0; guest.Running(); seen = len(guest.Log()) {
		Eventually(t, "the guest to go on", func() bool { return !guest.Running() || len(guest.Log()) > seen })
	}
	if log := guest.Log(); !strings.Contains(log, "the guest's tests end with status 0") || strings.Contains(log, "--- SKIP") {
		t.Error("a test has failed in the guest, or was skipped")
	} else {
		t.Log(log)
	}
}
