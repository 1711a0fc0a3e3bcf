package vpcd

import (
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// briskTime is the longest pause between the frames of a brisk client.
const briskTime = 250 * time.Microsecond

var (
	// busyPolling is set while a link of this process is in busyPoll.
	busyPolling atomic.Bool
	// manyProcessors is false where a busy link would keep others from running.
	manyProcessors = runtime.GOMAXPROCS(0) > 1
)

// busyPoll waits up to briskTime for input without sleeping, which spares the
// next command the wake-up of a processor and of Go's poller. Only one link at
// a time does it, and that yields to any thread that is ready.
func busyPoll(fd uintptr) {
	if !manyProcessors || !busyPolling.CompareAndSwap(false, true) {
		return
	}
	defer busyPolling.Store(false)
	input := [1]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	for start := time.Now(); time.Since(start) < briskTime; {
		if ready, err := unix.Poll(input[:], 0); ready > 0 || err != nil {
			return
		}
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // cannot fail
	}
}
