package ipsec

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/aka"
)

// The kernel's part is tried in e2e, under a kernel that is sure to have ESP.

func TestNamesNarrowTheSuites(t *testing.T) {
	for names, want := range map[string]string{
		"aes-cbc":                   "[hmac-md5-96 with aes-cbc hmac-sha-1-96 with aes-cbc]",
		"aes-cbc,NULL,hmac-md5-96":  "[hmac-md5-96 with null hmac-md5-96 with aes-cbc]",
		"null, null, hmac-sha-1-96": "[hmac-sha-1-96 with null]",
		"aes-cbc,aes-gcm":           `"aes-gcm" is none of hmac-md5-96, hmac-sha-1-96, null, des-ede3-cbc, aes-cbc`,
	} {
		suites, err := Suites(names)
		if got := fmt.Sprint(suites); err == nil && got != want || err != nil && err.Error() != want {
			t.Errorf("%s gives %s, %v", names, got, err)
		}
	}
	if all, _ := Suites(""); len(all) != 6 || all[5] != (Suite{"hmac-sha-1-96", "aes-cbc"}) {
		t.Errorf("the whole offer is %v", all)
	}
}

// The SPIs are those of TS 33.203 §7.1, and the keys those of its annex I.
func TestTheFourAssociations(t *testing.T) {
	set := Set{
		Suite:    Suite{"hmac-sha-1-96", "des-ede3-cbc"},
		Terminal: End{netip.MustParseAddr("192.0.2.2"), Port{1, 0x11}, Port{2, 0x12}},
		Proxy:    End{netip.MustParseAddr("192.0.2.1"), Port{3, 0x13}, Port{4, 0x14}},
		CK:       aka.Key("0123456789abcdef"), IK: aka.Key("ABCDEFGHIJKLMNOP"),
	}
	const keys = `,"TripleDES-CBC [RFC2451]","0x303132333435363738396162636465663031323334353637",` +
		`"HMAC-SHA-1-96 [RFC2404]","0x4142434445464748494a4b4c4d4e4f5000000000"`
	if diff := cmp.Diff([]string{
		`"IPv4","192.0.2.2","192.0.2.1","0x00000014"` + keys, `"IPv4","192.0.2.1","192.0.2.2","0x00000011"` + keys,
		`"IPv4","192.0.2.2","192.0.2.1","0x00000013"` + keys, `"IPv4","192.0.2.1","192.0.2.2","0x00000012"` + keys,
	}, set.Wireshark()); diff != "" {
		t.Error(diff)
	}
	if !set.Protects(1, 4) || !set.Protects(2, 3) || set.Protects(1, 3) || set.Protects(2, 4) || set.Protects(4, 1) {
		t.Error("it protects other pairs of ports than client to server")
	}
}

func TestOneHostCannotBeBothEnds(t *testing.T) {
	for _, ends := range [][2]string{{"127.0.0.1", "127.0.0.2"}, {"192.0.2.1", "192.0.2.1"}} {
		set := Set{Terminal: End{Address: netip.MustParseAddr(ends[0])}, Proxy: End{Address: netip.MustParseAddr(ends[1])}}
		if err := new(Kernel).Hold(0, &set); !errors.Is(err, ErrSameHost) {
			t.Errorf("%v gives %v", ends, err)
		}
	}
}
