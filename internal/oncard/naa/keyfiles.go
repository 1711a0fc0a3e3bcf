package naa

import (
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// The files in which sysmocom's SJA2 and SJA5 cards keep keys and sequence numbers.
const (
	idKeyFile       card.FileID = 0xAF20 // in each ADF, as are the next two
	idGSMKeyFile    card.FileID = 0xAF22
	idSQNFile       card.FileID = 0xAF30
	idSystem        card.FileID = 0xA515 // under the MF, with the next two
	idSIMKeyFile    card.FileID = 0x6F20
	idConstantsFile card.FileID = 0x6F21
)

// The first byte of a key file.
const (
	algorithmMask     = 0x0F
	algorithmMilenage = 4
	algorithmTUAK     = 6
	algorithmXOR      = 15
	holdsOPc          = 0x10
	truncatesSRES     = 0x20
	shortRES          = 0x40 // or, for TUAK, a K of 256 bits
)

var errKeyFile = errors.New("the application's key file is missing or too short")

func (a *Core) readKeyFile(x *card.Call, gsm bool) (Keys, error) {
	data := x.Open(idKeyFile).Data()
	if a.isSIM() {
		data = x.Open(card.MF, idSystem, idSIMKeyFile).Data()
	} else if own := x.Open(idGSMKeyFile).Data(); gsm && own != "" {
		data = own
	}
	keys, err := parseKeyFile([]byte(data), []byte(x.Open(card.MF, idSystem, idConstantsFile).Data()))
	keys.truncateSRES = err == nil && data[0]&truncatesSRES != 0
	if gsm && keys.Name != TUAK {
		keys.RESLength = 0 // the flag for a short RES is for 3G alone
	}
	return keys, err
}

// KeyFileKeys returns the keys in the key file of the first application with this name.
func KeyFileKeys(c *card.Card, application string) (Keys, error) {
	keys, missing := Keys{}, errKeyFile
	err := eachCore(c, application, func(a *Core, x *card.Call) { keys, missing = a.readKeyFile(x, false) })
	return keys, errors.Join(err, missing)
}

func parseKeyFile(data, constants []byte) (Keys, error) {
	const size = 16
	if len(data) < 1+2*size {
		return Keys{}, errKeyFile
	}
	flags := data[0]
	keys := Keys{K: data[1 : 1+size], Operator: data[1+size : 1+2*size], Derived: flags&holdsOPc != 0}
	if flags&shortRES != 0 {
		keys.RESLength = 4
	}
	switch flags & algorithmMask {
	case algorithmMilenage:
		keys.Name, keys.Constants = Milenage, parseConstants(constants)
	case algorithmXOR:
		keys.Name, keys.Operator = XOR, nil
	case algorithmTUAK:
		return parseTUAKFile(data)
	default:
		return Keys{}, fmt.Errorf("the key file asks for algorithm %d; vsim has Milenage, TUAK and XOR", flags&algorithmMask)
	}
	return keys, nil
}

// parseConstants reads r1 to r5, then c1 to c5.
func parseConstants(data []byte) *aka.MilenageConstants {
	var c aka.MilenageConstants
	if len(data) < len(c.R)+len(c.C)*len(c.C[0]) {
		return nil
	}
	data = data[copy(c.R[:], data):]
	for i := range c.C {
		data = data[copy(c.C[i][:], data):]
	}
	return &c
}

// parseTUAKFile reads the flags, the sizes, the iterations, TOP or TOPc, and K.
func parseTUAKFile(data []byte) (Keys, error) {
	const keyStart = 3 + 32
	flags, sizes, keyLength := data[0], data[1], 16
	if flags&shortRES != 0 {
		keyLength = 32
	}
	if len(data) < keyStart+keyLength {
		return Keys{}, errKeyFile
	}
	return Keys{
		Name: TUAK, K: data[keyStart : keyStart+keyLength], Operator: data[3:keyStart], Derived: flags&holdsOPc != 0,
		RESLength: 4 << (sizes & 7), MACLength: 8 << (sizes >> 3 & 7),
		CKLength: 16 << (sizes >> 6 & 1), IKLength: 16 << (sizes >> 6 & 1), Iterations: int(data[2]),
	}, nil
}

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
	slots := make([]byte, sqnSize<<policy.IndBits)
	for _, sqn := range used.Used(policy.IndBits) {
		if value := sqn.Bytes(); sqn>>policy.IndBits != 0 {
			copy(slots[sqnSize*(int(sqn)&(1<<policy.IndBits-1)):], value[:])
		}
	}
	flags := b.file.Data()[0] &^ skipsNextSQN
	if used.IsZero() {
		flags |= skipsNextSQN // zeros alone would refuse SEQ 0
	}
	b.file.Write(0, []byte{flags})
	b.file.Write(sqnSlotsStart, slots)
	return nil
}
