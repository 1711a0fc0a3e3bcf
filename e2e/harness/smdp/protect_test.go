package smdp_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
)

// The values are those of a third party's SM-DP+, from pySim's unit tests.
func TestTheRigProtectsAsAnotherServerDoes(t *testing.T) {
	p := smdp.NewProtector(harness.Hex(t, "c9a993dd4879a8f7161f2085410edd4f9652f1df37be097ba96ba2ca6be528fe"),
		harness.Hex(t, strings.Repeat("80", 8)), harness.Hex(t, "89049032123451234512345678901235"))
	const metadata = "bf252d5a0a98001032547698103214910947534d415f54455354921147534d415f544553545f50524f46494c45950100"
	for _, c := range []struct {
		tag         tlv.Tag
		plain, want string
	}{
		{0x87, "bf2400", "8718f6fe031e4b9cfe87c8e1e62f3fde85c49412d7722a6a2d89"},
		{0x88, metadata, "8838" + metadata + "8a62cc9adbb5ccbc"},
		{
			0x87, "bf26368010000102030405060708090a0b0c0d0e0f8110010102030405060708090a0b0c0d0e0f8210020102030405060708090a0b0c0d0e0f",
			"8748a14c800a001992351cd46ad2945654674369701d82b7b46567652bc8fbed234939fc57fba748015525fd6c651e9d3d1330652d42a0cfad950e912122af4ec5362d3c0bc535729c40",
		},
	} {
		if got := hex.EncodeToString(p.Protect(c.tag, harness.Hex(t, c.plain))[0]); got != c.want {
			t.Errorf("%.8s is protected as\n%s, want\n%s", c.plain, got, c.want)
		}
	}
}
