// Package ipsec is the terminal's side of the security associations of TS 33.203: the algorithms, their keys, and the
// kernel's XFRM, which does the ESP.
package ipsec

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
)

// Algorithm is the value of alg or ealg in a security agreement (annex H).
type Algorithm string

// Null is the ealg of an agreement that names none.
const Null Algorithm = "null"

// KeyLength is that of CK and of IK.
const KeyLength = 16

type algorithm struct {
	name              Algorithm
	kernel, wireshark string
	expand            func(aka.Key) aka.Key // annex I
}

func unchanged(key aka.Key) aka.Key { return key }

// The strongest comes last in each table, since Kamailio 5.6 takes the last entry of an offer.
var (
	integrity = []algorithm{
		{"hmac-md5-96", "hmac(md5)", "HMAC-MD5-96 [RFC2403]", unchanged},
		{"hmac-sha-1-96", "hmac(sha1)", "HMAC-SHA-1-96 [RFC2404]", func(ik aka.Key) aka.Key { return slices.Concat(ik, make(aka.Key, 4)) }},
	}
	encryption = []algorithm{
		{Null, "ecb(cipher_null)", "NULL", func(aka.Key) aka.Key { return nil }},
		{"des-ede3-cbc", "cbc(des3_ede)", "TripleDES-CBC [RFC2451]", func(ck aka.Key) aka.Key { return slices.Concat(ck, ck[:8]) }},
		{"aes-cbc", "cbc(aes)", "AES-CBC [RFC3602]", unchanged},
	}
)

// Suite is a pair of algorithms.
type Suite struct {
	Integrity  Algorithm `json:"alg"`
	Encryption Algorithm `json:"ealg"`
}

func (s Suite) String() string { return fmt.Sprintf("%s with %s", s.Integrity, s.Encryption) }

// algorithms takes a suite that came from Suites.
func (s Suite) algorithms() (authenticates, encrypts algorithm) {
	find := func(table []algorithm, name Algorithm) algorithm {
		return table[slices.IndexFunc(table, func(a algorithm) bool { return a.name == name })]
	}
	return find(integrity, s.Integrity), find(encryption, s.Encryption)
}

// Names lists the algorithms for people.
func Names() string {
	var names []string
	for _, a := range slices.Concat(integrity, encryption) {
		names = append(names, string(a.name))
	}
	return strings.Join(names, ", ")
}

// Suites returns each pair of the algorithms in a list with commas. Where it has none of a kind, all of that kind count.
func Suites(list string) (suites []Suite, err error) {
	var names []Algorithm
	for name := range strings.FieldsSeq(strings.ToLower(strings.ReplaceAll(list, ",", " "))) {
		names = append(names, Algorithm(name))
	}
	unknown := slices.Clone(names)
	chosen := func(table []algorithm) (some []algorithm) {
		for _, a := range table {
			if slices.Contains(names, a.name) {
				some, unknown = append(some, a), slices.DeleteFunc(unknown, func(name Algorithm) bool { return name == a.name })
			}
		}
		if some == nil {
			return table
		}
		return some
	}
	for _, i := range chosen(integrity) {
		for _, e := range chosen(encryption) {
			suites = append(suites, Suite{i.name, e.name})
		}
	}
	if len(unknown) > 0 {
		return nil, fmt.Errorf("%q is none of %s", unknown[0], Names())
	}
	return suites, nil
}

// SPI is the number by which the receiver of a packet finds its association.
type SPI uint32

// Port is a protected port, with the SPI of the packets that go to it.
type Port struct {
	Number uint16
	SPI    SPI
}

// End is what the terminal or the P-CSCF announces.
type End struct {
	Address        netip.Addr
	Client, Server Port
}

// Set is the four associations of one agreement (§7.1).
type Set struct {
	Suite
	Terminal, Proxy End
	CK, IK          aka.Key // of KeyLength bytes each
}

// flow is the traffic in one direction between two ports, by UDP and by TCP.
type flow struct {
	from, to netip.AddrPort
	inbound  bool
}

type association struct {
	flow
	spi SPI
}

func (s *Set) associations() (all []association) {
	for _, pair := range [][2]Port{{s.Terminal.Client, s.Proxy.Server}, {s.Terminal.Server, s.Proxy.Client}} {
		ours, theirs := netip.AddrPortFrom(s.Terminal.Address, pair[0].Number), netip.AddrPortFrom(s.Proxy.Address, pair[1].Number)
		all = append(all, association{flow{ours, theirs, false}, pair[1].SPI}, association{flow{theirs, ours, true}, pair[0].SPI})
	}
	return all
}

// Protects tells whether the set covers the traffic between a port of the terminal and one of the P-CSCF.
func (s *Set) Protects(terminal, proxy uint16) bool {
	return slices.ContainsFunc(s.associations(), func(a association) bool {
		return a.inbound && a.to.Port() == terminal && a.from.Port() == proxy
	})
}

// Wireshark returns the associations as lines of Wireshark's file esp_sa. They hold the keys.
func (s *Set) Wireshark() (lines []string) {
	key := func(k aka.Key) string {
		if len(k) == 0 {
			return ""
		}
		return fmt.Sprintf("0x%x", []byte(k))
	}
	version := "IPv4"
	if s.Terminal.Address.Is6() {
		version = "IPv6"
	}
	authenticates, encrypts := s.algorithms()
	for _, a := range s.associations() {
		lines = append(lines, fmt.Sprintf(`%q,"%s","%s","0x%08x",%q,%q,%q,%q`, version, a.from.Addr().WithZone(""), a.to.Addr().WithZone(""), a.spi,
			encrypts.wireshark, key(encrypts.expand(s.CK)), authenticates.wireshark, key(authenticates.expand(s.IK))))
	}
	return lines
}
