// Package suci conceals and reveals a subscriber's identity with the protection schemes of TS 33.501 annex C.
package suci

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// Scheme is a protection scheme identifier (TS 33.501 annex C.1).
type Scheme uint8

// The standard schemes.
const (
	Null     Scheme = 0
	ProfileA Scheme = 1 // ECIES on Curve25519
	ProfileB Scheme = 2 // ECIES on secp256r1
)

// String returns the scheme's name in TS 33.501.
func (s Scheme) String() string {
	switch s {
	case Null:
		return "null scheme"
	case ProfileA:
		return "profile A"
	case ProfileB:
		return "profile B"
	}
	return fmt.Sprintf("scheme %d", uint8(s))
}

const (
	tagLength        = 8
	coordinateLength = 32
	compressedLength = 1 + coordinateLength
)

// ErrMAC means that a scheme output was not made for this home network key, or was changed.
var ErrMAC = errors.New("MAC failure")

// CheckKey reports why Conceal cannot use a home network public key. Profile A takes 32 bytes, and profile B a
// compressed or uncompressed point. The null scheme ignores the key.
func (s Scheme) CheckKey(publicKey []byte) error {
	_, err := s.Conceal(publicKey, nil)
	return err
}

// Conceal returns the scheme output for an input such as the MSIN in BCD. Profiles A and B give a new one each time.
func (s Scheme) Conceal(publicKey, input []byte) ([]byte, error) {
	if s == Null {
		return bytes.Clone(input), nil
	}
	curve, err := s.curve()
	if err != nil {
		return nil, err
	}
	ephemeral, err := curve.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	return s.conceal(ephemeral, publicKey, input)
}

func (s Scheme) conceal(ephemeral *ecdh.PrivateKey, publicKey, input []byte) ([]byte, error) {
	shared, err := s.agree(ephemeral, publicKey)
	if err != nil {
		return nil, fmt.Errorf("the home network key %w", err)
	}
	sent := ephemeral.PublicKey().Bytes()
	if s == ProfileB {
		sent = slices.Concat([]byte{2 | sent[len(sent)-1]&1}, sent[1:compressedLength])
	}
	keys := deriveKeys(shared, sent)
	ciphertext := keys.crypt(input)
	return slices.Concat(sent, ciphertext, keys.tag(ciphertext)), nil
}

// Reveal returns the input of a scheme output, as the home network does.
func (s Scheme) Reveal(privateKey, output []byte) ([]byte, error) {
	if s == Null {
		return bytes.Clone(output), nil
	}
	curve, err := s.curve()
	if err != nil {
		return nil, err
	}
	private, err := curve.NewPrivateKey(privateKey)
	if err != nil {
		return nil, fmt.Errorf("the private key (%d bytes) is not a 32-byte key of %v", len(privateKey), curve)
	}
	keyLength := coordinateLength
	if s == ProfileB {
		keyLength = compressedLength
	}
	if len(output) < keyLength+tagLength {
		return nil, fmt.Errorf("the scheme output has %d bytes; it needs at least %d", len(output), keyLength+tagLength)
	}
	sent, ciphertext, tag := output[:keyLength], output[keyLength:len(output)-tagLength], output[len(output)-tagLength:]
	shared, err := s.agree(private, sent)
	if err != nil {
		return nil, fmt.Errorf("the ephemeral key %w", err)
	}
	keys := deriveKeys(shared, sent)
	if !hmac.Equal(keys.tag(ciphertext), tag) {
		return nil, ErrMAC
	}
	return keys.crypt(ciphertext), nil
}

func (s Scheme) curve() (ecdh.Curve, error) {
	switch s {
	case ProfileA:
		return ecdh.X25519(), nil
	case ProfileB:
		return ecdh.P256(), nil
	}
	return nil, fmt.Errorf("protection scheme %d is unknown; there are 0 (null), 1 (profile A) and 2 (profile B)", s)
}

// agree returns the shared secret. Its errors lack a subject: the caller knows whose key it is.
func (s Scheme) agree(private *ecdh.PrivateKey, publicKey []byte) ([]byte, error) {
	switch n := len(publicKey); {
	case s == ProfileA && n != coordinateLength:
		return nil, fmt.Errorf("has %d bytes; profile A needs 32", n)
	case s == ProfileB && n == compressedLength:
		publicKey = decompress(publicKey)
	case s == ProfileB && n != compressedLength+coordinateLength:
		return nil, fmt.Errorf("has %d bytes; profile B needs 33 or 65", n)
	}
	public, err := private.Curve().NewPublicKey(publicKey)
	if err != nil {
		return nil, errors.New("is not a point on the curve")
	}
	shared, err := private.ECDH(public)
	if err != nil {
		return nil, errors.New("is a point of low order")
	}
	return shared, nil
}

// decompress returns the only form of a P-256 point that crypto/ecdh reads, or nil.
func decompress(point []byte) []byte {
	x, y := elliptic.UnmarshalCompressed(elliptic.P256(), point)
	if x == nil {
		return nil
	}
	return slices.Concat([]byte{4}, point[1:], y.FillBytes(make([]byte, coordinateLength)))
}

type sessionKeys struct{ encryption, counter, mac []byte }

// deriveKeys is the ANSI X9.63 function with SHA-256 (TS 33.501 annex C.3.4).
func deriveKeys(shared, ephemeralKey []byte) sessionKeys {
	var stream []byte
	for i := range uint32(2) {
		sum := sha256.Sum256(slices.Concat(shared, binary.BigEndian.AppendUint32(nil, i+1), ephemeralKey))
		stream = append(stream, sum[:]...)
	}
	return sessionKeys{encryption: stream[:16], counter: stream[16:32], mac: stream[32:]}
}

func (k sessionKeys) crypt(in []byte) []byte {
	block, err := aes.NewCipher(k.encryption)
	if err != nil {
		panic(err) // deriveKeys fixes the size
	}
	out := make([]byte, len(in))
	cipher.NewCTR(block, k.counter).XORKeyStream(out, in)
	return out
}

func (k sessionKeys) tag(ciphertext []byte) []byte {
	mac := hmac.New(sha256.New, k.mac)
	mac.Write(ciphertext)
	return mac.Sum(nil)[:tagLength]
}
