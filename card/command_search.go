package card

import (
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
)

// search is a run over the records of the located file.
type search struct {
	start, step int
	matches     func(record string) bool
}

func (s search) run(n *node) (numbers []byte) {
	for i := s.start; i >= 1 && i <= n.header().records(); i += s.step {
		if s.matches(n.record(i)) {
			numbers = append(numbers, byte(i))
		}
	}
	return numbers
}

// The directions of SEARCH RECORD, in P2 or in the search indication (TS 102 221 tables 11.12 and 11.13).
const (
	forwardFromP1    = 0x04
	backwardFromP1   = 0x05
	forwardFromNext  = 0x06
	backwardFromPrev = 0x07

	searchEnhanced  = 0x06
	searchAfterByte = 0x08
)

func locateSearched(x *Call) apdu.Status {
	if x.gsm() {
		return x.locateEF(0)
	}
	return locateRecords(x)
}

// direction returns where a search starts and which way it goes.
func (x *Call) direction(mode byte) (start, step int) {
	pointer := x.channel.record
	switch {
	case mode == forwardFromNext:
		return pointer + 1, 1
	case mode == backwardFromPrev && pointer == 0:
		return x.file.header().records(), -1
	case mode == backwardFromPrev:
		return pointer - 1, -1
	case x.command.P1 != 0:
		pointer = int(x.command.P1)
	}
	if mode == backwardFromP1 {
		return pointer, -1
	}
	return pointer, 1
}

// searchRecord is SEARCH RECORD (§11.1.7).
func searchRecord(x *Call) apdu.Status {
	if status := x.permit(x.file.header().structure.HasRecords(), access.Read); status != apdu.StatusOK {
		return status
	}
	if x.gsm() {
		return seek(x)
	}
	mode, pattern := x.command.P2&recordModeMask, string(x.command.Data)
	indication, offset := mode, byte(0)
	switch {
	case mode < forwardFromP1 || mode > searchEnhanced:
		return apdu.StatusIncorrectParameters
	case mode == searchEnhanced && len(pattern) > 2:
		indication, offset, pattern = pattern[0], pattern[1], pattern[2:]
	case mode == searchEnhanced || pattern == "":
		return x.Refuse(apdu.StatusWrongLength, "there is nothing to search for")
	}
	if indication&^(searchAfterByte|recordModeMask) != 0 || indication&recordModeMask < forwardFromP1 {
		return x.Refuse(apdu.StatusWrongData, "the search indication is reserved")
	}
	s := search{matches: func(record string) bool {
		from := int(offset)
		if indication&searchAfterByte != 0 {
			if from = strings.IndexByte(record, offset) + 1; from == 0 {
				return false
			}
		}
		return from < len(record) && strings.Contains(record[from:], pattern)
	}}
	s.start, s.step = x.direction(indication & recordModeMask)
	numbers := s.run(x.file)
	if len(numbers) == 0 {
		return apdu.StatusRecordNotFound // as physical cards answer
	}
	x.channel.record = int(numbers[0])
	x.Reply(numbers...)
	return apdu.StatusOK
}

// seek is SEEK (TS 51.011 §9.2.7), which compares the start of each record and stops at the first match.
func seek(x *Call) apdu.Status {
	const withNumber, fromPointer, backward = 0x10, 0x02, 0x01
	p2, pattern := x.command.P2, string(x.command.Data)
	if x.command.P1 != 0 || p2&^(withNumber|fromPointer|backward) != 0 {
		return apdu.StatusWrongParameters
	}
	if pattern == "" {
		return apdu.StatusWrongLength
	}
	if p2&fromPointer == 0 {
		x.channel.record = 0
	}
	s := search{matches: func(record string) bool { return strings.HasPrefix(record, pattern) }}
	s.start, s.step = x.direction(forwardFromNext | p2&backward)
	numbers := s.run(x.file)
	if len(numbers) == 0 {
		return apdu.StatusGSMNotFound
	}
	if x.channel.record = int(numbers[0]); p2&withNumber != 0 {
		x.Reply(numbers[0])
	}
	return apdu.StatusOK
}
