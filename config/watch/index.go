package watch

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// An index maps directory entries to the names whose contents depend on them.
// A name is a path as the user gave it, or such a directory joined with a file
// in it. An entry is absolute, and has no symbolic link before its last part.
type index struct {
	cwd    string
	paths  []string
	wanted func(string) bool
	dirs   *directories

	roots      map[string]fs.FileInfo     // each given path as last seen; nil if missing
	listed     map[string][]string        // the given paths that lead to a directory
	trails     map[string][]string        // of each given path, and each link in a directory
	dependents map[string]map[string]bool // the reverse of trails
	stamps     stamps                     // of the files
}

func newIndex(paths []string, wanted func(string) bool, dirs *directories) *index {
	cwd, _ := syscall.Getwd() // unlike $PWD it has no links; if it is gone, so are relative paths
	return &index{
		cwd: cwd, paths: paths, wanted: wanted, dirs: dirs, roots: map[string]fs.FileInfo{},
		trails: map[string][]string{}, dependents: map[string]map[string]bool{}, stamps: stamps{seen: map[string]stamp{}},
	}
}

// maxLinks is the kernel's limit.
const maxLinks = 40

// resolve returns the entries that decide what name means: each link on the
// way, and then the file itself or the first part that is missing.
func (x *index) resolve(name string) (trail []string, err error) {
	if !filepath.IsAbs(name) {
		name = x.cwd + "/" + name
	}
	at, rest := "/", strings.Split(name, "/")
	for len(rest) > 0 {
		entry := filepath.Join(at, rest[0])
		rest = rest[1:]
		info, err := os.Lstat(entry)
		if err != nil {
			return append(trail, entry), err
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			at = entry
			continue
		}
		trail = append(trail, entry)
		target, err := os.Readlink(entry)
		if err != nil {
			return trail, err
		}
		if len(trail) > maxLinks {
			return trail, &fs.PathError{Op: "open", Path: name, Err: syscall.ELOOP}
		}
		if filepath.IsAbs(target) {
			at = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return append(trail, at), nil
}

// follow watches the entries that name depends on, and returns the last.
func (x *index) follow(name string) (entry string, err error) {
	// What changed before its directory was watched shows in the next look.
	for range 4 {
		var trail []string
		trail, err = x.resolve(name)
		entry = trail[len(trail)-1]
		if slices.Equal(trail, x.trails[name]) {
			break
		}
		x.setTrail(name, trail)
	}
	return entry, err
}

func (x *index) setTrail(name string, trail []string) {
	old := x.trails[name]
	for _, entry := range old {
		if delete(x.dependents[entry], name); len(x.dependents[entry]) == 0 {
			delete(x.dependents, entry)
		}
	}
	for _, entry := range trail {
		if x.dependents[entry] == nil {
			x.dependents[entry] = map[string]bool{}
		}
		x.dependents[entry][name] = true
		x.dirs.hold(filepath.Dir(entry))
	}
	for _, entry := range old {
		x.dirs.release(filepath.Dir(entry))
	}
	if x.trails[name] = trail; trail == nil {
		delete(x.trails, name)
	}
}

// followRoot is follow for a given path.
func (x *index) followRoot(path string) (entry string, isDir bool) {
	entry, err := x.follow(path)
	x.roots[path] = nil
	if err == nil {
		x.roots[path], _ = os.Stat(entry)
	}
	return entry, isDirectory(x.roots[path])
}

func isDirectory(info fs.FileInfo) bool { return info != nil && info.IsDir() }

// scan renews every watch, and lists the files.
func (x *index) scan() []string {
	x.dirs.renew()
	before := x.listed
	x.listed = map[string][]string{}
	var names []string
	seen := map[string]bool{}
	for _, path := range x.paths {
		found := []string{path}
		if dir, isDir := x.followRoot(path); isDir {
			found = x.list(path, dir)
		}
		for _, name := range found {
			if !seen[name] {
				seen[name], names = true, append(names, name)
			}
		}
	}
	for dir, paths := range before {
		for range paths {
			x.dirs.release(dir)
		}
	}
	for name := range x.trails {
		if _, isRoot := x.roots[name]; !isRoot && !seen[name] {
			x.setTrail(name, nil)
		}
	}
	x.stamps.keep(seen)
	return names
}

// list watches and lists dir, to which the given path leads. One that cannot
// be listed is returned itself, so that reading it gives the reason.
func (x *index) list(path, dir string) (names []string) {
	x.listed[dir] = append(x.listed[dir], path)
	x.dirs.hold(dir)
	entries, err := os.ReadDir(dir)
	if err != nil {
		return []string{path}
	}
	for _, entry := range entries {
		if entry.IsDir() || !x.wanted(entry.Name()) {
			continue
		}
		name := filepath.Join(path, entry.Name())
		if entry.Type()&fs.ModeSymlink != 0 {
			_, _ = x.follow(name) // reading it will tell what is wrong
		}
		names = append(names, name)
	}
	return names
}

// affected returns the names that an event on entry may have changed, or all.
func (x *index) affected(entry string, gone bool) (names []string, all bool) {
	entry = filepath.Clean(entry)
	all = gone && x.dirs.held(entry)
	for _, name := range slices.Collect(maps.Keys(x.dependents[entry])) {
		names = append(names, name)
		if before, isRoot := x.roots[name]; !isRoot {
			_, _ = x.follow(name)
		} else if _, isDir := x.followRoot(name); isDir || isDirectory(before) {
			return nil, true
		}
	}
	base := filepath.Base(entry)
	paths := x.listed[filepath.Dir(entry)]
	if len(paths) == 0 || !x.wanted(base) {
		return names, all
	}
	info, err := os.Lstat(entry)
	for _, path := range paths {
		name := filepath.Join(path, base)
		if err == nil && info.Mode()&fs.ModeSymlink != 0 {
			_, _ = x.follow(name)
		} else if _, isRoot := x.roots[name]; !isRoot {
			x.setTrail(name, nil)
		}
		if !isDirectory(info) {
			names = append(names, name)
		}
	}
	return names, all
}

// audit compares the given paths, and the files in them, with what was last seen of them.
func (x *index) audit() (names []string, all bool) {
	names = x.stamps.audit()
	for path, before := range x.roots {
		_, isDir := x.followRoot(path)
		now := x.roots[path]
		switch {
		case now == nil && before == nil:
		case isDir || isDirectory(before):
			all = all || !os.SameFile(before, now)
		case !sameContents(before, now):
			names = append(names, path)
			x.dirs.renewOne(filepath.Dir(x.trails[path][len(x.trails[path])-1]))
		}
	}
	return names, all
}

func sameContents(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
