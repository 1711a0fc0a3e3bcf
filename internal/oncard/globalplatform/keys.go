package globalplatform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const checkLength = 3

// checkValue is that of appendix B.6.
func checkValue(key keystore.Key) ([]byte, error) {
	block, err := key.Cipher()
	if err != nil {
		return nil, err
	}
	plain := make([]byte, block.BlockSize())
	if key.Algorithm == keystore.AES {
		plain = bytes.Repeat([]byte{1}, len(plain))
	}
	return ciphers.Encrypt(block, nil, plain)[:checkLength], nil
}

// readKey reads one key of PUT KEY's data (§11.8.2.3.1), and returns it with its check value. A KID keeps the length
// of the old one's MAC, unless it brings its own (TS 102 226 §8.2.1.5).
func readKey(p protocol, data []byte, old keystore.Key, isKID bool) (key keystore.Key, check, rest []byte, err error) {
	key.ShortMAC = old.ShortMAC
	if key.Algorithm = keystore.Algorithm(data[0]); key.Algorithm != keystore.DES && key.Algorithm != keystore.AES {
		return key, nil, nil, fmt.Errorf("has the type %02X; the card has DES (80) and AES (88)", data[0])
	}
	values, rest := naa.SplitLV(data[1:], 2)
	if values == nil {
		return key, nil, nil, errors.New("is cut short")
	}
	ciphered, length := values[0], len(values[0])
	switch {
	case length%8 == 1: // the key's own length comes first
		ciphered, length = ciphered[1:], int(ciphered[0])
	case length%8 == 2 && isKID: // and then that of the MAC
		if ciphered[1] != 4 && ciphered[1] != 8 {
			return key, nil, nil, errors.New("needs a MAC length of 4 or 8")
		}
		key.ShortMAC, ciphered, length = ciphered[1] == 4, ciphered[2:], int(ciphered[0])
	}
	plain, ok := p.openKey(ciphered)
	if !ok || length > len(plain) {
		return key, nil, nil, errors.New("is not whole blocks")
	}
	key.Secret = plain[:length]
	if check, err = checkValue(key); err != nil {
		return key, nil, nil, fmt.Errorf("has %d bytes, which %s does not allow", length, key.Algorithm)
	}
	if len(values[1]) > 0 && !ciphers.Equal(values[1], check) {
		return key, nil, nil, errors.New("does not match its check value; the host has another DEK")
	}
	return key, check, rest, nil
}

// putKey is PUT KEY (§11.8).
func (s *session) putKey(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const more, several = 0x80, 0x80
	old, id := keystore.Version(command.P1&^more), int(command.P2&^several)
	if len(command.Data) < 2 || command.Data[0] == 0 || keystore.Version(command.Data[0]) > keystore.LastVersion {
		return nil, refuse(x, apdu.StatusWrongData, "the data is not a key version from 01 to 7F and keys")
	}
	sets, status := s.loadKeys(x)
	if status != apdu.StatusOK {
		return nil, status
	}
	version := keystore.Version(command.Data[0])
	set := sets.Find(version)
	switch {
	case old != 0 && sets.Find(old) == nil:
		return nil, refuse(x, apdu.StatusDataNotFound, fmt.Sprintf("the card has no key version %s to replace; it has %v", old, sets.Versions()))
	case old != 0 && old != version && set != nil:
		return nil, refuse(x, apdu.StatusWrongData, fmt.Sprintf("key version %s exists already", version))
	case old != 0:
		set = sets.Find(old)
	case set == nil:
		sets = append(sets, keystore.Set{})
		set = &sets[len(sets)-1]
	}
	before := *set
	if set.Version != version {
		set.Version, set.OTA = version, version <= keystore.LastOTAVersion
		set.Keys[keystore.MAC].ShortMAC = set.Keys[keystore.MAC].ShortMAC && set.OTA
	}
	reply := []byte{byte(version)}
	for data := command.Data[1:]; len(data) > 0; id++ {
		if id < 1 || id > len(set.Keys) || old == 0 && set.Keys[id-1].Secret != nil {
			return nil, refuse(x, apdu.StatusWrongData, fmt.Sprintf("key %d of version %s exists already, or is not one of 1 to 3", id, version))
		}
		key, check, rest, err := readKey(s.channel, data, set.Keys[id-1], set.OTA && id-1 == keystore.MAC)
		if err != nil {
			return nil, refuse(x, apdu.StatusWrongData, fmt.Sprintf("key %d %v", id, err))
		}
		set.Keys[id-1], reply, data = key, append(reply, check...), rest
	}
	if slices.ContainsFunc(set.Keys[:], func(k keystore.Key) bool { return k.Secret != nil && k.Algorithm != set.Algorithm() }) {
		return nil, refuse(x, apdu.StatusWrongData, "the keys of a version must have one algorithm")
	}
	// While the MAC key is the same, a counter that started again would let old commands be replayed.
	if !ciphers.Equal(before.Keys[keystore.MAC].Secret, set.Keys[keystore.MAC].Secret) || before.OTA != set.OTA {
		set.Counter = 0
	}
	x.Explain("stores key version " + version.String())
	return reply, s.saveKeys(x, sets)
}

// deleteKeys is DELETE (§11.2.2.3.2).
func (s *session) deleteKeys(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const tagID, tagVersion = 0xD0, 0xD2
	if aid, ok := tlv.Find(command.Data, tagAID); ok {
		if slices.ContainsFunc(s.applications(x), func(own []byte) bool { return bytes.Equal(own, aid) }) {
			return nil, refuse(x, apdu.StatusConditionsNotMet, "an application is removed in the card file, and not by DELETE")
		}
		return nil, x.Refuse(apdu.StatusDataNotFound, "the card has no such application")
	}
	id, byID := tlv.Find(command.Data, tagID)
	version, byVersion := tlv.Find(command.Data, tagVersion)
	if tlv.Check(command.Data) != nil || !byID && !byVersion || byID && len(id) != 1 || byVersion && len(version) != 1 {
		return nil, x.Refuse(apdu.StatusWrongData, "the data is not a key identifier (D0), a key version (D2) or both")
	}
	sets, status := s.loadKeys(x)
	if status != apdu.StatusOK {
		return nil, status
	}
	found := false
	for i, set := range sets {
		for place, key := range set.Keys {
			if key.Secret != nil && (!byID || int(id[0]) == place+1) && (!byVersion || keystore.Version(version[0]) == set.Version) {
				sets[i].Keys[place], found = keystore.Key{}, true
			}
		}
	}
	if !found {
		return nil, x.Refuse(apdu.StatusDataNotFound, "the card has no such key")
	}
	return []byte{0}, s.saveKeys(x, slices.DeleteFunc(sets, keystore.Set.Empty))
}

// keyInformation lists the keys without their values (§11.3.3.1.1).
func keyInformation(sets keystore.Sets) (list []byte) {
	const tagKey = 0xC0
	for _, set := range sets {
		for place, key := range set.Keys {
			if key.Secret != nil {
				list = tlv.Append(list, tagKey, []byte{byte(place + 1), byte(set.Version), byte(key.Algorithm), byte(len(key.Secret))})
			}
		}
	}
	return list
}
