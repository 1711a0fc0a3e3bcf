package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// transferKind is what a channel moves in blocks.
type transferKind uint8

const (
	retrieving transferKind = iota + 1
	setting
	challenging
	responding
)

// transfer is one data object on its way to or from the card. A channel has at most one, so the memory that
// blocks can take is 20 times the largest file.
type transfer struct {
	kind  transferKind
	file  *node
	data  []byte
	total int // of an incoming object, with its tag and length
	next  int // of an outgoing object: where the next block starts
	last  int // where the latest block started, for a retransmission
	p2    byte
}

func (t *transfer) more() bool { return t.next < len(t.data) }

func (t *transfer) blockLength() int { return min(len(t.data)-t.next, apdu.MaxResponse) }

// send replies with the next n bytes.
func (t *transfer) send(x *Call, n int) apdu.Status {
	x.Reply(t.data[t.next : t.next+n]...)
	if t.last, t.next = t.next, t.next+n; t.more() {
		return apdu.StatusMoreData
	}
	return apdu.StatusOK
}

// sendFrom answers a command that asks for the block at an offset.
func (t *transfer) sendFrom(x *Call, offset int) apdu.Status {
	switch rest := len(t.data) - offset; {
	case rest == 0:
		return x.Refuse(apdu.StatusIncorrectParameters, "the last block has been sent")
	case x.command.Expected() > rest:
		return apdu.StatusWrongLe.WithCount(rest)
	}
	t.next = offset
	return t.send(x, x.command.Expected())
}

// expect starts to receive the object whose header opens the command's data.
func (t *transfer) expect(x *Call, kind transferKind, limit int) apdu.Status {
	_, length, value, err := tlv.ReadHeader(x.command.Data)
	if err != nil {
		return x.Refuse(apdu.StatusWrongData, err.Error())
	}
	total := len(x.command.Data) - len(value) + length
	if total > limit {
		return x.Refuse(apdu.StatusNoSpace, "the data object is too long")
	}
	*t = transfer{kind: kind, file: x.file, total: total, p2: x.command.P2}
	return t.receive(x, 0)
}

// receive puts the command's data at an offset. It returns 9000 when the object is whole.
func (t *transfer) receive(x *Call, offset int) apdu.Status {
	if block := x.command.Data; len(block) == 0 || offset+len(block) > t.total {
		*t = transfer{}
		return x.Refuse(apdu.StatusWrongLength, "the block is empty, or runs past the length of its data object")
	}
	if t.last, t.data = offset, append(t.data[:offset], x.command.Data...); len(t.data) < t.total {
		return apdu.StatusMoreExpected
	}
	return apdu.StatusOK
}

func (x *Call) noTransfer() apdu.Status {
	return x.Refuse(apdu.StatusIncorrectParameters, "no first block came before this one")
}

// P1 of AUTHENTICATE with the odd instruction (TS 102 221 §11.1.16.2).
const (
	challengeNext   = 0x00
	responseNext    = 0x20
	challengeResend = 0x40
	responseResend  = 0x60
	challengeFirst  = 0x80
	responseFirst   = 0xA0
)

// maxChallenge bounds the authentication data of one command.
const maxChallenge = 4096

func authenticateInBlocks(x *Call) apdu.Status {
	t, p1 := &x.channel.transfer, x.command.P1
	if p1&0x1F != 0 || p1 > responseFirst {
		return apdu.StatusIncorrectParameters
	}
	want := challenging
	if x.command.ReadsData() {
		want = responding
	}
	if p1 != challengeFirst && (t.kind != want || t.p2 != x.command.P2 || want == responding && p1 != responseFirst && t.next == 0) {
		return x.noTransfer()
	}
	var status apdu.Status
	switch p1 {
	case responseFirst:
		return t.sendFrom(x, 0)
	case responseNext:
		return t.sendFrom(x, t.next)
	case responseResend:
		return t.sendFrom(x, t.last)
	case challengeFirst:
		status = t.expect(x, challenging, maxChallenge)
	case challengeNext:
		status = t.receive(x, len(t.data))
	case challengeResend:
		status = t.receive(x, t.last)
	}
	if status == apdu.StatusNoSpace || status == apdu.StatusWrongData {
		return apdu.StatusWrongLength // TS 31.103 §7.1.3.2 allows AUTHENTICATE neither
	}
	if status != apdu.StatusOK {
		return status
	}
	x.command.Data, *t = t.data, transfer{}
	if status = delegate(x); status != apdu.StatusOK || len(x.reply) == 0 {
		return status
	}
	*t = transfer{kind: responding, data: append([]byte(nil), x.reply...), p2: x.command.P2}
	x.reply = x.reply[:0]
	return apdu.StatusResponseReady
}
