package naa

import (
	"fmt"

	"github.com/vsim-project/vsim/card"
)

// SMS is the contents of the short message files, which all three applications lay out alike
// (TS 31.103 §4.2.12 to §4.2.15).
type SMS struct {
	Centre string // the service centre's number
	// Messages and Reports are records: a status or a message's record number, then the PDU.
	Messages, Reports []SMSRecord
	// Status is nil for a card that has sent no message.
	Status *SMSStatus
}

// SMSRecord is a record of EF.SMS or EF.SMSR.
type SMSRecord struct {
	First byte
	PDU   []byte
}

// SMSStatus is EF.SMSS.
type SMSStatus struct {
	LastReference byte
	MemoryFull    bool
}

// The longest PDUs of a record.
const (
	MaxSMSMessage = 175
	MaxSMSReport  = 29
)

// MessageStatuses has the first byte of an EF.SMS record by its name in card files.
var MessageStatuses = map[string]byte{"read": 0x01, "unread": 0x03, "sent": 0x05, "unsent": 0x07}

const (
	parametersLength = 28
	parametersAlpha  = 16
)

// SMSFiles returns the rows of EF.SMS, EF.SMSS, EF.SMSR and EF.SMSP, with the services of the application.
func SMSFiles(messages, reports, parameters Needs) Table {
	const pin = card.PIN1
	return Table{
		{Spec: Linear("EF.SMS", 0x6F3C, 0, 20, 1+MaxSMSMessage, pin, pin), Needs: messages, Empty: "\x00", Decode: decodeMessage},
		{Spec: Binary("EF.SMSS", 0x6F43, 0, 2, pin, pin), Needs: messages, Decode: decodeSMSStatus},
		{Spec: Linear("EF.SMSR", 0x6F47, 0, 20, 1+MaxSMSReport, pin, pin), Needs: reports, Empty: "\x00", Decode: decodeReport},
		{Spec: Linear("EF.SMSP", 0x6F42, 0, 2, parametersAlpha+parametersLength, pin, pin), Needs: parameters, Decode: decodeParameters},
	}
}

// AddTo sets the contents of the four files.
func (s SMS) AddTo(c Contents) {
	record := func(r SMSRecord) []byte { return append([]byte{r.First}, r.PDU...) }
	c.Set("EF.SMS", Each(s.Messages, record)...)
	c.Set("EF.SMSR", Each(s.Reports, record)...)
	if s.Status != nil {
		status := []byte{s.Status.LastReference, 0xFF}
		if s.Status.MemoryFull {
			status[1] = 0xFE
		}
		c.Set("EF.SMSS", status)
	}
	if s.Centre != "" {
		// Present are the centre, the protocol (plain), the coding (default alphabet) and the validity (a day).
		const indicators, oneDay = 0xE1, 0xA7
		b := Pad(append(Pad(nil, parametersAlpha), indicators), parametersAlpha+1+numberField)
		c.Set("EF.SMSP", append(append(b, Number(s.Centre)...), 0x00, 0x00, oneDay))
	}
}

func decodeMessage(record []byte) string {
	for name, status := range MessageStatuses {
		if record[0]&0x07 == status {
			return name + " " + Hex(record[1:])
		}
	}
	return "free"
}

func decodeReport(record []byte) string {
	return fmt.Sprintf("for message %d: %s", record[0], Hex(record[1:]))
}

func decodeSMSStatus(data []byte) string {
	if len(data) < 2 {
		return ""
	}
	return fmt.Sprintf("last reference %d, memory full %t", data[0], data[1]&1 == 0)
}

func decodeParameters(record []byte) string {
	const centreAbsent = 0x02
	if len(record) < parametersLength {
		return ""
	}
	fields := record[len(record)-parametersLength:]
	if fields[0]&centreAbsent != 0 {
		return ""
	}
	return "centre " + DecodeNumber(fields[1+numberField:1+2*numberField])
}
