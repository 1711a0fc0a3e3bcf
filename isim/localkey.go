package isim

import (
	"bytes"
	"crypto/hmac"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// LocalKeyPolicy says who may establish a local key (§7.1.1.5). A list that is nil allows all.
type LocalKeyPolicy struct {
	Capacity     int // how many keys the card keeps; 0 for 8
	Terminals    [][]byte
	Applications []ApplicationPair
}

// ApplicationPair is a Terminal_appli_ID with a UICC_appli_ID.
type ApplicationPair struct {
	Terminal, UICC []byte
}

func (p *LocalKeyPolicy) capacity() int {
	if p == nil || p.Capacity <= 0 {
		return 8
	}
	return p.Capacity
}

func (p *LocalKeyPolicy) allows(r aka.LocalKeyRequest) bool {
	if p == nil {
		return true
	}
	terminal := func(id []byte) bool { return bytes.Equal(id, r.TerminalID) }
	pair := func(a ApplicationPair) bool {
		return bytes.Equal(a.Terminal, r.TerminalAppliID) && bytes.Equal(a.UICC, r.UICCAppliID)
	}
	return (p.Terminals == nil || slices.ContainsFunc(p.Terminals, terminal)) &&
		(p.Applications == nil || slices.ContainsFunc(p.Applications, pair))
}

// The data objects of §7.1.2.5.
const (
	tagOperation     tlv.Tag = 0x73
	tagControl       tlv.Tag = 0x80
	tagCounterLimit  tlv.Tag = 0x81
	tagMAC           tlv.Tag = 0x82
	tagNAFID         tlv.Tag = 0x83 // the first of the five in tagKeyIdentifier
	tagKeyIdentifier tlv.Tag = 0xA0

	modeDerive = "\x01"
	modeCheck  = "\x02"

	counterLimitLength = 16
)

// parseKeyIdentifier reads the five parts of a key identifier, within the lengths of TS 33.110.
// It also returns them in one fixed coding, by which keys are compared.
func parseKeyIdentifier(objects []byte) (r aka.LocalKeyRequest, id []byte, ok bool) {
	identifier, _ := tlv.Find(objects, tagKeyIdentifier)
	longest := [...]int{255, 10, 32, 16, 16}
	for i, part := range []*[]byte{&r.NAFID, &r.TerminalID, &r.TerminalAppliID, &r.UICCAppliID, &r.RANDx} {
		if *part, _ = tlv.Find(identifier, tagNAFID+tlv.Tag(i)); len(*part) == 0 || len(*part) > longest[i] {
			return r, nil, false
		}
		id = naa.AppendLV(id, *part)
	}
	return r, id, tlv.Check(identifier) == nil
}

// localKey is §7.1.1.5 and §7.1.1.6.
func (a *application) localKey(x *card.Call) apdu.Status {
	objects, _ := tlv.Find(x.Command().Data, tagOperation)
	mode, _ := tlv.Find(objects, tagControl)
	r, id, ok := parseKeyIdentifier(objects)
	if !ok || tlv.Check(objects) != nil || string(mode) != modeDerive && string(mode) != modeCheck {
		return x.Refuse(apdu.StatusWrongLength, "the data is not a template 73 with a mode and a whole key identifier")
	}
	ring := a.Keyring(x)
	same := func(k naa.LocalKey) bool { return bytes.Equal(k.ID, id) }
	response := tlv.Append(nil, tagControl, []byte{naa.TagSuccess})
	var key naa.LocalKey
	if string(mode) == modeDerive {
		var status apdu.Status
		if key, status = a.deriveLocalKey(x, ring, r, objects); status != apdu.StatusOK {
			return status
		}
		key.ID, response = id, tlv.Append(response, tagMAC, aka.LocalKeyResponseMAC(key.Key))
	} else if i := slices.IndexFunc(ring.Local, same); i >= 0 {
		key = ring.Local[i]
	} else {
		return x.Refuse(apdu.StatusDataNotFound, "the card has no local key with this identifier")
	}
	ring.Local = slices.Insert(slices.DeleteFunc(ring.Local, same), 0, key)
	ring.Local = ring.Local[:min(len(ring.Local), a.localKeys.capacity())]
	ring.Save()
	x.Reply(tlv.Append(nil, tagOperation, response)...)
	return apdu.StatusOK
}

func (a *application) deriveLocalKey(x *card.Call, ring *naa.Keyring, r aka.LocalKeyRequest, objects []byte) (naa.LocalKey, apdu.Status) {
	mac, hasMAC := tlv.Find(objects, tagMAC)
	if r.CounterLimit, _ = tlv.Find(objects, tagCounterLimit); !hasMAC || len(r.CounterLimit) != counterLimitLength {
		return naa.LocalKey{}, x.Refuse(apdu.StatusWrongLength, "the request lacks a MAC, or a counter limit of 16 bytes")
	}
	centre, ok := ring.UseNAF(r.NAFID)
	if !ok {
		return naa.LocalKey{}, x.Refuse(apdu.StatusDataNotFound, "no NAF derivation for this key centre came before")
	}
	if !a.localKeys.allows(r) {
		x.Notice("isim.local_keys does not allow this terminal, or this pair of applications")
		return naa.LocalKey{}, apdu.StatusConditionsNotMet
	}
	r.BTID, r.ICCID = centre.BTID, []byte(x.Open(card.MF, naa.IDICCID).Data())
	key := r.Key(centre.Key)
	if !hmac.Equal(mac, r.MAC(key)) {
		x.Notice("MAC failure in local key establishment")
		return naa.LocalKey{}, apdu.StatusIncorrectMAC
	}
	return naa.LocalKey{CounterLimit: r.CounterLimit, Key: key}, apdu.StatusOK
}
