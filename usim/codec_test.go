package usim

import (
	"bytes"
	"encoding/json"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// paths has the ids of every EF by its name. The USIM's file has a name that the SIM has too.
func paths() map[string][]card.FileID {
	all := map[string][]card.FileID{}
	var visit func(naa.Table, []card.FileID)
	visit = func(table naa.Table, dir []card.FileID) {
		for _, row := range table {
			if path := append(slices.Clip(dir), row.ID); row.Structure == card.Directory {
				visit(row.Files, path)
			} else {
				all[row.Name] = path
			}
		}
	}
	visit(slices.Concat(simFiles, files), nil)
	return all
}

var decodings = []struct{ file, data, want string }{
	{"EF.IMSI", "080910101032547698", "001010123456789"},
	{"EF.IMSI", "04011010f1ffffffff", "001011"},
	{"EF.IMSI", "0909", "0909"},
	{"EF.ACC", "8004", "class 2, class 15"},
	{"EF.SPN", "034c6162ffff", "Lab"},
	{"EF.HPPLMN", "05", "every 30 minutes"},
	{"EF.HPPLMN", "00", "no search"},
	{"EF.ECC", "19f1ffff00", "911"},
	{"EF.ADN", "426f62ff 03912143ffffffffffffffff ffff", "Bob +1234"},
	{"EF.PLMNwAcT", "1300144800 ffffff0000 62f2240080 00f1100000", "310-410 4g 5g, 262-42 2g, 001-01"},
	{"EF.PLMNwAcT", "ffffff0000", "none"},
	{"EF.FPLMN", "ffffff 99f907", "999-70"},
	{"EF.LOCI", "01020304 62f224 1234 ff 00", "262-42 area 1234, updated, identity 01020304"},
	{"EF.LOCI", "ffffffff ffffff 0000 ff 01", "area 0000, not updated"},
	{"EF.LOCI", "0102", "0102"},
	{"EF.PSLOCI", "ffffffffffffff 00f110 0001 02 02", "001-01 area 000102, not allowed"},
	{"EF.ePDGSelection", "8006 62f224 00a0 01", "262-42 priority 160 by location"},
	{"EF.Keys", "07ffff", "no key"},
	{"EF.Keys", "070102", naa.Masked},
	{"EF.Kc", "ffffffffffffffff07", "no key"},
	{"EF.KcGPRS", "010203040506070802", "CKSN 2, Kc (secret)"},
	{"EF.KeysPS", "03" + strings.Repeat("5e", 32), "KSI 3, CK (secret), IK (secret)"},
	{
		"EF.EPSNSC", "a034 800102 8120" + strings.Repeat("5e", 32) + "820400000007 830400000009 840112",
		"KSI 2, key (secret), NAS count 7 up and 9 down, ciphering algorithm 1, integrity algorithm 2",
	},
	{"EF.5GAUTHKEYS", "8002 5e5e 8102 5e5e", "K_AUSF (secret), K_SEAF (secret)"},
	{"EF.WRI", "800161", naa.Masked},
	{"EF.XCAPConfigData", "800a a008 a106 850161 860162", "connection: username a, password (secret)"},
	{"EF.EST", "05", "fdn, acl"},
	{"EF.ACL", "02 dd07 03696d73 026575 dd00 dd0100", "ims.eu, (the network's)"},
	{"EF.NASCONFIG", "820101 830106 9f7f0100", "attach_with_imsi 01, minimum_periodic_search_timer 06, tag_9f7f 00"},
	{"EF.URSP", "800b 00f110 02 0102 62f224 01 03", "001-01: rules 0102\n262-42: rules 03"},
	{"EF.SUPI_NAI", "8003 614062 ff", "a@b"},
	{"EF.CFIS", "0103 03912143ffffffffffffffff ffff", "profile 1 forwards voice, fax +1234"},
	{"EF.BDN", "426f62ff 03912143ffffffffffffffff ffff 01", "Bob +1234"},
	{"EF.PBR", "a809 c0034f3a01 ca024f50 ff", "EF.ADN 4F3A, EF.EMAIL 4F50"},
	{"EF.EPSNSC", "a003800100", naa.Masked},
	{"EF.5GAUTHKEYS", "800100", naa.Masked},
	{"EF.Routing_Indicator", "21f30000", "123"},
	{"EF.SUCI_Calc_Info", "a006 0201 0c01 0000 a107 800107 8102abcd", "profile B, key 7: abcd\nscheme 12, key 7: abcd\nnull scheme"},
	{"EF.UST", "0002", "10 sms"},
	{"EF.SST", "c7", "1, 4"},
	{"EF.LP", "0001ff", "de, en"},
}

func TestDecode(t *testing.T) {
	t.Parallel()
	paths := paths()
	for _, c := range decodings {
		data := harness.Hex(t, c.data)
		if got, ok := Decode(paths[c.file], data, false); got != c.want || !ok {
			t.Errorf("%s %s: got %q, want %q", c.file, c.data, got, c.want)
		}
		if got, _ := Decode(paths[c.file], data, true); c.want == naa.Masked && got != c.data {
			t.Errorf("%s %s with secrets: got %q", c.file, c.data, got)
		}
	}
	if got, ok := Decode([]card.FileID{naa.CurrentADF, 0x6F99}, []byte{1}, false); ok {
		t.Errorf("an unknown file decodes as %q", got)
	}
}

// The GUTIs are coded as in TS 24.301 §9.9.3.12 and TS 24.501 §9.11.3.4.
func TestTheFieldsOfALocation(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ file, data, want string }{
		{"EF.PSLOCI", "c0010203 aabbcc 62f224 1234 56 00", `"plmn":"262-42","area":"123456","status":"updated","identity":"c0010203aabbcc","tmsi":"c0010203"}`},
		{"EF.EPSLOCI", "0bf6 00f110 8001 02 c0000003 62f224 0007 00", `"tmsi":"c0000003","mme":{"plmn":"001-01","group":32769,"code":2}}`},
		{"EF.5GS3GPPLOCI", "000bf2 00f110 02 0045 c0000004 62f224 000007 00", `"tmsi":"c0000004","amf":{"plmn":"001-01","region":2,"set":1,"pointer":5}}`},
		{"EF.EPSLOCI", "ffffffffffffffffffffffff ffffff 0000 01", `"tmsi":"ffffffff"}`},
	} {
		got, err := json.Marshal(files.Named(c.file).Value(harness.Hex(t, c.data), false))
		if err != nil || !strings.HasSuffix(string(got), c.want) {
			t.Errorf("%s: got %s, %v; want it to end in %s", c.file, got, err, c.want)
		}
	}
}

