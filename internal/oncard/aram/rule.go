package aram

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// The data objects of a rule (GlobalPlatform's Secure Element Access Control §6, and Android's additions CA and DB).
const (
	tagRule        tlv.Tag = 0xE2
	tagReference   tlv.Tag = 0xE1
	tagAccess      tlv.Tag = 0xE3
	tagAID         tlv.Tag = 0x4F
	tagDefaultAID  tlv.Tag = 0xC0
	tagCertificate tlv.Tag = 0xC1
	tagPackage     tlv.Tag = 0xCA
	tagAPDU        tlv.Tag = 0xD0
	tagNFC         tlv.Tag = 0xD1
	tagPermissions tlv.Tag = 0xDB
)

// The limits of an ARA-M.
const (
	MaxRules    = 64
	MaxRuleSize = 512
	MaxPackage  = 127
)

// carrierAID stands for no application. Android takes a rule with it for a carrier privilege.
const carrierAID = "\xFF\xFF\xFF\xFF\xFF\xFF"

// DefaultPermissions is what the guides to carrier privileges write. Android does not look at the bits.
const DefaultPermissions = "\x00\x00\x00\x00\x00\x00\x00\x01"

// Rule is a REF-AR-DO, with its tag.
type Rule []byte

// Parts is what a rule says. A part that is nil is left out.
type Parts struct {
	AID []byte // empty for all applications
	// DefaultAID means the application that is selected without SELECT.
	DefaultAID                                   bool
	Certificate, Package, APDU, NFC, Permissions []byte
}

// Privilege returns the parts of a rule that gives an Android app carrier privileges.
func Privilege(certificate, name, permissions []byte) Parts {
	if permissions == nil {
		permissions = []byte(DefaultPermissions)
	}
	return Parts{AID: []byte(carrierAID), Certificate: certificate, Package: name, APDU: []byte{1}, Permissions: permissions}
}

// Rule codes the parts.
func (p Parts) Rule() Rule {
	optional := func(dst []byte, tag tlv.Tag, value []byte) []byte {
		if value == nil {
			return dst
		}
		return tlv.Append(dst, tag, value)
	}
	reference := optional(nil, tagAID, p.AID)
	if p.DefaultAID {
		reference = tlv.Append(nil, tagDefaultAID, "")
	}
	reference = optional(tlv.Append(reference, tagCertificate, p.Certificate), tagPackage, p.Package)
	access := optional(optional(optional(nil, tagAPDU, p.APDU), tagNFC, p.NFC), tagPermissions, p.Permissions)
	return tlv.Append(nil, tagRule, tlv.Append(tlv.Append(nil, tagReference, reference), tagAccess, access))
}

// halves returns the values of the REF-DO and the AR-DO.
func (r Rule) halves() (reference, access []byte) {
	body, _ := tlv.Find([]byte(r), tagRule)
	reference, _ = tlv.Find(body, tagReference)
	access, _ = tlv.Find(body, tagAccess)
	return reference, access
}

// SameSubject tells whether two rules are for the same application, certificate and package. A card stores one of them.
func (r Rule) SameSubject(other Rule) bool {
	reference, _ := other.halves()
	return refersTo(reference)(r)
}

// Parts reads a rule that has passed Check.
func (r Rule) Parts() Parts {
	find := func(objects []byte, tag tlv.Tag) []byte {
		if value, ok := tlv.Find(objects, tag); ok {
			return append([]byte{}, value...)
		}
		return nil
	}
	reference, access := r.halves()
	return Parts{
		AID: find(reference, tagAID), DefaultAID: find(reference, tagDefaultAID) != nil,
		Certificate: find(reference, tagCertificate), Package: find(reference, tagPackage),
		APDU: find(access, tagAPDU), NFC: find(access, tagNFC), Permissions: find(access, tagPermissions),
	}
}

// Line returns what Privilege takes of a rule, as a card file has it.
func (r Rule) Line() string {
	p := r.Parts()
	words := []string{fmt.Sprintf("%x", p.Certificate)}
	if p.Package != nil {
		words = append(words, string(p.Package))
	}
	if string(p.Permissions) != DefaultPermissions {
		words = append(words, fmt.Sprintf("%x", p.Permissions))
	}
	return strings.Join(words, " ")
}

