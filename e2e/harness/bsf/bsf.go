// Package bsf is the network's side of GBA_U (TS 33.220) and of local key establishment (TS 33.110), for tests.
// It shares no code with the card, and starts from osmo-auc-gen's vectors. All values are lower-case hex.
package bsf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"strings"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Text is the hex of a string.
func Text(text string) string { return hex.EncodeToString([]byte(text)) }

// LV puts a length of one byte in front of each value.
func LV(values ...string) (joined string) {
	for _, value := range values {
		joined += fmt.Sprintf("%02x%s", len(value)/2, value)
	}
	return joined
}

// TLV is a data object of at most 65,535 bytes that holds the values.
func TLV(tag string, values ...string) string {
	value := strings.Join(values, "")
	switch n := len(value) / 2; {
	case n > 0xFF:
		return fmt.Sprintf("%s82%04x%s", tag, n, value)
	case n > 0x7F:
		return tag + "81" + LV(value)
	}
	return tag + LV(value)
}

func decode(text string) []byte {
	b, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return b
}

func mac(key, message string) string {
	h := hmac.New(sha256.New, decode(key))
	h.Write(decode(message))
	return hex.EncodeToString(h.Sum(nil))
}

func kdf(key string, parameters ...string) string {
	message := "01"
	for _, p := range parameters {
		message += fmt.Sprintf("%s%04x", p, len(p)/2)
	}
	return mac(key, message)
}

// Modify returns the vector with AUTN* for its AUTN, and the last bit of its RES flipped.
func Modify(v harness.Vector, h hash.Hash) harness.Vector {
	h.Write(decode(v.IK))
	autn, res := decode(v.AUTN), decode(v.RES)
	for i, b := range h.Sum(nil)[:8] {
		autn[8+i] ^= b
	}
	res[len(res)-1] ^= 1
	v.AUTN, v.RES = hex.EncodeToString(autn), hex.EncodeToString(res)
	return v
}

// Bootstrap is the command that carries a modified vector.
func Bootstrap(v harness.Vector) string { return "00880084" + LV("dd"+LV(v.RAND, v.AUTN)) }

// NAFID is the identifier of a host that uses HTTP Digest over Ua.
func NAFID(host string) string { return Text(host) + "0100000002" }

// Derive is the command for NAF derivation. An ISIM takes a NAF_ID, and a USIM an IMPI after it.
func Derive(values ...string) string { return "00880084" + LV("de"+LV(values...)) }

// NAFKeys returns Ks_ext_NAF and Ks_int_NAF after a bootstrapping with v.
func NAFKeys(v harness.Vector, impi, nafID string) (external, internal string) {
	return kdf(v.CK+v.IK, Text("gba-me"), v.RAND, impi, nafID), kdf(v.CK+v.IK, Text("gba-u"), v.RAND, impi, nafID)
}

// LocalKey is all that a key centre puts into a local key.
type LocalKey struct {
	KsIntNAF, NAFID, BTID, ICCID           string
	Terminal, TerminalApplication, UICCApp string
	RANDx, CounterLimit                    string
}

// Identifier is the key identifier of TS 31.103 table 3.
func (k LocalKey) Identifier() string {
	return TLV("a0", TLV("83", k.NAFID), TLV("84", k.Terminal), TLV("85", k.TerminalApplication), TLV("86", k.UICCApp), TLV("87", k.RANDx))
}

// Key is Ks_local.
func (k LocalKey) Key() string {
	return kdf(k.KsIntNAF, k.BTID, k.Terminal, k.ICCID, k.TerminalApplication, k.UICCApp, k.RANDx, k.CounterLimit)
}

// MACs returns the terminal's proof of the key, and the card's.
func (k LocalKey) MACs() (request, response string) {
	proven := k.NAFID + k.Terminal + k.ICCID + k.TerminalApplication + k.UICCApp + k.RANDx + k.CounterLimit
	return mac(k.Key(), proven)[:32], mac(k.Key(), Text("verification successful"))[:32]
}

// Derivation returns the data object that establishes the key, and the card's answer.
func (k LocalKey) Derivation() (request, response string) {
	request, response = k.MACs()
	return TLV("73", "800101", TLV("81", k.CounterLimit), TLV("82", request), k.Identifier()), TLV("73", "8001db", TLV("82", response))
}

// Check returns the data object that asks whether the card has the key, and the answer of one that has.
func (k LocalKey) Check() (request, response string) {
	return TLV("73", "800102", k.Identifier()), "73038001db"
}
