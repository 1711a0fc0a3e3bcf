package naa

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// The files in which sysmocom's SJA2 and SJA5 cards keep keys and sequence numbers.
const (
	IDKeyFile       card.FileID = 0xAF20 // in each ADF, as are the next three
	IDConstantsFile card.FileID = 0xAF21
	IDGSMKeyFile    card.FileID = 0xAF22
	IDSQNFile       card.FileID = 0xAF30
	IDSystem        card.FileID = 0xA515 // under the MF, with the next two
	idSIMKeyFile    card.FileID = 0x6F20
	idSIMConstants  card.FileID = 0x6F21
)

// The first byte of a key file.
const (
	algorithmMask     = 0x0F
	algorithmMilenage = 4
	algorithmTUAK     = 6
	algorithmXOR2G    = 14
	algorithmXOR      = 15
	holdsOPc          = 0x10
	truncatesSRES     = 0x20
	shortRES          = 0x40 // or, for TUAK, a K of 256 bits
	longRES           = 0x80 // for XOR

	keySize = 16
)

var errKeyFile = errors.New("the application's key file is missing or too short")

func (a *Core) readKeyFile(x *card.Call, gsm bool) (Keys, error) {
	data := x.Open(IDKeyFile).Data()
	if a.isSIM() {
		data = x.Open(card.MF, IDSystem, idSIMKeyFile).Data()
	} else if own := x.Open(IDGSMKeyFile).Data(); gsm && own != "" {
		data = own
	}
	constants := cmp.Or(x.Open(IDConstantsFile).Data(), x.Open(card.MF, IDSystem, idSIMConstants).Data())
	keys, err := parseKeyFile([]byte(data), []byte(constants))
	if keys.gsmOnly && !gsm {
		return Keys{}, errors.New("the key file asks for XOR-2G, which has no 3G authentication")
	}
	keys.truncateSRES = err == nil && data[0]&truncatesSRES != 0
	if gsm && keys.Name != TUAK {
		keys.RESLength = 0 // the flags for the length of RES are for 3G alone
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
	const size = keySize
	if len(data) < 1+2*size {
		return Keys{}, errKeyFile
	}
	flags := data[0]
	if len(Unpadded(data)) <= 1 {
		return Keys{}, errors.New("the key file is empty; program the card, or set auth in its card file")
	}
	keys := Keys{K: data[1 : 1+size], Operator: data[1+size : 1+2*size], Derived: flags&holdsOPc != 0}
	if flags&shortRES != 0 {
		keys.RESLength = 4
	}
	switch flags & algorithmMask {
	case algorithmMilenage:
		keys.Name, keys.Constants = Milenage, parseConstants(constants)
	case algorithmXOR:
		keys.Name, keys.Operator, keys.RESLength = XOR, nil, cmp.Or(keys.RESLength, 8)
		if flags&longRES != 0 {
			keys.RESLength = 16
		}
	case algorithmXOR2G:
		keys.Name, keys.Operator, keys.gsmOnly = XOR, nil, true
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

// KeyFile undoes parseKeyFile. An OP becomes its OPc, since pySim-prog counts on the flag for that.
// Without a K it returns a file that waits for one.
func KeyFile(k Keys) ([]byte, error) {
	if k.K == nil {
		return []byte{algorithmMilenage | holdsOPc}, nil
	}
	algorithm, err := k.Algorithm()
	switch algorithm := algorithm.(type) {
	case *aka.Milenage:
		if flag, ok := map[int]byte{0: 0, 8: 0, 4: shortRES}[k.RESLength]; ok {
			return slices.Concat([]byte{algorithmMilenage | holdsOPc | flag}, k.K, algorithm.OPc()), nil
		}
		err = errors.New("a res_length of 4 or 8 with milenage")
	case *aka.XOR:
		if flag, ok := map[int]byte{0: longRES, 16: longRES, 8: 0, 4: shortRES}[k.RESLength]; ok {
			return slices.Concat([]byte{algorithmXOR | holdsOPc | flag}, k.K), nil
		}
		err = errors.New("a res_length of 4, 8 or 16 with xor")
	case *aka.TUAK:
		return tuakFile(k, algorithm.TOPc())
	}
	return nil, err
}

func tuakFile(k Keys, topc aka.Key) ([]byte, error) {
	if cmp.Or(k.CKLength, 16) != cmp.Or(k.IKLength, 16) {
		return nil, errors.New("one length for ck_length and ik_length")
	}
	doublings := func(length, fallback, least int) byte {
		return byte(bits.TrailingZeros(uint(cmp.Or(length, fallback) / least)))
	}
	flags := algorithmTUAK | holdsOPc | doublings(len(k.K), 0, keySize)*shortRES
	sizes := doublings(k.RESLength, 8, 4) | doublings(k.MACLength, 8, 8)<<3 | doublings(k.CKLength, 16, 16)<<6
	return slices.Concat([]byte{flags, sizes, byte(cmp.Or(k.Iterations, 1))}, topc, k.K), nil
}

// ConstantsFile undoes parseConstants. nil stands for Milenage's own.
func ConstantsFile(given *aka.MilenageConstants) []byte {
	c := *cmp.Or(given, new(aka.DefaultMilenageConstants()))
	data := c.R[:]
	for i := range c.C {
		data = slices.Concat(data, c.C[i][:])
	}
	return data
}

// FlagsForOPc tells whether a write covers just the OP of a Milenage key file, and returns the flags for an OPc there.
func FlagsForOPc(file string, offset, length int) (byte, bool) {
	if offset != 1+keySize || length != keySize || file[0]&(algorithmMask|holdsOPc) != algorithmMilenage {
		return 0, false
	}
	return file[0] | holdsOPc, true
}
