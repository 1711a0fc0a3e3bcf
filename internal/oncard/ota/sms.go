package ota

import (
	"errors"
	"fmt"
	"slices"
)

// The information elements of a user data header (TS 23.040 §9.2.3.24, TS 31.115 §4).
const (
	elementPart     = 0x00
	elementLongPart = 0x08
	elementCommand  = 0x70
	elementResponse = 0x71
)

// MaxParts is how many short messages one packet may take.
const MaxParts = 16

const (
	maxUserData = 140
	hasHeader   = 0x40 // in a TPDU's first byte
)

// message is an SMS-DELIVER (TS 23.040 §9.2.2.1) with 8-bit data and a header.
type message struct {
	sender    []byte // TP-OA as it is coded
	isCommand bool
	misfit    bool // TP-UDL is not the length of the user data
	// The next three are set for a part of a concatenated message.
	reference     string
	count, number int
	data          []byte
}

// parseDeliver returns false for any other TPDU.
func parseDeliver(tpdu []byte) (m message, ok bool) {
	const typeMask, fixedFields = 0x03, 10 // TP-PID, TP-DCS, the time stamp and TP-UDL
	if len(tpdu) < 2 || tpdu[0]&typeMask != 0 || tpdu[0]&hasHeader == 0 || tpdu[1] > 20 {
		return m, false
	}
	start := 3 + (int(tpdu[1])+1)/2
	if len(tpdu) <= start+fixedFields || !eightBit(tpdu[start+1]) {
		return m, false
	}
	user := tpdu[start+fixedFields:]
	if m.misfit = int(tpdu[start+fixedFields-1]) != len(user); int(user[0]) >= len(user) {
		return m, false
	}
	m.sender, m.data = tpdu[1:start], user[1+int(user[0]):]
	for header := user[1 : 1+int(user[0])]; len(header) > 0; {
		if len(header) < 2 || 2+int(header[1]) > len(header) {
			return m, false
		}
		kind, value := header[0], header[2:2+int(header[1])]
		header = header[2+len(value):]
		switch {
		case kind == elementCommand:
			m.isCommand = true
		case kind == elementPart && len(value) == 3, kind == elementLongPart && len(value) == 4:
			at := len(value) - 2
			m.reference, m.count, m.number = string(m.sender)+string(value[:at]), int(value[at]), int(value[at+1])
		}
	}
	return m, true
}

// eightBit reads TP-DCS (TS 23.038 §4).
func eightBit(scheme byte) bool { return scheme&0xF4 == 0xF4 || scheme&0xAC == 0x04 }

// assembly is the parts of the one concatenated message that is under way. The zero value has none.
type assembly struct {
	reference string
	parts     [][]byte
	isCommand bool // only the first part says so
}

var errTooManyParts = fmt.Errorf("a packet may have %d parts", MaxParts)

// add takes a part, in any order, and returns the whole data once it is the last that was missing.
func (a *assembly) add(m message) ([]byte, error) {
	switch {
	case m.count > MaxParts:
		return nil, errTooManyParts
	case m.number < 1 || m.number > m.count:
		return nil, errors.New("the part's number is not among its message's")
	case m.reference != a.reference || m.count != len(a.parts):
		*a = assembly{reference: m.reference, parts: make([][]byte, m.count)}
	}
	a.parts[m.number-1], a.isCommand = append([]byte{}, m.data...), a.isCommand || m.isCommand
	if slices.ContainsFunc(a.parts, func(part []byte) bool { return part == nil }) {
		return nil, nil
	}
	return append([]byte{}, slices.Concat(a.parts...)...), nil
}

// responseHeader starts the user data of a response packet that needs one message.
var responseHeader = []byte{2, elementResponse, 0}

// submits returns the SMS-SUBMITs (TS 23.040 §9.2.2.2) that take a response packet to an address.
func submits(to, packet []byte, reference byte) (tpdus [][]byte) {
	const submit, anyReference, plainProtocol, simData = 0x01, 0x00, 0x00, 0xF6
	users := [][]byte{slices.Concat(responseHeader, packet)}
	if len(users[0]) > maxUserData {
		parts := slices.Collect(slices.Chunk(packet, maxUserData-8))
		users = nil
		for i, part := range parts {
			header := []byte{elementPart, 3, reference, byte(len(parts)), byte(i + 1)}
			if i == 0 {
				header = append(header, elementResponse, 0)
			}
			users = append(users, slices.Concat([]byte{byte(len(header))}, header, part))
		}
	}
	for _, user := range users {
		tpdus = append(tpdus, slices.Concat([]byte{submit | hasHeader, anyReference}, to, []byte{plainProtocol, simData, byte(len(user))}, user))
	}
	return tpdus
}
