package exporter

import (
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// fields has the keys of a card file that a network's format may have a field for.
var fields = map[string]subscriber.Field{
	"imsi": subscriber.IMSI, "iccid": subscriber.ICCID, "msisdn": subscriber.MSISDN,
	"auth.k": subscriber.K, "auth.op": subscriber.OP, "auth.opc": subscriber.OPc,
	"auth.algorithm": subscriber.Algorithm, "auth.amf": subscriber.AMF, "auth.sqn.ind_bits": subscriber.IndBits,
	"pins.pin1.value": subscriber.PIN1, "pins.pin1.puk": subscriber.PUK1,
	"pins.pin2.value": subscriber.PIN2, "pins.pin2.puk": subscriber.PUK2, "pins.adm1.value": subscriber.ADM1,
}

// givesCard says whether importing an export gives the card of a card file: whether each value of the file comes back.
// It compares texts and builds no card, which would take most of an export's time. In doubt it says no.
func givesCard(f format.Format, export, cardFile []byte) bool {
	const largestPlain = 16 << 10 // with comments
	if len(cardFile) > largestPlain {
		return false
	}
	root, err := relaxed.FromYAML(string(cardFile))
	if err != nil {
		return false
	}
	r := f.ReadBack(export)
	if r == nil {
		return false
	}
	length, _ := mnc.Length(r.Values[subscriber.IMSI])
	given := strconv.Itoa(mnc.Default(r.Values[subscriber.IMSI]))
	if n := root.Get("mnc_length"); n != nil {
		given = n.Text()
	}
	return given == strconv.Itoa(length) && comesBack(root, "", r)
}

func comesBack(n *relaxed.Node, path string, r *subscriber.Record) bool {
	if n.Kind != relaxed.Object {
		f, known := fields[path]
		back := r.Values[f]
		if f == subscriber.Algorithm && (back == "" || back == "mil") {
			back = "milenage"
		} else if f == subscriber.AMF && back == "" {
			back = "8000"
		}
		return path == "mnc_length" || known && n.Kind == relaxed.String && strings.EqualFold(n.Value, back)
	}
	for i := range n.Items {
		if !comesBack(&n.Items[i], strings.TrimPrefix(path+"."+n.Items[i].Key, "."), r) {
			return false
		}
	}
	return len(n.Items) > 0
}
