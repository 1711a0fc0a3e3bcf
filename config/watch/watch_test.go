package watch

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// mirror keeps the files' contents as a daemon would: by changes alone.
type mirror struct {
	t *testing.T
	*Watcher
	files map[string]string
	ever  []string // every content that was read
}

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

func newMirror(t *testing.T, setup string, paths ...string) *mirror {
	t.Helper()
	t.Chdir(t.TempDir())
	sh(t, setup)
	m := &mirror{t: t, files: map[string]string{}, Watcher: New(Options{
		Paths:  paths,
		Wanted: func(name string) bool { return strings.HasSuffix(name, ".yaml") },
		Warn:   func(err error) { t.Error(err) },
	})}
	t.Cleanup(func() { m.Close() })
	m.apply(Change{All: true})
	return m
}

func (m *mirror) apply(change Change) {
	if change.All {
		change.Names = slices.AppendSeq(m.Files(), maps.Keys(m.files))
	}
	for _, name := range change.Names {
		switch data, err := m.Read(name, 100); {
		case err == nil:
			m.files[name] = strings.TrimSpace(string(data))
			m.ever = append(m.ever, m.files[name])
		case errors.Is(err, fs.ErrNotExist):
			delete(m.files, name)
		}
	}
}

func (m *mirror) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(m.files)) {
		pairs = append(pairs, name+"="+m.files[name])
	}
	return strings.Join(pairs, " ")
}

func (m *mirror) next() Change {
	m.t.Helper()
	select {
	case change := <-m.Changes():
		m.apply(change)
		return change
	case <-time.After(30 * time.Second):
		m.t.Fatalf("no further change; the files are %q", m)
		return Change{}
	}
}

func (m *mirror) await(want string) {
	m.t.Helper()
	for m.String() != want {
		m.next()
	}
}

