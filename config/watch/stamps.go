package watch

import (
	"maps"
	"slices"

	"golang.org/x/sys/unix"
)

// auditShare is how many files one audit looks at, so that its cost does not
// grow with the number of cards.
const auditShare = 1000

// A stamp changes when a file does. A missing file has the zero stamp.
type stamp struct {
	device, inode     uint64
	size              int64
	modified, changed unix.Timespec
}

func stampOf(name string) stamp {
	var s unix.Stat_t
	if unix.Stat(name, &s) != nil {
		return stamp{}
	}
	return stamp{device: uint64(s.Dev), inode: s.Ino, size: s.Size, modified: s.Mtim, changed: s.Ctim} //nolint:unconvert // Dev is narrower on MIPS
}

// stamps finds the edits in a directory that its inotify watch does not hear
// of: those made through a hard link or the source of a bind mount, and those
// made by another machine.
type stamps struct {
	seen  map[string]stamp
	queue []string // the names that this round has yet to look at
}

// note takes a file as it is now for known.
func (s *stamps) note(name string) {
	if now := stampOf(name); now == (stamp{}) {
		delete(s.seen, name)
	} else {
		s.seen[name] = now
	}
}

// keep notes the names that are new, and forgets all others but these.
func (s *stamps) keep(names map[string]bool) {
	maps.DeleteFunc(s.seen, func(name string, _ stamp) bool { return !names[name] })
	for name := range names {
		if _, known := s.seen[name]; !known {
			s.note(name)
		}
	}
}

// audit returns which of the next files have changed.
func (s *stamps) audit() (names []string) {
	if len(s.queue) == 0 {
		s.queue = slices.Collect(maps.Keys(s.seen))
	}
	share := s.queue[:min(len(s.queue), auditShare)]
	s.queue = s.queue[len(share):]
	for _, name := range share {
		if before, known := s.seen[name]; known && stampOf(name) != before {
			names = append(names, name)
		}
	}
	return names
}
