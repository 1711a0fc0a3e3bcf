package soak

import (
	"encoding/binary"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// The statuses of a proof of receipt (TS 102 225 §5.2).
const receiptOK, counterLow = 0x00, 0x02

const counterBySFI = 0x80 | 29

// deliver sends an OTA packet that writes its counter, and has no other security. It reports whether the card answered.
func (u *user) deliver(counter uint32, want byte) bool {
	const (
		header        = "\x0D\x18\x01\x00\x10\xB0\x01\x41\x00" // up to the counter's last four bytes
		deliver       = "\x40\x02\x81\x21\x7F\xF6\x00\x00\x00\x00\x00\x00\x00"
		fromNetwork   = "\x82\x02\x83\x81"
		placeOfStatus = 15
	)
	number := binary.BigEndian.AppendUint32(nil, counter)
	packet := slices.Concat([]byte(header), number, []byte{0}, []byte{0x00, byte(apdu.UpdateBinary), counterBySFI, 0, 4}, number)
	data := slices.Concat([]byte{2, 0x70, 0, 0, byte(len(packet))}, packet)
	envelope := tlv.Append(nil, 0xD1, tlv.Append([]byte(fromNetwork), 0x8B, slices.Concat([]byte(deliver), []byte{byte(len(data))}, data)))
	status := u.send(slices.Concat([]byte{0x80, byte(apdu.Envelope), 0, 0, byte(len(envelope))}, envelope)...)
	if status == nil {
		return false
	}
	if receipt := u.send(0x00, byte(apdu.GetResponse), 0, 0, status[1]); receipt != nil && (len(receipt) <= placeOfStatus || receipt[placeOfStatus] != want) {
		u.t.Errorf("slot %d: the packet with counter %d got %X and %X, want status %02X", u.slot, counter, status, receipt, want)
	}
	return true
}

// writeRemotely uses the next counter, which is refused unless the counter and the file were stored together.
func (u *user) writeRemotely() {
	if u.lost != nil {
		return
	}
	u.possible = u.state
	if u.possible.counter++; u.deliver(u.possible.counter, receiptOK) {
		u.state = u.possible
	}
}

func (u *user) readCounter() uint32 {
	if data := u.send(0x00, byte(apdu.ReadBinary), counterBySFI, 0, 4); len(data) > 4 {
		return binary.BigEndian.Uint32(data)
	}
	return 0
}
