package capture

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func awaitPackets(t *testing.T, path string, n int) {
	t.Helper()
	eventually(t, fmt.Sprint(n, " packets"), func() bool {
		data, _ := os.ReadFile(path)
		got, _ := lines(data)
		return len(got) == n
	})
}

func TestFileIsPrivateAndKeepsEarlierCaptures(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.pcapng")
	if err := os.WriteFile(path, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	var r Recorder
	var log buffer
	for run := range byte(3) {
		o := must(r.ToFile(path, Rotation{}, Options{Log: log.logger()}))
		r.Source("a", "").ATR([]byte{run})
		awaitPackets(t, path, 1)
		if err := o.Close(); err != nil {
			t.Fatal(err)
		}
	}
	for i, name := range []string{"a.1.pcapng", "a.2.pcapng", "a.pcapng"} {
		expectLines(t, must(os.ReadFile(filepath.Join(dir, name))), fmt.Sprintf("1 a  %02x", i))
		if mode := must(os.Stat(filepath.Join(dir, name))).Mode(); mode != 0o600 {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
	if text := string(log.bytes()); strings.Count(text, "moved the earlier capture") != 2 {
		t.Error("log: ", text)
	}
}

func TestBadDestinations(t *testing.T) {
	dir := t.TempDir()
	card := filepath.Join(dir, "card.yaml")
	if err := os.WriteFile(card, []byte("imsi: 1"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{card: "is not a capture", dir: "is a directory", dir + "/no/a": "no such file"} {
		if _, err := new(Recorder).ToFile(path, Rotation{}, Options{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", path, err)
		}
	}
	if string(must(os.ReadFile(card))) != "imsi: 1" {
		t.Error("the card file changed")
	}
}

func TestRotation(t *testing.T) {
	const size, packets = 1000, 200
	for _, keep := range []int{0, 2} {
		dir := t.TempDir()
		var r Recorder
		o := must(r.ToFile(filepath.Join(dir, "a.pcapng"), Rotation{Size: size, Keep: keep}, Options{}))
		for i := range byte(packets) {
			r.Source("a", "").ATR([]byte{i})
		}
		if err := o.Close(); err != nil {
			t.Fatal(err)
		}
		files, seen := must(filepath.Glob(dir+"/*")), map[string]bool{}
		for _, file := range files {
			data := must(os.ReadFile(file))
			if len(data) > size+100 {
				t.Errorf("%s has %d bytes", file, len(data))
			}
			for _, line := range must(lines(data)) {
				seen[strings.Fields(line)[2]] = true
			}
		}
		if keep == 0 && len(seen) != packets || keep > 0 && (len(files) != keep+1 || !seen["b8"] || seen["00"]) {
			t.Errorf("keep %d: %d packets in %v", keep, len(seen), files)
		}
	}
}

func TestFileRecoversFromAFullDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.pcapng")
	var r Recorder
	o := must(r.ToFile(path, Rotation{}, Options{}))
	r.Source("a", "").ATR([]byte{1})
	awaitPackets(t, path, 1)

	// A limit on file size makes a write stop half way, as a full disk does. It holds for the test's own log too,
	// which `go test` keeps short.
	var usual unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_FSIZE, &usual); err != nil {
		t.Fatal(err)
	}
	if err := unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1 << 20, Max: usual.Max}); err != nil {
		t.Fatal(err)
	}
	for i := 0; o.Dropped() == 0 && i < 1000; i++ {
		r.Source(fmt.Sprint("lost", i), "").ATR(make([]byte, 50000))
	}
	eventually(t, "an empty queue", func() bool {
		o.mu.Lock()
		defer o.mu.Unlock()
		return o.writing+len(o.queue.events) == 0
	})
	if err := unix.Setrlimit(unix.RLIMIT_FSIZE, &usual); err != nil {
		t.Fatal(err)
	}

	r.Source("b", "").ATR([]byte{2})
	if err := o.Close(); err != nil || o.Dropped() == 0 {
		t.Fatalf("%d dropped: %v", o.Dropped(), err)
	}
	got := must(lines(must(os.ReadFile(path))))
	if last := got[len(got)-1]; !strings.HasSuffix(last, " b  02") {
		t.Errorf("the last packet is %.40s", last)
	}
}

func TestFIFOServesOneReaderAfterAnother(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	if err := unix.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	var r Recorder
	o := must(r.ToFile(path, Rotation{}, Options{}))
	for run := range byte(2) {
		r.Source("a", "").ATR([]byte{run})
		reader := must(os.Open(path))
		if p := must(must(NewReader(reader)).Next()); p.Number != 1 || p.Response[0] != run {
			t.Errorf("reader %d got %+v", run, p)
		}
		reader.Close()
		eventually(t, "the writer to let go", func() bool { return !isOpen(path) })
	}
	r.Source("a", "").ATR([]byte{9})
	if err := o.Close(); err != nil || o.Dropped() != 1 {
		t.Errorf("with no reader: %d dropped, %v", o.Dropped(), err)
	}
}

func isOpen(path string) bool {
	for _, fd := range must(filepath.Glob("/proc/self/fd/*")) {
		if target, _ := os.Readlink(fd); target == path {
			return true
		}
	}
	return false
}

func TestCloseInterruptsAStalledFIFO(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	var r Recorder
	o := must(r.ToFile(fmt.Sprint("/dev/fd/", writer.Fd()), Rotation{}, Options{}))
	must(reader.Read(make([]byte, 1)))
	writer.Close()
	for range 40 {
		r.Source("a", "").ATR(make([]byte, 50000))
	}
	if err := o.Close(); err != nil || o.Dropped() == 0 {
		t.Errorf("%d dropped: %v", o.Dropped(), err)
	}
	must(io.Copy(io.Discard, reader)) // ends only if the output has let go of the pipe
}