func TestEveryWayOfSaving(t *testing.T) {
	const configMap = `mkdir d d/..1; echo 1 >d/..1/a.yaml; ln -s ..1 d/..data; ln -s ..data/a.yaml d/a.yaml`
	update := func(from, to string) string {
		return "mkdir d/.." + to + "; echo " + to + " >d/.." + to + "/a.yaml; ln -s .." + to +
			" d/..tmp; mv -T d/..tmp d/..data; rm -r d/.." + from
	}
	for name, test := range map[string]struct {
		path  string
		steps []string // a script, then the files after it, and so on
	}{
		"in place": {"a", []string{"echo 1 >a", "a=1", "echo 2 >a", "a=2", "rm a", "", "echo 3 >a", "a=3"}},
		"rename":   {"a", []string{"echo 1 >a", "a=1", "echo 2 >t; mv t a", "a=2", "mv a a~; echo 3 >a", "a=3", "echo 4 >a", "a=4"}},
		"directory": {"d", []string{
			"mkdir d d/sub.yaml; echo 1 >d/a.yaml; echo x >d/notes", "d/a.yaml=1",
			"echo 2 >d/b.yaml; echo y >d/notes", "d/a.yaml=1 d/b.yaml=2",
			"mv d/a.yaml d/c.yaml", "d/b.yaml=2 d/c.yaml=1", "rm d/b.yaml", "d/c.yaml=1",
		}},
		"link to a file": {"a", []string{
			"mkdir x y; echo 1 >x/f; echo 3 >y/f; ln -s x/f a", "a=1", "echo 2 >x/f", "a=2",
			`ln -sfn "$PWD/y/f" a`, "a=3", "echo 4 >y/f", "a=4",
		}},
		"link in a directory": {"d", []string{
			"mkdir d x; ln -s ../x/y/f d/a.yaml; ln -s b.yaml d/b.yaml", "", "mkdir x/y; echo 1 >x/y/f", "d/a.yaml=1",
			"echo 2 >x/y/f", "d/a.yaml=2", "rm -r x/y; mkdir x/y; echo 3 >x/y/f", "d/a.yaml=3", "echo 4 >x/y/f", "d/a.yaml=4",
		}},
		"link to a directory": {"d", []string{
			"mkdir x y; echo 1 >x/a.yaml; echo 2 >y/b.yaml; ln -s x d", "d/a.yaml=1",
			"ln -s y t; mv -T t d", "d/b.yaml=2", "echo 3 >y/b.yaml", "d/b.yaml=3",
		}},
		"Kubernetes directory": {"d", []string{configMap, "d/a.yaml=1", update("1", "2"), "d/a.yaml=2", update("2", "3"), "d/a.yaml=3"}},
		"Kubernetes file":      {"d/a.yaml", []string{configMap, "d/a.yaml=1", update("1", "2"), "d/a.yaml=2"}},
		"directory made again": {"p/d", []string{
			"mkdir -p p/d; echo 1 >p/d/a.yaml", "p/d/a.yaml=1", "rm -r p/d; mkdir p/d; echo 2 >p/d/a.yaml", "p/d/a.yaml=2",
			"echo 3 >p/d/a.yaml", "p/d/a.yaml=3", "rm -r p", "", "mkdir -p p/d; echo 4 >p/d/a.yaml", "p/d/a.yaml=4",
			"mv p/d p/old; mkdir p/d; echo 5 >p/d/a.yaml", "p/d/a.yaml=5", "echo 6 >p/d/a.yaml", "p/d/a.yaml=6",
		}},
		"ancestor renamed": {"q/p/d", []string{
			"mkdir -p q/p/d r/p/d; echo 1 >q/p/d/a.yaml; echo 2 >r/p/d/a.yaml", "q/p/d/a.yaml=1",
			"mv q old; mv r q", "q/p/d/a.yaml=2", "echo 3 >q/p/d/a.yaml", "q/p/d/a.yaml=3",
		}},
		"hard link": {"x/a", []string{"mkdir x y; echo 1 >x/a; ln x/a y/a", "x/a=1", "echo 22 >y/a", "x/a=22"}},
		"hard link in a directory": {"d", []string{
			"mkdir d; echo 1 >a; ln a d/a.yaml", "d/a.yaml=1", "echo 2 >a", "d/a.yaml=2",
			"echo 3 >d/b.yaml; ln d/b.yaml b", "d/a.yaml=2 d/b.yaml=3", "cp -p b old; echo 4 >b; touch -r old b", "d/a.yaml=2 d/b.yaml=4",
			"echo 5 >b", "d/a.yaml=2 d/b.yaml=5",
		}},
		"link to a hard link": {"d", []string{"mkdir d x y; echo 1 >x/f; ln x/f y/f; ln -s ../x/f d/a.yaml", "d/a.yaml=1", "echo 2 >y/f", "d/a.yaml=2"}},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMirror(t, test.steps[0], test.path)
			m.await(test.steps[1])
			for step := range slices.Chunk(test.steps[2:], 2) {
				t.Log(step[0])
				sh(t, step[0])
				m.await(step[1])
			}
		})
	}
}

// This is what `docker run -v FILE:/etc/vsim/cards/a.yaml` makes.
func TestAFileThatIsBindMounted(t *testing.T) {
	m := newMirror(t, "mkdir d; echo 1 >d/a.yaml; echo 2 >source", "d")
	if err := unix.Mount("source", "d/a.yaml", "", unix.MS_BIND, ""); err != nil {
		t.Skip("cannot mount: ", err)
	}
	defer unix.Unmount("d/a.yaml", unix.MNT_DETACH) //nolint:errcheck // removing the directory would fail
	m.await("d/a.yaml=2")
	sh(t, "echo 3 >source")
	m.await("d/a.yaml=3")
}

func TestAuditsTakeTurnsOverManyFiles(t *testing.T) {
	s := stamps{seen: map[string]stamp{}}
	for n := range 2*auditShare + 1 {
		s.seen["/nonexistent/"+strconv.Itoa(n)] = stamp{size: 1}
	}
	found := map[string]bool{}
	for _, want := range []int{auditShare, 2 * auditShare, 2*auditShare + 1} {
		for _, name := range s.audit() {
			found[name] = true
		}
		if len(found) != want {
			t.Errorf("%d files were looked at, want %d", len(found), want)
		}
	}
}

