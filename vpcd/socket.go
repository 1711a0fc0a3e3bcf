package vpcd

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// quickAck must run before every read, because the kernel clears the option.
// Debian's driver sends length and body separately. Without an immediate ACK,
// Nagle holds the body for 40 ms.
func quickAck(fd uintptr) {
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1)
}

// shareSourcePort keeps a dialling socket out of the driver's way. The slots'
// ports lie in the ephemeral range, so the kernel may pick one as our source
// port, and the driver can then bind it only if both sockets allow reuse.
func shareSourcePort(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
	})
}
