package naa

import (
	"fmt"
	"strings"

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
	LastReference byte `json:"last_reference"`
	MemoryFull    bool `json:"memory_full"`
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

// message is a record of EF.SMS.
type message struct {
	Status string `json:"status"`
	PDU    Bytes  `json:"pdu,omitempty"`
}

func (m message) String() string { return strings.TrimSpace(m.Status + " " + Hex(m.PDU)) }

func decodeMessage(record []byte) Value {
	for name, status := range MessageStatuses {
		if record[0]&0x07 == status {
			return message{name, record[1:]}
		}
	}
	return message{Status: "free"}
}

// report is a record of EF.SMSR.
type report struct {
	Message byte  `json:"message_record"`
	PDU     Bytes `json:"pdu"`
}

func (r report) String() string { return fmt.Sprintf("for message %d: %s", r.Message, Hex(r.PDU)) }

func decodeReport(record []byte) Value { return report{record[0], record[1:]} }

func (s SMSStatus) String() string {
	return fmt.Sprintf("last reference %d, memory full %t", s.LastReference, s.MemoryFull)
}

func decodeSMSStatus(data []byte) Value {
	if len(data) < 2 {
		return nil
	}
	return SMSStatus{data[0], data[1]&1 == 0}
}

// parameters is a record of EF.SMSP. It leaves out what the record marks as absent.
type parameters struct {
	Name        string `json:"name,omitempty"`
	Destination string `json:"destination,omitempty"`
	Centre      string `json:"centre,omitempty"`
	Protocol    *byte  `json:"protocol,omitempty"`
	Coding      *byte  `json:"coding,omitempty"`
	Validity    *byte  `json:"validity,omitempty"`
}

func (p parameters) String() string {
	if p.Centre == "" {
		return "no centre"
	}
	return "centre " + p.Centre
}

func decodeParameters(record []byte) Value {
	if len(record) < parametersLength {
		return nil
	}
	name, fields := record[:len(record)-parametersLength], record[len(record)-parametersLength:]
	p, present := parameters{Name: DecodeAlpha(name)}, ^fields[0]
	if destination := fields[1:][:numberField]; present&1 != 0 { // its length counts digits, and not bytes
		p.Destination = DecodeNumber(append([]byte{1 + destination[0]/2 + destination[0]%2}, destination[1:]...))
	}
	if present&2 != 0 {
		p.Centre = DecodeNumber(fields[1+numberField:][:numberField])
	}
	for i, field := range []**byte{&p.Protocol, &p.Coding, &p.Validity} {
		if present&(4<<i) != 0 {
			*field = &fields[1+2*numberField+i]
		}
	}
	return p
}
