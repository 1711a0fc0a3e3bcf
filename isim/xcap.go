package isim

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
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

// policy is XCAP as it is read. A connection has its fields by their names, with numbers in decimal.
type policy struct {
	Access      *byte               `json:"access,omitempty"`
	Connections []map[string]string `json:"connections"`
}

func decodeXCAP(data []byte) naa.Value {
	object, _ := tlv.Find(data, naa.TagValue)
	parts, _ := tlv.Find(object, tagPolicy)
	p := policy{Connections: []map[string]string{}}
	for tag, value := range tlv.All(parts) {
		if tag == tagAccess && len(value) == 1 {
			p.Access = &value[0]
		} else if tag == tagConnection {
			p.Connections = append(p.Connections, decodeConnection(value))
		}
	}
	if p.Access == nil && len(p.Connections) == 0 {
		return nil
	}
	return p
}

func decodeConnection(objects []byte) map[string]string {
	connection := map[string]string{}
	for i, field := range xcapFields {
		if value, ok := tlv.Find(objects, tagAccess+tlv.Tag(i)); field.number && len(value) == 1 {
			connection[field.name] = strconv.Itoa(int(value[0]))
		} else if ok {
			connection[field.name] = string(value)
		}
	}
	return connection
}

func (p policy) Masked() naa.Value {
	p.Connections = slices.Clone(p.Connections)
	for i := range p.Connections {
		p.Connections[i] = maps.Clone(p.Connections[i])
		for _, field := range xcapFields {
			if _, ok := p.Connections[i][field.name]; ok && field.secret {
				p.Connections[i][field.name] = naa.Masked
			}
		}
	}
	return p
}

func (p policy) String() string {
	var lines []string
	if p.Access != nil {
		lines = append(lines, fmt.Sprintf("access %d", *p.Access))
	}
	for _, connection := range p.Connections {
		var parts []string
		for _, field := range xcapFields {
			if value, ok := connection[field.name]; ok {
				parts = append(parts, field.name+" "+value)
			}
		}
		lines = append(lines, "connection: "+strings.Join(parts, ", "))
	}
	return strings.Join(lines, "\n")
}
