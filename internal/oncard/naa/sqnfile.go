package naa

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// fileBook keeps sequence numbers in the SQN file: two bytes of flags, Δ, the age limit, and a number for each
// slot. All are six bytes, and count in SQNs and not in SEQs.
type fileBook struct{ file card.EF }

const (
	indBitsMask   = 0x0F
	checksSQN     = 0x10
	checksAge     = 0x20
	checksDelta   = 0x40
	skipsNextSQN  = 0x80
	sqnSize       = 6
	sqnSlotsStart = 2 + 2*sqnSize
)

func (b fileBook) read() (aka.SQNArray, aka.SQNPolicy, error) {
	data := []byte(b.file.Data())
	if len(data) == 0 || data[0]&indBitsMask > aka.MaxIndBits || len(data) < sqnSlotsStart+sqnSize<<(data[0]&indBitsMask) {
		return aka.SQNArray{}, aka.SQNPolicy{}, errors.New("the application's SQN file is missing or too short")
	}
	at := func(offset int) aka.SQN { return aka.SQNFromBytes([sqnSize]byte(data[offset:])) }
	flags := data[0]
	policy := aka.SQNPolicy{Check: flags&(checksSQN|skipsNextSQN) == checksSQN, IndBits: flags & indBitsMask}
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
	return aka.NewSQNArray(policy.IndBits, used...), policy, nil
}

func (b fileBook) write(used aka.SQNArray) error {
	_, policy, err := b.read()
	if err != nil {
		return err
	}
	flags := b.file.Data()[0] &^ skipsNextSQN
	if used.IsZero() {
		flags |= skipsNextSQN // zeros alone would refuse SEQ 0
	}
	b.file.Write(0, []byte{flags})
	b.file.Write(sqnSlotsStart, sqnSlots(used, policy.IndBits))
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
