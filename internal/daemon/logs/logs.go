// Package logs writes the daemon's log: a line a record, escaped, and without
// ever making the caller wait.
package logs

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/journal"

	"github.com/vsim-project/vsim/internal/text"
)

// New returns a logger that writes to w, and a function that flushes and ends
// it. If w is standard error and leads to the journal, lines start with their
// priority in place of a time and a level.
func New(w io.Writer, level slog.Level) (log *slog.Logger, flush func()) {
	h := &handler{level: level}
	if w == os.Stderr {
		h.journal, _ = journal.StderrIsJournalStream()
	}
	h.queue = NewQueue(w, func(dropped uint64) []byte {
		message := fmt.Sprintf("%d log lines were dropped, because their reader was too slow", dropped)
		return h.format(slog.NewRecord(time.Now(), slog.LevelWarn, message, 0))
	})
	return slog.New(h), func() { h.queue.Close() }
}

// Dropped returns how many lines a logger from [New] has dropped.
func Dropped(log *slog.Logger) uint64 {
	if h, ok := log.Handler().(*handler); ok {
		return h.queue.Dropped()
	}
	return 0
}

type handler struct {
	queue   *Queue
	level   slog.Level
	journal bool
	attrs   []byte // from WithAttrs, formatted
	group   string // prefixes keys
}

func (h *handler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.level }

func (h *handler) Handle(_ context.Context, r slog.Record) error {
	_, err := h.queue.Write(h.format(r))
	return err
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	with := *h
	with.attrs = slices.Clone(h.attrs)
	for _, attr := range attrs {
		with.attrs = h.appendAttr(with.attrs, attr)
	}
	return &with
}

func (h *handler) WithGroup(name string) slog.Handler {
	with := *h
	with.group += name + "."
	return &with
}

func (h *handler) format(r slog.Record) []byte {
	var line []byte
	if h.journal {
		line = fmt.Appendf(line, "<%d>", priority(r.Level))
	} else {
		line = fmt.Appendf(line, "%s %-5s ", r.Time.Format("2006-01-02 15:04:05.000"), r.Level)
	}
	line = append(append(line, text.Escape(r.Message)...), h.attrs...)
	for attr := range r.Attrs {
		line = h.appendAttr(line, attr)
	}
	return append(line, '\n')
}

func (h *handler) appendAttr(line []byte, attr slog.Attr) []byte {
	value := attr.Value.Resolve().String()
	if value == "" || strings.ContainsAny(value, ` "=`) || text.Escape(value) != value {
		value = strconv.Quote(value)
	}
	return fmt.Appendf(line, " %s%s=%s", h.group, attr.Key, value)
}

func priority(level slog.Level) journal.Priority {
	switch {
	case level >= slog.LevelError:
		return journal.PriErr
	case level >= slog.LevelWarn:
		return journal.PriWarning
	case level >= slog.LevelInfo:
		return journal.PriInfo
	}
	return journal.PriDebug
}
