package usim

import (
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

type application struct{ naa.Core }

// contexts is TS 31.102 §7.1.2.
var contexts = map[naa.Context]naa.Procedure[*application]{
	naa.ContextAKA: {Run: func(a *application, x *card.Call) apdu.Status {
		return a.AKA(x, a.Services(x).Has(ServiceGSMAccess))
	}},
	naa.ContextGSM: {Services: []Service{ServiceGSMContext}, Run: (*application).gsmContext},
	naa.ContextGBA: {Services: []Service{serviceGBA}, Run: func(a *application, x *card.Call) apdu.Status {
		return a.GBA(x, nil)
	}},
}

func (a *application) Handle(x *card.Call) apdu.Status {
	switch x.Command().Instruction {
	case apdu.Authenticate, apdu.AuthenticateOdd:
		return naa.Authenticate(a, x, contexts)
	case apdu.GetIdentity:
		return a.getIdentity(x)
	case apdu.Envelope:
		return a.Envelope(x)
	}
	return apdu.StatusUnknownInstruction
}

// gsmContext is §7.1.1.2.
func (a *application) gsmContext(x *card.Call) apdu.Status {
	values, rest := naa.SplitLV(x.Command().Data, 1)
	if values == nil || len(rest) > 0 {
		return x.Refuse(apdu.StatusWrongLength, "the data is not a RAND alone")
	}
	sres, kc, status := a.GSM(x, values[0])
	x.Reply(naa.AppendLV(nil, sres, kc)...)
	return status
}
