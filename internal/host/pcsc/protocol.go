package pcsc

import "fmt"

// A request is its body's size, a command and the body; the reply is the same body, filled in.
// Bodies are 32-bit words in the machine's byte order, and end with the result.
type command uint32

const (
	cmdEstablishContext command = 0x01
	cmdConnect          command = 0x04
	cmdReconnect        command = 0x05
	cmdDisconnect       command = 0x06
	cmdTransmit         command = 0x09
	cmdVersion          command = 0x11
	cmdReaderStates     command = 0x12 // of the first classicReaders
	cmdReaderCount      command = 0x16
	cmdAllReaderStates  command = 0x17
)

// pcscd 1.8.24 to 2.2 speak version 4.4, and 2.3 speaks 4.5. Later ones accept 4.4 beside their own.
// The messages used here are the same in all, but 4.6, of pcscd 2.5, adds two for more than 16 readers.
const (
	protocolMajor = 4
	protocolMinor = 4
	wideMinor     = 6
)

const (
	scopeSystem = 2
	shareShared = 2
	protocolT1  = 2
	anyProtocol = 3 // T=0 or T=1
	leaveCard   = 0
	resetCard   = 1

	stateCardPresent = 0x04

	classicReaders = 16
	maxReaders     = 4096 // against a peer that never ends the list
	maxResponse    = 1<<16 + 2
)

type readerName [128]byte

type versionBody struct {
	Major, Minor uint32
	Result       Error
}

type establishBody struct {
	Scope, Context uint32
	Result         Error
}

type connectBody struct {
	Context                          uint32
	Reader                           readerName
	Share, Protocols, Card, Protocol uint32
	Result                           Error
}

type reconnectBody struct {
	Card, Share, Protocols, Disposition, Protocol uint32
	Result                                        Error
}

type disconnectBody struct {
	Card, Disposition uint32
	Result            Error
}

type readerState struct {
	Name                   readerName
	Events, State, Sharing uint32
	ATR                    [33]byte
	_                      [3]byte
	ATRLength, Protocol    uint32
}

// Error is a PC/SC return code other than success.
type Error uint32

// The codes that callers tell apart.
const (
	ErrUnknownReader Error = 0x80100009
	ErrInUse         Error = 0x8010000B
	ErrNoCard        Error = 0x8010000C
	ErrNotTransacted Error = 0x80100016
	ErrUnresponsive  Error = 0x80100066
	ErrCardReset     Error = 0x80100068
	ErrCardRemoved   Error = 0x80100069
	ErrDenied        Error = 0x8010006A
)

var meanings = map[Error]string{
	ErrUnknownReader: "no such reader",
	ErrInUse:         "another program has the card to itself",
	ErrNoCard:        "no card in the reader",
	ErrNotTransacted: "the exchange with the card failed",
	ErrUnresponsive:  "the card does not answer a reset",
	ErrCardReset:     "another program has reset the card",
	ErrCardRemoved:   "the card was removed",
	ErrDenied:        "access denied",
}

func (e Error) Error() string {
	if meaning, ok := meanings[e]; ok {
		return fmt.Sprintf("%s (PC/SC error %08X)", meaning, uint32(e))
	}
	return fmt.Sprintf("PC/SC error %08X", uint32(e))
}