// FuzzDecode gives every decoder the bytes, which a terminal may have written.
func FuzzDecode(f *testing.F) {
	for _, c := range decodings {
		f.Add(harness.Hex(f, c.data))
	}
	paths, hasKey := paths(), regexp.MustCompile(`^[0-9a-f.]+$|(key|[CI]K|Kc|K_\w+) [0-9a-f]`)
	f.Fuzz(func(t *testing.T, data []byte) {
		original := bytes.Clone(data)
		for name, path := range paths {
			masked, ok := Decode(path, data, false)
			Decode(path, data, true)
			secret := strings.Contains(name, "NSC") || strings.Contains(strings.ToUpper(name), "KEYS") || strings.HasPrefix(name, "EF.Kc")
			if !ok || !bytes.Equal(data, original) || secret && hasKey.MatchString(masked) {
				t.Fatalf("%s: %q, %t; the data is now %x", name, masked, ok, data)
			}
		}
		if keys := parseSUCIInfo(data); keys != nil && len(keys) < 256 {
			if again := parseSUCIInfo(encodeSUCIInfo(keys, true)); !reflect.DeepEqual(again, keys) {
				t.Fatalf("the keys %v come back as %v", keys, again)
			}
		}
		if imsi := naa.DecodeIMSI(data); len(imsi) <= 15 && strings.Trim(imsi, "0123456789") == "" && naa.DecodeIMSI(encodeIMSI(imsi)) != imsi {
			t.Fatalf("the IMSI %s does not come back", imsi)
		}
	})
}
