package follow

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// effect is what a summary keeps of a command.
type effect uint8

const (
	read effect = 1 << iota
	written
	missing
	challenged
	partial // with read: the file has more bytes
)

// maxEntries bounds each list of a summary.
const maxEntries = 500

// Summary collects what matters most in a capture. The zero value is empty.
type Summary struct {
	identities, written, challenges, missing tally
	outcomes                                 tally
}

// tally counts texts, in the order in which they first came.
type tally struct {
	order   []string
	counts  map[string]int
	omitted int
}

func (t *tally) add(text string) {
	if t.counts == nil {
		t.counts = map[string]int{}
	}
	if text = clip(text); t.counts[text] > 0 {
		t.counts[text]++
	} else if len(t.order) < maxEntries {
		t.order, t.counts[text] = append(t.order, text), 1
	} else {
		t.omitted++
	}
}

var identityFiles = []string{"EF.ICCID", "EF.IMSI", "EF.MSISDN", "EF.IMPI", "EF.IMPU", "EF.DOMAIN", "EF.P-CSCF"}

// Add takes an event of a [Joiner]. card names its card, or is "" where there is only one.
func (s *Summary) Add(card string, packet int, e Event) {
	if _, isSUCI := e.Value.(concealed); isSUCI {
		s.identities.add(join(": ", card, "SUCI "+e.Text()))
	}
	path := join(": ", card, e.shortPath())
	switch e.effect &^ partial {
	case read:
		name := e.Path[strings.LastIndex(e.Path, "/")+1:]
		_, raw := e.Value.(naa.Raw)
		// An ICCID has no length by which a part of it could be told from the whole.
		if slices.Contains(identityFiles, name) && !raw && e.Value != unused && (name != "EF.ICCID" || e.effect&partial == 0) {
			s.identities.add(join(": ", card, strings.TrimPrefix(name, "EF.")+" "+e.Text()))
		}
	case written:
		switch {
		case e.Remote && e.Status == 0:
			path += ", if the OTA packet ran"
		case e.Status.Failed():
			path += ", refused with " + e.Status.Error()
		}
		s.written.add(path)
	case missing:
		s.missing.add(path)
	case challenged:
		outcome, ch := cmp.Or(string(e.Outcome), "not fetched"), e.Value.(challenge)
		if e.Outcome == Refused {
			outcome += " with " + e.Status.Error()
		}
		s.outcomes.add(outcome)
		s.challenges.add(fmt.Sprintf("packet %d: %s, %s: %s", packet, path, ch.brief(), join("; ", outcome, ch.Check)))
	}
	for _, inner := range e.Inner {
		s.Add(card, packet, inner)
	}
}

// Lines returns the summary. The lines are not escaped.
func (s *Summary) Lines() (lines []string) {
	var outcomes []string
	for _, outcome := range s.outcomes.order {
		outcomes = append(outcomes, fmt.Sprint(s.outcomes.counts[outcome], " ", outcome))
	}
	for _, part := range []struct {
		heading, total string
		tally
	}{
		{"Identities read", "", s.identities}, {"Files written", "", s.written},
		{"Authentications", strings.Join(outcomes, ", "), s.challenges}, {"Asked for and not found", "", s.missing},
	} {
		if part.order == nil {
			part.total = "none"
		}
		lines = append(lines, "", strings.TrimSpace(part.heading+": "+part.total))
		for _, text := range part.order {
			if n := part.counts[text]; n > 1 {
				text += fmt.Sprintf(" (%d times)", n)
			}
			lines = append(lines, "  "+text)
		}
		if part.omitted > 0 {
			lines = append(lines, fmt.Sprintf("  and %d more", part.omitted))
		}
	}
	return lines
}
