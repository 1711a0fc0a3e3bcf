// Package bsp takes the protection off a bound profile package (SGP.22 §2.5.3 and §2.6.4, once called SCP03t).
package bsp

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// AES-128 is the only kind of key.
const (
	KeyType   = 0x88
	KeyLength = 16

	macLength = 8
)

// Keys is what protects a package.
type Keys struct{ Chain, Cipher, MAC [KeyLength]byte }

// Derive is the key derivation of X9.63, from the secret that the two one-time keys share (annex G).
func Derive(secret, hostID, eid []byte) Keys {
	info := naa.AppendLV(naa.AppendLV([]byte{KeyType, KeyLength}, hostID), eid)
	first := sha256.Sum256(slices.Concat(secret, []byte{0, 0, 0, 1}, info))
	second := sha256.Sum256(slices.Concat(secret, []byte{0, 0, 0, 2}, info))
	return Keys{[KeyLength]byte(first[:]), [KeyLength]byte(first[KeyLength:]), [KeyLength]byte(second[:])}
}

// Channel opens a package's objects, in their order.
type Channel struct {
	cipher, mac cipher.Block
	chain       []byte
	counter     uint64
}

// Open returns a channel that has seen no object.
func (k Keys) Open() *Channel {
	c := &Channel{chain: k.Chain[:]}
	c.cipher, _ = aes.NewCipher(k.Cipher[:]) // the length is right
	c.mac, _ = aes.NewCipher(k.MAC[:])
	return c
}

// The errors of Unwrap.
var (
	ErrMAC       = errors.New("its MAC is wrong")
	ErrStructure = errors.New("it is too short, or does not decipher to padded blocks")
)

// Unwrap checks an object's MAC, and returns its contents in the clear.
func (c *Channel) Unwrap(o es10.Object) ([]byte, error) {
	if len(o.Value) < macLength {
		return nil, ErrStructure
	}
	body, mac := o.Value[:len(o.Value)-macLength], o.Value[len(o.Value)-macLength:]
	c.chain = ciphers.CMAC(c.mac, slices.Concat(c.chain, o.Raw[:len(o.Raw)-macLength]))
	if c.counter++; !ciphers.Equal(c.chain[:macLength], mac) {
		return nil, ErrMAC
	}
	if o.Tag == es10.Metadata {
		return body, nil
	}
	iv := ciphers.Encrypt(c.cipher, nil, binary.BigEndian.AppendUint64(make([]byte, 8), c.counter))
	padded, _ := ciphers.Decrypt(c.cipher, iv, body)
	plain, ok := ciphers.Unpad80(padded)
	if !ok {
		return nil, ErrStructure
	}
	return plain, nil
}
