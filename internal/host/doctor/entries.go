package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// examineEntries checks the driver, and the entries that make pcscd load it.
func (e *exam) examineEntries() {
	config := cmp.Or(e.ReaderConfig, e.runningConfig(), pcscd.ConfigDir)
	entries, err := e.readEntries(config)
	for i := range entries {
		entries[i].Library = e.seenFromHere(entries[i].Library)
	}
	hasDriver := e.examineDriver(entries)

	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		e.fail(checkEntry, "sudo vsim doctor", "%v", err)
	case !hasDriver:
		e.skip(checkEntry, "needs the driver")
	case len(entries) == 0:
		e.fail(checkEntry, e.writeEntries(config, pcscd.SlotsPerEntry), "%s has none for the vpcd driver", config)
	default:
		for i, entry := range entries {
			if e.examineEntry(entry, entries[:i]) {
				e.entries = append(e.entries, entry)
			}
		}
		if e.silent(checkEntry) {
			e.ok(checkEntry, "%s in %s", count(len(entries)*pcscd.SlotsPerEntry, "slot"), config)
		}
		e.examineCrowd()
	}
}

// examineCrowd names the clients that so many readers break. pcscd 2.5 usually comes with a library that has no limit.
func (e *exam) examineCrowd() {
	switch broken := e.limit().Breaks(len(e.readers)); {
	case broken == "":
	case e.limit() == pcscd.ClassicLimit:
		e.warn(checkEntry, e.thinOut(), "%s", broken)
	default:
		e.ok(checkEntry, "%s", broken)
	}
}

// isPrivate reports whether the pcscd that answered is that of `vsim exec`, which reads its entries from a descriptor.
func (e *exam) isPrivate() bool {
	return strings.HasPrefix(e.runningConfig(), fmt.Sprintf("/proc/%d/fd/", e.pid))
}

// runningConfig is the --config of the pcscd that answered, if it has one.
func (e *exam) runningConfig() string {
	args := e.running.args
	for i, arg := range args {
		path, joined := strings.CutPrefix(arg, "--config=")
		if !joined && i+1 < len(args) && (arg == "--config" || arg == "-c" || arg == "-fc") {
			path, joined = args[i+1], true
		}
		if joined {
			return e.seenFromHere(path)
		}
	}
	return ""
}

// seenFromHere translates a path of pcscd's own, such as those of the private pcscd's memory files.
func (e *exam) seenFromHere(path string) string {
	if rest, own := strings.CutPrefix(path, "/proc/self/"); own {
		return fmt.Sprintf("/proc/%d/%s", e.pid, rest)
	}
	if !strings.HasPrefix(path, "/") && e.pid != 0 {
		return fmt.Sprintf("/proc/%d/cwd/%s", e.pid, path)
	}
	return path
}

func (e *exam) examineDriver(entries []pcscd.Entry) bool {
	path, err := e.findDriver()
	i := slices.IndexFunc(entries, func(entry pcscd.Entry) bool { return e.exists(entry.Library) })
	if setting, ok := errors.AsType[*pcscd.SettingError](err); ok {
		e.fail(checkDriver, "unset "+setting.Variable, "%v", err)
		return i >= 0
	}
	if err != nil {
		if i < 0 {
			e.fail(checkDriver, e.install("vsmartcard-vpcd", "virtualsmartcard"), "vsmartcard's vpcd driver is not installed")
			return false
		}
		path = entries[i].Library
	}
	e.ok(checkDriver, "%s", path)
	return true
}

// examineEntry reports whether pcscd can make readers of an entry.
func (e *exam) examineEntry(entry pcscd.Entry, earlier []pcscd.Entry) bool {
	if !e.exists(entry.Library) {
		e.fail(checkEntry, e.copyDriver(entry.Library), "%q in %s names the library %s, which is missing", entry.Name, entry.File, entry.Library)
		return false
	}
	for _, other := range earlier {
		if e.sameFile(entry.Library, other.Library) {
			e.fail(checkEntry, e.editEntry(entry, "remove it, and let `vsim readers` add slots"),
				"%q in %s shares its library file with %q, and the driver mixes up their slots", entry.Name, entry.File, other.Name)
			return false
		}
		if entry.Collides(other) {
			e.fail(checkEntry, e.editEntry(entry, "remove it, and let `vsim readers` add slots"),
				"%q in %s has the name or a port of %q in %s", entry.Name, entry.File, other.Name, other.File)
			return false
		}
	}
	if entry.Host != "" {
		e.warn(checkEntry, e.editEntry(entry, fmt.Sprintf("DEVICENAME /dev/null:%d", entry.Port)),
			"%q dials %s, and the driver aborts pcscd unless cards listen on both ports %d and %d", entry.Name, entry.Host, entry.Port, entry.Port+1)
	}
	return true
}
