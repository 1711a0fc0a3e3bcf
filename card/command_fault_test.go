package card_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

func TestWhatAFaultMatches(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		fault  card.Fault
		script string
	}{
		{card.Fault{}, "mf > 6F00\n 80F2000C > 6F00\n 00FF0000 > 6F00\n 00 > 6700"},
		{card.Fault{Times: 2}, "mf > 6F00\n reset\n mf > 6F00\n mf"},
		{card.Fault{Instruction: apdu.UpdateBinary}, "00D69000 01 AA > 6F00\n 00B00000 01 > 6986\n 00B09000 01 > 00 9000"},
		{card.Fault{Instruction: apdu.VerifyPIN}, "pin1 > 6F00\n 00B09400 01 > 6982"},
		{card.Fault{File: "bytes"}, "00A4000C 02 2F10 > 6F00\n 00B09000 01 > 6F00\n 00B08200 01 > 98 9000\n pin1"},
		{card.Fault{File: "6f07"}, "usim\n 00B08700 01 > 6F00\n 00A4080C 04 7F20 6F07 > 6F00"},
		{card.Fault{File: "MF/DF.GSM/EF.IMSI"}, "usim\n 00A4000C 02 6F07\n 00A4080C 04 7F20 6F07 > 6F00"},
		{card.Fault{File: "X/MF"}, "mf"},
		{card.Fault{Application: "usim"}, "usim > 6F00\n 00A4040C 07 A0000000871004\n 00880081 01 AA > 6101"},
		{card.Fault{Application: "usim", Instruction: apdu.VerifyPIN}, "pin1\n usim\n pin1 > 6F00"},
	} {
		t.Run(c.fault.String(), func(t *testing.T) {
			term := insert(t, profile())
			c.fault.Action, c.fault.Status = card.FaultStatus, 0x6F00
			term.AddFault(c.fault)
			term.run(c.script)
		})
	}
}

func TestFaultActions(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		fault          card.Fault
		text, response string
		written        bool
	}{
		{card.Fault{Action: card.FaultStatus, Status: 0x6982}, "status 6982", "6982", false}, // as it is, also in class A0
		{card.Fault{Action: card.FaultStatus, Status: 0x9000}, "status 9000", "9000", false},
		{card.Fault{Action: card.FaultDelay, Delay: time.Second}, "delay 1s", "9000", true},
		{card.Fault{Action: card.FaultPull}, "pull", "6F00", false},
	} {
		term := insert(t, profile())
		c.fault.Instruction, c.fault.File = apdu.UpdateBinary, "EF.Bytes"
		term.AddFault(c.fault)
		term.run("A0A40000 02 2F10 > 9F0F\n A0D60000 01 AA > " + c.response)
		fired := term.Last().Fault
		if fired == nil || fired.String() != c.text+" on UPDATE BINARY of EF.Bytes" || term.Faults()[0].Fired != 1 || (term.store.commits > 0) != c.written {
			t.Errorf("%s: %v fired, with %d commits", c.text, fired, term.store.commits)
		}
		term.ClearFaults()
		if term.run("A0D60000 01 BB"); term.Last().Fault != nil {
			t.Errorf("%s fires after ClearFaults", c.text)
		}
	}
}

func TestFaultsAcrossAReload(t *testing.T) {
	t.Parallel()
	with := func(status apdu.Status) card.Profile {
		p := profile()
		p.Faults = []card.Fault{{Action: card.FaultStatus, Status: status, Times: 1}}
		return p
	}
	term := insert(t, with(0x6F01))
	term.AddFault(card.Fault{Action: card.FaultPull, Instruction: apdu.Fetch})
	term.run("mf > 6F01")
	term.adopt(with(0x6F01), card.Unchanged)
	term.run("mf") // the rule stays spent
	term.adopt(with(0x6F02), card.Unchanged)
	term.run("mf > 6F02")
	if got := fmt.Sprint(term.Faults()); got != "[status 6F02 pull on FETCH]" {
		t.Error(got)
	}
}
