package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
)

// The modes in P2 of READ RECORD and UPDATE RECORD (TS 102 221 table 11.11).
const (
	recordModeMask = 0x07
	recordNext     = 0x02
	recordPrevious = 0x03
	recordAbsolute = 0x04
)

// record returns a record by its number, from 1. In a cyclic file, 1 is the newest.
func (n *node) record(number int) string {
	length := n.header().recordLength
	return n.data()[(number-1)*length : number*length]
}

func locateRecords(x *Call) apdu.Status {
	sfi := SFI(x.command.P2 >> 3)
	if sfi > maxSFI || sfi != 0 && x.gsm() {
		return apdu.StatusIncorrectParameters
	}
	return x.locateEF(sfi)
}

// addressedRecord returns the number of the record that P1 and P2 mean, and moves the pointer where the mode does.
func (x *Call) addressedRecord() (int, apdu.Status) {
	h, ch := x.file.header(), x.channel
	count, cyclic := h.records(), h.structure == Cyclic
	number := ch.record
	switch x.command.P2 & recordModeMask {
	case recordAbsolute:
		if x.command.P1 != 0 {
			number = int(x.command.P1)
		} else if number == 0 && cyclic {
			number = 1
		}
	case recordNext:
		if number++; number > count && cyclic {
			number = 1
		}
		ch.record = number
	case recordPrevious:
		if number--; number < 0 || number == 0 && cyclic {
			number = count
		}
		ch.record = number
	default:
		return 0, apdu.StatusIncorrectParameters
	}
	switch {
	case number >= 1 && number <= count:
		return number, apdu.StatusOK
	case x.gsm():
		return 0, apdu.StatusGSMOutOfRange
	}
	return 0, apdu.StatusRecordNotFound
}

// readRecord is READ RECORD (§11.1.5).
func readRecord(x *Call) apdu.Status {
	if status := x.permit(x.file.header().structure.HasRecords(), access.Read); status != apdu.StatusOK {
		return status
	}
	number, status := x.addressedRecord()
	if status != apdu.StatusOK {
		return status
	}
	x.reply = append(x.reply, x.file.record(number)...)
	return x.Expect(len(x.reply))
}

// updateRecord is UPDATE RECORD (§11.1.6).
func updateRecord(x *Call) apdu.Status {
	h := x.file.header()
	if status := x.permit(h.structure.HasRecords(), access.Update); status != apdu.StatusOK {
		return status
	}
	if len(x.command.Data) != h.recordLength {
		return x.Refuse(apdu.StatusWrongLength, "the data is not one whole record")
	}
	if h.structure == Cyclic {
		if x.command.P2&recordModeMask != recordPrevious {
			return x.Refuse(apdu.StatusWrongStructure, "a cyclic file is updated in the mode PREVIOUS only")
		}
		x.pushRecord(x.command.Data)
		return apdu.StatusOK
	}
	number, status := x.addressedRecord()
	if status == apdu.StatusOK {
		x.overwrite(x.file, (number-1)*h.recordLength, x.command.Data)
	}
	return status
}

// pushRecord replaces the oldest record of a cyclic file, which becomes record 1.
func (x *Call) pushRecord(record []byte) {
	data := x.file.data()
	x.setData(x.file, string(record)+data[:len(data)-len(record)])
	x.channel.record = 1
}

func locateIncreased(x *Call) apdu.Status {
	if x.command.P2 != 0 || x.command.P1 != 0 && !x.sfiInP1() {
		return apdu.StatusIncorrectParameters
	}
	return locateBinary(x)
}

// increase is INCREASE (§11.1.8).
func increase(x *Call) apdu.Status {
	const longestRecord = 127
	h, added := x.file.header(), x.command.Data
	if status := x.permit(h.structure == Cyclic && h.recordLength <= longestRecord, access.None); status != apdu.StatusOK {
		return status
	}
	if len(added) == 0 || len(added) > h.recordLength {
		return x.Refuse(apdu.StatusWrongLength, "the value is empty or longer than a record")
	}
	sum, carry := []byte(x.file.record(1)), 0
	for i := 1; i <= len(sum); i++ {
		if carry += int(sum[len(sum)-i]); i <= len(added) {
			carry += int(added[len(added)-i])
		}
		sum[len(sum)-i], carry = byte(carry), carry>>8
	}
	if carry != 0 {
		return apdu.StatusMaximumReached
	}
	x.pushRecord(sum)
	x.Reply(append(sum, added...)...)
	return apdu.StatusOK
}
