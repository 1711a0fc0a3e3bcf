// Package open5gs reads and writes the subscribers that Open5GS keeps in MongoDB.
package open5gs

import (
	"regexp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

var paths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.ICCID: "iccid", subscriber.MSISDN: "msisdn", subscriber.WholeCard: "vsim_card",
	subscriber.K: "security.k", subscriber.OP: "security.op", subscriber.OPc: "security.opc", subscriber.AMF: "security.amf",
}

var emptyList = regexp.MustCompile(`^\s*\[\s*\]`)

// Is says whether text holds documents of Open5GS.
func Is(text string) bool {
	return emptyList.MatchString(text) || relaxed.Holds(text, []string{"security"}, func(n *relaxed.Node) bool { return n.Get("security") != nil })
}

// Read takes a list of documents, or documents one after another.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	return relaxed.ReadList(text, func(n *relaxed.Node, r *subscriber.Record) {
		if n.Get("security") == nil {
			r.Fail(subscriber.None, `it is neither an Open5GS subscriber, with keys under "security", nor a PyHSS AuC entry, with "ki"`)
			return
		}
		n.Fill(r, &paths)
		if r.Values[subscriber.OPc] != "" { // Open5GS ignores OP beside OPc
			r.Values[subscriber.OP] = ""
		}
		r.CheckTypedIMSI()
		r.MarkInternational()
	})
}
