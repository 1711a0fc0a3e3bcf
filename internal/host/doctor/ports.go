package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// examinePorts checks that the driver, and nothing else, has the ports of the entries.
func (e *exam) examinePorts(ctx context.Context) {
	var err error
	network := 0
	if e.running.ownNetwork {
		network = e.pid
	}
	e.table, err = e.sockets(network)
	listening := slices.DeleteFunc(slices.Clone(e.entries), func(entry pcscd.Entry) bool { return entry.Host != "" })
	switch {
	case err != nil:
		e.skip(checkPort, "%v", err)
		return
	case len(listening) == 0:
		e.skip(checkPort, "needs a reader entry that listens")
		return
	case e.client == nil && !e.absent:
		e.skip(checkPort, "needs pcscd")
		return
	}

	var fine []string
	open := false
	for _, entry := range listening {
		if e.examinePortsOf(entry) {
			fine = append(fine, fmt.Sprintf("%d-%d", entry.Port, entry.Port+pcscd.SlotsPerEntry-1))
			s, found := e.table.listener(entry.Port)
			open = open || found && !s.local.Addr().IsLoopback()
		}
	}
	switch ports := strings.Join(fine, ", "); {
	case ports == "":
	case e.absent:
		e.ok(checkPort, "%s: free for the driver", ports)
	case e.running.ownNetwork:
		e.ok(checkPort, "%s: the driver listens in a network namespace of its own, so no port is open here", ports)
	case open && !e.shielded(ctx):
		e.warn(checkPort, e.confinePcscd(listening), "%s: open to the network, so any host can put a card into an empty slot", ports)
	default:
		e.ok(checkPort, "%s: the driver listens, for this machine only", ports)
	}
}

// examinePortsOf reports whether the driver has an entry's ports, or could have them once pcscd starts.
func (e *exam) examinePortsOf(entry pcscd.Entry) bool {
	_, loaded := e.reader(entry.Reader(0))
	for port := entry.Port; port < entry.Port+pcscd.SlotsPerEntry; port++ {
		s, found := e.table.listener(port)
		if !found {
			loaded = false
			if s, found = e.table.outgoing(port); found {
				e.fail(checkPort, reservePorts(entry)+" && "+e.evict(s), "%d was given to an outgoing connection of %s", port, e.owner(s))
				return false
			}
			continue
		}
		// Other users' processes are hidden. But pcscd lists a reader only if the driver got its port.
		if owner := e.owner(s); owner.pid == 0 && !loaded || owner.pid != 0 && owner.pid != e.pid {
			e.fail(checkPort, e.evict(s), "%d is taken by %s, so the driver cannot have it", port, owner)
			return false
		}
	}
	switch {
	case loaded || e.absent:
		return true
	case e.limit() == pcscd.ClassicLimit && len(e.readers)+pcscd.SlotsPerEntry > int(pcscd.ClassicLimit):
		e.fail(checkPort, e.editEntry(entry, "remove an entry, or unplug a reader"),
			"%d is free: pcscd has no room for %q among its %d readers", entry.Port, entry.Name, pcscd.ClassicLimit)
	default:
		e.fail(checkPort, e.restartPcscd(), "%d is free: pcscd has not loaded %q, and reads entries only when it starts", entry.Port, entry.Name)
	}
	return false
}

// shielded reports whether systemd keeps other hosts from the pcscd that answered.
func (e *exam) shielded(ctx context.Context) bool {
	e.Waiting("systemctl to answer")
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	return e.running.isService && e.confined(ctx)
}
