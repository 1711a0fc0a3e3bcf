package aka

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// The sizes of IND, the low bits of an SQN that choose its slot. The other bits are SEQ.
const (
	DefaultIndBits = 5
	MaxIndBits     = 10
)

// SQNPolicy says which sequence numbers are fresh (TS 33.102 annex C.2).
type SQNPolicy struct {
	Check    bool   // false accepts everything
	IndBits  uint8  // at most MaxIndBits
	MaxDelta uint64 // Δ: how far SEQ may be above the highest one; 0 for no limit
	AgeLimit uint64 // L: SEQ must be less than this below the highest one; 0 for no limit
}

// DefaultSQNPolicy checks against 32 slots, with no other limit.
func DefaultSQNPolicy() SQNPolicy { return SQNPolicy{Check: true, IndBits: DefaultIndBits} }

// SQNError says why a sequence number is not fresh.
type SQNError struct {
	Received SQN
	Stored   SQN // the one it was compared with
	relation string
}

func (e *SQNError) Error() string {
	return fmt.Sprintf("received SQN %d is %s %d", e.Received, e.relation, e.Stored)
}

// SQNArray is the card's memory of used sequence numbers (TS 33.102 annex C.2.2). The zero value has none and
// allocates nothing. Methods return a new array and leave the old one as it was, so a copy is a snapshot.
type SQNArray struct {
	slots   []SQN // ascending: the highest SQN of each slot that has been used
	floor   SQN   // every SQN below this counts as used
	indBits uint8 // by which slots was filled
}

// NewSQNArray returns the array that has accepted the given sequence numbers.
func NewSQNArray(indBits uint8, used ...SQN) SQNArray {
	return SQNArray{}.divided(indBits).with(used...)
}

// SQNArrayUpTo returns the array in which sqn and every lower number are used.
func SQNArrayUpTo(sqn SQN) SQNArray { return SQNArray{floor: sqn&MaxSQN + 1} }

// IsZero reports whether no sequence number is used.
func (a SQNArray) IsZero() bool { return a.floor == 0 && len(a.slots) == 0 }

// Highest returns SQN_MS, the highest used number, or 0.
func (a SQNArray) Highest() SQN { return max(a.unusedFrom(), 1) - 1 }

// unusedFrom returns the number above every used one.
func (a SQNArray) unusedFrom() SQN {
	if len(a.slots) == 0 {
		return a.floor
	}
	return max(a.floor, a.slots[len(a.slots)-1]+1)
}

// Accept returns the array with sqn used. If sqn is not fresh it returns a and an *SQNError. A slot that was never
// used accepts any SEQ, even 0. A policy without Check still records sqn, so that it stays used once checking is on.
func (a SQNArray) Accept(p SQNPolicy, sqn SQN) (SQNArray, error) {
	next := a.divided(p.IndBits)
	if p.Check {
		if err := next.check(p, sqn); err != nil {
			return a, err
		}
	}
	return next.with(sqn), nil
}

func (a SQNArray) check(p SQNPolicy, sqn SQN) error {
	if i := a.find(sqn); i >= 0 && sqn <= a.slots[i] {
		return &SQNError{sqn, a.slots[i], fmt.Sprintf("not above slot %d's stored SQN", a.ind(sqn))}
	}
	if sqn < a.floor {
		return &SQNError{sqn, a.floor - 1, "not above the stored SQN"}
	}
	seq, highest := uint64(sqn>>a.indBits), uint64(a.Highest()>>a.indBits)
	if p.MaxDelta > 0 && seq > highest && seq-highest > p.MaxDelta {
		return &SQNError{sqn, a.Highest(), "more than max_delta ahead of the stored SQN"}
	}
	if p.AgeLimit > 0 && seq < highest && highest-seq >= p.AgeLimit {
		return &SQNError{sqn, a.Highest(), "age_limit or more behind the stored SQN"}
	}
	return nil
}

// Merge returns an array that refuses whatever a or b refuses as used.
func (a SQNArray) Merge(b SQNArray) SQNArray {
	if len(a.slots) == 0 {
		a.indBits = b.indBits
	}
	b = b.divided(a.indBits)
	a.floor = max(a.floor, b.floor)
	return a.with(b.slots...)
}

// Used lists, in ascending order, the highest used number of each slot that has one.
func (a SQNArray) Used(indBits uint8) []SQN {
	a = a.divided(indBits)
	// The numbers just under the floor fall one into each slot.
	var under []SQN
	for n := range min(a.floor, 1<<a.indBits) {
		under = append(under, a.floor-1-n)
	}
	return a.with(under...).slots
}

func (a SQNArray) ind(sqn SQN) SQN { return sqn & (1<<a.indBits - 1) }

// find returns the index in slots of sqn's slot, or -1.
func (a SQNArray) find(sqn SQN) int {
	return slices.IndexFunc(a.slots, func(used SQN) bool { return a.ind(used) == a.ind(sqn) })
}

// divided returns the array for another size of IND. The old slots do not tell which lower numbers were used in the
// new ones, so all up to the highest count as used.
func (a SQNArray) divided(indBits uint8) SQNArray {
	indBits = min(indBits, MaxIndBits)
	if indBits == a.indBits {
		return a
	}
	return SQNArray{floor: a.unusedFrom(), indBits: indBits}
}

func (a SQNArray) with(used ...SQN) SQNArray {
	a.slots = slices.Clone(a.slots)
	for _, sqn := range used {
		sqn &= MaxSQN
		if i := a.find(sqn); i >= 0 {
			a.slots[i] = max(a.slots[i], sqn)
		} else {
			a.slots = append(a.slots, sqn)
		}
	}
	slices.Sort(a.slots)
	return a
}

// The stored form is the version, the size of IND, the floor in eight bytes, and six bytes for each used slot.
const (
	sqnFormat       = 1
	sqnHeaderLength = 10
)

var errDamagedArray = errors.New("the SQN array is damaged")

// MarshalBinary implements encoding.BinaryMarshaler. It never fails.
func (a SQNArray) MarshalBinary() ([]byte, error) {
	data := binary.BigEndian.AppendUint64([]byte{sqnFormat, a.indBits}, uint64(a.floor))
	for _, sqn := range a.slots {
		b := sqn.Bytes()
		data = append(data, b[:]...)
	}
	return data, nil
}

// UnmarshalBinary implements encoding.BinaryUnmarshaler. On an error it leaves a as it was.
func (a *SQNArray) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != sqnFormat {
		return fmt.Errorf("the SQN array has format %d; this version reads format %d", data[0], sqnFormat)
	}
	if len(data) < sqnHeaderLength || (len(data)-sqnHeaderLength)%sqnLength != 0 {
		return errDamagedArray
	}
	read := SQNArray{indBits: data[1], floor: SQN(binary.BigEndian.Uint64(data[2:]))}
	if read.indBits > MaxIndBits || read.floor > MaxSQN+1 {
		return errDamagedArray
	}
	for b := range slices.Chunk(data[sqnHeaderLength:], sqnLength) {
		sqn := SQNFromBytes([sqnLength]byte(b))
		if read.find(sqn) >= 0 {
			return errDamagedArray
		}
		read.slots = append(read.slots, sqn)
	}
	if !slices.IsSorted(read.slots) {
		return errDamagedArray
	}
	*a = read
	return nil
}
