package saip

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// Management is how the operator reaches the card.
type Management struct {
	// DomainAID is that of the operator's security domain, or nil.
	DomainAID []byte
	// ChannelKeys are for SCP02 and SCP03, and OTAKeys for SCP80.
	ChannelKeys, OTAKeys []KeySet
	TARs                 []TAR
	// ARAM says that the profile installs an applet with the AID of the ARA-M.
	ARAM bool
}

// A KeySet is the keys of one version: ENC, MAC and DEK, or KIc, KID and KIK. KIK may be nil.
type KeySet struct {
	Version byte
	AES     bool // or else triple DES
	Keys    [3][]byte
	Counter uint64
}

// A TAR is an address of remote file management.
type TAR struct {
	Value [3]byte
	// Application is the AID of the ADF in which its commands start, or nil for the MF.
	Application     []byte
	MinimumSecurity byte
}

// The limits on what a card file holds.
const (
	maxKeySets = 16
	maxTARs    = 32
)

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
	exposed := map[string][]string{}
	for _, version := range slices.Sorted(maps.Keys(versions)) {
		for _, secret := range r.addKeySet(version, versions[version]) {
			if why, name := exposure(secret), fmt.Sprintf("%02X", version); why != "" && !slices.Contains(exposed[why], name) {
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

type key struct {
	id, kind, macLength byte
	secret, counter     []byte
}

// The key types of GlobalPlatform Card Specification §11.1.8.
const (
	typeDES       = 0x80
	typeTripleDES = 0x82
	typeAES       = 0x88
)

func readKey(s sequence) key {
	k := key{id: s.need(0x82, "keyIdentifier").octet(0x82, "keyIdentifier", 0), counter: s.optional(0x85, "keyCounterValue", 0, 5)}
	if components := s.need(tagSequence, "keyComponents").list(tagSequence); len(components) == 1 {
		if kind := components[0].inner(0x80).value; len(kind) == 1 {
			k.kind = kind[0]
		}
		k.secret, k.macLength = components[0].octets(0x86, "keyData", 0, maxFileSize), components[0].uint8(0x87, "macLength", 8)
	}
	if k.kind == typeTripleDES {
		k.kind = typeDES
	}
	return k
}

// addKeySet tells the protocol by the version (GlobalPlatform UICC Configuration). It returns the keys that it took.
func (r *reader) addKeySet(version byte, keys []key) (taken [3][]byte) {
	const lastOTA, firstSCP02, firstSCP03, lastSCP03 = 0x0F, 0x20, 0x30, 0x3F
	isOTA := version >= 1 && version <= lastOTA
	leave := func(why string) [3][]byte {
		r.note("the keys of version %02X are left out: %s", version, why)
		return taken
	}
	if !isOTA && (version < firstSCP02 || version > lastSCP03) {
		return leave("vsim has SCP80 (01 to 0F), SCP02 (20 to 2F) and SCP03 (30 to 3F)")
	}
	set := KeySet{Version: version, AES: keys[0].kind == typeAES}
	for _, k := range keys {
		switch size := len(k.secret); {
		case k.id < 1 || int(k.id) > len(set.Keys):
			r.note("key %02X of version %02X is left out, since the protocol has three", k.id, version)
			continue
		case k.kind != keys[0].kind || k.kind != typeDES && k.kind != typeAES:
			return leave("they are not all triple DES or all AES")
		case set.Keys[k.id-1] != nil:
			r.fail("key %02X of version %02X is defined twice", k.id, version)
		case size == 8 && !set.AES:
			return leave("vsim has no single DES")
		case size != 16 && size != 24 && (size != 32 || !set.AES):
			r.fail("key %02X of version %02X has %d bytes; triple DES needs 16 or 24, and AES 16, 24 or 32", k.id, version, size)
		case set.AES && isOTA && k.id == 2 && k.macLength != 8:
			r.note("key %02X of version %02X asks for a checksum of %d bytes, but the card's has 8", k.id, version, k.macLength)
		}
		set.Keys[k.id-1], set.Counter = k.secret, max(set.Counter, uint64(number(k.counter)))
	}
	switch {
	case set.Keys[0] == nil || set.Keys[1] == nil || set.Keys[2] == nil && !isOTA:
		return leave("the set lacks a key")
	case isOTA:
		r.OTAKeys = append(r.OTAKeys, set)
	case set.AES != (version >= firstSCP03):
		return leave("SCP02 (20 to 2F) needs triple DES, and SCP03 (30 to 3F) needs AES")
	case len(r.ChannelKeys) == maxKeySets:
		return leave(fmt.Sprintf("a card has room for %d sets", maxKeySets))
	default:
		r.ChannelKeys = append(r.ChannelKeys, set)
	}
	return set.Keys
}

func (r *reader) readRFM(s sequence) {
	aids := s.need(tagAID, "instanceAID").all(tagAID)
	if len(aids) > 1 && !bytes.Equal(aids[1], r.DomainAID) {
		r.note("it belongs to the security domain %X, which the card lacks, so its TARs are left out", aids[1][:min(len(aids[1]), 16)])
		return
	}
	tar := TAR{MinimumSecurity: s.need(0x81, "minimumSecurityLevel").octet(0x81, "minimumSecurityLevel", 0)}
	domains := s.all(tagOctets)
	if access := s.inner(tagSequence); s.has(tagSequence) {
		tar.Application, domains = access.octets(0x80, "adfAID", 5, 16), append(domains, access.inner(0x81).value, access.inner(0x82).value)
		if tar.Application != nil && r.adf(tar.Application) == nil && r.refused == nil {
			r.fail("adfAID %X is no application that the profile has created so far", tar.Application)
		}
	}
	const fullAccess = "\x00" // TS 102 226 §8.2.1.3.2.5
	if slices.ContainsFunc(domains, func(domain []byte) bool { return string(domain) != fullAccess }) {
		r.note("its access domain is limited, but the card gives remote file management full access")
	}
	for _, value := range tarsOf(s, aids) {
		switch copy(tar.Value[:], value); {
		case len(value) != len(tar.Value):
			r.fail("a TAR has %d bytes; it needs 3", len(value))
		case slices.ContainsFunc(r.TARs, func(other TAR) bool { return other.Value == tar.Value }):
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
