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
	"math/rand/v2"
	"net"
	"strconv"
	"time"

	"github.com/vsim-project/vsim/internal/host/pathless"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

// Ports come in blocks of MaxSlots from below Linux's ephemeral range, where no outgoing connection takes them.
const (
	lowestPort = 16384
	portBlocks = 1000
	portTries  = 8

	loopback = "127.0.0.1"
)

var errReadersMissing = errors.New("the vpcd driver did not open all its ports")

// Server is a private pcscd. It is not safe for concurrent use.
type Server struct {
	program, driver string
	entries         []Entry
	claim           net.Listener // on the ports, among all Servers of the machine
	socket          *pathless.Socket
	process         *process
}

// Start runs a pcscd with at least that many empty slots, and returns when it serves clients.
func Start(slots int) (*Server, error) {
	for try := 1; ; try++ {
		s, err := Reserve(slots)
		if err != nil {
			return nil, err
		}
		if err = s.Restart(); err == nil {
			return s, nil
		}
		s.Close()
		// Another program may hold one of the ports.
		if try == portTries {
			return nil, err
		}
	}
}

// Reserve picks the ports of a pcscd that Restart will start.
func Reserve(slots int) (*Server, error) {
	if slots < 1 || slots > MaxSlots {
		return nil, fmt.Errorf("%d slots asked for; one pcscd has 1 to %d", slots, MaxSlots)
	}
	s := &Server{}
	var err error
	if s.program, err = FindProgram(); err != nil {
		return nil, err
	}
	if s.driver, err = FindDriver(); err != nil {
		return nil, err
	}
	if s.socket, err = pathless.New(); err != nil {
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

// claimPorts picks a block of ports, and marks it with an abstract socket, which goes when this process does.
func (s *Server) claimPorts(slots int) error {
	var err error
	for _, block := range rand.Perm(portBlocks) {
		firstPort := lowestPort + block*MaxSlots
		if s.claim, err = net.Listen("unix", "@vsim-pcscd-"+strconv.Itoa(firstPort)); err != nil {
			continue
		}
		s.entries = nil
		for n := range EntriesFor(slots) {
			s.entries = append(s.entries, NumberedEntry(n, firstPort, s.driver))
		}
		return nil
	}
	return fmt.Errorf("no free ports for pcscd: %w", err)
}

// Restart stops pcscd if it runs, and starts it again with the same socket and ports.
func (s *Server) Restart() error {
	s.Stop()
	listener, err := s.socket.Listen()
	if err != nil {
		return fmt.Errorf("make a socket for pcscd: %w", err)
	}
	s.process, err = startProcess(s.program, s.entries, listener)
	listener.Close() // so that clients notice if pcscd dies
	if err != nil {
		return fmt.Errorf("start pcscd: %w", err)
	}
	if err := s.checkReaders(); err != nil {
		s.Stop()
		return fmt.Errorf("start pcscd: %w\n%s", err, s.Log())
	}
	return nil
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
	s.claim.Close()
}

// Socket is the path that leads this user's PC/SC programs here, as the value of pcsc.SocketVariable.
func (s *Server) Socket() string { return s.socket.Path() }

// Dial connects a client.
func (s *Server) Dial() (*pcsc.Client, error) { return pcsc.Dial(s.Socket(), pcsc.DefaultTimeout) }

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
