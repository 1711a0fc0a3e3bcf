package capture

import (
	"time"

	"github.com/vsim-project/vsim/internal/follow"
)

// ToLines calls write with a line of text for each command and each [Source.Note]. A line has the command's decoded
// data without its secrets, and is not escaped. A command and its GET RESPONSE share one.
func (r *Recorder) ToLines(write func(at time.Time, card Card, line string), options Options) *Output {
	options.Redact = false
	l := &lineSink{timer: time.NewTimer(follow.Patience), emit: write}
	l.joiner.Emit = func(card Card, at time.Time, e follow.Event) {
		for line := range e.Lines {
			write(at, card, line)
		}
	}
	o := r.newOutput("trace", options)
	o.takesNotes = true
	return o.start(l, l.timer.C)
}

// lineSink is the sink of ToLines.
type lineSink struct {
	explainer
	joiner follow.Joiner[Card, time.Time]
	timer  *time.Timer // fires when it is time to give up on a GET RESPONSE
	emit   func(time.Time, Card, string)
}

func (l *lineSink) write(events []event) (int, error) {
	for _, e := range events {
		switch {
		case e.note != "":
			l.joiner.Flush()
			l.emit(e.time, e.card, e.note)
		case e.foreign:
		case e.subtype == subtypeATR: // a note tells of the reset
			l.explain(e)
		default:
			l.joiner.Add(e.card, e.time, l.explain(e))
		}
	}
	if len(events) == 0 {
		l.joiner.Flush()
	} else {
		l.timer.Reset(follow.Patience)
	}
	return len(events), nil
}

func (l *lineSink) close() error {
	l.timer.Stop()
	l.joiner.Flush()
	return nil
}

// explainer follows the cards of one output.
type explainer struct{ cards follow.Cards[Card] }

func (x *explainer) explain(e event) follow.Event {
	if e.afterLoss {
		x.cards = follow.Cards[Card]{}
	}
	if e.subtype == subtypeATR {
		return x.cards.Reset(e.card, e.response)
	}
	return x.cards.Step(e.card, follow.Exchange{Command: e.command, Response: e.response, Witness: e.witness, Secret: e.secret == secretData})
}
