// Package open5gs reads and writes the subscribers that Open5GS keeps in MongoDB. It reads them as JSON, as either
// shell prints them, as mongoexport's CSV, and as the open5gs-dbctl commands that add them.
package open5gs

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/table"
)

var schema = relaxed.Schema{
	Identity: []string{"imsi", "security"},
	Signs:    []string{"security", "slice", "pdn", "schema_version", "subscribed_rau_tau_timer"},
}

var paths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.ICCID: "iccid", subscriber.MSISDN: "msisdn", subscriber.WholeCard: "vsim_card",
	subscriber.K: "security.k", subscriber.OP: "security.op", subscriber.OPc: "security.opc", subscriber.AMF: "security.amf",
}

var emptyList = regexp.MustCompile(`^\s*\[\s*\]`)

func isCSV(text string) bool { return table.HasHeading(text, "security.k", "security.opc") }

// Is says whether text holds subscribers of Open5GS.
func Is(text string) bool {
	return emptyList.MatchString(text[:min(len(text), 1024)]) || schema.Holds(text) || hasCommands(text) || isCSV(text)
}

// Read reads any of the forms.
func Read(text string, o subscriber.Options) (*subscriber.List, error) {
	// A transcript may have commands beside the documents.
	switch {
	case hasCommands(text) && !schema.Holds(text):
		return readCommands(text)
	case isCSV(text) && !schema.Holds(text):
		return readCSV(text, o)
	}
	l := &subscriber.List{}
	relaxed.NoteMore(l, text)
	return l, schema.Each(relaxed.Documents(text), func(n *relaxed.Node, r *subscriber.Record) error {
		if !n.Has("security.k", "security.opc", "security.op", "security.amf") {
			r.Fail(subscriber.None, `it is neither a whole Open5GS subscriber nor another program's: the keys under "security" are left out; `+
				"export every field, as mongoexport does")
			return l.Add(r)
		}
		n.Fill(r, &paths)
		if sqn, err := strconv.ParseUint(n.Get("security.sqn").Text(), 10, 64); err == nil {
			r.Values[subscriber.SQN] = strconv.FormatUint(sqn, 16)
		}
		r.CheckTypedIMSI()
		finish(l, r, len(n.Get("msisdn").Elements()))
		return l.Add(r)
	})
}

func finish(l *subscriber.List, r *subscriber.Record, numbers int) {
	if r.Values[subscriber.OPc] != "" { // Open5GS ignores OP beside OPc
		r.Values[subscriber.OP] = ""
	}
	if r.MarkInternational(); numbers > 1 {
		l.Drop("each msisdn after the first")
	}
}

func readCSV(text string, o subscriber.Options) (*subscriber.List, error) {
	l, err := table.ReadText(text, o)
	if err != nil {
		return nil, err
	}
	for _, r := range l.Records {
		// mongoexport writes a list as JSON.
		numbers := strings.Split(strings.Trim(r.Values[subscriber.MSISDN], "[]"), ",")
		r.Values[subscriber.MSISDN] = strings.Trim(numbers[0], `" `)
		finish(l, r, len(numbers))
	}
	return l, nil
}
