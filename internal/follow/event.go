package follow

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/text"
)

// Unknown stands in a path for a file or a directory that the commands so far do not tell.
const Unknown = "(unknown)"

const commandATR = "ATR"

// Outcome is how a command ended. It is "" for one that simply worked.
type Outcome string

// The outcomes. All but the last are a challenge's.
const (
	Accepted    Outcome = "accepted"
	SyncFailure Outcome = "synchronisation failure"
	MACFailure  Outcome = "MAC failure"
	Refused     Outcome = "refused"
)

// Event is what a command meant, or an ATR.
type Event struct {
	Channel apdu.Channel
	// Remote marks a command that came inside an OTA packet. Its Status is 0 unless the card told it.
	Remote  bool
	Command string
	// Path is the file from the MF down, or an applet's name, or "" for a command that is about neither.
	Path    string
	Status  apdu.Status
	Outcome Outcome
	// Detail says which part of the file is meant, such as "record 2". Record is that number, where it is known.
	Detail string
	Record int
	Value  naa.Value // or nil
	// Reason is the card's own.
	Reason string
	// Inner has the commands of an OTA packet.
	Inner []Event

	// Waiting is set where a GET RESPONSE is due. Fetches is set in that, to the command whose response it fetches.
	Waiting bool
	Fetches string

	fetched apdu.Status // of that command
	effect  effect
}

// EventOf returns what the card alone tells of a command, which has none of its data.
func EventOf(o card.Outcome) Event {
	e := Event{Channel: o.Channel, Command: o.Name, Path: o.File(), Status: o.Status, Reason: o.Reason}
	if o.Fault != nil {
		e.Reason = join("; ", e.Reason, "fault: "+o.Fault.String())
	}
	for _, inner := range o.Inner() {
		remote := EventOf(inner)
		remote.Remote = true
		e.Inner = append(e.Inner, remote)
	}
	return e
}

// join leaves out the parts that are empty.
func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// Text words the value in one line. It is not escaped.
func (e Event) Text() string {
	if e.Value == nil {
		return ""
	}
	return strings.ReplaceAll(e.Value.String(), "\n", "; ")
}

func (e Event) shortPath() string { return cmp.Or(strings.TrimPrefix(e.Path, "MF/"), "-") }

// status returns the status word and its meaning, with the outcome where those do not tell it.
func (e Event) status() (word, meaning string) {
	if e.Status == 0 && (e.Remote || e.Command == commandATR) {
		return "-", ""
	}
	if meaning = e.Status.Meaning(); e.Outcome != "" && (e.Outcome != Refused || !e.Status.Failed()) {
		meaning += " [" + string(e.Outcome) + "]"
	}
	return e.Status.String(), meaning
}

// Line is the event in the columns of a trace, without its inner commands. It is not escaped.
func (e Event) Line() string {
	where := "ch" + strconv.Itoa(int(e.Channel))
	if e.Remote {
		where = "OTA"
	}
	word, meaning := e.status()
	path := e.shortPath()
	return where + gap(where, 4) + e.Command + gap(e.Command, 14) + path + gap(path, 24) + word + gap(word, 5) +
		join("; ", meaning, join(": ", e.Detail, e.Text()), e.Reason)
}

// gap returns the spaces after a cell of a column.
func gap(cell string, width int) string {
	return "                         "[:1+max(0, width-utf8.RuneCountInString(cell))]
}

// Lines yields the event's line, and then those of its inner commands.
func (e Event) Lines(yield func(string) bool) {
	more := yield(e.Line())
	for i := 0; more && i < len(e.Inner); i++ {
		more = yield(e.Inner[i].Line())
	}
}

// Comment is the event as a packet's comment: "COMMAND | PATH | STATUS MEANING [OUTCOME] | VALUE | REASON".
// The Wireshark plug-in reads the first three parts, which is why no text from a card or a terminal can pose as one.
func (e Event) Comment() string {
	if e.Command == commandATR {
		return commandATR + " | " + clip(e.Text())
	}
	word, meaning := e.status()
	var inner []string
	for _, one := range e.Inner {
		word, _ := one.status()
		inner = append(inner, join(" ", one.Command, one.shortPath(), strings.TrimPrefix(word, "-"), join(": ", one.Detail, one.Text())))
	}
	path, value := strings.ReplaceAll(e.shortPath(), "|", `\x7c`), e.Text()
	if ch, ok := e.Value.(challenge); ok { // the packet shows the bytes, which would push the reason out of sight
		value = join("; ", ch.brief(), ch.Check)
	}
	return text.Escape(join(" | ", e.Command, clip(path), word+" "+meaning, clip(join(": ", e.Detail, value)), clip(e.Reason), clip(strings.Join(inner, "; "))))
}

// IsComment tells whether a comment is one that [Event.Comment] made.
var IsComment = regexp.MustCompile(`^(ATR \| [0-9A-F]*|[A-Z][A-Z0-9 ]+ \| [^|]+ \| [0-9A-F]{4} )`).MatchString

// clip keeps a part of a comment short. Escaped, all of them fit pcapng's 64 KiB.
func clip(text string) string {
	const limit = 1000
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "..."
}

// Joiner makes one event of a command and its GET RESPONSE, for any number of cards. T is what the caller keeps with an
// event, such as its time. It is not safe for concurrent use.
type Joiner[K comparable, T any] struct {
	// Emit gets each event, with what came with the first of its packets.
	Emit func(key K, with T, e Event)

	waiting []held[K, T] // the oldest first
}

type held[K comparable, T any] struct {
	key   K
	with  T
	event Event
}

// Add takes a card's next event.
func (j *Joiner[K, T]) Add(key K, with T, e Event) {
	const maxWaiting = 64
	if i := slices.IndexFunc(j.waiting, func(h held[K, T]) bool { return h.key == key }); i >= 0 {
		h := j.waiting[i]
		if j.waiting = slices.Delete(j.waiting, i, i+1); e.Fetches != "" && e.Channel == h.event.Channel {
			with, e.Command, e.Fetches = h.with, h.event.Command, h.event.Fetches
			if e.Status == apdu.StatusOK && !hasMore(e.fetched) {
				e.Status = e.fetched // the warning
			}
		} else {
			j.Emit(h.key, h.with, h.event)
		}
	}
	if !e.Waiting {
		j.Emit(key, with, e)
	} else if j.waiting = append(j.waiting, held[K, T]{key, with, e}); len(j.waiting) > maxWaiting {
		j.Flush()
	}
}

// Patience is how long a live source may be silent before it is time for [Joiner.Flush].
const Patience = 250 * time.Millisecond

// Flush emits the commands whose response has not been fetched.
func (j *Joiner[K, T]) Flush() {
	for _, h := range j.waiting {
		j.Emit(h.key, h.with, h.event)
	}
	j.waiting = j.waiting[:0]
}
