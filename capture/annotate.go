package capture

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/vsim-project/vsim/internal/follow"
)

// Annotate reads a capture as [Reader] does, and calls comment for each of its packets. If dst is not nil, it gets the
// capture as pcapng, with all packets of all protocols as they were, and with those comments beside the ones that people
// wrote. Where vsim was the card, its own comments stay, since they have the card's reasons.
func Annotate(dst io.Writer, src io.Reader, comment func(Packet) string) error {
	r, err := NewReader(src)
	if err != nil {
		return err
	}
	c := copier{w: dst}
	switch frames := r.frames.(type) {
	case *ngReader:
		frames.passed = c.copyBlock
	case *pcapReader:
		c.write(frames.asSection())
	}
	for c.err == nil {
		f, p, isSIM, err := r.step()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		var text string
		if isSIM {
			text = comment(p)
		}
		c.copyFrame(f, text)
	}
	return c.err
}

// copier writes blocks until one fails. Without a writer it does nothing.
type copier struct {
	w     io.Writer
	err   error
	block []byte
}

func (c *copier) write(block []byte) {
	if c.w != nil && c.err == nil {
		_, c.err = c.w.Write(block)
	}
}

func (c *copier) copyBlock(kind uint32, block []byte) {
	const sectionLength = 16
	if kind == blockSection && len(block) >= sectionLength+8 { // comments make a section longer, so it must not tell its length
		binary.BigEndian.PutUint64(block[sectionLength:], math.MaxUint64)
	}
	c.write(block)
}

func (c *copier) copyFrame(f frame, comment string) {
	if c.w == nil {
		return
	}
	var options []byte
	for code, value := range eachOption(f.order, f.options) {
		if code != optionComment || comment == "" || !follow.IsComment(string(value)) {
			options = appendOption(options, f.order, code, value)
		} else if f.card.ICCID != "" {
			comment, options = "", appendOption(options, f.order, code, value)
		}
	}
	f.options = options
	c.block = f.appendBlock(c.block[:0], comment)
	c.write(c.block)
}

// asSection returns the start of a pcapng section for the frames of a pcap file.
func (p *pcapReader) asSection() []byte {
	const optionResolution, nanoseconds = 9, 9
	section := p.order.AppendUint16(p.order.AppendUint16(p.order.AppendUint32(nil, magicSection), 1), 0)
	section = p.order.AppendUint64(section, math.MaxUint64)
	link := p.order.AppendUint32(p.order.AppendUint16(p.order.AppendUint16(nil, uint16(p.link)), 0), 0)
	link = appendOption(appendOption(link, p.order, optionResolution, []byte{nanoseconds}), p.order, optionEnd, "")
	return appendBlock(appendBlock(nil, p.order, blockSection, section), p.order, blockInterface, link)
}
