package naa

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// The modes of the GBA context (TS 31.103 §7.1.2.3 and §7.1.2.4), and the objects of an EF.GBANL record (§4.2.10).
const (
	ModeBootstrap = 0xDD
	ModeDerive    = 0xDE

	tagNAFID tlv.Tag = 0x80
	tagBTID  tlv.Tag = 0x81
)

// GBAFiles returns the rows of EF.GBABP and EF.GBANL.
func GBAFiles(l *Layout, service Service) Table {
	return Table{
		{Spec: Binary("EF.GBABP", l.GBABP, 0, 160, card.PIN1, card.PIN1), Needs: With(service), Decode: decodeBootstrap},
		{Spec: Linear("EF.GBANL", l.GBANL, 0, 8, 255, card.PIN1, card.ADM), Needs: With(service), Decode: decodeNAFRecord},
	}
}

// NAFRecord codes a record of EF.GBANL.
func NAFRecord(nafID, btid []byte) []byte {
	return tlv.Append(tlv.Append(nil, tagNAFID, nafID), tagBTID, btid)
}

// NAFID is a NAF_ID: a host name, then the five bytes of a Ua protocol.
type NAFID struct {
	Host     string `json:"host"`
	Protocol Bytes  `json:"ua"`
}

// DecodeNAFID splits a NAF_ID.
func DecodeNAFID(id []byte) NAFID {
	host := max(0, len(id)-5)
	return NAFID{string(id[:host]), id[host:]}
}

func (id NAFID) String() string { return fmt.Sprintf("%s ua %x", id.Host, id.Protocol) }

// listedNAF is a record of EF.GBANL.
type listedNAF struct {
	ID   NAFID  `json:"naf_id"`
	BTID string `json:"btid"`
}

func (n listedNAF) String() string { return fmt.Sprintf("%s, B-TID %s", n.ID, n.BTID) }

func decodeNAFRecord(record []byte) Value {
	id, ok := tlv.Find(record, tagNAFID)
	if !ok {
		return nil
	}
	btid, _ := tlv.Find(record, tagBTID)
	return listedNAF{DecodeNAFID(id), string(btid)}
}

// bootstrapped is EF.GBABP.
type bootstrapped struct {
	RAND     Bytes  `json:"rand"`
	BTID     string `json:"btid"`
	Lifetime string `json:"lifetime"`
}

func (b bootstrapped) String() string {
	return fmt.Sprintf("RAND %x, B-TID %s, lifetime %s", b.RAND, b.BTID, b.Lifetime)
}

func decodeBootstrap(data []byte) Value {
	values, _ := SplitLV(data, 3)
	if values == nil {
		return nil
	}
	return bootstrapped{values[0], string(values[1]), string(values[2])}
}

// GBA runs the GBA context. impi is the subscriber's private identity, or nil where the command brings it, as
// it does to a USIM.
func (a *Core) GBA(x *card.Call, impi []byte) apdu.Status {
	data := x.Command().Data
	switch {
	case len(data) > 0 && data[0] == ModeBootstrap:
		return a.bootstrap(x, data[1:])
	case len(data) == 0 || data[0] != ModeDerive:
		return x.Refuse(apdu.StatusWrongLength, "the data starts with neither DD nor DE")
	}
	count := 1
	if impi == nil {
		count++
	}
	values, rest := SplitLV(data[1:], count)
	if values == nil || len(rest) > 0 || len(values[0]) == 0 {
		return x.Refuse(apdu.StatusWrongLength, "the data is not a NAF_ID, and for a USIM an IMPI")
	}
	if impi == nil {
		impi = values[1]
	}
	return a.derive(x, values[0], impi)
}

// bootstrap is TS 31.103 §7.1.1.2.
func (a *Core) bootstrap(x *card.Call, data []byte) apdu.Status {
	v, status := a.challenge(x, data, autnForm{gba: true, hash: a.GBAHash})
	if v == nil {
		return status
	}
	ring := a.Keyring(x)
	ring.Ks, ring.RAND = v.Keys.Ks(), v.RAND[:]
	ring.Save()
	x.Open(a.GBABP).Write(0, AppendLV(nil, v.RAND[:]))
	x.Reply(AppendLV([]byte{TagSuccess}, v.Keys.RES)...)
	return apdu.StatusOK
}

// derive is TS 31.103 §7.1.1.3.
func (a *Core) derive(x *card.Call, nafID, impi []byte) apdu.Status {
	ring := a.Keyring(x)
	if len(ring.RAND) != len(aka.RAND{}) {
		return x.Refuse(apdu.StatusConditionsNotMet, "no bootstrapping came before")
	}
	var btid []byte // it stays empty until the terminal has written one
	if values, _ := SplitLV(Unpadded([]byte(x.Open(a.GBABP).Data())), 2); values != nil {
		btid = values[1]
	}
	list := x.Open(a.GBANL)
	records, entry := list.Records(), NAFRecord(nafID, btid)
	if records == nil {
		return x.Refuse(apdu.StatusConditionsNotMet, "there is no EF.GBANL")
	}
	length := len(records[0])
	if len(entry) > length {
		return x.Refuse(apdu.StatusWrongLength, "the NAF_ID and the B-TID do not fit a record of EF.GBANL")
	}
	listed := make([][]byte, len(records))
	for i, record := range records {
		listed[i], _ = tlv.Find([]byte(record), tagNAFID)
	}
	i := ring.recordFor(nafID, listed)
	list.Write(i*length, Pad(entry, length))
	listed[i] = nil

	external, internal := aka.NAFKeys(ring.Ks, aka.RAND(ring.RAND), impi, nafID)
	ring.NAFs = slices.DeleteFunc(ring.NAFs, func(k NAFKey) bool { return !slices.ContainsFunc(listed, k.is) })
	ring.NAFs = slices.Insert(ring.NAFs, 0, NAFKey{ID: nafID, BTID: btid, Key: internal})
	ring.Save()
	x.Reply(AppendLV([]byte{TagSuccess}, external)...)
	return apdu.StatusOK
}

// recordFor chooses the record of EF.GBANL for a NAF: its own, an empty one, one without a key, or that of
// the key used least recently.
func (r *Keyring) recordFor(nafID []byte, listed [][]byte) int {
	if i := slices.IndexFunc(listed, func(id []byte) bool { return bytes.Equal(id, nafID) }); i >= 0 {
		return i
	}
	if i := slices.IndexFunc(listed, func(id []byte) bool { return len(id) == 0 }); i >= 0 {
		return i
	}
	oldest, oldestAge := 0, -1
	for i, id := range listed {
		age := slices.IndexFunc(r.NAFs, func(k NAFKey) bool { return k.is(id) })
		if age < 0 {
			return i
		}
		if age > oldestAge {
			oldest, oldestAge = i, age
		}
	}
	return oldest
}
