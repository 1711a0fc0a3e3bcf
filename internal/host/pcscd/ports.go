package pcscd

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// Ports come in blocks from below Linux's ephemeral range, where no outgoing connection takes them.
const (
	lowestPort = 16384
	blockSize  = 16
	portBlocks = 1000
	portTries  = 8

	loopback = "127.0.0.1"
)

// claimPorts picks a row of ports.
func (s *Server) claimPorts(slots int) (err error) {
	blocks := (slots + blockSize - 1) / blockSize
	for _, block := range rand.Perm(portBlocks - blocks + 1) {
		firstPort := lowestPort + block*blockSize
		if err = s.claim(firstPort, blocks); err == nil {
			for n := range EntriesFor(slots) {
				s.entries = append(s.entries, NumberedEntry(n, firstPort, s.driver))
			}
			return nil
		}
		s.releasePorts()
	}
	return fmt.Errorf("no free ports for pcscd: %w", err)
}

// claim marks each block with an abstract socket, which goes when this process does.
func (s *Server) claim(firstPort, blocks int) error {
	for n := range blocks {
		claim, err := net.Listen("unix", "@vsim-pcscd-"+strconv.Itoa(firstPort+n*blockSize))
		if err != nil {
			return err
		}
		s.claims = append(s.claims, claim)
	}
	return nil
}

func (s *Server) releasePorts() {
	for _, claim := range s.claims {
		claim.Close()
	}
	s.claims = nil
}
