// Package explain says what the commands of a GSMTAP capture meant, whoever made it.
package explain

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/follow"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/text"
)

// Options says how a capture is explained.
type Options struct {
	follow.Options
	// JSON prints an object for each command, and no summary.
	JSON bool
	// Pcap, unless it is nil, gets the capture again with comments.
	Pcap io.Writer
}

// Run prints a line for each command as it comes, and then a summary. It stops reading when ctx ends.
// It returns how many packets were a card's. Its error may wrap [capture.ErrCutShort], and then all before that is printed.
func Run(ctx context.Context, src io.Reader, w io.Writer, options Options) (packets int, err error) {
	const bufferSize = 64 << 10
	x := &explainer{options: options, out: bufio.NewWriterSize(w, bufferSize), pcap: bufio.NewWriterSize(options.Pcap, bufferSize)}
	x.cards.Options, x.masked.Options = options.Options, follow.Options{Keys: options.Keys}
	x.joiner.Emit, x.json = x.print, json.NewEncoder(plainJSON{x.out})
	x.json.SetEscapeHTML(false)
	var pcap io.Writer
	if options.Pcap != nil {
		pcap = x.pcap
	}
	input := &source{ctx: ctx, r: src, buffer: make([]byte, bufferSize), beforeWaiting: x.flush, silent: x.joiner.Flush}
	err = capture.Annotate(pcap, bufio.NewReaderSize(input, bufferSize), x.take)
	x.joiner.Flush()
	if !options.JSON && x.packets > 0 && (err == nil || errors.Is(err, capture.ErrCutShort)) {
		for _, line := range x.summary.Lines() {
			x.printLine(line)
		}
	}
	return x.packets, cmp.Or(x.flush(), err)
}

type explainer struct {
	options Options
	// masked follows the cards again where cards shows secrets, which no comment may have.
	cards, masked follow.Cards[capture.Card]
	joiner        follow.Joiner[capture.Card, int]
	summary       follow.Summary
	packets       int
	first         capture.Card

	out, pcap *bufio.Writer
	json      *json.Encoder
}

func (x *explainer) flush() error { return cmp.Or(x.out.Flush(), x.pcap.Flush()) }

// take returns the packet's comment.
func (x *explainer) take(p capture.Packet) string {
	step := func(cards *follow.Cards[capture.Card]) follow.Event {
		if p.IsATR {
			return cards.Reset(p.Card, p.Response)
		}
		return cards.Step(p.Card, follow.Exchange{Command: p.Command, Response: p.Response})
	}
	if x.packets++; x.packets == 1 {
		x.first = p.Card
	}
	e := step(&x.cards)
	switch x.joiner.Add(p.Card, p.Number, e); {
	case x.options.Pcap == nil:
		return ""
	case x.options.Secrets:
		e = step(&x.masked)
	}
	return e.Comment()
}

func (x *explainer) print(card capture.Card, packet int, e follow.Event) {
	if x.options.JSON {
		o := objectOf(packet, e)
		o.Card = card.Name
		_ = x.json.Encode(o) // out keeps the error
		return
	}
	// The one interface of a foreign capture is a network's, and says nothing.
	name, start := "", fmt.Sprintf("%5d  ", packet)
	if card != x.first || card.ICCID != "" {
		name = cmp.Or(card.Name, "(no name)")
		start += name + "  "
	}
	for line := range e.Lines {
		x.printLine(start + line)
	}
	x.summary.Add(name, packet, e)
}

func (x *explainer) printLine(line string) {
	_, _ = x.out.WriteString(text.Escape(strings.TrimRight(line, " ")) + "\n") // out keeps the error
}

// object is the JSON of a command, or of an ATR.
type object struct {
	Packet  int          `json:"packet"`
	Card    string       `json:"card,omitempty"`
	Channel apdu.Channel `json:"channel"`
	Command string       `json:"command"`
	Path    string       `json:"path"`
	SW      string       `json:"sw"`
	Value   string       `json:"value"`

	Fields  naa.Value      `json:"fields,omitempty"`
	Record  int            `json:"record,omitempty"`
	Detail  string         `json:"detail,omitempty"`
	Meaning string         `json:"meaning,omitempty"`
	Outcome follow.Outcome `json:"outcome,omitempty"`
	Remote  []object       `json:"remote,omitempty"`
}

func objectOf(packet int, e follow.Event) object {
	o := object{
		Packet: packet, Channel: e.Channel, Command: e.Command, Path: e.Path,
		Value: e.Text(), Fields: e.Value, Record: e.Record, Detail: e.Detail, Outcome: e.Outcome,
	}
	if e.Status != 0 {
		o.SW, o.Meaning = e.Status.String(), e.Status.Meaning()
	}
	for _, inner := range e.Inner {
		o.Remote = append(o.Remote, objectOf(packet, inner))
	}
	return o
}

// plainJSON escapes what encoding/json leaves as it is, although it could move a terminal's cursor or reorder text.
type plainJSON struct{ w *bufio.Writer } // it keeps the error

func (p plainJSON) Write(line []byte) (int, error) {
	for _, r := range string(line) {
		if r < '\x7f' || strconv.IsGraphic(r) {
			_, _ = p.w.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(p.w, `\u%04x`, unit)
		}
	}
	return len(line), nil
}

// source is a reader that may have to wait, as a pipe does. It ends when ctx does.
type source struct {
	ctx    context.Context
	r      io.Reader
	buffer []byte // a read that was given up may still fill it
	// beforeWaiting is called whenever there may be a wait, and silent when one has been long.
	beforeWaiting func() error
	silent        func()
}

func (s *source) Read(p []byte) (int, error) {
	type result struct {
		n   int
		err error
	}
	if s.ctx.Err() != nil {
		return 0, io.EOF
	}
	done, patience := make(chan result, 1), time.After(follow.Patience)
	go func(buffer []byte) {
		n, err := s.r.Read(buffer)
		done <- result{n, err}
	}(s.buffer[:min(len(p), len(s.buffer))])
	for {
		if err := s.beforeWaiting(); err != nil {
			return 0, err
		}
		select {
		case r := <-done:
			return copy(p, s.buffer[:r.n]), r.err
		case <-patience:
			s.silent()
		case <-s.ctx.Done():
			return 0, io.EOF
		}
	}
}
