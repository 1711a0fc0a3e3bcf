package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

const (
	stockPort   = 35963
	stockDriver = "/usr/lib/pcsc/drivers/serial/libifdvpcd.so"
	pcscdPID    = 100
	daemonPID   = 200
	systemdDir  = "/run/systemd/system"
)

// described is a machine on paper. It is its own session with pcscd.
type described struct {
	options  Options
	env      map[string]string
	files    []string
	programs []string

	polkit, wide, shielded                    bool
	pcscdErr, driverErr, entriesErr, dialErr  error
	socketsErr, findErr, statusErr, cardError error

	pcscd    running
	pid      int
	entries  []pcscd.Entry
	readers  []pcsc.Reader
	table    socketTable
	owners   []process // by inode
	response []byte

	control string
	status  control.Status
}

// healthy describes Debian with both services running, and the card alice in the first of two slots.
func healthy() *described {
	m := &described{
		options: Options{Timeout: time.Millisecond}, env: map[string]string{}, files: []string{systemdDir},
		pcscd: running{args: []string{"pcscd", "--foreground"}, isService: true}, pid: pcscdPID, shielded: true,
		control: control.SystemSocket, status: control.Status{PID: daemonPID}, response: []byte{0x90, 0x00},
	}
	m.addEntries(1)
	m.addCard("alice")
	return m
}

// addEntries adds entries that pcscd has loaded.
func (m *described) addEntries(count int) {
	for range count {
		n := len(m.entries)
		entry := pcscd.NumberedEntry(n, stockPort, fmt.Sprintf("/lib/vpcd%d.so", n))
		entry.File = pcscd.ConfigDir + "/vpcd"
		m.entries, m.files = append(m.entries, entry), append(m.files, entry.Library)
		for slot := range pcscd.SlotsPerEntry {
			m.readers = append(m.readers, pcsc.Reader{Name: entry.Reader(slot)})
			m.open(socket{local: netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(entry.Port+slot)), listens: true}, process{pcscdPID, "pcscd"})
		}
	}
}

// addCard gives the daemon a card, which is in the next slot if pcscd has that.
func (m *described) addCard(name string) {
	n := len(m.status.Cards)
	seated := n < len(m.readers)
	m.status.Cards = append(m.status.Cards, control.Card{
		Name: name, File: "/cards/" + name + ".yaml", Slot: loopback(stockPort + n).String(), Inserted: true, Connected: seated, Polling: seated,
	})
	if seated {
		m.readers[n].Present = true
	}
}

func (m *described) card() *control.Card { return &m.status.Cards[0] }

func (m *described) open(s socket, owner process) {
	s.inode = uint64(len(m.owners))
	m.table, m.owners = append(m.table, s), append(m.owners, owner)
}

// unload takes pcscd's readers and ports away.
func (m *described) unload() {
	m.readers, m.table = nil, nil
	m.card().Connected, m.card().Polling = false, false
}

func loopback(port int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(port))
}

func (m *described) userName() string            { return "ada" }
func (m *described) getenv(name string) string   { return m.env[name] }
func (m *described) prefixes() []string          { return []string{"/opt/vsim"} }
func (m *described) exists(path string) bool     { return slices.Contains(m.files, path) }
func (m *described) sameFile(a, b string) bool   { return a == b }
func (m *described) writable(string) bool        { return false }
func (m *described) hasProgram(name string) bool { return slices.Contains(m.programs, name) }

func (m *described) findPcscd() (bool, error)                  { return m.polkit, m.pcscdErr }
func (m *described) findDriver() (string, error)               { return stockDriver, m.driverErr }
func (m *described) readEntries(string) ([]pcscd.Entry, error) { return m.entries, m.entriesErr }
func (m *described) inspect(int) running                       { return m.pcscd }
func (m *described) confined(context.Context) bool             { return m.shielded }
func (m *described) owner(s socket) process                    { return m.owners[s.inode] }
func (m *described) findDaemon(string) (string, error)         { return m.control, m.findErr }

func (m *described) dialPcscd(string, time.Duration) (session, error) { return m, m.dialErr }

// sockets shows pcscd's only to those who look in its network.
func (m *described) sockets(pid int) (socketTable, error) {
	if m.pcscd.ownNetwork && pid != m.pid {
		return nil, nil
	}
	return m.table, m.socketsErr
}

func (m *described) askDaemon(context.Context, string) (control.Status, error) {
	return m.status, m.statusErr
}

func (m *described) Readers() ([]pcsc.Reader, error) { return m.readers, nil }
func (m *described) LimitsReaders() bool             { return !m.wide }
func (m *described) ServerPID() int                  { return m.pid }
func (m *described) Close() error                    { return nil }

func (m *described) exchange(string, []byte) ([]byte, time.Duration, error) {
	return m.response, time.Millisecond, m.cardError
}
