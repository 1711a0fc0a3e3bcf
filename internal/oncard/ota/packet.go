package ota

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// TAR is a toolkit application reference.
type TAR [3]byte

func (t TAR) String() string { return fmt.Sprintf("%X", t[:]) }

// Security is the first byte of an SPI (TS 102 225 §5.1.1), which is also how a minimum security level is written.
type Security byte

// The fields of a Security. Those of the check and the ciphering are in the second byte too, two bits higher.
const (
	checkMask, checkCRC, checkMAC            Security = 0x03, 0x01, 0x02
	ciphered                                 Security = 0x04
	counterMask, counterHigher, counterExact Security = 0x18, 0x10, 0x18

	// DefaultMinimum asks for ciphering and a MAC, as sysmocom's cards do.
	DefaultMinimum = ciphered | checkMAC
)

// meets compares each field, as TS 102 226 §8.2.1.3.2.4.2 does.
func (s Security) meets(minimum Security) bool {
	return !slices.ContainsFunc([]Security{checkMask, ciphered, counterMask}, func(field Security) bool { return s&field < minimum&field })
}

func (s Security) String() string {
	return fmt.Sprintf("%02X (%s, %s, %s)", byte(s),
		[]string{"no checksum", "CRC", "MAC", "signature"}[s&checkMask],
		[]string{"not ciphered", "ciphered"}[s&ciphered>>2],
		[]string{"no counter", "an unchecked counter", "a higher counter", "the next counter"}[s&counterMask>>3])
}

// receiptWishes is the second byte of an SPI.
type receiptWishes byte

func (w receiptWishes) due(failed bool) bool { return w&0x03 == 1 || w&0x03 == 2 && failed }

func (w receiptWishes) security() Security { return Security(w>>2) & (checkMask | ciphered) }

func (w receiptWishes) bySubmit() bool { return w&0x20 != 0 }

// The sizes of a command header's parts.
const (
	clearHeader  = 10 // the two lengths, SPI, KIc, KID and TAR
	counterSize  = 5
	leastHeader  = 13 // as its length counts: from SPI to the padding count
	longestCheck = 8
)

// packet is a command packet (TS 31.115 §4.2), before it is deciphered.
type packet struct {
	header    []byte // the part that is never ciphered
	security  Security
	wishes    receiptWishes
	kic, kid  byte
	tar       TAR
	checkSize int
	body      []byte // from the counter on
}

func parsePacket(data []byte) (p packet, err error) {
	// Without ciphering pySim leaves out the packet's length, though its checksum covers that. No packet is so long
	// that the length's first byte could be a header's.
	if len(data) > 1 && data[0] >= leastHeader && data[0] <= leastHeader+longestCheck && Security(data[1])&ciphered == 0 {
		data = slices.Concat(binary.BigEndian.AppendUint16(nil, uint16(len(data))), data)
	}
	switch {
	case len(data) < clearHeader+counterSize+1:
		return p, errors.New("is shorter than its header")
	case int(binary.BigEndian.Uint16(data)) != len(data)-2:
		return p, fmt.Errorf("announces %d bytes, but has %d", binary.BigEndian.Uint16(data), len(data)-2)
	case data[2] < leastHeader || 3+int(data[2]) > len(data):
		return p, fmt.Errorf("has a header length of %d", data[2])
	}
	return packet{
		header: data[:clearHeader], security: Security(data[3]), wishes: receiptWishes(data[4]), kic: data[5], kid: data[6],
		tar: TAR(data[7:]), checkSize: int(data[2]) - leastHeader, body: data[clearHeader:],
	}, nil
}

// result is the status of a response packet (TS 102 225 §5.2, TS 31.115 §7).
type result byte

const (
	resultOK            result = 0x00
	resultCheckFailed   result = 0x01
	resultCounterLow    result = 0x02
	resultCounterHigh   result = 0x03
	resultCounterBlocks result = 0x04
	resultCiphering     result = 0x05
	resultUnidentified  result = 0x06
	resultNoMemory      result = 0x07
	resultUnknownTAR    result = 0x09
	resultLevelTooLow   result = 0x0A
)

// refusal is why a packet was not run.
type refusal struct {
	result result
	reason string
}

func refusef(r result, format string, args ...any) *refusal {
	return &refusal{r, fmt.Sprintf(format, args...)}
}
