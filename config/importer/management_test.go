package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

// keySetsOf has a line for each key set of the card that a file makes, with the first byte of each key.
func keySetsOf(t *testing.T, file Card) (lines []string) {
	t.Helper()
	definition, err := config.Parse(file.Name, file.Text)
	must(t, err)
	if warnings := definition.Warnings(); warnings != nil {
		t.Error(warnings)
	}
	c, err := definition.Build()
	must(t, err)
	domain, err := globalplatform.Of(c)
	must(t, err)
	for _, set := range domain.Keys {
		line := fmt.Sprint(set.Protocol(), " ", set.Version, " ", set.Algorithm(), " ")
		for _, key := range set.Keys {
			line += fmt.Sprintf("%.1x/", []byte(key.Secret))
		}
		lines = append(lines, line)
	}
	return lines
}

func TestColumnsOfManagementKeys(t *testing.T) {
	keys := strings.NewReplacer("A", strings.Repeat("a1", 16), "B", strings.Repeat("B2", 16), "C", strings.Repeat("c3", 16))
	const des1, shared = "SCP80 0x01 des a1/b2/c3/", "SCP02 0x70 des a1/b2/c3/"
	for _, test := range []struct {
		headings, cells string
		want            []string
		note            string
		columns         map[string]string
	}{
		{"KIC1,KID1,KIK1,KIC2,KID2,KIK2", "A,B,C,C,B,A", []string{shared, des1, "SCP80 0x02 des c3/b2/a1/"}, "taken for 3DES", nil},
		{"KIK,KIc (hex),kid", "C,A,B", []string{shared, des1}, "also open SCP02 with key version 0x70", nil},
		{"KIC1,KID1", "A,B", []string{"SCP80 0x01 des a1/b2//"}, "taken for 3DES", nil},
		{"KIC3,KID3", "AA,BB", []string{"SCP80 0x03 aes a1/b2//"}, "", nil},
		{"KIC1,KID1,KIK1,SCP80_ALGO_1", "A,B,C,aes", []string{"SCP80 0x01 aes a1/b2/c3/"}, "", nil},
		// The headings of pySim's tests/pySim-shell_test/card_data.csv, whose scripts give the versions 112 and 50.
		{"SCP02_DEK_1,SCP02_ENC_1,SCP02_MAC_1,SCP03_DEK_1,SCP03_ENC_1,SCP03_MAC_1", "C,A,B,0,0,0", []string{shared}, "gets key version 0x70", nil},
		{"SCP03_DEK_1,SCP03_ENC_1,SCP03_MAC_1", "CC,AA,BB", []string{"SCP03 0x32 aes a1/b2/c3/"}, "gets key version 0x32", nil},
		{"UICC_SCP02_KIC1,UICC_SCP02_KID1,UICC_SCP02_KIK1,SCP02_KVN_1", "A,B,C,0x21", []string{"SCP02 0x21 des a1/b2/c3/"}, "", nil},
		{"SCP03_ENC,SCP03_MAC,SCP03_DEK,SCP03_KVN,KIC", "A,B,C,48.0,0.0", []string{"SCP03 0x30 aes a1/b2/c3/"}, "", nil},
		{"KIC1,KID1,KIK1,SCP02_ENC_1", "A,B,C,", []string{des1}, "taken for 3DES", nil},
		{"x,y", "A,B", []string{"SCP80 0x02 des a1///"}, "unknown columns: y", map[string]string{"x": "kic2"}},
		{"KIC1", "A", nil, "unknown columns: KIC1", map[string]string{"KIC1": "ignore"}},

		{"KIC1,KID1,KIC2", "A,Bx,C", []string{"SCP80 0x02 des c3///"}, "where column E (KID1) is not a key in hex: 1, starting with row 2", nil},
		{"KIC1", "A00", nil, "column D (KIC1) has 34 hex digits, which is no key for DES", nil},
		{"KIC1", "1.2E+31", nil, "(KIC1) is not a key in hex", nil},
		{"KIC1", "12345678901234500000000000000000", nil, "(KIC1) seems to have been rounded", nil},
		{"KIC1,SCP80_ALGO_1", "A,B", nil, "(SCP80_ALGO_1) is neither des nor aes", nil},
		{"SCP02_ENC_1,SCP02_MAC_1", "A,B", nil, "SCP02 set 1 lacks one of its three keys", nil},
		{"SCP03_ENC,SCP03_MAC,SCP03_DEK,SCP03_KVN", "A,B,C,128", nil, "(SCP03_KVN) is not a key version", nil},
		{"SCP02_ENC,SCP02_MAC,SCP02_DEK,SCP02_KVN,KIC", "A,B,C,1,A", []string{"SCP02 0x01 des a1/b2/c3/"}, "SCP80 set 1 has the key version of another", nil},
		{"KIC1,KIC", "A,B", []string{"SCP80 0x01 des a1///"}, "unknown columns: KIC", nil},
		{"KIC1 (encrypted),KIC (2),KIC16,SCP03_ENC_ISDR", "A,A,A,A", nil, "unknown columns: KIC1 (encrypted), KIC (2), KIC16, SCP03_ENC_ISDR", nil},
	} {
		t.Run(test.headings, func(t *testing.T) {
			text := "IMSI,Ki,OPc," + test.headings + "\n001010000000001," + testK + "," + testOPc + "," + keys.Replace(test.cells) + "\n"
			result := imported(t, text, Options{Columns: test.columns})
			if diff := cmp.Diff(test.want, keySetsOf(t, result.Cards[0])); diff != "" {
				t.Error(diff)
			}
			notes := strings.Join(result.Notes, "\n")
			if lower := strings.ToLower(notes); !strings.Contains(notes, test.note) || test.note == "" && notes != "" ||
				strings.Contains(lower, "a1a1") || strings.Contains(lower, "b2b2") {
				t.Errorf("want %q and no key in the notes:\n%s", test.note, notes)
			}
		})
	}
}

