// Package pyhss reads and writes subscribers as the API of PyHSS gives and takes them.
package pyhss

import (
	"cmp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

var aucPaths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.ICCID: "iccid", subscriber.MSISDN: "msisdn",
	subscriber.K: "ki", subscriber.OPc: "opc", subscriber.AMF: "amf",
	subscriber.PIN1: "pin1", subscriber.PUK1: "puk1", subscriber.PIN2: "pin2", subscriber.PUK2: "puk2", subscriber.ADM1: "adm1",
}

// Is says whether text holds AuC entries.
func Is(text string) bool {
	return relaxed.Holds(text, []string{"ki", "Ki", "KI", "auc"}, func(n *relaxed.Node) bool {
		return n.Get("auc") != nil || n.Get("ki") != nil && n.Get("imsi") != nil
	})
}

// Read takes AuC entries, bare or as Write has them.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	return relaxed.ReadList(text, func(n *relaxed.Node, r *subscriber.Record) {
		cmp.Or(n.Get("auc"), n).Fill(r, &aucPaths)
		v := &r.Values
		v[subscriber.MSISDN] = cmp.Or(v[subscriber.MSISDN], n.Get("subscriber.msisdn").Text())
		v[subscriber.WholeCard] = n.Get("vsim_card").Text()
		r.CheckTypedIMSI()
		r.MarkInternational()
	})
}
