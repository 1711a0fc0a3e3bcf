// Package pcscd finds, configures and runs pcsc-lite's daemon with vsmartcard's vpcd driver.
//
// A Server is a private pcscd. It needs no root, shares nothing with the system's, and has no name in any directory:
// it reads its configuration and drivers from memory files, and clients reach its socket through /proc.
// So nothing is left to clean up, however its owner ends.
package pcscd

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/vsim-project/vsim/internal/host/pcsc"
)

var errReadersMissing = errors.New("the vpcd driver did not open all its ports")

// Server is a private pcscd. It is not safe for concurrent use.
type Server struct {
	program  Program
	driver   string
	isolated bool
	entries  []Entry
	claims   []net.Listener // on the ports, among all Servers of the machine
	socket   *PathlessSocket
	process  *process
}

// Start runs the installed pcscd with at least that many empty slots, and returns when it serves clients.
// Its driver listens on every interface.
func Start(slots int) (*Server, error) {
	program, err := InstalledProgram()
	if err != nil {
		return nil, err
	}
	return program.start(slots, false)
}

// StartIsolated is like Start, but gives pcscd a network of its own, which only [Server.Dialer] reaches.
// Where the machine forbids that, it is Start.
func (p Program) StartIsolated(slots int) (*Server, error) {
	s, err := p.start(slots, true)
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return p.start(slots, false)
	}
	return s, err
}

func (p Program) start(slots int, isolated bool) (*Server, error) {
	for try := 1; ; try++ {
		s, err := p.reserve(slots)
		if err != nil {
			return nil, err
		}
		s.isolated = isolated
		if err = s.Restart(); err == nil {
			return s, nil
		}
		s.Close()
		// Another program may hold one of the ports. Any other failure would only come again.
		if isolated || try == portTries || !errors.Is(err, errReadersMissing) && !strings.Contains(s.Log(), "in use") {
			return nil, err
		}
	}
}

// Reserve picks the ports of a pcscd that Restart will start.
func Reserve(slots int) (*Server, error) {
	program, err := InstalledProgram()
	if err != nil {
		return nil, err
	}
	return program.reserve(slots)
}

func (p Program) reserve(slots int) (*Server, error) {
	err := p.Limit.Check(slots)
	if err != nil {
		return nil, err
	}
	s := &Server{program: p}
	if s.driver, err = FindDriver(); err != nil {
		return nil, err
	}
	if s.socket, err = NewPathlessSocket(); err != nil {
		return nil, err
	}
	if err := s.claimPorts(slots); err != nil {
		s.socket.Close()
		return nil, err
	}
	return s, nil
}

// Reverse makes the driver dial its slots' addresses from the next Restart on. All of them must listen by then.
func (s *Server) Reverse() {
	for n := range s.entries {
		s.entries[n].Host = loopback
	}
}

// Restart stops pcscd if it runs, and starts it again with the same socket and ports.
func (s *Server) Restart() error {
	s.Stop()
	listener, err := s.socket.Listen()
	if err != nil {
		return fmt.Errorf("make a socket for pcscd: %w", err)
	}
	s.process, err = startProcess(s.program, s.entries, listener, s.isolated)
	listener.Close() // so that clients notice if pcscd dies
	if err == nil && s.program.ownSocket {
		err = s.adoptSocket()
	}
	if err == nil {
		err = s.checkReaders()
	}
	if err != nil {
		s.Stop()
		return s.program.explain(err, s.Log())
	}
	return nil
}

// adoptSocket leads our socket's path to the one that pcscd has made.
func (s *Server) adoptSocket() error {
	path, err := s.process.awaitSocket(s.program)
	if err != nil {
		return err
	}
	return s.socket.pointAt(path)
}

func (s *Server) checkReaders() error {
	client, err := s.Dial()
	if err != nil {
		return err
	}
	defer client.Close()
	readers, err := client.Readers()
	if err == nil && len(readers) < s.Slots() {
		return errReadersMissing
	}
	return err
}

// Stop ends pcscd, and keeps its socket's path and its ports for Restart.
func (s *Server) Stop() {
	if s.process != nil {
		s.process.kill()
	}
}

// Close ends pcscd for good.
func (s *Server) Close() {
	s.Stop()
	s.socket.Close()
	s.releasePorts()
}

// Socket is the path that leads this user's PC/SC programs here, as the value of pcsc.SocketVariable.
func (s *Server) Socket() string { return s.socket.Path() }

// Dial connects a client.
func (s *Server) Dial() (*pcsc.Client, error) { return pcsc.Dial(s.Socket(), pcsc.DefaultTimeout) }

// Dialer returns the function that connects cards to an isolated pcscd's driver, or nil if any dialer will do.
// That function is safe for concurrent use.
func (s *Server) Dialer() func(ctx context.Context, network, address string) (net.Conn, error) {
	if s.process.keeper == nil {
		return nil
	}
	return s.process.keeper.dial
}

// Slots is the number of slots.
func (s *Server) Slots() int { return len(s.entries) * SlotsPerEntry }

// Port is where the driver waits for the card of a slot, counted from 0.
func (s *Server) Port(slot int) int { return s.entries[0].Port + slot }

// Address is Port on the loopback interface.
func (s *Server) Address(slot int) string {
	return net.JoinHostPort(loopback, strconv.Itoa(s.Port(slot)))
}

// Addresses lists Address for every slot.
func (s *Server) Addresses() []string {
	addresses := make([]string, s.Slots())
	for slot := range addresses {
		addresses[slot] = s.Address(slot)
	}
	return addresses
}

// Reader is the name under which clients see a slot.
func (s *Server) Reader(slot int) string {
	return s.entries[slot/SlotsPerEntry].Reader(slot % SlotsPerEntry)
}

// Log is the end of what pcscd has printed since it last started.
func (s *Server) Log() string {
	if s.process == nil {
		return ""
	}
	return s.process.log.String()
}

// WaitForCards returns when each of the slots holds a card. It hurries pcscd's polls for a moment,
// so a card that is connecting shows at once.
func (s *Server) WaitForCards(ctx context.Context, slots ...int) error {
	client, err := s.Dial()
	if err != nil {
		return err
	}
	defer client.Close()
	pause := time.Millisecond
	next := time.Now()
	for _, slot := range slots {
		_, err := client.Wait(ctx, s.Reader(slot), func(reader pcsc.Reader) bool {
			if !reader.Present && time.Now().After(next) {
				s.process.pollNow()
				pause *= 2
				next = time.Now().Add(pause)
			}
			return reader.Present
		})
		if err != nil {
			return fmt.Errorf("wait for a card in %q: %w", s.Reader(slot), err)
		}
	}
	return nil
}
