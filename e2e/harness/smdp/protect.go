package smdp

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
)

// Protector is the server's side of BSP.
type Protector struct {
	Chain, Cipher, MAC []byte
	objects            uint32
}

// NewProtector derives the session keys.
func NewProtector(secret, hostID, eid []byte) *Protector {
	var stream []byte
	for _, counter := range []byte{1, 2} {
		sum := sha256.Sum256(slices.Concat(secret, []byte{0, 0, 0, counter, 0x88, 0x10, byte(len(hostID))}, hostID, []byte{0x10}, eid))
		stream = append(stream, sum[:]...)
	}
	return &Protector{Chain: stream[:16], Cipher: stream[16:32], MAC: stream[32:48]}
}

// Protect returns the objects that carry data.
func (p *Protector) Protect(tag tlv.Tag, data []byte) (objects [][]byte) {
	encrypter, _ := aes.NewCipher(p.Cipher) // the lengths are right
	signer, _ := aes.NewCipher(p.MAC)
	for piece := range slices.Chunk(data, 1007) {
		if p.objects++; tag != 0x88 {
			iv := make([]byte, 16)
			binary.BigEndian.PutUint32(iv[12:], p.objects)
			encrypter.Encrypt(iv, iv)
			piece = slices.Concat(piece, []byte{0x80}, make([]byte, 15-len(piece)%16))
			cipher.NewCBCEncrypter(encrypter, iv).CryptBlocks(piece, piece)
		}
		object := esim.Nest(tag, piece, make([]byte, 8))
		end := len(object) - 8
		p.Chain = ciphers.CMAC(signer, slices.Concat(p.Chain, object[:end]))
		copy(object[end:], p.Chain)
		objects = append(objects, object)
	}
	return objects
}
