package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	holderName = "holder.json"
	// lockPatience covers a daemon that is just leaving, or an export.
	lockPatience = time.Second
)

// A HeldError says that another process has the state directory.
type HeldError struct {
	Dir    string `json:"-"`
	PID    int    `json:"pid"`              // 0 if unknown
	Socket string `json:"socket,omitempty"` // its control socket, if it has one
}

func (e *HeldError) Error() string {
	who := "another vsim"
	if e.PID != 0 {
		who = fmt.Sprintf("vsim (pid %d)", e.PID)
	}
	return fmt.Sprintf("the state directory %s is held by %s; stop it, or give another --state", e.Dir, who)
}

// lockDirectory locks the directory itself, which needs no right to write.
func lockDirectory(dir string, how int) (*os.File, error) {
	d, err := os.Open(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot open the state directory: %w", err)
	}
	deadline := time.Now().Add(lockPatience)
	for {
		err := unix.Flock(int(d.Fd()), how|unix.LOCK_NB)
		if err == nil {
			return d, nil
		}
		if !errors.Is(err, unix.EWOULDBLOCK) {
			d.Close()
			return nil, fmt.Errorf("cannot lock the state directory %s: %w", dir, err)
		}
		// Only a daemon keeps a reader out, and it will not leave soon.
		if how == unix.LOCK_SH || time.Now().After(deadline) {
			d.Close()
			return nil, holder(dir)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// announceHolder leaves a note for those who find the directory locked. They
// can do without it, so a failure is not reported.
func announceHolder(dir, socket string) (forget func()) {
	if socket != "" {
		socket, _ = filepath.Abs(socket)
	}
	path := filepath.Join(dir, holderName)
	note, _ := json.Marshal(HeldError{PID: os.Getpid(), Socket: socket})
	_ = os.WriteFile(path, note, 0o600)
	return func() { _ = os.Remove(path) }
}

func holder(dir string) *HeldError {
	held := &HeldError{Dir: dir}
	if note, err := os.ReadFile(filepath.Join(dir, holderName)); err == nil {
		_ = json.Unmarshal(note, held)
	}
	return held
}

// DefaultDir returns the state directory that systemd names, or else XDG's.
func DefaultDir() (string, error) {
	if dirs := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(dirs) > 0 {
		return dirs[0], nil
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "vsim"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("no state directory: %w; give --state DIR", err)
	}
	return filepath.Join(home, ".local", "state", "vsim"), nil
}
