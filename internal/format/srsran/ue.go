package srsran

import (
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/keyvalue"
)

var ueKeys = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.Algorithm: "algo", subscriber.K: "k", subscriber.OP: "op", subscriber.OPc: "opc", subscriber.PIN1: "pin",
}

// IsUE says whether text is srsUE's ue.conf.
func IsUE(text string) bool { return keyvalue.HasSection(text, "usim") }

// ReadUE reads each [usim] section, so that several files may be joined.
func ReadUE(text string, _ subscriber.Options) (*subscriber.List, error) {
	l := &subscriber.List{}
	for section := range keyvalue.Sections(text, "usim") {
		r := &subscriber.Record{Place: fmt.Sprintf("[usim] on line %d", section.Line)}
		section.Fill(r, &ueKeys)
		if strings.EqualFold(section.Get("mode").Text(), "pcsc") {
			if r.Values[subscriber.K] == "" {
				r.Fail(subscriber.None, "with mode = pcsc the keys are in a physical card, and not in this file; take them from the network")
			}
			r.Notef("with mode = pcsc srsUE uses a physical card, whose keys may not be these")
		}
		if strings.EqualFold(r.Values[subscriber.Algorithm], "xor") && r.Values[subscriber.OP]+r.Values[subscriber.OPc] != "" {
			l.Drop("op and opc, which xor does not use")
		}
		if err := l.Add(r); err != nil {
			return nil, err
		}
	}
	return l, nil
}
