package usim

import (
	"cmp"
	"encoding/hex"
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The files in which a terminal keeps its keys. A key is its hex digits, or naa.Masked.

// sessionKeys returns the row of EF.Keys, EF.Kc or their twins for packets, which start as empty says.
func sessionKeys(spec card.Spec, needs naa.Needs, empty string) naa.Row {
	return naa.Row{Spec: spec, Needs: needs, Empty: empty, Secret: true, Decode: func(data []byte) naa.Value {
		const keySize, kcSize, noKey = 16, 8, 7
		switch {
		case string(naa.Unpadded(data)) == empty:
			return keySet{KSI: noKey}
		case len(data) != spec.Size:
			return nil
		case empty == noKc:
			return keySet{KSI: data[kcSize] & noKey, Kc: hex.EncodeToString(data[:kcSize])}
		}
		return keySet{KSI: data[0] & noKey, CK: hex.EncodeToString(data[1:][:keySize]), IK: hex.EncodeToString(data[1+keySize:])}
	}}
}

// keySet is EF.Keys (§4.2.3), EF.Kc (§4.4.3.1), or their twins. In the second, the KSI is called CKSN.
type keySet struct {
	KSI byte   `json:"ksi"`
	CK  string `json:"ck,omitempty"`
	IK  string `json:"ik,omitempty"`
	Kc  string `json:"kc,omitempty"`
}

func (k keySet) String() string {
	switch {
	case k.Kc != "":
		return fmt.Sprintf("CKSN %d, Kc %s", k.KSI, k.Kc)
	case k.CK != "":
		return fmt.Sprintf("KSI %d, CK %s, IK %s", k.KSI, k.CK, k.IK)
	}
	return "no key"
}

func (k keySet) Masked() naa.Value { return keySet{k.KSI, mask(k.CK), mask(k.IK), mask(k.Kc)} }

func mask(key string) string {
	if key == "" {
		return ""
	}
	return naa.Masked
}

// nasContext is a record of EF.EPSNSC (§4.2.92), EF.5GS3GPPNSC (§4.4.11.4) or its twin. Key is K_ASME or K_AMF.
type nasContext struct {
	KSI       byte   `json:"ksi"`
	Key       string `json:"key"`
	Uplink    uint64 `json:"uplink_count"`
	Downlink  uint64 `json:"downlink_count"`
	Ciphering byte   `json:"ciphering_algorithm"`
	Integrity byte   `json:"integrity_algorithm"`
}

func (c nasContext) String() string {
	return fmt.Sprintf("KSI %d, key %s, NAS count %d up and %d down, ciphering algorithm %d, integrity algorithm %d",
		c.KSI, cmp.Or(c.Key, "none"), c.Uplink, c.Downlink, c.Ciphering, c.Integrity)
}

// Masked masks an empty key too, since the record may still have the end of an earlier one.
func (c nasContext) Masked() naa.Value {
	c.Key = naa.Masked
	return c
}

func decodeNASContext(record []byte) naa.Value {
	const tagContext, tagKSI, tagKey, tagUplink, tagDownlink, tagAlgorithms = 0xA0, 0x80, 0x81, 0x82, 0x83, 0x84
	objects, _ := tlv.Find(record, tagContext)
	field := func(tag tlv.Tag) []byte { value, _ := tlv.Find(objects, tag); return value }
	ksi, uplink, downlink, algorithms := field(tagKSI), field(tagUplink), field(tagDownlink), field(tagAlgorithms)
	if len(ksi) != 1 || len(uplink) != 4 || len(downlink) != 4 || len(algorithms) != 1 {
		return nil
	}
	return nasContext{ksi[0], hex.EncodeToString(field(tagKey)), naa.Uint(uplink), naa.Uint(downlink), algorithms[0] >> 4, algorithms[0] & 0x0F}
}

// anchorKeys is EF.5GAUTHKEYS (§4.4.11.6).
type anchorKeys struct {
	AUSF string `json:"k_ausf"`
	SEAF string `json:"k_seaf"`
}

func (k anchorKeys) String() string { return fmt.Sprintf("K_AUSF %s, K_SEAF %s", k.AUSF, k.SEAF) }

func (anchorKeys) Masked() naa.Value { return anchorKeys{naa.Masked, naa.Masked} }

func decodeAnchorKeys(data []byte) naa.Value {
	const tagAUSF, tagSEAF = 0x80, 0x81
	ausf, _ := tlv.Find(data, tagAUSF)
	seaf, _ := tlv.Find(data, tagSEAF)
	if len(ausf) == 0 || len(seaf) == 0 {
		return nil
	}
	return anchorKeys{hex.EncodeToString(ausf), hex.EncodeToString(seaf)}
}

// start is EF.START-HFN (§4.2.51).
type start struct {
	CS uint64 `json:"start_cs"`
	PS uint64 `json:"start_ps"`
}

func (s start) String() string {
	return fmt.Sprintf("START %d for circuits, %d for packets", s.CS, s.PS)
}

func decodeStart(data []byte) naa.Value {
	if len(data) != 6 {
		return nil
	}
	return start{naa.Uint(data[:3]), naa.Uint(data[3:])}
}
