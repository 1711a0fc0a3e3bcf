package aka

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"
)

const (
	defaultRESLength = 8
	shortMACLength   = 8
)

type block = [aes.BlockSize]byte

// MilenageConstants are c1 to c5 and r1 to r5 of TS 35.206 §4.1.
type MilenageConstants struct {
	C [5][16]byte
	R [5]uint8 // rotations in bits, 0 to 127
}

var standardConstants = MilenageConstants{
	C: [5][16]byte{{}, {15: 1}, {15: 2}, {15: 4}, {15: 8}},
	R: [5]uint8{64, 0, 32, 64, 96},
}

// DefaultMilenageConstants returns the constants that TS 35.206 gives.
func DefaultMilenageConstants() MilenageConstants { return standardConstants }

// MilenageConfig holds the inputs of NewMilenage.
type MilenageConfig struct {
	K         Key                // 16 bytes
	OP, OPc   Key                // exactly one, of 16 bytes
	Constants *MilenageConstants // nil for the defaults
	RESLength int                // 4 to 16 bytes; 0 means 8
}

// Milenage is the algorithm set of TS 35.206. It expands its key for each call, because an AES key schedule is ten
// times the size of everything else here and a process may hold thousands of idle subscribers.
type Milenage struct {
	secrets   *milenageSecrets // behind a pointer, where fmt does not look
	constants *MilenageConstants
	resLength int
	givenOP   bool
}

type milenageSecrets struct {
	k, opc block
	given  block // OP or OPc
}

// NewMilenage checks c and returns its algorithm.
func NewMilenage(c MilenageConfig) (*Milenage, error) {
	given, err := oneOf("OP", c.OP, c.OPc, aes.BlockSize)
	resLength := cmp.Or(c.RESLength, defaultRESLength)
	if err := errors.Join(checkLength("K", len(c.K), aes.BlockSize), err, checkRESLength(resLength)); err != nil {
		return nil, err
	}
	m := Milenage{secrets: &milenageSecrets{k: block(c.K)}, constants: &standardConstants, resLength: resLength}
	if c.Constants != nil && *c.Constants != standardConstants {
		if r := slices.Max(c.Constants.R[:]); r > 127 {
			return nil, fmt.Errorf("a rotation is %d bits; it must be 0 to 127", r)
		}
		m.constants = new(*c.Constants)
	}
	return m.withOperator(block(given), len(c.OP) > 0), nil
}

func (m *Milenage) withOperator(given block, isOP bool) *Milenage {
	next := *m
	next.givenOP = isOP
	next.secrets = &milenageSecrets{k: m.secrets.k, opc: given, given: given}
	if opc := next.secrets.opc[:]; isOP {
		m.cipher().Encrypt(opc, opc)
		xor(opc, given[:])
	}
	return &next
}

func (*Milenage) String() string { return "milenage" }

// OPc returns the operator's value as given, or as derived from OP.
func (m *Milenage) OPc() Key { return bytes.Clone(m.secrets.opc[:]) }

// MACLength implements Algorithm.
func (*Milenage) MACLength() int { return shortMACLength }

// F1 implements Algorithm.
func (m *Milenage) F1(rand RAND, sqn SQN, amf AMF) []byte {
	return m.start(rand).out1(sqn, amf)[:8:8]
}

// F1Star implements Algorithm.
func (m *Milenage) F1Star(rand RAND, sqn SQN, amf AMF) []byte {
	return m.start(rand).out1(sqn, amf)[8:]
}

// F2345 implements Algorithm. TS 35.206 defines 8 bytes of RES. A shorter one is their start. A longer one goes on
// with the first half of OUT2, so it discloses AK; no specification defines that case.
func (m *Milenage) F2345(rand RAND) (Keys, AK) {
	run := m.start(rand)
	out2 := run.out(2)
	res := slices.Concat(out2[8:], out2[:8])
	return Keys{RES: res[:m.resLength:m.resLength], CK: run.out(3), IK: run.out(4)}, AK(out2)
}

// F5Star implements Algorithm.
func (m *Milenage) F5Star(rand RAND) AK { return AK(m.start(rand).out(5)) }

func (m *Milenage) cipher() cipher.Block {
	c, err := aes.NewCipher(m.secrets.k[:])
	if err != nil {
		panic(err) // the key's type fixes its size
	}
	return c
}

// milenageRun is the computation for one RAND (TS 35.206 §4.1).
type milenageRun struct {
	*Milenage
	aes  cipher.Block
	temp block
}

func (m *Milenage) start(rand RAND) *milenageRun {
	run := &milenageRun{Milenage: m, aes: m.cipher(), temp: rand}
	xor(run.temp[:], m.secrets.opc[:])
	run.aes.Encrypt(run.temp[:], run.temp[:])
	return run
}

func (r *milenageRun) out1(sqn SQN, amf AMF) []byte {
	s := sqn.Bytes()
	return r.mix(1, block(slices.Concat(s[:], amf[:], s[:], amf[:])), r.temp)
}

// out returns OUT2 to OUT5.
func (r *milenageRun) out(n int) []byte { return r.mix(n, r.temp, block{}) }

// mix returns E(rot(in ⊕ OPc, rn) ⊕ cn ⊕ extra) ⊕ OPc.
func (r *milenageRun) mix(n int, in, extra block) []byte {
	xor(in[:], r.secrets.opc[:])
	out := rotate(in, r.constants.R[n-1])
	xor(out, r.constants.C[n-1][:])
	xor(out, extra[:])
	r.aes.Encrypt(out, out)
	xor(out, r.secrets.opc[:])
	return out
}

// rotate turns b towards its most significant bit.
func rotate(b block, bits uint8) []byte {
	out := make([]byte, len(b))
	skip, shift := int(bits/8), bits%8
	for i := range out {
		out[i] = b[(i+skip)%len(b)]<<shift | b[(i+skip+1)%len(b)]>>(8-shift)
	}
	return out
}
