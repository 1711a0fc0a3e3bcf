package main

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// silenceTime is the longest that a command waits without saying for what.
const silenceTime = 4 * time.Second

// A waiter tells the user at intervals what a command is waiting for. It is safe for concurrent use.
type waiter struct {
	out      io.Writer
	interval time.Duration

	mu    sync.Mutex
	what  string
	timer *time.Timer // nil between waits
}

func newWaiter(out io.Writer) *waiter { return &waiter{out: out, interval: silenceTime} }

// await names the next wait, such as "pcscd to start". Waits in a row count as one silence.
func (w *waiter) await(what string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.what = what; w.timer == nil {
		w.timer = time.AfterFunc(w.interval, w.tell)
	}
}

func (w *waiter) tell() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer != nil {
		fmt.Fprintln(w.out, "vsim: waiting for", w.what)
		w.timer.Reset(w.interval)
	}
}

// done ends the waiting, until the next await.
func (w *waiter) done() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
}
