package card

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
	"github.com/vsim-project/vsim/card/tlv"
)

// Condition is what a terminal must have verified before an operation. The zero value is ADM1.
type Condition uint8

// The access conditions of the specifications' file tables.
const (
	ADM Condition = iota
	Always
	PIN1
	PIN2
	Never
)

// String returns the condition's name in card files.
func (c Condition) String() string {
	return [...]string{"adm1", "always", "pin1", "pin2", "never"}[c]
}

// rule is the access conditions of one file.
type rule struct{ read, update, increase, activate Condition }

// standardRules are the records of every EF.ARR that vsim makes. Stored FCPs name them by number: only append.
var standardRules = []rule{
	{}, // directories too
	{read: Always},
	{read: PIN1},
	{read: PIN1, update: PIN1},
	{read: Always, update: PIN1},
	{read: Always, update: Never},
	{read: PIN1, update: PIN2},
	{read: PIN1, update: PIN1, increase: PIN1},
	{read: Always, update: Always},
}

const (
	ruleLength  = 80
	ruleRecords = 16
)

var standardARR = func() (data []byte) {
	for _, r := range standardRules {
		record := r.encode()
		data = append(append(data, record...), blank(ruleLength-len(record))...)
	}
	return data
}()

// ARR returns an EF.ARR with the rules that the FCPs of a profile's files refer to, and spare records.
// The MF needs one with id 2F06. Another directory may have its own, with id 6F06.
func ARR(id FileID, sfi SFI) *File {
	return &File{
		Spec: Spec{
			Name: "EF.ARR", ID: id, SFI: sfi, Structure: LinearFixed,
			Size: ruleLength * ruleRecords, RecordLength: ruleLength, Read: Always,
		},
		Data: slices.Clone(standardARR),
	}
}

// servingARR returns the id of the EF.ARR in which the files of dir find the standard rules, given the one that
// serves its parent's. It returns 0 where there is none, or another maker's is in the way.
func servingARR(dir *File, inherited FileID) FileID {
	for _, id := range []FileID{idLocalARR, idMasterARR} {
		switch arr := dir.ChildByID(id); {
		case arr == nil:
		case arr.FCP == nil || bytes.HasPrefix(arr.Data, standardARR):
			return id
		default:
			return 0
		}
	}
	return inherited
}

// appendSecurity appends the security attribute of an FCP: a reference into EF.ARR, or else the rule itself.
func appendSecurity(dst []byte, s Spec, arr FileID) []byte {
	r := rule{s.Read, s.Update, s.Increase, s.Activate}
	if i := slices.Index(standardRules, r); i >= 0 && arr != 0 {
		return tlv.Append(dst, tagReferenced, []byte{byte(arr >> 8), byte(arr), byte(i + 1)})
	}
	return tlv.Append(dst, tagExpanded, r.encode())
}

// encode writes the rule in the expanded format (TS 102 221 §9.2.2).
func (r rule) encode() (b []byte) {
	var modes [Never + 1]access.Mode
	modes[r.read] |= access.Read
	modes[r.update] |= access.Update
	modes[r.activate] |= access.Deactivate | access.Activate
	modes[ADM] |= access.CreateDF | access.Delete
	for _, c := range []Condition{Always, PIN1, PIN2, Never, ADM} {
		if modes[c] != 0 {
			b = c.append(access.AppendModes(b, modes[c]))
		}
	}
	b = r.increase.append(access.AppendInstruction(b, apdu.Increase))
	return ADM.append(access.AppendInstruction(b, apdu.ResizeFile))
}

// conditionKeys has the key that each condition asks for.
var conditionKeys = [...]Key{ADM: KeyADM1, PIN1: KeyPIN1, PIN2: KeyPIN2, Never: 0}

func (c Condition) append(dst []byte) []byte {
	if c == Always || c == Never {
		return access.AppendFixed(dst, c == Always)
	}
	return access.AppendKey(dst, byte(conditionKeys[c]))
}

// DescribeRule words a record of EF.ARR for people: what reading and updating an EF need.
func DescribeRule(record []byte) string {
	s := ReadRule(record)
	return fmt.Sprintf("read %s, update %s, activate %s", s.Read, s.Update, s.Activate)
}

// ReadRule returns a Spec with the conditions for reading, updating and activating that a record of EF.ARR gives.
func ReadRule(record []byte) Spec {
	needs := func(mode access.Mode) Condition {
		for _, condition := range []Condition{Always, PIN1, PIN2, ADM} {
			r := access.Request{Mode: mode}
			if condition != Always {
				r.Held = r.Held.With(byte(conditionKeys[condition]))
			}
			if r.Expanded(string(record)) {
				return condition
			}
		}
		return Never
	}
	return Spec{Read: needs(access.Read), Update: needs(access.Update), Activate: needs(access.Activate)}
}
