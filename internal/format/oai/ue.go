package oai

import (
	"cmp"
	"regexp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/tree"
)

var uiccGroup = regexp.MustCompile(`(?m)^[ \t]*uicc\d+\s*[:=]`)

// IsUE says whether text configures the soft UICC of nr-uesoftmodem.
func IsUE(text string) bool { return uiccGroup.MatchString(text[:min(len(text), 64<<10)]) }

// UE reads each group such as uicc0, in libconfig's syntax or in YAML.
var UE = tree.Dialect{Usual: "imsi key opc", Finish: func(_ *subscriber.List, r *subscriber.Record, _ *relaxed.Node) {
	r.Values[subscriber.SUCIKeyID] = cmp.Or(r.Values[subscriber.SUCIKeyID], "1") // as in the UE
}}
