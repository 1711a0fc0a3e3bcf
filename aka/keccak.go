package aka

import (
	"encoding/binary"
	"math/bits"
)

// keccakState is the 1600 bits of Keccak-f. TUAK iterates the bare permutation, which crypto/sha3 does not export.
type keccakState [200]byte

// lanes is the state as 64-bit words, with lane (x, y) at x+5y.
type lanes [25]uint64

// permute applies Keccak-f[1600] (FIPS 202 §3.3).
func (s *keccakState) permute() {
	var a lanes
	for i := range a {
		a[i] = binary.LittleEndian.Uint64(s[8*i:])
	}
	register := byte(1)
	for range 24 {
		a.theta()
		a.rhoPi()
		a.chi()
		// ι: each round's constant is the next seven bits of a shift register (§3.2.5).
		for j := range 7 {
			a[0] ^= uint64(register&1) << (1<<j - 1)
			register = register<<1 ^ register>>7*0x71
		}
	}
	for i, lane := range a {
		binary.LittleEndian.PutUint64(s[8*i:], lane)
	}
}

func (a *lanes) theta() {
	var parity [5]uint64
	for i, lane := range a {
		parity[i%5] ^= lane
	}
	for i := range a {
		a[i] ^= parity[(i+4)%5] ^ bits.RotateLeft64(parity[(i+1)%5], 1)
	}
}

// rhoPi does both steps in one walk, since π moves each lane to the one that ρ visits next.
func (a *lanes) rhoPi() {
	x, y := 1, 0
	moving := a[1]
	for t := range 24 {
		x, y = y, (2*x+3*y)%5
		moving, a[x+5*y] = a[x+5*y], bits.RotateLeft64(moving, (t+1)*(t+2)/2)
	}
}

func (a *lanes) chi() {
	for y := 0; y < len(a); y += 5 {
		row := [5]uint64(a[y:])
		for x := range row {
			a[y+x] ^= ^row[(x+1)%5] & row[(x+2)%5]
		}
	}
}
