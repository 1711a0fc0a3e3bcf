package ota

import (
	"crypto/cipher"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// suite is the ciphers that a packet's KIc and KID name.
type suite struct {
	version keystore.Version
	cipher  cipher.Block // nil where neither the packet nor its receipt is ciphered, as is the next without a MAC
	mac     cipher.Block
	cmac    bool
	macSize int
	crcSize int
}

// keyVersion returns the version whose keys and counter a packet uses, or 0 for none (TS 102 225 annex A.2).
func (p packet) keyVersion(needsCipher, needsMAC bool) (keystore.Version, *refusal) {
	kic, kid := keystore.Version(p.kic>>4), keystore.Version(p.kid>>4)
	switch {
	case needsCipher && needsMAC && kic != kid:
		return 0, refusef(resultUnidentified, "KIc has key version %d and KID has %d; they must be equal", kic, kid)
	case needsCipher || !needsMAC && kid == 0:
		return kic, nil
	}
	return kid, nil
}

// suite returns the packet's ciphers, and its key set if it uses a key or a counter.
func (p packet) suite(sets keystore.Sets) (s suite, set *keystore.Set, refused *refusal) {
	const crc16 = 0x01
	receipt := p.wishes.security()
	if !p.wishes.due(true) {
		receipt = 0
	}
	if p.security&checkMask == checkMask || receipt&checkMask == checkMask {
		return s, nil, refusef(resultUnidentified, "the SPI asks for a digital signature, which the card does not have")
	}
	if s.crcSize = crc32.Size; p.kid&0x0F == crc16 {
		s.crcSize = 2
	}
	needsCipher, needsMAC := (p.security|receipt)&ciphered != 0, p.security&checkMask == checkMAC || receipt&checkMask == checkMAC
	if !needsCipher && !needsMAC && p.security&counterMask < counterHigher {
		return s, nil, nil
	}
	if s.version, refused = p.keyVersion(needsCipher, needsMAC); refused != nil {
		return s, nil, refused
	}
	i := slices.IndexFunc(sets, func(set keystore.Set) bool { return set.OTA && set.Version == s.version })
	if i < 0 {
		return s, nil, refusef(resultUnidentified, "the card has no OTA key version %d; it has %d", s.version, sets.For(true).Versions())
	}
	set = &sets[i]
	if needsCipher {
		if s.cipher, refused = namedCipher("KIc", p.kic, set.Keys[keystore.Cipher]); refused != nil {
			return s, nil, refused
		}
	}
	if key := set.Keys[keystore.MAC]; needsMAC {
		if s.cmac, s.macSize = key.Algorithm == keystore.AES, longestCheck; key.ShortMAC {
			s.macSize /= 2
		}
		s.mac, refused = namedCipher("KID", p.kid, key)
	}
	return s, set, refused
}

// namedCipher checks that a KIc or a KID names the algorithm of its key (§5.1.2 and §5.1.3).
func namedCipher(name string, coded byte, key keystore.Key) (cipher.Block, *refusal) {
	const implicit, singleDES, aes, twoKeyDES, threeKeyDES = 0x0, 0x1, 0x2, 0x5, 0x9
	names := map[byte]string{singleDES: "DES", aes: "AES", twoKeyDES: "3DES with two keys", threeKeyDES: "3DES with three keys"}
	block, err := key.Cipher()
	if err != nil {
		return nil, refusef(resultUnidentified, "%s of key version %d: %v", name, coded>>4, err)
	}
	own := byte(aes)
	if key.Algorithm == keystore.DES {
		own = map[int]byte{8: singleDES, 16: twoKeyDES, 24: threeKeyDES}[len(key.Secret)]
	}
	if named := coded & 0x0F; named != implicit && named != own {
		return nil, refusef(resultUnidentified, "%s asks for algorithm %X, but key version %d has %s (%X)", name, named, coded>>4, names[own], own)
	}
	return block, nil
}

func (s suite) checkSize(kind Security) int {
	return map[Security]int{checkCRC: s.crcSize, checkMAC: s.macSize}[kind&checkMask]
}

// checksum returns the CRC or the MAC, or nothing.
func (s suite) checksum(kind Security, data []byte) []byte {
	switch {
	case kind&checkMask == checkMAC && s.cmac:
		return ciphers.CMAC(s.mac, data)[:s.macSize]
	case kind&checkMask == checkMAC:
		return ciphers.CBCMAC(s.mac, nil, ciphers.PadZeros(data, s.mac.BlockSize()))[:s.macSize]
	case kind&checkMask == checkCRC && s.crcSize == crc32.Size:
		return binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(data))
	case kind&checkMask == checkCRC:
		return binary.BigEndian.AppendUint16(nil, crc16(data))
	}
	return nil
}

