package pcscd

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A process with several threads cannot enter another's user namespace. So an isolated pcscd is the child of a keeper:
// this program again, inside the namespaces. A socket stays in the network where it was made, and the keeper hands
// out new ones over its standard input. Its first message is pcscd's pid. When that channel closes, it ends pcscd.
const keeperArgument = "__keep-pcscd"

// KeepIfAsked does not return if this process was started as a keeper. A program that calls StartIsolated calls it
// first thing in main.
func KeepIfAsked() {
	if len(os.Args) < 4 || os.Args[1] != keeperArgument {
		return
	}
	if err := keep(os.Args[2], os.Args[3:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// keep runs a command with that many inherited files from descriptor 3 on.
func keep(inherited string, command []string) error {
	count, err := strconv.Atoi(inherited)
	if err != nil {
		return err
	}
	if err := raiseLoopback(); err != nil {
		return fmt.Errorf("bring up the loopback interface: %w", err)
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	for n := range count {
		cmd.ExtraFiles = append(cmd.ExtraFiles, os.NewFile(uintptr(socketDescriptor+n), "inherited"))
	}
	runtime.LockOSThread() // Pdeathsig fires when the starting thread ends
	if err := cmd.Start(); err != nil {
		return err
	}
	closeAll(cmd.ExtraFiles)
	go func() {
		supplySockets(unix.Stdin, cmd.Process.Pid)
		_ = cmd.Process.Kill()
	}()
	_ = cmd.Wait() // pcscd's log says why
	return nil
}

func raiseLoopback() error {
	fd, err := newTCPSocket()
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}

func newTCPSocket() (int, error) {
	return unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

// supplySockets answers each message with a socket, or without one if there is none to be had.
func supplySockets(channel, pid int) {
	err := unix.Sendmsg(channel, []byte(strconv.Itoa(pid)), nil, nil, unix.MSG_NOSIGNAL)
	for message := make([]byte, 1); err == nil; {
		if n, _ := unix.Read(channel, message); n <= 0 {
			return
		}
		if fd, failed := newTCPSocket(); failed == nil {
			err = unix.Sendmsg(channel, message, unix.UnixRights(fd), nil, unix.MSG_NOSIGNAL)
			unix.Close(fd)
		} else {
			err = unix.Sendmsg(channel, message, nil, nil, unix.MSG_NOSIGNAL)
		}
	}
}

// A keeper is our end of the channel to one. It is safe for concurrent use.
type keeper struct {
	mu      sync.Mutex // pairs an answer with its request
	channel *net.UnixConn
}

// underKeeper changes cmd so that a keeper runs it. The caller closes theirs once cmd has started.
func underKeeper(cmd *exec.Cmd) (k *keeper, theirs *os.File, err error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	ours, theirs := os.NewFile(uintptr(ends[0]), "keeper"), os.NewFile(uintptr(ends[1]), "keeper")
	defer ours.Close()
	channel, err := net.FileConn(ours)
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	cmd.Path, cmd.Stdin = "/proc/self/exe", theirs
	cmd.Args = append([]string{os.Args[0], keeperArgument, strconv.Itoa(len(cmd.ExtraFiles))}, cmd.Args...)
	return &keeper{channel: channel.(*net.UnixConn)}, theirs, nil
}

// pid waits for the first message.
func (k *keeper) pid() (int, error) {
	message := make([]byte, 16)
	n, err := k.channel.Read(message)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(message[:n]))
}

// socket returns a new TCP socket of pcscd's network.
func (k *keeper) socket() (int, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	message, control := make([]byte, 1), make([]byte, unix.CmsgSpace(4))
	if _, err := k.channel.Write(message); err != nil {
		return 0, err
	}
	_, size, _, _, err := k.channel.ReadMsgUnix(message, control)
	if err != nil {
		return 0, err
	}
	if messages, _ := unix.ParseSocketControlMessage(control[:size]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("out of descriptors")
}

// dial connects inside pcscd's network, by putting one of its sockets in the place of the dialer's own.
func (k *keeper) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		inside, err := k.socket()
		if err != nil {
			return fmt.Errorf("get a socket from the private pcscd's network: %w", err)
		}
		defer unix.Close(inside)
		failed := raw.Control(func(fd uintptr) { err = unix.Dup3(inside, int(fd), unix.O_CLOEXEC) })
		return errors.Join(failed, err)
	}}
	return dialer.DialContext(ctx, network, address)
}
