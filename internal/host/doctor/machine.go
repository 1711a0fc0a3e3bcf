package doctor

import (
	"context"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// A machine is all that the doctor can learn, apart from the contents of card files. Tests describe one.
type machine interface {
	userName() string
	getenv(name string) string
	// prefixes are where vsim may be installed.
	prefixes() []string
	exists(path string) bool
	sameFile(a, b string) bool
	writable(path string) bool
	hasProgram(name string) bool

	findPcscd() (usesPolkit bool, err error)
	findDriver() (string, error)
	readEntries(config string) ([]pcscd.Entry, error)
	dialPcscd(socket string, timeout time.Duration) (session, error)
	inspect(pid int) running
	// confined reports whether systemd keeps other hosts from pcscd's service, as the example drop-in has it.
	confined(ctx context.Context) bool

	// sockets lists those of a process's network, or of ours for pid 0.
	sockets(pid int) (socketTable, error)
	owner(s socket) process

	findDaemon(socket string) (path string, err error)
	askDaemon(ctx context.Context, path string) (control.Status, error)
}

// A session is a connection to pcscd.
type session interface {
	Readers() ([]pcsc.Reader, error)
	LimitsReaders() bool
	ServerPID() int
	// exchange sends one command to the card in a reader.
	exchange(reader string, command []byte) (response []byte, took time.Duration, err error)
	Close() error
}

// running is what can be seen of a running pcscd. Another user's may show nothing.
type running struct {
	args       []string
	isService  bool // it runs in pcscdUnit
	ownNetwork bool // its network namespace is not ours
}

// thisMachine is the real one.
type thisMachine struct{}

func (thisMachine) userName() string {
	if u, err := user.Current(); err == nil {
		return u.Username
	}
	return "user " + strconv.Itoa(os.Getuid())
}

func (thisMachine) getenv(name string) string { return os.Getenv(name) }

func (thisMachine) prefixes() []string {
	self, _ := os.Executable()
	return []string{filepath.Dir(filepath.Dir(self)), "/usr/local", "/usr"}
}

func (thisMachine) exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (thisMachine) sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func (thisMachine) writable(path string) bool { return unix.Access(path, unix.W_OK) == nil }

func (thisMachine) hasProgram(name string) bool {
	_, err := exec.LookPath(name)
	return err == nil
}

func (thisMachine) findPcscd() (bool, error) {
	program, err := pcscd.InstalledProgram()
	return program.UsesPolkit(), err
}

func (thisMachine) findDriver() (string, error) { return pcscd.FindDriver() }

func (thisMachine) readEntries(config string) ([]pcscd.Entry, error) {
	return pcscd.ReadEntries(config)
}

func (thisMachine) dialPcscd(socket string, timeout time.Duration) (session, error) {
	client, err := pcsc.Dial(socket, timeout)
	if err != nil {
		return nil, err
	}
	return realSession{client}, nil
}

func (thisMachine) inspect(pid int) (r running) {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return r
	}
	r.args, _ = process.CmdLine()  // hidden from this user, or gone
	groups, _ := process.Cgroups() // without them there is no systemd
	r.isService = slices.ContainsFunc(groups, func(g procfs.Cgroup) bool { return strings.HasSuffix(g.Path, "/"+pcscdUnit) })
	theirs, _ := os.Readlink("/proc/" + strconv.Itoa(pid) + "/ns/net")
	ours, _ := os.Readlink("/proc/self/ns/net")
	r.ownNetwork = theirs != "" && theirs != ours
	return r
}

func (thisMachine) confined(ctx context.Context) bool {
	denied, err := exec.CommandContext(ctx, "systemctl", "show", "--value", "--property=IPAddressDeny", pcscdUnit).Output()
	return err == nil && slices.Contains(strings.Fields(string(denied)), "0.0.0.0/0")
}

func (thisMachine) findDaemon(socket string) (string, error) {
	client, err := control.Find(socket)
	return client.Path, err
}

func (thisMachine) askDaemon(ctx context.Context, path string) (control.Status, error) {
	return control.Client{Path: path}.Status(ctx)
}

type realSession struct{ *pcsc.Client }

func (s realSession) exchange(reader string, command []byte) ([]byte, time.Duration, error) {
	card, err := s.Connect(reader)
	if err != nil {
		return nil, 0, err
	}
	start := time.Now()
	response, err := card.Transmit(nil, command)
	took := time.Since(start)
	if err != nil {
		return nil, 0, err
	}
	return response, took, card.Close()
}
