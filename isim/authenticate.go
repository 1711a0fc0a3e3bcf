package isim

import (
	"cmp"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

type application struct {
	naa.Core
	digest    *Digest
	localKeys *LocalKeyPolicy
}

// contexts is TS 31.103 §7.1.2.
var contexts = map[naa.Context]naa.Procedure[*application]{
	naa.ContextAKA:      {Run: func(a *application, x *card.Call) apdu.Status { return a.AKA(x, false) }},
	naa.ContextDigest:   {Services: []Service{serviceDigest}, Run: (*application).httpDigest},
	naa.ContextGBA:      {Services: []Service{serviceGBA}, Run: (*application).gba},
	naa.ContextLocalKey: {Services: []Service{serviceGBA, serviceLocalKey}, Odd: true, Run: (*application).localKey},
}

func (a *application) Handle(x *card.Call) apdu.Status {
	switch x.Command().Instruction {
	case apdu.Authenticate, apdu.AuthenticateOdd:
		return naa.Authenticate(a, x, contexts)
	case apdu.Envelope:
		return a.Envelope(x)
	}
	return apdu.StatusUnknownInstruction
}

func text(x *card.Call, id card.FileID) string { return naa.DecodeText([]byte(x.Open(id).Data())) }

func (a *application) gba(x *card.Call) apdu.Status {
	return a.GBA(x, append([]byte{}, text(x, idIMPI)...))
}

// Digest is the settings of the HTTP Digest context. The command brings no method and no URI, so they are here.
type Digest struct {
	Password aka.Key
	Method   string // "" for REGISTER
	URI      string // "" for sip: and the home domain
	QOP      string // "auth" or "auth-int"; "" for none
}

// httpDigest is §7.1.1.4 and §7.1.2.2.
func (a *application) httpDigest(x *card.Call) apdu.Status {
	values, rest := naa.SplitLV(x.Command().Data, 3)
	if values == nil || len(rest) > 0 {
		return x.Refuse(apdu.StatusWrongLength, "the data is not a realm, a nonce and a cnonce")
	}
	if a.digest == nil {
		x.Notice("the card has no HTTP Digest password; set isim.digest.password in its card file")
		return apdu.StatusConditionsNotMet
	}
	d := aka.Digest{
		Username: text(x, idIMPI), Password: a.digest.Password,
		Realm: string(values[0]), Nonce: string(values[1]), CNonce: string(values[2]),
		Method: cmp.Or(a.digest.Method, "REGISTER"), URI: cmp.Or(a.digest.URI, "sip:"+text(x, idDomain)), QOP: a.digest.QOP,
	}
	x.Reply(naa.AppendLV([]byte{naa.TagSuccess}, d.Response(), d.SessionKey())...)
	return apdu.StatusOK
}
