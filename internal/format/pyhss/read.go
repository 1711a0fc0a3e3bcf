// Package pyhss reads and writes subscribers as the API of PyHSS gives and takes them.
package pyhss

import (
	"cmp"
	"strconv"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

var schema = relaxed.Schema{Identity: []string{"imsi", "auc", "auc_id"}, Signs: []string{"ki", "Ki", "KI", "auc", "auc_id"}}

var aucPaths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.ICCID: "iccid", subscriber.MSISDN: "msisdn",
	subscriber.K: "ki", subscriber.OPc: "opc", subscriber.AMF: "amf",
	subscriber.PIN1: "pin1", subscriber.PUK1: "puk1", subscriber.PIN2: "pin2", subscriber.PUK2: "puk2", subscriber.ADM1: "adm1",
}

// Is says whether text holds AuC entries.
func Is(text string) bool { return schema.Holds(text) }

// Read takes AuC entries, bare or as Write has them.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	l := &subscriber.List{}
	return l, schema.Each(relaxed.Documents(text), func(n *relaxed.Node, r *subscriber.Record) error {
		for _, auc := range cmp.Or(n.Get("auc"), n).Elements() {
			r := *r
			fill(l, &r, &auc)
			v := &r.Values
			v[subscriber.MSISDN] = cmp.Or(v[subscriber.MSISDN], n.Get("subscriber.msisdn").Text())
			v[subscriber.WholeCard] = n.Get("vsim_card").Text()
			r.MarkInternational()
			if err := l.Add(&r); err != nil {
				return err
			}
		}
		return nil
	})
}

func fill(l *subscriber.List, r *subscriber.Record, auc *relaxed.Node) {
	if !auc.Has("ki") {
		r.Fail(subscriber.None, "the keys were left out, as PyHSS's API does by default; "+
			"set enable_insecure_auc: True under api in its config.yaml, and fetch /auc/list again")
		return
	}
	auc.Fill(r, &aucPaths)
	r.CheckTypedIMSI()
	if sqn, err := strconv.ParseUint(auc.Get("sqn").Text(), 10, 64); err == nil {
		r.Values[subscriber.SQN] = strconv.FormatUint(sqn, 16)
	}
	for _, key := range []string{"kid", "psk", "des", "lpa"} {
		if auc.Get(key).Text() != "" {
			l.Drop(key)
		}
	}
	if algo := auc.Get("algo").Text(); algo == "1" || algo == "2" {
		l.Drop("algo, since vsim has no COMP128 and answers GSM with Milenage")
	}
}
