package card_test

import (
	"fmt"
	"testing"

	"github.com/vsim-project/vsim/card"
)

// asUSIM runs a function as the USIM, outside any command.
func (term *terminal) asUSIM(visit func(*card.Call)) error {
	return term.EachApplication(func(app card.Application, x *card.Call) {
		if app.Name() == "usim" {
			visit(x)
		}
	})
}

func TestAnApplicationPassesAccessRules(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	var got string
	err := term.asUSIM(func(x *card.Call) {
		imsi, missing, objects := x.Open(0x6F07), x.Open(0x5F3B), x.Open(card.MF, 0x2F13)
		got = fmt.Sprintf("%X %X %q %v | %v", x.Open(card.MF, 0x2F16).Data(), x.Open(card.MF, 0x2F12).Records(), missing.Data(), imsi.Records(),
			[]bool{imsi.Write(2, []byte{1}), imsi.Write(3, []byte{1}), imsi.Write(-1, nil), missing.Write(0, nil), objects.Write(0, []byte{1})})
	})
	if want := `5EC4E716 [0003 0002 0001] "" [] | [true false false false false]`; got != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
	term.run("restart\n pin1\n 00A4080C 04 7F20 6F07\n 00B00000 03 > 070701 9000")

	revert := func(x *card.Call) { x.Open(0x6F07).Revert() }
	term.store.full = true
	wantError(t, term.asUSIM(revert), "no space left")
	term.run("00B00000 03 > 070701 9000")
	term.store.full = false
	if err := term.asUSIM(revert); err != nil || len(term.store.entries) > 0 {
		t.Errorf("after Revert: %v, and the store holds %q", err, term.store.entries)
	}
}
