package logs

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// queueLimit is the most that waits for a slow reader.
	queueLimit = 4 << 20
	// closePatience is how long Close waits for one.
	closePatience = time.Second
)

// A Queue is a writer that never blocks. The vpcd driver waits for an answer
// without a timeout, so a stalled pipe must cost lines and not stop a card. Each
// write is kept or dropped whole. It is safe for concurrent use.
type Queue struct {
	w       io.Writer
	notice  func(dropped uint64) []byte
	dropped atomic.Uint64
	wake    chan struct{}
	done    chan struct{}

	mu         sync.Mutex
	pending    []byte
	unreported uint64
	closed     bool
}

// NewQueue passes writes on to w. Where some were dropped, it writes what
// notice returns for their number.
func NewQueue(w io.Writer, notice func(dropped uint64) []byte) *Queue {
	q := &Queue{w: w, notice: notice, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go q.run()
	return q
}

func (q *Queue) Write(p []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return 0, io.ErrClosedPipe
	}
	// After a drop nothing is taken until the notice, so that it marks the gap.
	if q.unreported > 0 || len(q.pending)+len(p) > queueLimit {
		q.unreported++
		q.dropped.Add(1)
	} else {
		q.pending = append(q.pending, p...)
	}
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return len(p), nil
}

// Dropped returns how many writes were dropped so far.
func (q *Queue) Dropped() uint64 { return q.dropped.Load() }

// Close writes what is waiting, but gives up on a reader that has stalled.
func (q *Queue) Close() error {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.wake)
	}
	q.mu.Unlock()
	select {
	case <-q.done:
	case <-time.After(closePatience):
	}
	return nil
}

func (q *Queue) run() {
	defer close(q.done)
	for range q.wake {
		q.mu.Lock()
		text, dropped := q.pending, q.unreported
		q.pending, q.unreported = nil, 0
		q.mu.Unlock()
		if dropped > 0 {
			text = append(text, q.notice(dropped)...)
		}
		if len(text) > 0 {
			_, _ = q.w.Write(text) // there is nowhere to report a log that fails
		}
	}
}
