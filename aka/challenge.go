package aka

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
)

var (
	// ErrMAC means that an AUTN or AUTS was not made with this subscriber's keys and this RAND.
	ErrMAC = errors.New("MAC failure")
	// ErrLength means that an AUTN or AUTS does not have the size that the algorithm's MAC gives it.
	ErrLength = errors.New("wrong length")
)

// Vector is one run of AKA as either side sees it (TS 33.102 §6.3.2).
type Vector struct {
	RAND RAND
	SQN  SQN
	AUTN []byte // SQN ⊕ AK ‖ AMF ‖ MAC: 16 bytes, or more with TUAK's longer MACs
	Keys Keys
}

const macOffset = sqnLength + len(AMF{})

// NewVector makes a challenge and its expected outcome, as the network does.
func NewVector(a Algorithm, rand RAND, sqn SQN, amf AMF) Vector {
	keys, ak := a.F2345(rand)
	autn := slices.Concat(conceal(sqn, ak), amf[:], a.F1(rand, sqn, amf))
	return Vector{RAND: rand, SQN: sqn, AUTN: autn, Keys: keys}
}

// Verify checks a challenge's MAC in constant time, as the card does (TS 33.102 §6.3.3). The error is ErrMAC or
// wraps ErrLength. Whether the SQN is fresh is for an SQNArray to say.
func Verify(a Algorithm, rand RAND, autn []byte) (Vector, error) {
	return verify(a, rand, autn, func(v Vector) Vector { return v })
}

// verify compares autn with the one that the network would send for its SQN and AMF, after modify.
func verify(a Algorithm, rand RAND, autn []byte, modify func(Vector) Vector) (Vector, error) {
	if want := macOffset + a.MACLength(); len(autn) != want {
		return Vector{}, fmt.Errorf("%w: AUTN has %d bytes; it needs %d", ErrLength, len(autn), want)
	}
	keys, ak := a.F2345(rand)
	sqn := reveal(autn, ak)
	expected := slices.Concat(autn[:macOffset], a.F1(rand, sqn, AMF(autn[sqnLength:])))
	v := modify(Vector{RAND: rand, SQN: sqn, AUTN: expected, Keys: keys})
	if subtle.ConstantTimeCompare(v.AUTN, autn) != 1 {
		return Vector{}, ErrMAC
	}
	return v, nil
}

// AUTS returns the card's answer to a stale challenge, which carries the highest SQN that it has accepted
// (TS 33.102 §6.3.3).
func AUTS(a Algorithm, rand RAND, highest SQN) []byte {
	return slices.Concat(conceal(highest, a.F5Star(rand)), a.F1Star(rand, highest, AMF{}))
}

// VerifyAUTS returns the SQN in a card's answer to the challenge rand, as the network does (TS 33.102 §6.3.5). The
// error is ErrMAC or wraps ErrLength.
func VerifyAUTS(a Algorithm, rand RAND, auts []byte) (SQN, error) {
	if want := sqnLength + a.MACLength(); len(auts) != want {
		return 0, fmt.Errorf("%w: AUTS has %d bytes; it needs %d", ErrLength, len(auts), want)
	}
	sqn := reveal(auts, a.F5Star(rand))
	if subtle.ConstantTimeCompare(a.F1Star(rand, sqn, AMF{}), auts[sqnLength:]) != 1 {
		return 0, ErrMAC
	}
	return sqn, nil
}

func conceal(sqn SQN, ak AK) []byte {
	b := sqn.Bytes()
	xor(b[:], ak[:])
	return b[:]
}

func reveal(token []byte, ak AK) SQN {
	xor(ak[:], token)
	return SQNFromBytes(ak)
}
