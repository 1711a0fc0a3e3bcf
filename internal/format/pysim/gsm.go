package pysim

import (
	"fmt"

	"github.com/vsim-project/vsim/card"
)

// A 2G-only SIM answers SELECT with the header of TS 51.011 §9.2.1, and not with an FCP.

// isGSMHeader tells such a header by the two bytes RFU that it starts with.
func isGSMHeader(raw []byte) bool { return len(raw) >= 14 && raw[0] == 0 && raw[1] == 0 }

// gsmCondition reads a level of §9.3. Each administrative one becomes ADM1.
func gsmCondition(level byte) card.Condition {
	switch level & 0x0F {
	case 0:
		return card.Always
	case 1:
		return card.PIN1
	case 2:
		return card.PIN2
	case 0x0F:
		return card.Never
	}
	return card.ADM
}

func (d *Dump) setGSMHeader(f *File, raw []byte) error {
	const typeEF, chv1Disabled, notInvalidated = 0x04, 0x80, 0x01
	d.GSMOnly, f.ID = true, raw[4:6]
	f.GSM = &card.File{Spec: card.Spec{Name: f.Name, ID: card.FileID(raw[4])<<8 | card.FileID(raw[5])}}
	if raw[6] != typeEF {
		d.CHV1Enabled = raw[13]&chv1Disabled == 0
		return nil
	}
	s := &f.GSM.Spec
	s.Size, f.GSM.Deactivated = int(raw[2])<<8|int(raw[3]), raw[11]&notInvalidated == 0
	s.Read, s.Update, s.Activate = gsmCondition(raw[8]>>4), gsmCondition(raw[8]), gsmCondition(raw[10]>>4)
	switch structure := raw[13]; {
	case structure == 0:
		s.Structure = card.Transparent
	case len(raw) < 15 || raw[14] == 0 || structure != 1 && structure != 3:
		return fmt.Errorf("the header of %s is damaged; make the dump again", f.Path())
	case structure == 1:
		s.Structure, s.RecordLength = card.LinearFixed, int(raw[14])
	default:
		s.Structure, s.RecordLength, s.Increase = card.Cyclic, int(raw[14]), gsmCondition(raw[9]>>4)
	}
	f.spec = *s
	return d.reserve(s.Size)
}
