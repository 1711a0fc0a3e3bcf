package pysim

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

var keyColumns = []struct {
	heading string
	field   subscriber.Field
}{
	{"ICCID", subscriber.ICCID}, {"IMSI", subscriber.IMSI},
	{"PIN1", subscriber.PIN1}, {"PUK1", subscriber.PUK1}, {"PIN2", subscriber.PIN2}, {"PUK2", subscriber.PUK2}, {"ADM1", subscriber.ADM1},
	{"KI", subscriber.K}, {"OPC", subscriber.OPc}, {"ALGORITHM", subscriber.Algorithm}, {"AMF", subscriber.AMF},
}

// setHeadings has the columns of a key set, with room for its number. pySim has no name for the last, and ignores it.
var setHeadings = map[string]string{
	"SCP02": "SCP02_ENC_#,SCP02_MAC_#,SCP02_DEK_#,SCP02_KVN_#",
	"SCP03": "SCP03_ENC_#,SCP03_MAC_#,SCP03_DEK_#,SCP03_KVN_#",
	"SCP80": "KIC#,KID#,KIK#,SCP80_ALGO_#",
}

// KeyTable writes the CSV file from which pySim-shell takes ADM1 and the keys of secure channels.
func KeyTable(records []*subscriber.Record) []byte {
	// Without columns for SCP02, an import would take the first keys for OTA for those.
	groups := map[string]bool{setHeading("SCP02", 1): true}
	cells := make([]map[string]string, len(records))
	for i, r := range records {
		cells[i] = setCells(r.Keys)
		for group := range cells[i] {
			groups[group] = true
		}
	}
	order := slices.Sorted(maps.Keys(groups))
	var header []string
	for _, column := range keyColumns {
		header = append(header, column.heading)
	}
	text := []byte(strings.Join(append(header, order...), ",") + "\n")
	for i, r := range records {
		var row []string
		for _, column := range keyColumns {
			row = append(row, r.Values[column.field])
		}
		for _, group := range order {
			if values, has := cells[i][group]; has {
				row = append(row, values)
			} else {
				row = append(row, ",,,")
			}
		}
		text = append(text, strings.Join(row, ",")+"\n"...)
	}
	return text
}

func setHeading(protocol string, number int) string {
	return strings.ReplaceAll(setHeadings[protocol], "#", fmt.Sprint(number))
}

// setCells gives each set's values by their headings. The sets of each secure channel count from 1.
func setCells(sets keystore.Sets) map[string]string {
	cells, counts := map[string]string{}, map[string]int{}
	for _, set := range sets {
		counts[set.Protocol()]++
		number, last := counts[set.Protocol()], fmt.Sprint(int(set.Version))
		if set.OTA {
			number, last = int(set.Version), set.Algorithm().String()
		}
		var values []string
		for _, key := range set.Keys {
			values = append(values, hex.EncodeToString(key.Secret))
		}
		cells[setHeading(set.Protocol(), number)] = strings.Join(append(values, last), ",")
	}
	return cells
}