func TestKeysAfterARemarkOfSeveralWordsAreNotShifted(t *testing.T) {
	key := strings.Repeat("a1", 16)
	result := imported(t, "IMSI Ki OPc Remark KIC1 KIC2\n001010000000001 "+testK+" "+testOPc+" two words "+key+" "+key+"\n", Options{})
	if sets := keySetsOf(t, result.Cards[0]); sets != nil || !strings.Contains(strings.Join(result.Notes, "\n"), "(KIC2) is not aligned") {
		t.Errorf("got %q, and the notes %q", sets, result.Notes)
	}
}

func TestCloneHasTheRulesInTheOriginalsOrder(t *testing.T) {
	hash := strings.Repeat("ab", 20)
	script := strings.Replace(dump(t, "export.script"), "aram_delete_all\n", strings.ReplaceAll(`aram_delete_all
aram_store_ref_ar_do --aid ffffffffffff --device-app-id HASH --apdu-always --android-permissions 0000000000000001 --pkg-ref a.b
aram_store_ref_ar_do --aid "" --device-app-id HASH --apdu-filter aabbccdd01020304 --nfc-never
aram_store_ref_ar_do --aid 01 --device-app-id HASH
aram_store_ref_ar_do --aid-empty --apdu-never --nfc-always
`, "HASH", hash), 1)
	result := imported(t, script, Options{})
	converse(t, result.Cards[0], "00a4040009a00000015141434c00", "9000", "80caff4000", "ff4071"+
		"e234e1234f06ffffffffffffc114"+hash+"ca03612e62e30dd00101db080000000000000001"+
		"e229e1184f00c114"+hash+"e30dd008aabbccdd01020304d10100"+
		"e20ee104c000c100e306d00100d10101"+"9000")
	if !strings.Contains(string(result.Cards[0].Text), `- "`+hash+` a.b"`) {
		t.Error("the carrier privilege is not a line of words")
	}
	if notes := strings.Join(result.Notes, "\n"); strings.Count(notes, "ARA-M") != 1 || !strings.Contains(notes, "line 86: the ARA-M's rule has an AID") {
		t.Error(notes)
	}
}
