package pcsc

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// ServerPID returns pcscd's process id, or 0 if that cannot be learnt.
//
// The socket's peer is whoever made the listener, such as systemd. So this has the kernel sign one of pcscd's replies.
func (c *Client) ServerPID() int {
	conn, ok := c.conn.(*os.File)
	if !ok {
		return 0
	}
	fd := int(conn.Fd())
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1) != nil || c.askReaders() != nil {
		return 0
	}
	control := make([]byte, unix.CmsgSpace(unix.SizeofUcred))
	_, size, _, _, err := unix.Recvmsg(fd, make([]byte, 1), control, unix.MSG_PEEK)
	for errors.Is(err, unix.EINTR) { // a socket with a timeout is not restarted after a signal
		_, size, _, _, err = unix.Recvmsg(fd, make([]byte, 1), control, unix.MSG_PEEK)
	}
	if _, drainErr := c.readReaders(); err != nil || drainErr != nil {
		return 0
	}
	messages, err := unix.ParseSocketControlMessage(control[:size])
	if err != nil || len(messages) == 0 {
		return 0
	}
	credentials, err := unix.ParseUnixCredentials(&messages[0])
	if err != nil {
		return 0
	}
	return int(credentials.Pid)
}
