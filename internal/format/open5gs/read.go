// Package open5gs reads and writes the subscribers that Open5GS keeps in MongoDB. It reads them as JSON, as either
// shell prints them, as mongoexport's CSV, and as the open5gs-dbctl commands that add them.
package open5gs

import (
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/table"
	"github.com/vsim-project/vsim/internal/format/tree"
)

var schema = relaxed.Schema{
	Identity: []string{"imsi", "security"},
	Signs:    []string{"security", "slice", "pdn", "schema_version", "subscribed_rau_tau_timer"},
}

var documents = tree.Dialect{
	Usual: "imsi k op opc", PrefersOPc: true, International: true,
	NoKeys: `it is neither a whole Open5GS subscriber nor another program's: the keys under "security" are left out; ` +
		"export every field, as mongoexport does",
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
	return documents.Read(text, o)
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
		if r.MarkInternational(); len(numbers) > 1 {
			l.Drop("each msisdn after the first")
		}
		if r.Values[subscriber.OPc] != "" { // Open5GS ignores OP beside OPc
			r.Values[subscriber.OP] = ""
		}
	}
	return l, nil
}
