// Package ciphers has the modes and MACs of card management that the standard library lacks.
package ciphers

import (
	"bytes"
	"crypto/cipher"
	"crypto/des"
	"crypto/subtle"
	"slices"
)

// DES returns single DES, or triple DES for a key of 16 or 24 bytes.
func DES(key []byte) (cipher.Block, error) {
	switch len(key) {
	case des.BlockSize:
		return des.NewCipher(key)
	case 2 * des.BlockSize:
		key = slices.Concat(key, key[:des.BlockSize])
	}
	return des.NewTripleDESCipher(key)
}

// Encrypt ciphers whole blocks in CBC mode. A nil iv is zeros.
func Encrypt(b cipher.Block, iv, plain []byte) []byte {
	out := make([]byte, len(plain))
	cipher.NewCBCEncrypter(b, orZeros(iv, b)).CryptBlocks(out, plain)
	return out
}

// Decrypt undoes Encrypt. It returns false for data that is not whole blocks.
func Decrypt(b cipher.Block, iv, ciphered []byte) ([]byte, bool) {
	if len(ciphered)%b.BlockSize() != 0 {
		return nil, false
	}
	out := make([]byte, len(ciphered))
	cipher.NewCBCDecrypter(b, orZeros(iv, b)).CryptBlocks(out, ciphered)
	return out, true
}

func orZeros(iv []byte, b cipher.Block) []byte {
	if iv == nil {
		return make([]byte, b.BlockSize())
	}
	return iv
}

// PadZeros fills data up to whole blocks (ISO/IEC 9797-1, method 1).
func PadZeros(data []byte, size int) []byte {
	return slices.Concat(data, make([]byte, (size-len(data)%size)%size))
}

// Pad80 appends 80, and then fills with zeros (method 2).
func Pad80(data []byte, size int) []byte { return PadZeros(slices.Concat(data, []byte{0x80}), size) }

// Unpad80 undoes Pad80.
func Unpad80(data []byte) ([]byte, bool) {
	return bytes.CutSuffix(bytes.TrimRight(data, "\x00"), []byte{0x80})
}

// CBCMAC returns the last block of Encrypt, for one or more whole blocks.
func CBCMAC(b cipher.Block, iv, padded []byte) []byte {
	return Encrypt(b, iv, padded)[len(padded)-b.BlockSize():]
}

// RetailMAC is ISO/IEC 9797-1's algorithm 3: single DES for all blocks but the last. single has the first half of triple's key.
func RetailMAC(single, triple cipher.Block, iv, padded []byte) []byte {
	last := len(padded) - des.BlockSize
	if last > 0 {
		iv = CBCMAC(single, iv, padded[:last])
	}
	return Encrypt(triple, iv, padded[last:])
}

// CMAC is NIST SP 800-38B, for a cipher with blocks of 16 bytes.
func CMAC(b cipher.Block, message []byte) []byte {
	size := b.BlockSize()
	subkey, padded := double(Encrypt(b, nil, make([]byte, size))), slices.Clone(message)
	if len(message) == 0 || len(message)%size != 0 {
		subkey, padded = double(subkey), Pad80(message, size)
	}
	last := padded[len(padded)-size:]
	subtle.XORBytes(last, last, subkey)
	return CBCMAC(b, nil, padded)
}

// double multiplies by x in GF(2^128).
func double(block []byte) []byte {
	const polynomial = 0x87
	out, carry := make([]byte, len(block)), block[0]>>7*polynomial
	for i, b := range slices.Backward(block) {
		out[i], carry = b<<1^carry, b>>7
	}
	return out
}

// Equal compares in a time that depends on the lengths alone.
func Equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }
