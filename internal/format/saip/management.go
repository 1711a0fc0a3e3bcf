package saip

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/ota"
)

// Management is how the operator reaches the card.
type Management struct {
	// DomainAID is that of the operator's security domain, or nil.
	DomainAID []byte
	Keys      keystore.Sets
	TARs      []ota.Target
	// ARAM says that the profile installs an applet with the AID of the ARA-M.
	ARAM bool
}

// maxTARs is as many as a card file holds.
const maxTARs = 64

// instanceAID reads that field of an ApplicationInstance, the third with the tag of an AID.
func instanceAID(s sequence) []byte {
	aids := s.all(tagAID)
	if len(aids) < 3 || len(aids[2]) < 5 || len(aids[2]) > 16 {
		s.report("instanceAID is missing, or has not 5 to 16 bytes")
		return nil
	}
	return aids[2]
}

// readSecurityDomain takes the first, which is the operator's.
func (r *reader) readSecurityDomain(s sequence) {
	instance := s.inner(nested(1))
	aid := instanceAID(instance)
	if r.DomainAID != nil {
		r.note("a card has one security domain, so %X and its keys are left out", aid)
		return
	}
	r.DomainAID = aid
	versions := map[byte][]key{}
	for _, entry := range s.list(nested(2)) {
		version := entry.need(0x83, "keyVersionNumber").octet(0x83, "keyVersionNumber", 0)
		versions[version] = append(versions[version], readKey(entry))
	}
	for _, version := range slices.Sorted(maps.Keys(versions)) {
		if why := r.addKeySet(keystore.Version(version), versions[version]); why != "" {
			r.note("the keys of version %02X are left out: %s", version, why)
		}
	}
	exposed := map[string][]string{}
	for _, set := range r.Keys {
		for _, k := range set.Keys {
			if why, name := exposure(k.Secret), fmt.Sprintf("%02X", byte(set.Version)); why != "" && !slices.Contains(exposed[why], name) {
				exposed[why] = append(exposed[why], name)
			}
		}
	}
	for _, why := range slices.Sorted(maps.Keys(exposed)) {
		r.note("a key of version %s is %s", strings.Join(exposed[why], " and of version "), why)
	}
	if s.has(nested(3)) || instance.inner(0xEA).has(0x80) {
		r.note("the security domain's own TARs and sdPersoData are left out; over the air, vsim manages files alone")
	}
}

// A key is a KeyObject. Its algorithm is the key type of GlobalPlatform Card Specification §11.1.8.
type key struct {
	keystore.Key
	id      byte
	counter uint64
}

func readKey(s sequence) key {
	const tripleDES = 0x82
	k := key{id: s.need(0x82, "keyIdentifier").octet(0x82, "keyIdentifier", 0), counter: uint64(number(s.optional(0x85, "keyCounterValue", 0, 5)))}
	if components := s.need(tagSequence, "keyComponents").list(tagSequence); len(components) == 1 {
		if kind := components[0].inner(0x80).value; len(kind) == 1 {
			k.Algorithm = keystore.Algorithm(kind[0])
		}
		k.Secret = components[0].octets(0x86, "keyData", 0, maxFileSize)
		k.ShortMAC = k.Algorithm == keystore.AES && components[0].uint8(0x87, "macLength", 8) == 4
	}
	if k.Algorithm == tripleDES {
		k.Algorithm = keystore.DES
	}
	return k
}

// addKeySet tells the protocol by the version (GlobalPlatform UICC Configuration). It returns why it left the keys
// out, or "".
func (r *reader) addKeySet(version keystore.Version, keys []key) string {
	const firstSCP02 = 0x20
	set := keystore.Set{Version: version, OTA: version >= 1 && version <= keystore.LastOTAVersion}
	if !set.OTA && (version < firstSCP02 || version > keystore.LastSCP03) {
		return "vsim has SCP80 (01 to 0F), SCP02 (20 to 2F) and SCP03 (30 to 3F)"
	}
	for _, k := range keys {
		name := fmt.Sprintf("key %02X of version %02X", k.id, byte(version))
		switch {
		case k.id < 1 || int(k.id) > len(set.Keys):
			r.note("%s is left out, since the protocol has three", name)
			continue
		case k.Algorithm != cmp.Or(set.Algorithm(), k.Algorithm) || k.Algorithm != keystore.DES && k.Algorithm != keystore.AES:
			return "they are not all DES or all AES"
		case set.Keys[k.id-1].Secret != nil:
			r.fail("%s is defined twice", name)
		case !slices.Contains(k.Algorithm.Lengths(), len(k.Secret)):
			r.fail("%s has %d bytes; DES needs 8, 16 or 24, and AES 16, 24 or 32", name, len(k.Secret))
		}
		k.ShortMAC = k.ShortMAC && set.OTA && k.id-1 == keystore.MAC
		set.Keys[k.id-1], set.Counter = k.Key, max(set.Counter, k.counter)
	}
	switch {
	case set.Empty(), !set.OTA && slices.ContainsFunc(set.Keys[:], func(k keystore.Key) bool { return k.Secret == nil }):
		return "the set lacks a key"
	case !set.OTA && (set.Algorithm() == keystore.AES) != (version >= keystore.FirstSCP03):
		return "SCP02 (20 to 2F) needs DES, and SCP03 (30 to 3F) needs AES"
	case !set.OTA && set.Counter > keystore.LastChannelCounter:
		return fmt.Sprintf("their counter is above the card's highest, %d", keystore.LastChannelCounter)
	case len(r.Keys) == keystore.MaxSets:
		return fmt.Sprintf("a card has room for %d versions", keystore.MaxSets)
	}
	r.Keys = append(r.Keys, set)
	return ""
}

func (r *reader) readRFM(s sequence) {
	aids := s.need(tagAID, "instanceAID").all(tagAID)
	if len(aids) > 1 && !bytes.Equal(aids[1], r.DomainAID) {
		r.note("it belongs to the security domain %X, which the card lacks, so its TARs are left out", aids[1][:min(len(aids[1]), 16)])
		return
	}
	tar := ota.Target{Minimum: ota.Security(s.need(0x81, "minimumSecurityLevel").octet(0x81, "minimumSecurityLevel", 0))}
	if tar.Minimum > 0x1F {
		r.fail("minimumSecurityLevel is %02X; the first byte of an SPI is at most 1F", byte(tar.Minimum))
	}
	domains := s.all(tagOctets)
	if access := s.inner(tagSequence); s.has(tagSequence) {
		tar.AID, domains = access.octets(0x80, "adfAID", 5, 16), append(domains, access.inner(0x81).value, access.inner(0x82).value)
		if tar.AID != nil && r.adf(tar.AID) == nil && r.refused == nil {
			r.fail("adfAID %X is no application that the profile has created so far", tar.AID)
		}
	}
	const fullAccess = "\x00" // TS 102 226 §8.2.1.3.2.5
	if slices.ContainsFunc(domains, func(domain []byte) bool { return string(domain) != fullAccess }) {
		r.note("its access domain is limited, but the card gives remote file management full access")
	}
	for _, value := range tarsOf(s, aids) {
		switch copy(tar.TAR[:], value); {
		case len(value) != len(tar.TAR):
			r.fail("a TAR has %d bytes; it needs 3", len(value))
		case slices.ContainsFunc(r.TARs, func(other ota.Target) bool { return other.TAR == tar.TAR }):
			r.fail("TAR %X is given twice", value)
		case len(r.TARs) == maxTARs:
			r.note("TAR %X is left out, since a card has room for %d", value, maxTARs)
		default:
			r.TARs = append(r.TARs, tar)
		}
	}
}

// tarsOf reads tarList, which has the tag of the header before it. Without one, the TAR is in the instance's AID
// (TS 101 220 §4).
func tarsOf(s sequence, aids [][]byte) [][]byte {
	const inAID = 12
	if lists := s.all(nested(0)); len(lists) > 1 {
		return sequence{value: lists[1]}.all(tagOctets)
	}
	if len(aids) > 0 && len(aids[0]) >= inAID+3 {
		return [][]byte{aids[0][inAID : inAID+3]}
	}
	return nil
}

func (r *reader) readApplication(s sequence) {
	const araM = "\xA0\x00\x00\x01\x51\x41\x43\x4C\x00"
	var parts []string
	if aid, ok := tlv.Find(s.inner(nested(1)).value, tagAID); ok {
		parts = append(parts, fmt.Sprintf("the package %X", aid[:min(len(aid), 16)]))
	}
	for _, instance := range s.list(nested(2)) {
		if aid := instanceAID(instance); string(aid) == araM {
			r.ARAM = true
			r.note("vsim's own ARA-M stands in for the profile's, without its rules; add them under ara_m")
		} else if len(parts) < maxMessages {
			parts = append(parts, fmt.Sprintf("the applet %X", aid))
		}
	}
	if parts != nil || !r.ARAM {
		r.note("vsim runs no applets, and leaves out %s", cmp.Or(strings.Join(parts, ", "), "this element"))
	}
}
