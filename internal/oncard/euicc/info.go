package euicc

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// version is that of SGP.22.
const version = "\x02\x03\x00"

const tagList = 0x5C

func (e *EUICC) eidBytes() []byte {
	eid, _ := hex.DecodeString(e.Credentials.EID) // it is digits
	return eid
}

func (c *call) eid() ([]byte, error) {
	const tagEID = 0x5A
	if wanted := c.request.Child(tagList).Value; len(wanted) != 1 || wanted[0] != tagEID {
		return nil, errors.New("the tag list must be 5A")
	}
	return es10.Encode(tagEID, c.eidBytes()), nil
}

// issuers returns the CI's key as the one for verifying, and as the one for signing.
func (e *EUICC) issuers() []byte {
	id := es10.Encode(0x04, e.Credentials.CI.SubjectKeyId)
	return slices.Concat(es10.Encode(0xA9, id), es10.Encode(0xAA, id))
}

func (c *call) info1() ([]byte, error) {
	return slices.Concat(es10.Text(0x82, version), c.issuers()), nil
}

// info2 is EUICCInfo2 (§5.7.8).
func (c *call) info2() ([]byte, error) {
	const (
		usim, isim, milenage, tuak128, tuak256, gbaUSIM, gbaISIM = 1 << 1, 1 << 2, 1 << 4, 1 << 6, 1 << 7, 1 << 10, 1 << 11
		severalUSIMs, severalISIMs                               = 1 << 16, 1 << 17
		moreProfiles, testProfiles                               = 1 << 0, 1 << 3
		allRules                                                 = 0b110
	)
	size := func(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
	free, abilities := (MaxProfiles-len(c.now.Profiles))*MaxPackage, es10.Flags(testProfiles)
	if free > 0 {
		abilities |= moreProfiles
	}
	return slices.Concat(
		es10.Text(0x81, "\x03\x03\x01"), // of the profile package
		es10.Text(0x82, version),
		es10.Text(0x83, "\x01\x00\x00"), // of the firmware
		es10.Encode(0x84, es10.Text(0x81, "\x00"), es10.Encode(0x82, size(free)), es10.Encode(0x83, size(maxRequest))),
		es10.Flags(usim|isim|milenage|tuak128|tuak256|gbaUSIM|gbaISIM|severalUSIMs|severalISIMs).Encode(0x85),
		es10.Text(0x86, "\x00\x00\x00"), // of the Java Card API, which is none
		es10.Text(0x87, "\x02\x03\x00"), // of GlobalPlatform
		abilities.Encode(0x88),
		c.issuers(),
		es10.Flags(allRules).Encode(tagRules), // those that are forbidden
		es10.Text(0x04, "\x00\x00\x00"),       // of the protection profile, which is none
		es10.Text(0x0C, "vsim, for tests only"),
	), nil
}

// policyRules returns an empty table, which allows no rule.
func (*call) policyRules() ([]byte, error) { return es10.Encode(0xA0), nil }

func (c *call) addresses() (body []byte, _ error) {
	if c.now.DefaultAddress != "" {
		body = es10.Text(0x80, c.now.DefaultAddress)
	}
	return append(body, es10.Text(0x81, c.RootAddress)...), nil
}

func (c *call) setAddress() ([]byte, error) {
	address := c.request.Child(0x80)
	if address.Missing() || !fits(address, MaxAddress) {
		return nil, refuse(es10.Undefined, "the address is missing, is not UTF-8, or has more than %d characters", MaxAddress)
	}
	c.change().DefaultAddress = string(address.Value)
	return nil, nil
}
