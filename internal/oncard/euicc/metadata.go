package euicc

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The limits of metadata (§5.5.3). Names count in characters.
const (
	MaxProvider   = 32
	MaxName       = 64
	MaxIcon       = 1024
	MaxRecipients = 16
)

// Class is what a profile is for.
type Class uint8

// The classes.
const (
	Test Class = iota
	Provisioning
	Operational
)

func (c Class) String() string {
	return [...]string{"test", "provisioning", "operational"}[min(c, Operational)]
}

// Metadata is what an LPA can read of a profile.
type Metadata struct {
	ICCID    string `json:"iccid"`
	Provider string `json:"provider,omitempty"`
	Name     string `json:"name,omitempty"`
	Icon     []byte `json:"icon,omitempty"`
	PNG      bool   `json:"png,omitempty"` // or else the icon is a JPEG
	Class    Class  `json:"class"`
	// Recipients want notifications.
	Recipients []Recipient `json:"recipients,omitempty"`
	// Owner and ServerData are whole data objects, which the eUICC only gives back.
	Owner      []byte `json:"owner,omitempty"`
	ServerData []byte `json:"server_data,omitempty"`
}

// Recipient is a server with the events that it wants to hear of.
type Recipient struct {
	Events  es10.Flags `json:"events"`
	Address string     `json:"address"`
}

// The objects of a profile's entry.
const (
	tagState      tlv.Tag = 0x9F70
	tagNickname   tlv.Tag = 0x90
	tagProvider   tlv.Tag = 0x91
	tagName       tlv.Tag = 0x92
	tagIconType   tlv.Tag = 0x93
	tagIcon       tlv.Tag = 0x94
	tagClass      tlv.Tag = 0x95
	tagRecipients tlv.Tag = 0xB6
	tagOwner      tlv.Tag = 0xB7
	tagServerData tlv.Tag = 0xB8
	tagRules      tlv.Tag = 0x99
)

const iccidLength = 10

func encodeICCID(iccid string) []byte {
	digits := naa.BCD(iccid)
	return es10.Encode(es10.TagICCID, digits, bytes.Repeat([]byte{0xFF}, max(0, iccidLength-len(digits))))
}

// fits tells whether an object is missing, or is a text of at most so many characters.
func fits(o es10.Object, most int) bool {
	return utf8.Valid(o.Value) && utf8.RuneCount(o.Value) <= most
}

// readMetadata reads a StoreMetadata request.
func readMetadata(o es10.Object) (m Metadata, err error) {
	iccid, provider, name, icon := o.Child(es10.TagICCID), o.Child(tagProvider), o.Child(tagName), o.Child(tagIcon)
	if err := needs(field{iccid, "ICCID", iccidLength, iccidLength}); err != nil {
		return m, err
	}
	m = Metadata{
		ICCID: naa.DecodeBCD(iccid.Value), Provider: string(provider.Value), Name: string(name.Value), Class: Operational,
		Icon: bytes.Clone(icon.Value), PNG: o.Child(tagIconType).Int() == 1, Owner: bytes.Clone(o.Child(tagOwner).Raw),
	}
	for entry := range o.Child(tagRecipients).Children {
		address := entry.Child(0x81)
		if !fits(address, MaxAddress) || len(address.Value) == 0 || len(m.Recipients) == MaxRecipients {
			return m, errors.New("a notification has no valid address, or there are more than 16")
		}
		m.Recipients = append(m.Recipients, Recipient{entry.Child(0x80).Flags(), string(address.Value)})
	}
	const ruleBits = 0b1110 // the first only says who may change the others
	switch class := o.Child(tagClass); {
	case m.ICCID == "" || strings.Trim(m.ICCID, "0123456789") != "":
		return Metadata{}, errors.New("the ICCID is not digits")
	case provider.Missing() || name.Missing() || !fits(provider, MaxProvider) || !fits(name, MaxName):
		return m, errors.New("the provider's or the profile's name is missing, too long, or not UTF-8")
	case len(m.Icon) > MaxIcon || len(m.Owner) > MaxIcon:
		return m, errors.New("the icon or the owner has more than 1024 bytes")
	case o.Child(tagRules).Flags()&ruleBits != 0:
		return m, refuse(rulesNotAllowed, "the profile has policy rules, which vsim does not have")
	case class.Missing():
	case class.Int() < 0 || class.Int() > int64(Operational):
		return m, refuse(unsupportedClass, "the class is none of test, provisioning and operational")
	default:
		m.Class = Class(class.Int())
	}
	return m, nil
}

// usualTags is what an entry has unless the LPA asks for others.
var usualTags = []tlv.Tag{es10.TagICCID, es10.TagISDP, tagState, tagNickname, tagProvider, tagName, tagIconType, tagIcon, tagClass}

func bit(on bool) uint8 {
	if on {
		return 1
	}
	return 0
}

// entry returns the profile's ProfileInfo, with those of the tags that it has.
func (p Profile) entry(enabled bool, tags []tlv.Tag) []byte {
	all := slices.Concat(encodeICCID(p.ICCID), es10.Encode(es10.TagISDP, p.ISDP.AID()), es10.Integer(tagState, bit(enabled)))
	if p.Nickname != "" {
		all = append(all, es10.Text(tagNickname, p.Nickname)...)
	}
	all = slices.Concat(all, es10.Text(tagProvider, p.Provider), es10.Text(tagName, p.Name))
	if len(p.Icon) > 0 {
		all = slices.Concat(all, es10.Integer(tagIconType, bit(p.PNG)), es10.Encode(tagIcon, p.Icon))
	}
	all = append(all, es10.Integer(tagClass, p.Class)...)
	var recipients, wanted []byte
	for _, r := range p.Recipients {
		recipients = append(recipients, es10.Encode(es10.TagSequence, r.Events.Encode(0x80), es10.Text(0x81, r.Address))...)
	}
	if recipients != nil {
		all = append(all, es10.Encode(tagRecipients, recipients)...)
	}
	for o := range (es10.Object{Value: slices.Concat(all, p.Owner, p.ServerData)}).Children {
		if slices.Contains(tags, o.Tag) {
			wanted = append(wanted, o.Raw...)
		}
	}
	return es10.Encode(0xE3, wanted)
}
