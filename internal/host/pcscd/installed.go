package pcscd

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
)

// ConfigDir holds the reader entries of the system's pcscd.
const ConfigDir = "/etc/reader.conf.d"

const driverName = "libifdvpcd.so"

// What is missing from the machine, with the remedy.
var (
	ErrNoProgram = errors.New("pcscd is not installed; install the package pcscd (Debian, Ubuntu) or pcsc-lite (Fedora)")
	ErrNoDriver  = errors.New("the vpcd driver is not installed; install the package vsmartcard-vpcd (Debian, Ubuntu) " +
		"or virtualsmartcard (Fedora), or name your " + driverName + " in VSIM_VPCD_DRIVER")
)

// driverPatterns covers Debian, Fedora, multiarch and `make install` layouts.
var driverPatterns = []string{
	"/usr/lib*/pcsc/drivers/serial",
	"/usr/lib*/pcsc/drivers",
	"/usr/lib/*/pcsc/drivers/serial",
	"/usr/local/lib*/pcsc/drivers/serial",
}

// FindProgram returns the path of pcscd. An ordinary user's PATH often lacks it.
func FindProgram() (string, error) {
	candidates := []string{"pcscd", "/usr/sbin/pcscd", "/usr/local/sbin/pcscd"}
	if path := os.Getenv("VSIM_PCSCD"); path != "" {
		candidates = []string{path}
	}
	for _, name := range candidates {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", ErrNoProgram
}

// UsesPolkit reports whether a pcscd was built to ask polkit about its clients.
func UsesPolkit(program string) bool { return mentions(program, "libpolkit-gobject") }

// hasPolkitFlag tells pcscd 2.x from 1.x.
func hasPolkitFlag(program string) bool { return mentions(program, "disable-polkit") }

// mentions reads a program, which is quicker than asking it.
func mentions(program, text string) bool {
	code, _ := os.ReadFile(program) // if it cannot be read, starting it says so
	return bytes.Contains(code, []byte(text))
}

// FindDriver returns the path of vsmartcard's vpcd driver.
func FindDriver() (string, error) {
	var candidates []string
	if path := os.Getenv("VSIM_VPCD_DRIVER"); path != "" {
		candidates = []string{path}
	} else {
		for _, pattern := range driverPatterns {
			matches, _ := filepath.Glob(filepath.Join(pattern, driverName+"*")) // the patterns are well-formed
			candidates = append(candidates, matches...)
		}
	}
	for _, path := range candidates {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path, nil
		}
	}
	return "", ErrNoDriver
}
