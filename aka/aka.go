// Package aka implements 3GPP authentication and key agreement (TS 33.102) for the card and for the network: the
// Milenage, TUAK and XOR algorithms, sequence numbers, and the keys that GBA derives from a run. It does no I/O.
package aka

import (
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
)

// Algorithm is a subscriber's key with the functions of TS 33.102 §6.3. Those of this package never change once
// made, are safe for concurrent use, and print as their name.
type Algorithm interface {
	// F1 returns MAC-A, which authenticates the network.
	F1(rand RAND, sqn SQN, amf AMF) []byte
	// F1Star returns MAC-S, which authenticates a resynchronisation.
	F1Star(rand RAND, sqn SQN, amf AMF) []byte
	// F2345 returns the response, the session keys and the anonymity key.
	F2345(rand RAND) (Keys, AK)
	// F5Star returns the anonymity key of a resynchronisation.
	F5Star(rand RAND) AK
	// MACLength is the size in bytes of MAC-A and MAC-S.
	MACLength() int
}

// RAND is the network's random challenge.
type RAND [16]byte

// AMF is the authentication management field.
type AMF [2]byte

// AK is an anonymity key, which hides an SQN in transit.
type AK [sqnLength]byte

// SQN is a 48-bit sequence number.
type SQN uint64

// MaxSQN is the highest sequence number.
const MaxSQN SQN = 1<<48 - 1

const sqnLength = 6

// SQNFromBytes reads a big-endian sequence number.
func SQNFromBytes(b [6]byte) SQN {
	return SQN(binary.BigEndian.Uint16(b[:]))<<32 | SQN(binary.BigEndian.Uint32(b[2:]))
}

// Bytes returns the sequence number in big-endian order.
func (s SQN) Bytes() (b [6]byte) {
	binary.BigEndian.PutUint16(b[:], uint16(s>>32))
	binary.BigEndian.PutUint32(b[2:], uint32(s))
	return b
}

// Key is secret bytes. It prints and logs as "(secret)"; only the verbs %x and %X show it.
type Key []byte

const masked = "(secret)"

// Format implements fmt.Formatter.
func (k Key) Format(f fmt.State, verb rune) {
	if verb == 'x' || verb == 'X' {
		fmt.Fprintf(f, fmt.FormatString(f, verb), []byte(k))
		return
	}
	_, _ = io.WriteString(f, masked)
}

// LogValue implements slog.LogValuer.
func (Key) LogValue() slog.Value { return slog.StringValue(masked) }

// Keys is what both sides hold after a run.
type Keys struct {
	RES, CK, IK Key
}

// LogValue implements slog.LogValuer.
func (Keys) LogValue() slog.Value { return slog.StringValue(masked) }

// SRES is the GSM response, by conversion c2 (TS 33.102 §6.8.1.2).
func (k Keys) SRES() Key { return fold(4, k.RES) }

// Kc is the GSM cipher key, by conversion c3 (TS 33.102 §6.8.1.2).
func (k Keys) Kc() Key { return fold(8, k.CK, k.IK) }

// fold xors together every size-byte word of the values. A short last word counts as padded with zeros.
func fold(size int, values ...Key) Key {
	sum := make(Key, size)
	for _, value := range values {
		for i, b := range value {
			sum[i%size] ^= b
		}
	}
	return sum
}

// xor adds mask to the start of b, in place.
func xor(b, mask []byte) { subtle.XORBytes(b, b, mask) }

// SwapOP returns the algorithm that a would be if its OP were read as OPc, or its OPc as OP (likewise TOP and TOPc).
// Trying it after a MAC failure finds the most common mistake in a subscriber's keys. It returns false for an
// algorithm without such a value.
func SwapOP(a Algorithm) (Algorithm, bool) {
	switch a := a.(type) {
	case *Milenage:
		return a.withOperator(a.secrets.given, !a.givenOP), true
	case *TUAK:
		return a.withOperator(a.secrets.given, !a.givenTOP), true
	}
	return nil, false
}
