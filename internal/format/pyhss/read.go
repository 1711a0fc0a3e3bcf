// Package pyhss reads and writes subscribers as the API of PyHSS gives and takes them.
package pyhss

import (
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/tree"
)

var schema = relaxed.Schema{Identity: []string{"imsi", "auc", "auc_id"}, Signs: []string{"ki", "Ki", "KI", "auc", "auc_id"}}

// Is says whether text holds AuC entries.
func Is(text string) bool { return schema.Holds(text) }

// AuC reads those entries, bare or as Write has them.
var AuC = tree.Dialect{
	Usual: "imsi ki opc", International: true,
	NoKeys: "the keys were left out, as PyHSS's API does by default; " +
		"set enable_insecure_auc: True under api in its config.yaml, and fetch /auc/list again",
	Finish: func(l *subscriber.List, _ *subscriber.Record, auc *relaxed.Node) {
		for _, key := range []string{"kid", "psk", "des", "lpa"} {
			if auc.Get(key).Text() != "" {
				l.Drop(key)
			}
		}
		if algo := auc.Get("algo").Text(); algo == "1" || algo == "2" {
			l.Drop("algo, since vsim has no COMP128 and answers GSM with Milenage")
		}
	},
}