// crc16 is the frame check sequence of ISO/IEC 13239.
func crc16(data []byte) uint16 {
	const reversedPolynomial = 0x8408
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ sum&1*reversedPolynomial
		}
	}
	return ^sum
}

// open deciphers a packet and checks it. It returns its counter and its commands.
func (s suite) open(p packet) (counter uint64, commands []byte, refused *refusal) {
	body := p.body
	if p.security&ciphered != 0 {
		var whole bool
		if body, whole = ciphers.Decrypt(s.cipher, nil, body); !whole {
			return 0, nil, refusef(resultCiphering, "the ciphered part is not whole blocks of %d bytes", s.cipher.BlockSize())
		}
	}
	if want := s.checkSize(p.security); p.checkSize != want {
		return 0, nil, refusef(resultUnidentified, "the checksum has %d bytes, but the SPI and the key ask for %d", p.checkSize, want)
	}
	fields, received, commands := body[:counterSize+1], body[counterSize+1:][:p.checkSize], body[counterSize+1+p.checkSize:]
	if !ciphers.Equal(received, s.checksum(p.security, slices.Concat(p.header, fields, commands))) {
		if p.security&checkMask == checkCRC {
			return 0, nil, refusef(resultCheckFailed, "the CRC is wrong")
		}
		return 0, nil, refusef(resultCheckFailed, "the MAC is wrong; the sender has another KID, or KIc, for key version %d", s.version)
	}
	padding := int(fields[counterSize])
	if padding > len(commands) {
		return 0, nil, refusef(resultCiphering, "the padding is longer than the data")
	}
	return readCounter(fields), commands[:len(commands)-padding], nil
}

func readCounter(body []byte) uint64 {
	return binary.BigEndian.Uint64(append(make([]byte, 8-counterSize), body[:counterSize]...))
}

// receipt is a response packet.
type receipt struct {
	tar      TAR
	counter  uint64
	result   result
	security Security
	data     []byte
}

// seal codes a response packet, without the user data header that its checksum covers.
func (s suite) seal(r receipt) []byte {
	const fixedFields = 10 // the TAR, the counter, the padding count and the status
	checkSize, padding := s.checkSize(r.security), 0
	if r.security&ciphered != 0 {
		size := s.cipher.BlockSize()
		padding = (size - (fixedFields-len(r.tar)+checkSize+len(r.data))%size) % size
	}
	data := slices.Concat(r.data, make([]byte, padding))
	header := append(binary.BigEndian.AppendUint16(nil, uint16(1+fixedFields+checkSize+len(data))), byte(fixedFields+checkSize))
	header = append(header, r.tar[:]...)
	fields := slices.Concat(binary.BigEndian.AppendUint64(nil, r.counter)[8-counterSize:], []byte{byte(padding), byte(r.result)})
	body := slices.Concat(fields, s.checksum(r.security, slices.Concat(responseHeader, header, fields, data)), data)
	if r.security&ciphered != 0 {
		body = ciphers.Encrypt(s.cipher, nil, body)
	}
	return append(header, body...)
}
