package isim

import (
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// XCAP is the connection parameters policy of EF.XCAPConfigData (§4.2.19).
type XCAP struct {
	Access      byte
	Connections []XCAPConnection
}

// XCAPConnection is one part of the policy. A field that is empty or nil is left out.
type XCAPConnection struct {
	Access                     byte
	Name, ProviderID, URI      string
	Username, Password         string
	AuthType                   *byte
	AddressType, Address       string
	PDPAuthType                *byte
	PDPAuthName, PDPAuthSecret string
}

const (
	tagPolicy     tlv.Tag = 0xA0
	tagConnection tlv.Tag = 0xA1
	tagAccess     tlv.Tag = 0x81
	tagCount      tlv.Tag = 0x82
)

// xcapFields describes the data objects of a connection, which have the tags from 81 on.
var xcapFields = [...]struct {
	name           string
	number, secret bool
}{
	{name: "access", number: true}, {name: "name"}, {name: "provider_id"}, {name: "uri"},
	{name: "username"}, {name: "password", secret: true}, {name: "auth_type", number: true},
	{name: "address_type"}, {name: "address"},
	{name: "pdp_auth_type", number: true}, {name: "pdp_auth_name"}, {name: "pdp_auth_secret", secret: true},
}

func (c XCAPConnection) encode() (b []byte) {
	number := func(n *byte) string {
		if n == nil {
			return ""
		}
		return string([]byte{*n})
	}
	for i, value := range [len(xcapFields)]string{
		number(&c.Access), c.Name, c.ProviderID, c.URI, c.Username, c.Password, number(c.AuthType),
		c.AddressType, c.Address, number(c.PDPAuthType), c.PDPAuthName, c.PDPAuthSecret,
	} {
		if value != "" {
			b = tlv.Append(b, tagAccess+tlv.Tag(i), value)
		}
	}
	return b
}

func (x *XCAP) encode() []byte {
	if x == nil {
		return nil
	}
	policy := tlv.Append(tlv.Append(nil, tagAccess, []byte{x.Access}), tagCount, []byte{byte(len(x.Connections))})
	for _, c := range x.Connections {
		policy = tlv.Append(policy, tagConnection, c.encode())
	}
	return tlv.Append(nil, naa.TagValue, tlv.Append(nil, tagPolicy, policy))
}

func decodeXCAP(data []byte) string { return describeXCAP(data, true) }

func redactXCAP(data []byte) string { return describeXCAP(data, false) }

func describeXCAP(data []byte, secrets bool) string {
	object, _ := tlv.Find(data, naa.TagValue)
	policy, _ := tlv.Find(object, tagPolicy)
	var lines []string
	for tag, value := range tlv.All(policy) {
		if tag == tagAccess && len(value) == 1 {
			lines = append(lines, fmt.Sprintf("access %d", value[0]))
		} else if tag == tagConnection {
			lines = append(lines, "connection: "+describeConnection(value, secrets))
		}
	}
	return strings.Join(lines, "\n")
}

func describeConnection(objects []byte, secrets bool) string {
	var parts []string
	for i, field := range xcapFields {
		switch value, ok := tlv.Find(objects, tagAccess+tlv.Tag(i)); {
		case !ok:
		case field.secret && !secrets:
			parts = append(parts, field.name+" "+naa.Masked)
		case field.number && len(value) == 1:
			parts = append(parts, fmt.Sprintf("%s %d", field.name, value[0]))
		default:
			parts = append(parts, fmt.Sprintf("%s %s", field.name, value))
		}
	}
	return strings.Join(parts, ", ")
}
