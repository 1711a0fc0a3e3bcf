// Package apdu reads the short command and response APDUs of ETSI TS 102 221 §10.
package apdu

import "errors"

// MaxResponse is the most data that one response holds.
const MaxResponse = 256

const headerLength = 5

// Class is the CLA byte.
type Class byte

// ClassGSM is the class of every command to a GSM SIM (TS 51.011).
const ClassGSM Class = 0xA0

// Channel is the number of a logical channel, from 0 to 19.
type Channel uint8

// Channel returns the logical channel that the class addresses (table 10.3 and 10.4a).
func (c Class) Channel() Channel {
	if c&0x40 != 0 {
		return Channel(c&0x0F) + 4
	}
	return Channel(c & 0x03)
}

// Secured tells whether the class announces secure messaging.
func (c Class) Secured() bool { return c != ClassGSM && (c&0x60 == 0x60 || c&0x40 == 0 && c&0x0C != 0) }

// Command is a command APDU. Data points into the bytes that it was parsed from.
type Command struct {
	Class       Class
	Instruction Instruction
	P1, P2      byte
	// P3 is Lc where there is data, else Le. T=0 has no place for both, so a trailing Le is dropped.
	P3   byte
	Data []byte
}

var (
	errShort  = errors.New("a command has at least four bytes")
	errLength = errors.New("the command's length byte disagrees with its data")
)

// Parse reads a command of any of the four cases.
// Where only the length is wrong, the header comes back with the error.
func Parse(raw []byte) (Command, error) {
	if len(raw) < headerLength-1 {
		return Command{}, errShort
	}
	c := Command{Class: Class(raw[0]), Instruction: Instruction(raw[1]), P1: raw[2], P2: raw[3]}
	if len(raw) < headerLength {
		return c, nil
	}
	c.P3 = raw[4]
	body := raw[headerLength:]
	if len(body) == 0 {
		return c, nil
	}
	if extra := len(body) - int(c.P3); c.P3 == 0 || extra < 0 || extra > 1 {
		return c, errLength
	}
	c.Data = body[:c.P3]
	return c, nil
}

// Expected returns how many bytes a command without data asks for. P3=00 means 256.
func (c Command) Expected() int {
	if c.P3 == 0 {
		return MaxResponse
	}
	return int(c.P3)
}

// ReadsData tells which way the bytes after the header travel in T=0: true from the card, false to it.
func (c Command) ReadsData() bool {
	if c.isManagement() {
		return false
	}
	switch c.Instruction {
	case GetData:
		return !c.Class.Secured() && (c.P1 != 0xDF || c.P2 != 0x21) // with that tag the terminal tells the ARA-M its version
	case ReadBinary, ReadRecord, GetResponse, GetStatus, Fetch, GetChallenge, ManageChannel, GetIdentity:
		return true
	case RetrieveData:
		return c.P2&0x80 == 0 // all but the first block, which sends the tag
	case AuthenticateOdd:
		return c.P1&0x20 != 0 // the blocks of the response
	}
	return false
}

// SFI returns the short identifier by which a command on a file's contents names that file, or 0.
func (c Command) SFI() byte {
	const inP1, firstBlock, mask = 0x80, 0x80, 0x1F
	if c.Class == ClassGSM {
		return 0
	}
	switch c.Instruction {
	case ReadBinary, UpdateBinary, Increase:
		if c.P1&inP1 != 0 {
			return c.P1 & mask
		}
	case ReadRecord, UpdateRecord, SearchRecord:
		return c.P2 >> 3
	case RetrieveData, SetData:
		if c.P2&firstBlock != 0 {
			return c.P2 & mask
		}
	}
	return 0
}

// isManagement tells GlobalPlatform's GET STATUS and DELETE from the UICC's commands with the same instructions.
func (c Command) isManagement() bool {
	return c.Class&0x80 != 0 && c.Class != ClassGSM && (c.Instruction == GetStatus && c.P1 >= 0x10 || c.Instruction == DeleteFile)
}

// Name returns the instruction's name in the command's class.
func (c Command) Name() string {
	if c.isManagement() {
		return managementNames[c.Instruction]
	}
	if c.Class == ClassGSM {
		if name := gsmNames[c.Instruction]; name != "" {
			return name
		}
	}
	return c.Instruction.String()
}
