package pcscd

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// ConfigDir holds the reader entries of the system's pcscd.
const ConfigDir = "/etc/reader.conf.d"

const driverName = "libifdvpcd.so"

// The variables that name pcscd and its driver.
const (
	programVariable = "VSIM_PCSCD"
	driverVariable  = "VSIM_VPCD_DRIVER"
)

// What is missing from the machine, with the remedy.
var (
	ErrNoProgram = errors.New("pcscd is not installed; install the package pcscd (Debian, Ubuntu) or pcsc-lite (Fedora)")
	ErrNoDriver  = errors.New("the vpcd driver is not installed; install the package vsmartcard-vpcd (Debian, Ubuntu) " +
		"or virtualsmartcard (Fedora), or name your " + driverName + " in " + driverVariable)
)

// driverPatterns covers Debian, Fedora, multiarch and `make install` layouts.
var driverPatterns = []string{
	"/usr/lib*/pcsc/drivers/serial",
	"/usr/lib*/pcsc/drivers",
	"/usr/lib/*/pcsc/drivers/serial",
	"/usr/local/lib*/pcsc/drivers/serial",
}

// A SettingError is a variable that names no usable file.
type SettingError struct {
	Variable, Path string
	Err            error
}

func (e *SettingError) Error() string {
	return fmt.Sprintf("%s is %q: %v; correct or unset it", e.Variable, e.Path, e.Err)
}

// badSetting keeps of err only what does not repeat the path.
func badSetting(variable string, err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return &SettingError{Variable: variable, Path: os.Getenv(variable), Err: err}
}

// FindProgram returns the path of pcscd. An ordinary user's PATH often lacks it.
func FindProgram() (string, error) {
	if name := os.Getenv(programVariable); name != "" {
		path, err := exec.LookPath(name)
		if err != nil {
			return "", badSetting(programVariable, err)
		}
		return path, nil
	}
	for _, name := range []string{"pcscd", "/usr/sbin/pcscd", "/usr/local/sbin/pcscd"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", ErrNoProgram
}

// FindDriver returns the path of vsmartcard's vpcd driver.
func FindDriver() (string, error) {
	if path := os.Getenv(driverVariable); path != "" {
		if err := checkLibrary(path); err != nil {
			return "", badSetting(driverVariable, err)
		}
		return path, nil
	}
	for _, pattern := range driverPatterns {
		matches, _ := filepath.Glob(filepath.Join(pattern, driverName+"*")) // the patterns are well-formed
		for _, path := range matches {
			if checkLibrary(path) == nil {
				return path, nil
			}
		}
	}
	return "", ErrNoDriver
}

func checkLibrary(path string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return errors.New("not a regular file")
	}
	return err
}

// blameSettings adds to the error of a failed start the variables that chose pcscd and its driver.
func blameSettings(err error) error {
	for _, variable := range []string{programVariable, driverVariable} {
		if path := os.Getenv(variable); path != "" {
			err = fmt.Errorf("%w\n%s is %q; check that it names the right file", err, variable, path)
		}
	}
	return err
}
