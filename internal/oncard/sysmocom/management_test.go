package sysmocom

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

func sorted(sets keystore.Sets) keystore.Sets {
	byVersion := func(a, b keystore.Set) int { return int(a.Version) - int(b.Version) }
	return slices.Concat(slices.SortedFunc(slices.Values(sets.For(false)), byVersion), slices.SortedFunc(slices.Values(sets.For(true)), byVersion))
}

// FuzzManagementFiles: whatever a terminal has written to the files, keys that are put there read back, the records
// of other domains stay, and where the keys do not fit nothing changes.
func FuzzManagementFiles(f *testing.F) {
	unhex := func(text string) []byte {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		return data
	}
	key := strings.Repeat("5a", 16)
	f.Add(unhex("007010"+key+"fe01d1"+key+"010110"+key), unhex("fe010000000007"), unhex("0070001400"), byte(18), byte(6))
	f.Add(unhex("fe0110"+key+"fe0110"+key+"fe0213"+key), unhex("fe020000000001 fe020000000002 fe030000000003"), []byte{}, byte(18), byte(6))
	f.Fuzz(func(t *testing.T, keys, otaCounters, channelCounters []byte, keyLength, counterLength byte) {
		var files ManagementFiles
		for i, data := range [][]byte{keys, otaCounters, channelCounters} {
			length := 1 + int([]byte{keyLength % 40, counterLength % 10, 4}[i])
			size := length * []int{6, 3, 2}[i]
			files[i] = &card.File{Spec: card.Spec{Size: size, RecordLength: length}, Data: data[:min(len(data), size)]}
		}
		change := func(sets keystore.Sets) {
			before := files.records()
			if err := files.Fill(sets); err != nil {
				if !reflect.DeepEqual(before, files.records()) {
					t.Fatalf("%v, but the files have changed", err)
				}
				return
			}
			if got := files.Sets(); !reflect.DeepEqual(sorted(got), sorted(sets)) {
				t.Fatalf("%x reads back as %x", recordsOf(sets), recordsOf(got))
			}
			for i, records := range files.records() {
				for at, record := range records {
					if old := before[i][at]; old[0] != domainIssuer && old[0] < domainOTA && !bytes.Equal(old, record) {
						t.Fatalf("%X has become %X", old, record)
					}
				}
			}
		}
		sets := files.Sets()
		for i := range sets {
			sets[i].Counter ^= 1
		}
		change(sets)
		added := keystore.Set{Version: 0x0F, OTA: true, Keys: [3]keystore.Key{1: {Algorithm: keystore.AES, Secret: unhex(key)}}}
		change(append(slices.DeleteFunc(sets, func(s keystore.Set) bool { return s.Version%2 == 1 }), added))
		change(nil)
	})
}
