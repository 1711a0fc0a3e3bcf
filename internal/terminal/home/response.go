package home

import (
	"crypto/hmac"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/terminal/ims"
)

// A Response is the challenge that it answers, and whether it shows that its sender has some keys.
type Response struct {
	rand   aka.RAND
	proves func(aka.Keys) bool
	resync bool // it looks like an answer with an AUTS
}

// Answer is the response in a RES, or in a card's whole answer with or without its status word.
func Answer(rand aka.RAND, given []byte) Response {
	is := func(want []byte) bool {
		return hmac.Equal(given, want) || hmac.Equal(given, apdu.StatusOK.Append(slices.Clone(want)))
	}
	isAnswer := func(values ...aka.Key) bool { return is(naa.AppendLV([]byte{naa.TagSuccess}, values...)) }
	return Response{rand: rand, resync: AUTSIn(given) != nil, proves: func(k aka.Keys) bool {
		// RES alone, then the answers of GBA, of AKA, and of a USIM's AKA with Kc.
		return is(k.RES) || isAnswer(k.RES) || isAnswer(k.RES, k.CK, k.IK) || isAnswer(k.RES, k.CK, k.IK, k.Kc())
	}}
}

// Header is the response in an Authorization header, which is right only if it names the same challenge.
func Header(rand aka.RAND, header ims.Authorization) Response {
	return Response{rand: rand, proves: func(k aka.Keys) bool { return rand == header.RAND && header.Proves(k.RES) }}
}

// Fault says what is wrong with a response, or returns "".
func (s Subscriber) Fault(r Response, gba bool) string {
	matches := func(algorithm aka.Algorithm, gba bool) bool {
		v := aka.NewVector(algorithm, r.rand, 0, aka.AMF{}) // the keys depend on RAND alone
		if gba {
			v = v.GBA(s.GBAHash)
		}
		return r.proves(v.Keys)
	}
	switch swapped, hasOP := aka.SwapOP(s.Algorithm); {
	case matches(s.Algorithm, gba):
		return ""
	case r.resync:
		return "the card asks for resynchronisation; give its answer to `vsim aka auts`"
	case matches(s.Algorithm, false):
		return "it would be right without --gba"
	case matches(s.Algorithm, true):
		return "it would be right with --gba"
	case hasOP && matches(swapped, gba):
		return "it would be right if the card file's OP were read as OPc, or its OPc as OP"
	}
	return "it answers another challenge, or comes from other keys than those of the " + strings.ToUpper(s.Application)
}

// AUTSIn returns the AUTS in a card's answer, which may end with its status word, or nil for anything else.
// The sizes are those of the three MACs. With them no answer is as long as a bare AUTS.
func AUTSIn(answer []byte) []byte {
	if len(answer) == 0 || answer[0] != naa.TagResync {
		return nil
	}
	values, rest := naa.SplitLV(answer[1:], 1)
	if values == nil || !slices.Contains([]int{14, 22, 38}, len(values[0])) || len(rest) > 0 && string(rest) != "\x90\x00" {
		return nil
	}
	return values[0]
}
