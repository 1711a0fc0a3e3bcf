package aka

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// GBAHash selects the hash of IK that turns MAC into MAC* (TS 33.220 §5.3.2).
type GBAHash uint8

// The hashes. Both sides must use the same.
const (
	GBASHA1 GBAHash = iota
	GBASHA256
)

// GBA returns the vector as GBA_U bootstrapping uses it: with AUTN* for AUTN, and the last bit of RES flipped. Only
// the first 8 bytes of a longer MAC are modified.
func (v Vector) GBA(h GBAHash) Vector {
	v.AUTN, v.Keys.RES = bytes.Clone(v.AUTN), bytes.Clone(v.Keys.RES)
	xor(v.AUTN[macOffset:], h.sum(v.Keys.IK)[:shortMACLength])
	v.Keys.RES[len(v.Keys.RES)-1] ^= 1
	return v
}

func (h GBAHash) sum(ik Key) []byte {
	if h == GBASHA256 {
		return new(sha256.Sum256(ik))[:]
	}
	return new(sha1.Sum(ik))[:]
}

// VerifyGBA is Verify for an AUTN*. The vector's RES has its last bit flipped, ready to be sent.
func VerifyGBA(a Algorithm, rand RAND, autn []byte, h GBAHash) (Vector, error) {
	return verify(a, rand, autn, func(v Vector) Vector { return v.GBA(h) })
}

// Ks is the key that GBA bootstrapping leaves on both sides.
func (k Keys) Ks() Key { return slices.Concat(k.CK, k.IK) }

// kdf is the key derivation function of TS 33.220 annex B.2. A parameter has at most 65,535 bytes.
func kdf(key Key, parameters ...[]byte) Key {
	const functionCode = 0x01 // of the NAF keys and of Ks_local
	s := []byte{functionCode}
	for _, p := range parameters {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	return hmacSHA256(key, s)
}

func hmacSHA256(key Key, message []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(message)
	return mac.Sum(nil)
}

// NAFKeys derives Ks_ext_NAF, which the terminal gets, and Ks_int_NAF, which stays in the card (TS 33.220 annex B.3).
func NAFKeys(ks Key, rand RAND, impi, nafID []byte) (external, internal Key) {
	return kdf(ks, []byte("gba-me"), rand[:], impi, nafID), kdf(ks, []byte("gba-u"), rand[:], impi, nafID)
}

// LocalKeyRequest holds the inputs of local key establishment (TS 33.110).
type LocalKeyRequest struct {
	NAFID           []byte
	BTID            []byte
	TerminalID      []byte
	ICCID           []byte // the contents of EF.ICCID
	TerminalAppliID []byte
	UICCAppliID     []byte
	RANDx           []byte
	CounterLimit    []byte
}

const localMACLength = 16

// Key derives Ks_local from the key centre's Ks_int_NAF.
func (r LocalKeyRequest) Key(ksIntNAF Key) Key {
	return kdf(ksIntNAF, r.BTID, r.TerminalID, r.ICCID, r.TerminalAppliID, r.UICCAppliID, r.RANDx, r.CounterLimit)
}

// MAC returns the value with which the terminal proves that it holds ksLocal. Compare it with hmac.Equal.
func (r LocalKeyRequest) MAC(ksLocal Key) []byte {
	values := slices.Concat(r.NAFID, r.TerminalID, r.ICCID, r.TerminalAppliID, r.UICCAppliID, r.RANDx, r.CounterLimit)
	return hmacSHA256(ksLocal, values)[:localMACLength]
}

// LocalKeyResponseMAC returns the value with which the card proves that it holds ksLocal.
func LocalKeyResponseMAC(ksLocal Key) []byte {
	return hmacSHA256(ksLocal, []byte("verification successful"))[:localMACLength]
}
