package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	socketName = "control.sock"
	// SystemSocket is where the service listens.
	SystemSocket = "/run/vsim/" + socketName
	// Group may use a daemon's socket besides its owner.
	Group = "vsim"

	maxPathSize = len(unix.RawSockaddrUnix{}.Path) - 1
)

// DefaultPath returns where a daemon listens unless told otherwise, and makes
// the directory: systemd's runtime directory, or else the user's.
func DefaultPath() (string, error) {
	if dirs := filepath.SplitList(os.Getenv("RUNTIME_DIRECTORY")); len(dirs) > 0 {
		return filepath.Join(dirs[0], socketName), nil
	}
	dir := userDir()
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("no place for the control socket: %w; give --control SOCKET", err)
	}
	if !private(dir) {
		return "", fmt.Errorf("%s is not yours alone; remove it, or give --control SOCKET", dir)
	}
	return filepath.Join(dir, socketName), nil
}

func userDir() string {
	// After su, the variable may still name the other user's directory.
	if dir := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(dir) && owned(os.Stat(dir)) {
		return filepath.Join(dir, "vsim")
	}
	return filepath.Join(os.TempDir(), "vsim-"+strconv.Itoa(os.Geteuid()))
}

func owned(info fs.FileInfo, err error) bool {
	return err == nil && info.IsDir() && int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()
}

// private reports whether nobody else can have put a socket into dir.
func private(dir string) bool {
	info, err := os.Lstat(dir)
	return owned(info, err) && info.Mode().Perm()&0o022 == 0
}

// Listen makes the socket, for its owner and for [Group] where that exists. It
// takes the place of a dead daemon's socket, and names a living one.
func Listen(path string) (net.Listener, error) {
	if len(path) > maxPathSize {
		return nil, fmt.Errorf("the control socket's path has %d bytes; the limit is %d", len(path), maxPathSize)
	}
	if path[0] == '@' { // Go would make an abstract socket, which has no permissions
		path = "./" + path
	}
	// The file takes the socket's mode, so it is never open to others.
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var chmodErr error
		err := raw.Control(func(fd uintptr) { chmodErr = unix.Fchmod(int(fd), 0o600) })
		return errors.Join(err, chmodErr)
	}}
	ln, err := config.Listen(context.Background(), "unix", path)
	if errors.Is(err, syscall.EADDRINUSE) {
		if err := removeStale(path); err != nil {
			return nil, err
		}
		ln, err = config.Listen(context.Background(), "unix", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make the control socket: %w", err)
	}
	shareWithGroup(path)
	return ln, nil
}

func removeStale(path string) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s is not a socket; give another --control", path)
	}
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	}
	if err != nil {
		return fmt.Errorf("the control socket is taken: %w; give another --control", err)
	}
	defer conn.Close()
	return fmt.Errorf("the control socket %s is held by %s; stop it, or give another --control", path, peer(conn))
}

// credentials returns who is at the other end, or nil.
func credentials(conn net.Conn) (cred *unix.Ucred) {
	if socket, ok := conn.(*net.UnixConn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) {
				if found, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
					cred = found
				}
			})
		}
	}
	return cred
}

func peer(conn net.Conn) string {
	if cred := credentials(conn); cred != nil && cred.Pid != 0 {
		return fmt.Sprintf("pid %d", cred.Pid)
	}
	return "another process"
}

// mayReadState tells whether a client could read the state directory itself.
func mayReadState(conn net.Conn) bool {
	cred := credentials(conn)
	return cred != nil && (cred.Uid == 0 || int(cred.Uid) == os.Geteuid())
}

// shareWithGroup leaves the socket to its owner unless every step succeeds.
func shareWithGroup(path string) {
	group, err := user.LookupGroup(Group)
	if err != nil {
		return
	}
	gid, err := strconv.Atoi(group.Gid)
	var socket unix.Stat_t
	if err != nil || unix.Lstat(path, &socket) != nil {
		return
	}
	// The service's socket has that group already, and its system call filter refuses chown.
	if int(socket.Gid) == gid || os.Lchown(path, -1, gid) == nil {
		_ = os.Chmod(path, 0o660)
	}
}
