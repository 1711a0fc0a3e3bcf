package card_test

import (
	"testing"

	"github.com/vsim-project/vsim/card"
)

func TestOnlyASpareFileGivesWayToOneThatATerminalCreated(t *testing.T) {
	t.Parallel()
	before := insert(t, profile())
	before.run(`adm1
		00E00000 19 6217 82024121 83022F1B 8A0105 8C03030000 80020002 8801D8
		00D60000 02 AABB`)
	for _, added := range []struct {
		id    card.FileID
		spare bool
		want  string
	}{{0x2F1B, true, "AABB"}, {0x2E1B, true, "AABB"}, {0x2F1B, false, "0102"}, {0x2E1B, false, "0102"}} {
		p, f := profile(), open("EF.New", added.id, card.Transparent, 2, 0, "0102")
		f.Spare, p.MF.Children = added.spare, append(p.MF.Children, f)
		after := before.restart(p)
		after.run("00B09B00 02 > " + added.want + "9000")
		after.wantRestorable()
	}
}

func TestAHintComesOnceInASession(t *testing.T) {
	t.Parallel()
	p := profile()
	p.Hints = []card.Hint{{Instruction: 0xA4, File: 0xA515, Status: 0x6A82, Text: "advice"}}
	term := insert(t, p)
	for i, want := range []bool{true, false, true} {
		if i == 2 {
			term.Reset()
		}
		if term.run("00A4000C 02 A516 > 6A82"); term.Last().Notice {
			t.Error("another file gets the hint")
		}
		if term.run("00A4080C 04 7F10A515 > 6A82"); term.Last().Notice != want {
			t.Errorf("try %d: %+v", i, term.Last())
		}
	}
}
