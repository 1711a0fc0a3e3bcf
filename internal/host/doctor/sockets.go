package doctor

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// socket is one TCP socket of this machine.
type socket struct {
	local, remote netip.AddrPort
	listens       bool
	inode         uint64
}

type socketTable []socket

func (thisMachine) sockets(pid int) (socketTable, error) {
	root := procfs.DefaultMountPoint
	if pid != 0 {
		root = fmt.Sprintf("%s/%d", root, pid)
	}
	proc, err := procfs.NewFS(root)
	if err != nil {
		return nil, err
	}
	lines, err := proc.NetTCP() //nolint:staticcheck // netlink would be quicker, and another dependency
	if err != nil {
		return nil, err
	}
	lines6, _ := proc.NetTCP6() //nolint:staticcheck // likewise; it fails where IPv6 is off
	var table socketTable
	for _, line := range append(lines, lines6...) {
		if line.Inode != 0 { // closed ones linger without an owner
			table = append(table, socket{
				local: addrPort(line.LocalAddr, line.LocalPort), remote: addrPort(line.RemAddr, line.RemPort),
				listens: line.St == unix.BPF_TCP_LISTEN, inode: line.Inode,
			})
		}
	}
	return table, nil
}

func addrPort(ip net.IP, port uint64) netip.AddrPort {
	addr, _ := netip.AddrFromSlice(ip)
	return netip.AddrPortFrom(addr.Unmap(), uint16(port))
}

// find returns the first socket that passes the test and can be in the way of the driver, which knows only IPv4.
func (t socketTable) find(test func(socket) bool) (socket, bool) {
	for _, s := range t {
		if addr := s.local.Addr(); (addr.Is4() || addr.IsUnspecified()) && test(s) {
			return s, true
		}
	}
	return socket{}, false
}

func (t socketTable) listener(port int) (socket, bool) {
	return t.find(func(s socket) bool { return s.listens && int(s.local.Port()) == port })
}

// outgoing returns a connection from a port on which nothing listens.
func (t socketTable) outgoing(port int) (socket, bool) {
	return t.find(func(s socket) bool { return int(s.local.Port()) == port })
}

// rival returns the process, other than the daemon, that is connected to a port of this machine.
func (e *exam) rival(port int) process {
	s, found := e.table.find(func(s socket) bool {
		return int(s.remote.Port()) == port && s.remote.Addr().IsLoopback() && e.owner(s).pid != e.status.PID
	})
	if !found {
		return process{}
	}
	return e.owner(s)
}

// process is the owner of a socket. The zero value is one that this user cannot see.
type process struct {
	pid  int
	name string
}

func (p process) String() string {
	if p.pid == 0 {
		return "another program"
	}
	return fmt.Sprintf("%s (pid %d)", p.name, p.pid)
}

func (thisMachine) owner(s socket) process {
	target := fmt.Sprintf("socket:[%d]", s.inode)
	all, _ := procfs.AllProcs()
	for _, p := range all {
		if targets, _ := p.FileDescriptorTargets(); slices.Contains(targets, target) {
			name, _ := p.Comm()
			return process{pid: p.PID, name: name}
		}
	}
	return process{}
}
