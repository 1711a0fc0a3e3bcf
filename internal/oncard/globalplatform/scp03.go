package globalplatform

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// scp03 is SCP03, with a card challenge that follows from the counter. The length of the host's challenge chooses
// between S8 and S16.
type scp03 struct {
	enc, mac, rmac, dek cipher.Block
	size                int // of challenges, cryptograms and MACs
	host                []byte
	chain               []byte // the whole MAC of the last command
	commands            uint64 // since EXTERNAL AUTHENTICATE
}

const (
	scp03Option = 0x70 // R-MAC, R-ENCRYPTION, and that challenge
	optionS16   = 0x01
)

// The derivation constants of amendment D, table 4-1.
const (
	deriveCardCryptogram = 0x00
	deriveHostCryptogram = 0x01
	deriveCardChallenge  = 0x02
	deriveENC            = 0x04
	deriveMAC            = 0x06
	deriveRMAC           = 0x07
)

// derive is the KDF of §4.1.5.
func derive(key cipher.Block, constant byte, length int, context []byte) (out []byte) {
	for i := byte(1); len(out) < length; i++ {
		label := append(make([]byte, 11), constant, 0, byte(length*8>>8), byte(length*8), i)
		out = append(out, ciphers.CMAC(key, slices.Concat(label, context))...)
	}
	return out[:length]
}

func startSCP03(keys keystore.Set, aid, hostChallenge []byte) (protocol, []byte, error) {
	size, option := len(hostChallenge), byte(scp03Option)
	if size == 16 {
		option |= optionS16
	} else if size != 8 {
		return nil, nil, errChallenge
	}
	static, err := staticAES(keys)
	if err != nil {
		return nil, nil, err
	}
	counter := binary.BigEndian.AppendUint32(nil, uint32(keys.Counter+1))[1:]
	cardChallenge := derive(static[keystore.Cipher], deriveCardChallenge, size, slices.Concat(counter, aid))
	p, cryptogram := newSCP03(keys, static, hostChallenge, cardChallenge)
	return p, slices.Concat([]byte{0x03, option}, cardChallenge, cryptogram, counter), nil
}

func staticAES(keys keystore.Set) (static [3]cipher.Block, err error) {
	for place, key := range keys.Keys {
		if static[place], err = key.Cipher(); err != nil || key.Algorithm != keystore.AES {
			return static, errors.New("SCP03 needs three AES keys")
		}
	}
	return static, nil
}

// newSCP03 derives the session keys, and returns the card's cryptogram.
func newSCP03(keys keystore.Set, static [3]cipher.Block, hostChallenge, cardChallenge []byte) (*scp03, []byte) {
	size, context := len(hostChallenge), slices.Concat(hostChallenge, cardChallenge)
	session := func(place int, constant byte) cipher.Block {
		b, _ := aes.NewCipher(derive(static[place], constant, len(keys.Keys[place].Secret), context)) // as long as the static key
		return b
	}
	p := &scp03{
		enc: session(keystore.Cipher, deriveENC), mac: session(keystore.MAC, deriveMAC), rmac: session(keystore.MAC, deriveRMAC),
		dek: static[keystore.Wrap], size: size,
	}
	p.host = derive(p.mac, deriveHostCryptogram, size, context)
	return p, derive(p.mac, deriveCardCryptogram, size, context)
}

func (*scp03) name() string { return "SCP03" }

func (*scp03) levels() []level {
	const both = commandMAC | commandCipher
	return []level{0, commandMAC, both, commandMAC | responseMAC, both | responseMAC, both | responseMAC | responseCipher}
}

func (p *scp03) hostCryptogram() []byte { return p.host }

// icv is that of §6.2.6, or with a first byte of 80 that of §6.2.7.
func (p *scp03) icv(first byte) []byte {
	return ciphers.Encrypt(p.enc, nil, binary.BigEndian.AppendUint64(append([]byte{first}, make([]byte, 7)...), p.commands))
}

func (p *scp03) unwrap(c apdu.Command, l level) ([]byte, error) {
	end := len(c.Data) - p.size
	if end < 0 {
		return nil, errMAC
	}
	data, received := c.Data[:end], c.Data[end:]
	if p.chain == nil {
		p.chain = make([]byte, aes.BlockSize)
	} else {
		p.commands++
	}
	if p.chain = ciphers.CMAC(p.mac, slices.Concat(p.chain, macHeader(c, len(c.Data)), data)); !ciphers.Equal(received, p.chain[:p.size]) {
		return nil, errMAC
	}
	if l&commandCipher == 0 || len(data) == 0 {
		return data, nil
	}
	padded, _ := ciphers.Decrypt(p.enc, p.icv(0), data)
	if data, whole := ciphers.Unpad80(padded); whole {
		return data, nil
	}
	return nil, errPadding
}

func (p *scp03) wrap(data []byte, status apdu.Status, l level) []byte {
	if l&responseCipher != 0 && len(data) > 0 {
		data = ciphers.Encrypt(p.enc, p.icv(0x80), ciphers.Pad80(data, aes.BlockSize))
	}
	if l&responseMAC == 0 {
		return data
	}
	return slices.Concat(data, ciphers.CMAC(p.rmac, status.Append(slices.Concat(p.chain, data)))[:p.size])
}

func (p *scp03) openKey(ciphered []byte) ([]byte, bool) { return ciphers.Decrypt(p.dek, nil, ciphered) }
