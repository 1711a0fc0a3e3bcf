package aka

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// MaxTUAKIterations bounds the Keccak permutations of one TUAK function.
const MaxTUAKIterations = 255

const topLength = 32

// The bits of INSTANCE (TS 35.231 §6).
const (
	instanceTOPc    = 0x00
	instanceF1      = 0x00
	instanceF2345   = 0x40
	instanceF1Star  = 0x80
	instanceF5Star  = 0xC0
	instanceLongCK  = 0x04
	instanceLongIK  = 0x02
	instanceLongKey = 0x01
)

// TUAKConfig holds the inputs of NewTUAK. Lengths are in bytes.
type TUAKConfig struct {
	K          Key // 16 or 32 bytes
	TOP, TOPc  Key // exactly one, of 32 bytes
	MACLength  int // 8, 16 or 32; 0 means 8
	RESLength  int // 4, 8, 16 or 32; 0 means 8
	CKLength   int // 16 or 32; 0 means 16
	IKLength   int // 16 or 32; 0 means 16
	Iterations int // 1 to MaxTUAKIterations; 0 means 1
}

// TUAK is the algorithm set of TS 35.231.
type TUAK struct {
	secrets                                           *tuakSecrets // behind a pointer, where fmt does not look
	kLength, macLength, resLength, ckLength, ikLength uint8
	iterations                                        uint8
	givenTOP                                          bool
}

type tuakSecrets struct {
	k     [32]byte
	topc  [topLength]byte
	given [topLength]byte // TOP or TOPc
}

// NewTUAK checks c and returns its algorithm.
func NewTUAK(c TUAKConfig) (*TUAK, error) {
	mac, res := cmp.Or(c.MACLength, shortMACLength), cmp.Or(c.RESLength, defaultRESLength)
	ck, ik := cmp.Or(c.CKLength, 16), cmp.Or(c.IKLength, 16)
	given, err := oneOf("TOP", c.TOP, c.TOPc, topLength)
	err = errors.Join(checkLength("K", len(c.K), 16, 32), err,
		checkLength("MAC", mac, 8, 16, 32), checkLength("RES", res, 4, 8, 16, 32),
		checkLength("CK", ck, 16, 32), checkLength("IK", ik, 16, 32))
	if err != nil {
		return nil, err
	}
	if c.Iterations < 0 || c.Iterations > MaxTUAKIterations {
		return nil, fmt.Errorf("%d iterations; there must be 1 to %d", c.Iterations, MaxTUAKIterations)
	}
	t := TUAK{
		secrets: &tuakSecrets{}, kLength: uint8(len(c.K)), iterations: uint8(max(c.Iterations, 1)),
		macLength: uint8(mac), resLength: uint8(res), ckLength: uint8(ck), ikLength: uint8(ik),
	}
	copy(t.secrets.k[:], c.K)
	return t.withOperator([topLength]byte(given), len(c.TOP) > 0), nil
}

func (t *TUAK) withOperator(given [topLength]byte, isTOP bool) *TUAK {
	next := *t
	next.givenTOP = isTOP
	next.secrets = &tuakSecrets{k: t.secrets.k, topc: given, given: given}
	if isTOP {
		copy(next.secrets.topc[:], next.run(instanceTOPc, RAND{}, 0, AMF{}).field(0, topLength))
	}
	return &next
}

func (*TUAK) String() string { return "tuak" }

// TOPc returns the operator's value as given, or as derived from TOP.
func (t *TUAK) TOPc() Key { return bytes.Clone(t.secrets.topc[:]) }

// MACLength implements Algorithm.
func (t *TUAK) MACLength() int { return int(t.macLength) }

// F1 implements Algorithm.
func (t *TUAK) F1(rand RAND, sqn SQN, amf AMF) []byte {
	return t.run(instanceF1|sizeBits(t.macLength), rand, sqn, amf).field(0, t.macLength)
}

// F1Star implements Algorithm.
func (t *TUAK) F1Star(rand RAND, sqn SQN, amf AMF) []byte {
	return t.run(instanceF1Star|sizeBits(t.macLength), rand, sqn, amf).field(0, t.macLength)
}

// F2345 implements Algorithm.
func (t *TUAK) F2345(rand RAND) (Keys, AK) {
	instance := instanceF2345 | sizeBits(t.resLength)
	if t.ckLength == 32 {
		instance |= instanceLongCK
	}
	if t.ikLength == 32 {
		instance |= instanceLongIK
	}
	out := t.run(instance, rand, 0, AMF{})
	keys := Keys{RES: out.field(0, t.resLength), CK: out.field(32, t.ckLength), IK: out.field(64, t.ikLength)}
	return keys, AK(out.field(96, sqnLength))
}

// F5Star implements Algorithm.
func (t *TUAK) F5Star(rand RAND) AK {
	return AK(t.run(instanceF5Star, rand, 0, AMF{}).field(96, sqnLength))
}

// sizeBits codes the length of MAC or RES in INSTANCE: 8, 16 and 32 bytes are those bits, and 4 bytes is none.
func sizeBits(length uint8) byte { return length &^ 4 }

// run lays out the Keccak state, each field with its last byte first, and permutes it.
func (t *TUAK) run(instance byte, rand RAND, sqn SQN, amf AMF) *keccakState {
	if t.kLength == 32 {
		instance |= instanceLongKey
	}
	var state keccakState
	s, rest := sqn.Bytes(), state[:]
	for _, field := range [][]byte{
		t.secrets.topc[:], {instance}, []byte("TUAK1.0"), rand[:], amf[:], s[:], t.secrets.k[:t.kLength],
	} {
		n := copy(rest, field)
		slices.Reverse(rest[:n])
		rest = rest[n:]
	}
	state[96], state[135] = 0x1F, 0x80 // the sponge's padding
	for range t.iterations {
		state.permute()
	}
	return &state
}

// field returns an output, which the state holds last byte first.
func (s *keccakState) field(offset, length uint8) []byte {
	out := bytes.Clone(s[offset:][:length])
	slices.Reverse(out)
	return out
}
