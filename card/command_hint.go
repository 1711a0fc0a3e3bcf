package card

import "github.com/vsim-project/vsim/card/apdu"

// Hint is advice for the log, given once in a session, on a refusal that tells what the terminal took the card for.
type Hint struct {
	Instruction apdu.Instruction
	File        FileID
	Status      apdu.Status // as a UICC words it
	Text        string
}

func (x *Call) hint(status apdu.Status) {
	var id FileID
	if data := x.command.Data; x.file != nil {
		id = x.file.identity().id
	} else if x.command.Instruction == apdu.Select && x.command.P1 != byName && len(data) >= 2 {
		id = readID(data[len(data)-2:])
	}
	for _, h := range x.card.hints {
		if h.Instruction == x.command.Instruction && h.File == id && h.Status == status && !x.card.session.hinted {
			x.card.session.hinted = true
			x.Notice(h.Text)
		}
	}
}
