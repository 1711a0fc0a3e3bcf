package config

import (
	"bytes"

	"github.com/vsim-project/vsim/aka/suci"
	"github.com/vsim-project/vsim/usim"
)

const maxHomeNetworkKeys = 16

var schemes = map[string]suci.Scheme{
	"null": suci.Null, "a": suci.ProfileA, "b": suci.ProfileB, "0": suci.Null, "1": suci.ProfileA, "2": suci.ProfileB,
}

// readSUCI reads usim.suci, which also switches a service.
func (s *serviceSwitches) readSUCI(concealment *section) []usim.HomeNetworkKey {
	if by := concealment.get("computed_by"); !by.absent() {
		s.set(by, usim.ServiceSUCIByCard, choice(by, map[string]bool{"card": true, "terminal": false}, true))
	}
	byID := map[byte][]byte{}
	return eachFields(concealment.get("keys"), maxHomeNetworkKeys, func(s *section) usim.HomeNetworkKey {
		key := readHomeNetworkKey(s)
		if earlier := byID[key.ID]; earlier == nil {
			byID[key.ID] = key.PublicKey
		} else if key.PublicKey != nil && !bytes.Equal(earlier, key.PublicKey) {
			s.fail("has the id of an earlier key, so the network cannot tell them apart; give each key its own")
		}
		return key
	})
}

func readHomeNetworkKey(s *section) usim.HomeNetworkKey {
	scheme, id, publicKey := s.get("scheme"), s.get("id"), s.get("public_key")
	if scheme.node == nil { // YAML takes an unquoted null for no value, which here is the scheme's name
		scheme.fail("is missing; write A, B or null")
		return usim.HomeNetworkKey{}
	}
	const unknown = suci.Scheme(0xFF)
	key := usim.HomeNetworkKey{Scheme: suci.Null}
	if !scheme.absent() {
		key.Scheme = choice(scheme, schemes, unknown)
	}
	switch key.Scheme {
	case unknown:
	case suci.Null:
		if !publicKey.absent() || id.octet() != 0 {
			scheme.fail("is the null scheme, which has no key; set it to A or B, or remove id and public_key")
		}
	default:
		key.ID = id.required().octet()
		if key.PublicKey = publicKey.required().hex(1, 255); key.PublicKey == nil {
			break
		}
		if err := key.Scheme.CheckKey(key.PublicKey); err != nil {
			publicKey.fail("is not usable: %v; write the bare public key for this scheme in hex", err)
		}
	}
	return key
}
