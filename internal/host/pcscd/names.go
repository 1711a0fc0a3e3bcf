package pcscd

import (
	"net"
	"strconv"
)

// Readers returns the name of each slot's reader, by the slot's address.
func (s *Server) Readers() map[string]string { return readerNames(s.entries) }

// SystemReaders is Readers for the system's pcscd, as its configuration has them.
func SystemReaders() map[string]string {
	entries, _ := ReadEntries(ConfigDir) // without them the slots have no names, and the doctor says why
	return readerNames(entries)
}

func readerNames(entries []Entry) map[string]string {
	names := map[string]string{}
	for _, e := range entries {
		for slot := range SlotsPerEntry {
			names[net.JoinHostPort("127.0.0.1", strconv.Itoa(e.Port+slot))] = e.Reader(slot)
		}
	}
	return names
}