func TestOneEditNamesOneFile(t *testing.T) {
	m := newMirror(t, "mkdir d; echo 1 >d/a.yaml; echo 2 >d/b.yaml", "d")
	sh(t, "echo x >d/other; echo 3 >d/t; mv d/t d/b.yaml")
	if change := m.next(); change.All || !slices.Equal(change.Names, []string{"d/b.yaml"}) {
		t.Errorf("change = %+v", change)
	}
}

func TestWatchesDoNotPileUp(t *testing.T) {
	m := newMirror(t, "mkdir d 0; echo 0 >0/f; ln -s ../0/f d/a.yaml", "d")
	for _, n := range []string{"1", "2", "3"} {
		sh(t, "n="+n+"; mkdir $n; echo $n >$n/f; ln -sf ../$n/f d/a.yaml")
		m.await("d/a.yaml=" + n)
		m.Files()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if dirs := m.index.dirs; len(dirs.notify.WatchList()) != 3 || len(dirs.writers.watches) != 3 {
		t.Errorf("watching %v, want d, its parent and 3", dirs.notify.WatchList())
	}
}

func TestHalfWrittenFileIsNeverRead(t *testing.T) {
	for _, means := range []string{"lease", "inotify"} {
		for _, name := range []string{"d/a.yaml", "d/new.yaml", "d/renamed while open"} {
			t.Run(means+"/"+name, func(t *testing.T) {
				if means == "inotify" {
					original := lease
					lease = func(uintptr) error { return unix.EACCES }
					t.Cleanup(func() { lease = original })
				}
				testHalfWritten(t, name)
			})
		}
	}
}

func testHalfWritten(t *testing.T, name string) {
	t.Helper()
	m := newMirror(t, "mkdir d; echo old >d/a.yaml", "d")
	f, err := os.Create(name)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	_, _ = f.WriteString("half")
	if !strings.HasSuffix(name, ".yaml") {
		_ = os.Rename(name, "d/a.yaml")
		name = "d/a.yaml"
	}
	m.next()
	m.next() // it is tried again, with no new event
	if _, err := m.Read(name, 100); !errors.Is(err, ErrBusy) {
		t.Errorf("Read = %v, want ErrBusy", err)
	}
	_, _ = f.WriteString(" and whole")
	m.next()
	f.Close()
	for m.files[name] != "half and whole" {
		m.next()
	}
	if !slices.Equal(m.ever, []string{"old", "half and whole"}) {
		t.Errorf("read %q", m.ever)
	}
}

func TestOverflowRereadsEverything(t *testing.T) {
	limit, err := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	queue, _ := strconv.Atoi(strings.TrimSpace(string(limit)))
	if err != nil || queue > 1<<18 {
		t.Skipf("cannot fill an inotify queue of %d: %v", queue, err)
	}
	m := newMirror(t, "mkdir d; echo 1 >d/a.yaml; touch d/0 d/1", "d")
	m.mu.Lock() // stalls the watcher
	for i := range queue + 5000 {
		_ = os.Chmod("d/"+strconv.Itoa(i%2), 0o600) // alternating, or the kernel would merge them
	}
	err = os.WriteFile("d/a.yaml", []byte("2"), 0o600)
	m.mu.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	// On a busy machine the audit finds the file before the watcher has got through the queue.
	for change := m.next(); !change.All; change = m.next() {
		t.Logf("before the overflow came %+v", change)
	}
	m.await("d/a.yaml=2")
}

func TestRead(t *testing.T) {
	m := newMirror(t, "mkfifo fifo; ln -s loop loop; echo 123456 >long", "long")
	for name, want := range map[string]string{
		"fifo": "read fifo: it is not a regular file", "loop": "read loop: too many levels of symbolic links",
		"x/y": "read x/y: no such file or directory",
	} {
		if _, err := m.Read(name, 10); err == nil || err.Error() != want {
			t.Errorf("Read(%s) = %v, want %s", name, err, want)
		}
	}
	if data, err := m.Read("long", 3); string(data) != "123" {
		t.Errorf("Read = %q, %v", data, err)
	}
}
