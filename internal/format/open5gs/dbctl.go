package open5gs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/commands"
)

const program = "open5gs-dbctl"

// arguments has, for each command that adds a subscriber, how many it takes. They start with the IMSI, K and OPc.
var arguments = map[string]int{"add": 3, "addT1": 3, "add_ue_with_apn": 4, "add_ue_with_slice": 6}

var argumentLabels = subscriber.Labels{subscriber.IMSI: "the IMSI", subscriber.K: "the key", subscriber.OPc: "the OPc"}

// call returns the words after the program's name and its options.
func call(c commands.Command) []string {
	at := slices.IndexFunc(c.Words, func(word string) bool { return strings.HasSuffix(strings.TrimSuffix(word, ".sh"), program) })
	if at < 0 {
		return nil
	}
	words := c.Words[at+1:]
	for len(words) > 0 && strings.HasPrefix(words[0], "--") {
		words = words[1:]
	}
	return words
}

func hasCommands(text string) bool {
	if !strings.Contains(text, program) {
		return false
	}
	const window = 4 << 20
	for c := range commands.Script(text[:min(len(text), window)]) {
		if words := call(c); len(words) > 0 && strings.HasPrefix(words[0], "add") {
			return true
		}
	}
	return false
}

func readCommands(text string) (*subscriber.List, error) {
	const maxLines = 4 * subscriber.MaxRecords
	if strings.Count(text, "\n") > maxLines {
		return nil, fmt.Errorf("the script has more than the limit of %d lines; split it", maxLines)
	}
	var l subscriber.Ledger
	for c := range commands.Script(text) {
		switch words := call(c); {
		case len(words) == 0:
		case words[0] == "reset":
			l = subscriber.Ledger{}
		case words[0] == "remove" && len(words) > 1:
			l.Remove(words[1])
		case strings.HasPrefix(words[0], "add"):
			if err := l.Add(added(c.Line, words[0], words[1:])); err != nil {
				return nil, err
			}
		}
	}
	return l.Close(), nil
}

func added(line int, command string, words []string) *subscriber.Record {
	r := &subscriber.Record{Place: fmt.Sprintf("line %d", line), Labels: &argumentLabels}
	// add and addT1 may have an address after the IMSI.
	if arguments[command] == 3 && len(words) == 4 && !subscriber.HasKey(words[1]) {
		words = slices.Delete(words, 1, 2)
	}
	switch want, known := arguments[command]; {
	case !known:
		r.Fail(subscriber.None, "vsim does not know this command of %s; it reads add, addT1, add_ue_with_apn and add_ue_with_slice", program)
	case slices.ContainsFunc(words[:min(len(words), 3)], commands.IsComputed):
		r.Fail(subscriber.None, "a value comes from running the script, which vsim does not do; run it, and import what mongoexport gives")
	case len(words) < 3 || want == 3 && len(words) > 3:
		r.Fail(subscriber.None, "%s has %d arguments; it needs the IMSI, the key and OPc, on one line", command, len(words))
	default:
		r.Values[subscriber.IMSI], r.Values[subscriber.K], r.Values[subscriber.OPc] = words[0], words[1], words[2]
		r.CheckTypedIMSI()
	}
	return r
}
