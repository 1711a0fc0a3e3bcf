package pcscd

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

// runDir is where pcscd keeps its socket and pid file, unless it was built with another directory.
const runDir = "/run/pcscd"

// versionTime is plenty for `pcscd --version`.
const versionTime = 2 * time.Second

// A Program is an installed pcscd, and how it was built.
type Program struct {
	Path  string
	Limit SlotLimit

	runDir     string
	ownSocket  bool // it was built without libsystemd, and so takes no socket from its parent
	polkit     bool
	polkitFlag bool // it has --disable-polkit, as 2.x has
}

// InstalledProgram finds pcscd, and asks it how it was built.
func InstalledProgram() (Program, error) {
	path, err := FindProgram()
	if err != nil {
		return Program{}, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), versionTime)
	defer cancel()
	cmd := exec.CommandContext(ctx, path, "--version")
	cmd.WaitDelay = time.Second
	// If it cannot be run or read, starting it says so.
	banner, _ := cmd.Output()
	code, _ := os.ReadFile(path)
	return describeProgram(path, banner, code), nil
}

var (
	versionPattern  = regexp.MustCompile(`pcsc-lite version (\d+)\.(\d+)`)
	featuresPattern = regexp.MustCompile(`Enabled features:.*`)
	systemdPattern  = regexp.MustCompile(` (lib)?systemd( |$)`)
	runDirPattern   = regexp.MustCompile(` ipcdir=(/\S+)`)
)

// describeProgram takes what a pcscd does not tell for that of Debian's.
func describeProgram(path string, banner, code []byte) Program {
	p := Program{
		Path: path, Limit: ClassicLimit, runDir: runDir,
		polkit: bytes.Contains(code, []byte("libpolkit-gobject")), polkitFlag: bytes.Contains(code, []byte("disable-polkit")),
	}
	if match := versionPattern.FindSubmatch(banner); match != nil {
		major, _ := strconv.Atoi(string(match[1]))
		minor, _ := strconv.Atoi(string(match[2]))
		if major > 2 || major == 2 && minor >= 5 {
			p.Limit = WideLimit
		}
	}
	if features := featuresPattern.Find(banner); features != nil {
		p.ownSocket = !systemdPattern.Match(features) && !bytes.Contains(code, []byte("sd_listen_fds"))
		if match := runDirPattern.FindSubmatch(features); match != nil {
			p.runDir = string(match[1])
		}
	}
	return p
}

// UsesPolkit reports whether it asks polkit about its clients.
func (p Program) UsesPolkit() bool { return p.polkit }
