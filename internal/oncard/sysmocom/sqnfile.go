package sysmocom

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The SQN file has two bytes of flags, Δ, the age limit, and a number for each slot. All are six bytes, and count in
// SQNs and not in SEQs.
const (
	indBitsMask   = 0x0F
	checksSQN     = 0x10
	checksAge     = 0x20
	checksDelta   = 0x40
	skipsNextSQN  = 0x80
	sqnSize       = 6
	sqnSlotsStart = 2 + 2*sqnSize
)

var errSQNFile = errors.New("the application's SQN file is missing or too short")

func holdsSlots(file []byte, indBits uint8) bool {
	return indBits <= aka.MaxIndBits && len(file) >= sqnSlotsStart+sqnSize<<indBits
}

// SQNs implements naa.KeyStore.
func (KeyFiles) SQNs(x *card.Call) (naa.SQNs, error) {
	data := []byte(x.Open(IDSequences).Data())
	if len(data) == 0 || !holdsSlots(data, data[0]&indBitsMask) {
		return naa.SQNs{}, errSQNFile
	}
	at := func(offset int) aka.SQN { return aka.SQNFromBytes([sqnSize]byte(data[offset:])) }
	flags := data[0]
	policy := aka.SQNPolicy{Check: flags&checksSQN != 0, IndBits: flags & indBitsMask}
	if flags&checksDelta != 0 {
		policy.MaxDelta = uint64(at(2)) >> policy.IndBits
	}
	if flags&checksAge != 0 {
		policy.AgeLimit = uint64(at(2+sqnSize)) >> policy.IndBits
	}
	var used []aka.SQN
	for i := range 1 << policy.IndBits {
		// The file cannot tell an unused slot from SEQ 0, so that counts as used from the first challenge on.
		if seq := at(sqnSlotsStart+sqnSize*i) >> policy.IndBits; seq != 0 || flags&skipsNextSQN == 0 {
			used = append(used, seq<<policy.IndBits|aka.SQN(i))
		}
	}
	return naa.SQNs{Used: aka.NewSQNArray(policy.IndBits, used...), Policy: policy, SkipsNext: flags&skipsNextSQN != 0}, nil
}

// SetPolicy implements naa.KeyStore. Where the size of IND changes, SetUsed must follow.
func (KeyFiles) SetPolicy(x *card.Call, policy aka.SQNPolicy) error {
	file := x.Open(IDSequences)
	old := []byte(file.Data())
	if !holdsSlots(old, policy.IndBits) {
		return errSQNFile
	}
	start := SQNFile(policy, aka.SQNArray{})[:sqnSlotsStart]
	start[0], start[1] = start[0]&^skipsNextSQN|old[0]&skipsNextSQN, old[1]
	file.Write(0, start)
	return nil
}

// SetUsed implements naa.KeyStore.
func (KeyFiles) SetUsed(x *card.Call, used aka.SQNArray) error {
	file := x.Open(IDSequences)
	old := []byte(file.Data())
	if len(old) == 0 || !holdsSlots(old, old[0]&indBitsMask) {
		return errSQNFile
	}
	flags := old[0] &^ skipsNextSQN
	if used.IsZero() {
		flags |= skipsNextSQN // zeros alone would refuse SEQ 0
	}
	file.Write(0, []byte{flags})
	file.Write(sqnSlotsStart, sqnSlots(used, flags&indBitsMask))
	return nil
}

func sqnSlots(used aka.SQNArray, indBits uint8) []byte {
	slots := make([]byte, sqnSize<<indBits)
	for _, sqn := range used.Used(indBits) {
		if value := sqn.Bytes(); sqn>>indBits != 0 {
			copy(slots[sqnSize*(int(sqn)&(1<<indBits-1)):], value[:])
		}
	}
	return slots
}

// SQNFile returns the file for a policy. A limit that is off has the value that sysmocom's cards come with.
func SQNFile(policy aka.SQNPolicy, used aka.SQNArray) []byte {
	const concealsBoth, factoryLimit = 0x03, 1 << 28
	flags := policy.IndBits
	for flag, on := range map[byte]bool{
		checksSQN: policy.Check, checksAge: policy.AgeLimit != 0, checksDelta: policy.MaxDelta != 0, skipsNextSQN: used.IsZero(),
	} {
		if on {
			flags |= flag
		}
	}
	limit := func(seq uint64) []byte {
		value := min(aka.SQN(cmp.Or(seq, factoryLimit))<<policy.IndBits, aka.MaxSQN).Bytes()
		return value[:]
	}
	return slices.Concat([]byte{flags, concealsBoth}, limit(policy.MaxDelta), limit(policy.AgeLimit), sqnSlots(used, policy.IndBits))
}
