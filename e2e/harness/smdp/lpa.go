package smdp

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness/esim"
)

// SelectISDR is the command for the basic channel, in hex.
const SelectISDR = "00A4040010A0000005591010FFFFFFFF8900000100"

// LPA sends functions to an eUICC as lpac does: on a channel of its own, in blocks of 120 bytes.
type LPA struct {
	tb      testing.TB
	card    apdu.Transmitter
	channel byte
}

// Open opens a channel, and selects the ISD-R on it.
func Open(tb testing.TB, card apdu.Transmitter) *LPA {
	tb.Helper()
	number, status := apdu.Exchange(card, []byte{0, 0x70, 0, 0, 1})
	if status.Failed() {
		tb.Fatalf("MANAGE CHANNEL got %s", status)
	}
	command, _ := hex.DecodeString(SelectISDR)
	command[0] = number[0]
	if _, status := apdu.Exchange(card, command); status != apdu.StatusOK {
		tb.Fatalf("SELECT of the ISD-R got %s", status)
	}
	return &LPA{tb, card, number[0]}
}

// Close closes the channel.
func (l *LPA) Close() { l.card.Transmit(nil, []byte{0, 0x70, 0x80, l.channel}) }

// Try sends a request or a segment, up to the first block that fails.
func (l *LPA) Try(request []byte) (answer []byte, status apdu.Status) {
	blocks := slices.Collect(slices.Chunk(request, 120))
	for i, block := range blocks {
		p1 := byte(0x11)
		if i == len(blocks)-1 {
			p1 = 0x91
		}
		if answer, status = apdu.Exchange(l.card, append([]byte{0x80 | l.channel, 0xE2, p1, byte(i), byte(len(block))}, block...)); status != apdu.StatusOK {
			break
		}
	}
	return answer, status
}

// Call is Try for what must get 9000.
func (l *LPA) Call(request []byte) []byte {
	l.tb.Helper()
	answer, status := l.Try(request)
	if status != apdu.StatusOK {
		l.tb.Fatalf("the request %.8X got %s", request, status)
	}
	return answer
}

// Hex is Call in hex, in which the request may have spaces.
func (l *LPA) Hex(request string) string {
	l.tb.Helper()
	raw, err := apdu.ParseHex(request)
	if err != nil {
		l.tb.Fatal(err)
	}
	return strings.ToUpper(hex.EncodeToString(l.Call(raw)))
}

func (l *LPA) result(tag tlv.Tag, fields ...[]byte) int {
	l.tb.Helper()
	code := Value(l.Call(esim.Nest(tag, fields...)), tag, 0x80)
	if len(code) != 1 {
		l.tb.Fatalf("the answer to %X has no result", tag)
	}
	return int(code[0])
}

// ICCID is the object that names a profile.
func ICCID(digits string) []byte {
	raw, _ := hex.DecodeString((digits + strings.Repeat("F", 20))[:20])
	for i, b := range raw {
		raw[i] = b<<4 | b>>4
	}
	return esim.Nest(0x5A, raw)
}

func refreshFlag(on bool) []byte { return esim.Hex(0x81, map[bool]string{false: "00", true: "FF"}[on]) }

// Enable returns the function's result, as the next two do.
func (l *LPA) Enable(iccid string, refresh bool) int {
	l.tb.Helper()
	return l.result(0xBF31, esim.Nest(0xA0, ICCID(iccid)), refreshFlag(refresh))
}

// Disable disables a profile.
func (l *LPA) Disable(iccid string, refresh bool) int {
	l.tb.Helper()
	return l.result(0xBF32, esim.Nest(0xA0, ICCID(iccid)), refreshFlag(refresh))
}

// Delete deletes a profile.
func (l *LPA) Delete(iccid string) int {
	l.tb.Helper()
	return l.result(0xBF33, ICCID(iccid))
}

// Profiles returns the ICCIDs, with spaces between them and a star behind that of the enabled profile.
func (l *LPA) Profiles() string {
	l.tb.Helper()
	var list []string
	for _, entry := range tlv.All(Value(l.Call(esim.Nest(0xBF2D)), 0xBF2D, 0xA0)) {
		digits := slices.Clone(Value(entry, 0x5A))
		for i, b := range digits {
			digits[i] = b<<4 | b>>4
		}
		list = append(list, strings.TrimRight(hex.EncodeToString(digits), "f")+strings.Repeat("*", int(Value(entry, 0x9F70)[0])))
	}
	return strings.Join(list, " ")
}

// Value follows tags from the outside in. It returns nil where one is missing.
func Value(data []byte, path ...tlv.Tag) []byte {
	for _, tag := range path {
		var found bool
		if data, found = tlv.Find(data, tag); !found {
			return nil
		}
	}
	return data
}

// Objects splits data into whole objects.
func Objects(data []byte) (objects [][]byte) {
	for tag, value := range tlv.All(data) {
		objects = append(objects, esim.Nest(tag, value))
	}
	return objects
}
