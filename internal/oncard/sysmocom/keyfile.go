package sysmocom

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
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

	blockSize = 16 // of K, and of OP
)

var errKeyFile = errors.New("the application's key file is missing or too short")

// KeyFiles is a naa.KeyStore in sysmocom's files.
type KeyFiles struct {
	// SIM is set for the GSM SIM, whose key file is in DF.SYSTEM.
	SIM bool
}

// KeyStoreFor returns the store that credentials ask for, which is nil unless it is these files.
func KeyStoreFor(c naa.Credentials, sim bool) naa.KeyStore {
	if !c.KeyFiles {
		return nil
	}
	return KeyFiles{sim}
}

func (s KeyFiles) keyFile(x *card.Call) card.EF {
	if s.SIM {
		return x.Open(card.MF, IDSystem, IDSIMKeys)
	}
	return x.Open(IDKeys)
}

func constantsFile(x *card.Call) card.EF {
	if own := x.Open(IDConstants); own.Data() != "" {
		return own
	}
	return x.Open(card.MF, IDSystem, IDSIMConstants)
}

// Keys implements naa.KeyStore.
func (s KeyFiles) Keys(x *card.Call) (naa.Keys, error) {
	return parseKeyFile([]byte(s.keyFile(x).Data()), []byte(constantsFile(x).Data()))
}

// GSMKeys implements naa.KeyStore.
func (s KeyFiles) GSMKeys(x *card.Call) (naa.Keys, error) {
	data := s.keyFile(x).Data()
	if !s.SIM {
		data = cmp.Or(x.Open(IDGSMKeys).Data(), data)
	}
	keys, err := parseKeyFile([]byte(data), []byte(constantsFile(x).Data()))
	if keys.Name != naa.TUAK {
		keys.RESLength = 0 // the flags for the length of RES are for 3G alone
	}
	return keys, err
}

// SetKeys implements naa.KeyStore. It leaves the bytes that the algorithm does not use.
func (s KeyFiles) SetKeys(x *card.Call, keys naa.Keys) error {
	data, err := KeyFile(keys)
	if err != nil {
		return fmt.Errorf("sysmocom's key files can only express %w", err)
	}
	file := s.keyFile(x)
	if keys.K == nil {
		data = naa.Pad(data, len(file.Data()))
	}
	if !file.Write(0, data) {
		return errKeyFile
	}
	if keys.Name == naa.Milenage && keys.K != nil {
		constantsFile(x).Write(0, ConstantsFile(keys.Constants)) // without the file, they are the default ones
	}
	return nil
}

func parseKeyFile(data, constants []byte) (keys naa.Keys, err error) {
	const size = blockSize
	if len(data) < 1+2*size {
		return keys, errKeyFile
	}
	flags := data[0]
	if len(naa.Unpadded(data)) <= 1 {
		return keys, errors.New("the key file is empty; program the card, or set auth in its card file")
	}
	keys = naa.Keys{K: data[1 : 1+size], Operator: data[1+size : 1+2*size], Derived: flags&holdsOPc != 0}
	if flags&shortRES != 0 {
		keys.RESLength = 4
	}
	switch flags & algorithmMask {
	case algorithmMilenage:
		keys.Name, keys.Constants = naa.Milenage, parseConstants(constants)
	case algorithmXOR:
		keys.Name, keys.Operator, keys.RESLength = naa.XOR, nil, cmp.Or(keys.RESLength, 8)
		if flags&longRES != 0 {
			keys.RESLength = 16
		}
	case algorithmXOR2G:
		keys.Name, keys.Operator, keys.GSM.XOR2G = naa.XOR, nil, true
	case algorithmTUAK:
		if keys, err = parseTUAKFile(data); err != nil {
			return keys, err
		}
	default:
		return naa.Keys{}, fmt.Errorf("the key file asks for algorithm %d; vsim has Milenage, TUAK and XOR", flags&algorithmMask)
	}
	keys.GSM.TruncateSRES = flags&truncatesSRES != 0
	if _, err := keys.Algorithm(); err != nil {
		return naa.Keys{}, err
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
func parseTUAKFile(data []byte) (naa.Keys, error) {
	const keyStart = 3 + 32
	flags, sizes, keyLength := data[0], data[1], 16
	if flags&shortRES != 0 {
		keyLength = 32
	}
	if len(data) < keyStart+keyLength {
		return naa.Keys{}, errKeyFile
	}
	return naa.Keys{
		Name: naa.TUAK, K: data[keyStart : keyStart+keyLength], Operator: data[3:keyStart], Derived: flags&holdsOPc != 0,
		RESLength: 4 << (sizes & 7), MACLength: 8 << (sizes >> 3 & 7),
		CKLength: 16 << (sizes >> 6 & 1), IKLength: 16 << (sizes >> 6 & 1), Iterations: int(data[2]),
	}, nil
}

// KeyFile undoes parseKeyFile. Without a K it returns a file that waits for one. Its error is what the file can express.
func KeyFile(k naa.Keys) ([]byte, error) {
	if k.K == nil {
		return []byte{algorithmMilenage | holdsOPc}, nil
	}
	k = k.Spelled()
	var flags byte
	if k.Derived || k.Name == naa.XOR {
		flags |= holdsOPc
	}
	if k.GSM.TruncateSRES {
		flags |= truncatesSRES
	}
	length, fits := map[int]byte{4: shortRES, 8: 0, 16: longRES}[k.RESLength]
	switch {
	case k.Name == naa.TUAK:
		return tuakFile(k, flags)
	case k.GSM.XOR2G:
		flags |= algorithmXOR2G | length&shortRES
	case k.Name == naa.XOR && !fits:
		return nil, errors.New("a res_length of 4, 8 or 16 with xor")
	case k.Name == naa.XOR:
		flags |= algorithmXOR | length
	case !fits || length == longRES:
		return nil, errors.New("a res_length of 4 or 8 with milenage")
	default:
		flags |= algorithmMilenage | length
	}
	return slices.Concat([]byte{flags}, k.K, k.Operator), nil
}

func tuakFile(k naa.Keys, flags byte) ([]byte, error) {
	if k.CKLength != k.IKLength {
		return nil, errors.New("one length for ck_length and ik_length")
	}
	doublings := func(length, least int) byte { return byte(bits.TrailingZeros(uint(length / least))) }
	flags |= algorithmTUAK | doublings(len(k.K), blockSize)*shortRES
	sizes := doublings(k.RESLength, 4) | doublings(k.MACLength, 8)<<3 | doublings(k.CKLength, 16)<<6
	return slices.Concat([]byte{flags, sizes, byte(k.Iterations)}, k.Operator, k.K), nil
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
