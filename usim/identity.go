package usim

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka/suci"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// HomeNetworkKey is a protection scheme with its key. The null scheme has none.
type HomeNetworkKey struct {
	Scheme    suci.Scheme
	ID        byte
	PublicKey []byte
}

// The data objects of EF.SUCI_Calc_Info (TS 31.102 §4.4.11.8) and of GET IDENTITY's response (§7.5.2).
const (
	tagSchemes   tlv.Tag = 0xA0
	tagKeys      tlv.Tag = 0xA1
	tagKeyID     tlv.Tag = 0x80
	tagPublicKey tlv.Tag = 0x81
	tagSUCI      tlv.Tag = 0xA1
)

// noSchemes is the file that is not in use. pySim cannot decode it without a key, so it has a blank one.
const noSchemes = "\xA0\x00\xA1\x05\x80\x01\x00\x81\x00"

func (k HomeNetworkKey) append(list []byte) []byte {
	return tlv.Append(tlv.Append(list, tagKeyID, []byte{k.ID}), tagPublicKey, k.PublicKey)
}

// encodeSUCIInfo lists the schemes in their order of priority. Without any, it lists the null scheme.
// pySim cannot decode a file whose list of keys is empty, so where no terminal reads it, it gets one blank entry.
func encodeSUCIInfo(keys []HomeNetworkKey, forCard bool) []byte {
	if len(keys) == 0 {
		keys = []HomeNetworkKey{{Scheme: suci.Null}}
	}
	var schemes, list []byte
	var count byte
	for _, key := range keys {
		if key.Scheme == suci.Null {
			schemes = append(schemes, byte(suci.Null), 0)
			continue
		}
		count++
		schemes = append(schemes, byte(key.Scheme), count)
		list = key.append(list)
	}
	if list == nil && forCard {
		list = HomeNetworkKey{}.append(nil)
	}
	return tlv.Append(tlv.Append(nil, tagSchemes, schemes), tagKeys, list)
}

// parseSUCIInfo returns the schemes that have their key, in their order of priority.
func parseSUCIInfo(data []byte) (usable []HomeNetworkKey) {
	list, _ := tlv.Find(data, tagKeys)
	var keys []HomeNetworkKey
	for tag, value := range tlv.All(list) {
		if tag == tagKeyID && len(value) == 1 {
			keys = append(keys, HomeNetworkKey{ID: value[0]})
		} else if tag == tagPublicKey && keys != nil {
			keys[len(keys)-1].PublicKey = value
		}
	}
	schemes, _ := tlv.Find(data, tagSchemes)
	for ; len(schemes) >= 2; schemes = schemes[2:] {
		switch scheme, index := suci.Scheme(schemes[0]&0x0F), int(schemes[1]); {
		case scheme == suci.Null:
			usable = append(usable, HomeNetworkKey{})
		case index >= 1 && index <= len(keys) && len(keys[index-1].PublicKey) > 0:
			usable = append(usable, HomeNetworkKey{scheme, keys[index-1].ID, keys[index-1].PublicKey})
		}
	}
	return usable
}

// protection is HomeNetworkKey as it is shown.
type protection struct {
	Scheme    suci.Scheme `json:"scheme"`
	ID        byte        `json:"key_id"`
	PublicKey naa.Bytes   `json:"public_key,omitempty"`
}

func (p protection) String() string {
	if p.Scheme == suci.Null {
		return p.Scheme.String()
	}
	return fmt.Sprintf("%s, key %d: %x", p.Scheme, p.ID, p.PublicKey)
}

func decodeSUCIInfo(data []byte) naa.Value {
	var schemes []protection
	for _, key := range parseSUCIInfo(data) {
		schemes = append(schemes, protection{key.Scheme, key.ID, key.PublicKey})
	}
	if schemes == nil {
		return nil
	}
	return naa.List("schemes", schemes, "\n")
}

func encodeRoutingIndicator(digits string) []byte { return append(naa.Pad(naa.BCD(digits), 2), 0, 0) }

var decodeRoutingIndicator = naa.StringOf("routing_indicator", func(data []byte) string { return naa.DecodeBCD(data[:min(2, len(data))]) })

// getIdentity is GET IDENTITY (§7.5). It reads the files as they are now, so what a tool writes there counts.
func (a *application) getIdentity(x *card.Call) apdu.Status {
	const contextSUCI = 0x01
	switch command := x.Command(); {
	case command.P1 != 0 || command.P2 != contextSUCI:
		return apdu.StatusIncorrectParameters
	case !x.Holds(card.KeyPIN1):
		return x.Refuse(apdu.StatusSecurityNotSatisfied, "PIN1 is not verified")
	case !a.Services(x).Has(servicePrivacy, ServiceSUCIByCard):
		return x.Refuse(apdu.StatusConditionsNotMet, "the service table lacks service 124 and 125")
	}
	identity, err := conceal(x)
	if err != nil {
		x.Notice("cannot make a SUCI: " + err.Error())
		return apdu.StatusConditionsNotMet
	}
	reply := tlv.Append(nil, tagSUCI, identity)
	x.Reply(reply...)
	return x.Expect(len(reply))
}

// chooseKey returns the first key of a standard scheme. A card without any key uses the null scheme (TS 33.501
// §6.12.2). One with keys of other schemes alone must fail instead, or it would give away what it was set to hide.
func chooseKey(keys []HomeNetworkKey) HomeNetworkKey {
	if keys == nil {
		return HomeNetworkKey{Scheme: suci.Null}
	}
	return keys[max(0, slices.IndexFunc(keys, func(k HomeNetworkKey) bool { return k.Scheme <= suci.ProfileB }))]
}

// conceal returns the 5GS mobile identity of TS 24.501 §9.11.3.4, from its fourth octet.
func conceal(x *card.Call) ([]byte, error) {
	const suciOfIMSI = 0x01
	imsi, ad := naa.DecodeIMSI([]byte(x.Open(idIMSI).Data())), x.Open(idAD).Data()
	split := 3 + max(2, naa.MNCLength([]byte(ad)))
	if len(imsi) <= split || strings.Trim(imsi, "0123456789") != "" {
		return nil, errors.New("EF.IMSI holds no IMSI")
	}
	routing := x.Open(id5GS, idRoutingIndicator).Data()
	if len(routing) < 2 || routing[0] == 0xFF {
		routing = string(encodeRoutingIndicator("0"))
	}
	info := x.Open(idSAIP, idCardSUCIInfo).Data()
	if schemes, _ := tlv.Find(info, tagSchemes); schemes == "" {
		info = x.Open(id5GS, idSUCIInfo).Data()
	}
	key := chooseKey(parseSUCIInfo([]byte(info)))
	output, err := key.Scheme.Conceal(key.PublicKey, naa.BCD(imsi[split:]))
	if err != nil {
		return nil, err
	}
	return slices.Concat([]byte{suciOfIMSI}, naa.PLMN(imsi[:split]).Bytes(), []byte(routing[:2]), []byte{byte(key.Scheme), key.ID}, output), nil
}
