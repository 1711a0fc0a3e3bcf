package globalplatform

import (
	"crypto/cipher"
	"crypto/des"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// scp02 is SCP02 with option i = 55: three keys, a MAC over the modified command, an encrypted ICV, and a card
// challenge that follows from the counter.
type scp02 struct {
	enc, mac, macHalf, dek cipher.Block
	host                   []byte
	lastMAC                []byte // nil before EXTERNAL AUTHENTICATE
}

const (
	scp02Option    = 0x55
	scp02KeyLength = 16
)

func startSCP02(keys keystore.Set, aid, hostChallenge []byte) (protocol, []byte, error) {
	if len(hostChallenge) != des.BlockSize {
		return nil, nil, errChallenge
	}
	counter := binary.BigEndian.AppendUint16(nil, uint16(keys.Counter))
	p, err := newSCP02(keys, counter)
	if err != nil {
		return nil, nil, err
	}
	cardChallenge := slices.Concat(counter, p.sign(nil, aid)[:6])
	return p, slices.Concat([]byte{0x02}, cardChallenge, p.challenge(hostChallenge, cardChallenge)), nil
}

// newSCP02 derives the session keys.
func newSCP02(keys keystore.Set, counter []byte) (*scp02, error) {
	var session [3][]byte
	for place, constant := range [...]string{keystore.Cipher: "\x01\x82", keystore.MAC: "\x01\x01", keystore.Wrap: "\x01\x81"} {
		static, err := keys.Keys[place].Cipher()
		if err != nil || keys.Keys[place].Algorithm != keystore.DES || len(keys.Keys[place].Secret) != scp02KeyLength {
			return nil, errors.New("SCP02 needs three DES keys of 16 bytes")
		}
		session[place] = ciphers.Encrypt(static, nil, ciphers.PadZeros(append([]byte(constant), counter...), scp02KeyLength))
	}
	block := func(key []byte) cipher.Block {
		b, _ := ciphers.DES(key) // the lengths are right
		return b
	}
	return &scp02{
		enc: block(session[keystore.Cipher]), dek: block(session[keystore.Wrap]),
		mac: block(session[keystore.MAC]), macHalf: block(session[keystore.MAC][:des.BlockSize]),
	}, nil
}

// challenge notes the host's cryptogram for two challenges, and returns the card's.
func (p *scp02) challenge(hostChallenge, cardChallenge []byte) []byte {
	cryptogram := func(first, second []byte) []byte {
		return ciphers.CBCMAC(p.enc, nil, ciphers.Pad80(slices.Concat(first, second), des.BlockSize))
	}
	p.host = cryptogram(cardChallenge, hostChallenge)
	return cryptogram(hostChallenge, cardChallenge)
}

func (*scp02) name() string { return "SCP02" }

func (*scp02) levels() []level { return []level{0, commandMAC, commandMAC | commandCipher} }

func (p *scp02) hostCryptogram() []byte { return p.host }

func (p *scp02) sign(icv, data []byte) []byte {
	return ciphers.RetailMAC(p.macHalf, p.mac, icv, ciphers.Pad80(data, des.BlockSize))
}

// unwrap finds the MAC over the clear data. It reports bad padding as a wrong MAC, and computes one all the same,
// so that nobody can learn the plain text from the difference.
func (p *scp02) unwrap(c apdu.Command, l level) ([]byte, error) {
	end := len(c.Data) - des.BlockSize
	if end < 0 {
		return nil, errMAC
	}
	data, received, whole := c.Data[:end], c.Data[end:], true
	if l&commandCipher != 0 && len(data) > 0 {
		padded, _ := ciphers.Decrypt(p.enc, nil, data)
		data, whole = ciphers.Unpad80(padded)
	}
	var icv []byte
	if p.lastMAC != nil {
		icv = ciphers.Encrypt(p.macHalf, nil, p.lastMAC)
	}
	p.lastMAC = p.sign(icv, slices.Concat(macHeader(c, len(data)+des.BlockSize), data))
	if !ciphers.Equal(received, p.lastMAC) || !whole {
		return nil, errMAC
	}
	return data, nil
}

func (*scp02) wrap(data []byte, _ apdu.Status, _ level) []byte { return data }

// openKey deciphers in ECB mode.
func (p *scp02) openKey(ciphered []byte) (key []byte, ok bool) {
	for block := range slices.Chunk(ciphered, des.BlockSize) {
		plain, whole := ciphers.Decrypt(p.dek, nil, block)
		if !whole {
			return nil, false
		}
		key = append(key, plain...)
	}
	return key, true
}
