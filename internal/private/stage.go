package private

import (
	"os"
	"path/filepath"
	"regexp"

	"golang.org/x/sys/unix"
)

// A stage is the directory in which files wait until all are written. It is inside their directory, to be on its file
// system, and hidden, for the daemon to ignore. Its writer holds a lock on it, so one without a lock was left by a kill.
const stagePrefix = ".vsim-"

var stageName = regexp.MustCompile(`^\` + stagePrefix + `\d+$`)

// lock returns the open directory, whose lock ends when it is closed.
func lock(dir string, how int) (*os.File, error) {
	f, err := os.OpenFile(dir, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), how|unix.LOCK_NB); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func newStage(dir string) (stage string, release func(), err error) {
	if stage, err = os.MkdirTemp(dir, stagePrefix); err != nil {
		return "", nil, err
	}
	held, _ := lock(stage, unix.LOCK_SH) // on a file system without locks, clearStages gets none either
	return stage, func() {
		os.RemoveAll(stage)
		held.Close()
	}, nil
}

// clearStages removes the stages of writers that were killed, since they hold keys. An empty one holds none, and may
// be about to get its lock.
func clearStages(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		stage := filepath.Join(dir, entry.Name())
		if !entry.IsDir() || !stageName.MatchString(entry.Name()) {
			continue
		}
		if files, _ := os.ReadDir(stage); len(files) == 0 {
			continue
		}
		if held, err := lock(stage, unix.LOCK_EX); err == nil {
			os.RemoveAll(stage)
			held.Close()
		}
	}
}