var packageName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*(\.[A-Za-z][A-Za-z0-9_]*)+$`)

// ParseLine undoes Line: it reads "HASH [PACKAGE] [PERMISSIONS]".
func ParseLine(line string) (Rule, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil, errors.New("is empty")
	}
	hash, _ := apdu.ParseHex(words[0])
	if len(hash) != 20 && len(hash) != 32 {
		return nil, errors.New("does not start with a certificate's SHA-1 or SHA-256 hash, of 40 or 64 hex digits")
	}
	var name, permissions []byte
	if words = words[1:]; len(words) > 0 && packageName.MatchString(words[0]) && len(words[0]) <= MaxPackage {
		name, words = []byte(words[0]), words[1:]
	}
	if len(words) > 0 {
		if permissions, _ = apdu.ParseHex(words[0]); len(permissions) != len(DefaultPermissions) || len(words) > 1 {
			return nil, errors.New("has something after the hash that is neither a package name nor permissions")
		}
	}
	return Privilege(hash, name, permissions).Rule(), nil
}

// Check says what is wrong with a rule.
func (r Rule) Check() error {
	tag, body, rest, err := tlv.Next([]byte(r))
	if err != nil || tag != tagRule || len(rest) > 0 || len(r) > MaxRuleSize {
		return fmt.Errorf("is not one REF-AR-DO (tag E2) of at most %d bytes", MaxRuleSize)
	}
	first, reference, rest, _ := tlv.Next(body)
	second, access, rest, _ := tlv.Next(rest)
	if first != tagReference || second != tagAccess || len(rest) > 0 || tlv.Check(reference) != nil || tlv.Check(access) != nil {
		return errors.New("is not a whole REF-DO (tag E1) and then a whole AR-DO (tag E3)")
	}
	switch p := r.Parts(); {
	case p.Certificate == nil, len(p.Certificate) != 0 && len(p.Certificate) != 20 && len(p.Certificate) != 32:
		return errors.New("needs a certificate's hash of 20 or 32 bytes, or an empty one")
	case len(p.AID) != 0 && (len(p.AID) < 5 || len(p.AID) > 16):
		return errors.New("has an AID that is neither empty nor 5 to 16 bytes")
	case len(p.Package) > MaxPackage:
		return fmt.Errorf("has a package name of more than %d bytes", MaxPackage)
	case len(p.APDU) != 1 && len(p.APDU)%8 != 0, len(p.NFC) > 1, p.Permissions != nil && len(p.Permissions) != 8:
		return errors.New("has an APDU rule, an NFC rule or permissions of a wrong length")
	}
	return nil
}

// String words a rule for people.
func (r Rule) String() string {
	p := r.Parts()
	words := []string{"any certificate"}
	if len(p.Certificate) > 0 {
		words[0] = fmt.Sprintf("certificate %x", p.Certificate)
	}
	if p.Package != nil {
		words = append(words, "package "+string(p.Package))
	}
	switch forAndroid := !p.DefaultAID && (p.AID == nil || string(p.AID) == carrierAID); {
	case forAndroid && p.Permissions != nil:
		return fmt.Sprintf("carrier privileges: %s, permissions %x", strings.Join(words, ", "), p.Permissions)
	case p.DefaultAID:
		words = append(words, "the default application")
	case len(p.AID) == 0:
		words = append(words, "any application")
	default:
		words = append(words, fmt.Sprintf("application %X", p.AID))
	}
	for i, value := range [][]byte{p.APDU, p.NFC} {
		if name := []string{"APDUs ", "NFC "}[i]; len(value) == 1 {
			words = append(words, name+map[bool]string{false: "never", true: "always"}[value[0] != 0])
		} else if value != nil {
			words = append(words, fmt.Sprintf("%sby the filters %x", name, value))
		}
	}
	return "access: " + strings.Join(words, ", ")
}
