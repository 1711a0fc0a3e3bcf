package logs

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"
	"testing"
)

func TestLines(t *testing.T) {
	for journal, want := range map[bool]string{
		false: `^[-\d]{10} [:.\d]{12} WARN  a\\n<0>b card=alice n=3 why="x\\x1b\[2J y"\n$`,
		true:  `^<4>a\\n<0>b card=alice n=3 why="x\\x1b\[2J y"\n$`,
	} {
		var out bytes.Buffer
		log, flush := New(&out, slog.LevelInfo)
		log.Handler().(*handler).journal = journal
		log.Debug("hidden")
		log.With("card", "alice").Warn("a\n<0>b", "n", 3, "why", "x\x1b[2J y")
		flush()
		if !regexp.MustCompile(want).Match(out.Bytes()) {
			t.Errorf("got %q, want %s", &out, want)
		}
	}
}

func TestStalledReaderCostsLinesAndIsTold(t *testing.T) {
	r, w := io.Pipe()
	log, flush := New(w, slog.LevelInfo)
	message := strings.Repeat("x", 10_000)
	const lines = 3 * queueLimit / 10_000
	for range lines {
		log.Info(message) // would hang if it waited for the pipe
	}
	dropped := Dropped(log)
	if dropped == 0 {
		t.Fatal("nothing was dropped")
	}
	go func() {
		flush()
		<-log.Handler().(*handler).queue.done
		w.Close()
	}()
	out, _ := io.ReadAll(r)
	var told uint64
	for _, match := range regexp.MustCompile(`WARN  (\d+) log lines were dropped`).FindAllSubmatch(out, -1) {
		var n uint64
		_, _ = fmt.Sscan(string(match[1]), &n)
		told += n
	}
	if kept := uint64(bytes.Count(out, []byte("x\n"))); told != dropped || kept+dropped != lines || kept < queueLimit/10_100 {
		t.Errorf("%d lines: %d kept, %d dropped, %d told", lines, kept, dropped, told)
	}
}

func TestCloseGivesUpOnAStalledReader(t *testing.T) {
	r, w := io.Pipe()
	defer r.Close()
	q := NewQueue(w, nil)
	_, _ = q.Write([]byte("never read"))
	q.Close()
	if _, err := q.Write([]byte("late")); err == nil {
		t.Error("a closed queue took a write")
	}
}
