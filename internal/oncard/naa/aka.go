package naa

import (
	"errors"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// The first byte of a response (TS 31.103 §7.1.2.1).
const (
	TagSuccess = 0xDB
	TagResync  = 0xDC
)

// ErrOnlyGSM is why keys of [GSMVariant.XOR2G] answer no other challenge.
var ErrOnlyGSM = errors.New("the key file asks for XOR-2G, which has no 3G authentication")

// algorithm returns the keys for a 3G or a GSM run.
func (a *Core) algorithm(x *card.Call, gsm bool) (keySet, error) {
	read := KeyStore.Keys
	if gsm {
		read = KeyStore.GSMKeys
	}
	keys, err := read(a.KeyStore(), x)
	switch {
	case err != nil:
		return keySet{}, err
	case keys.GSM.XOR2G && !gsm:
		return keySet{}, ErrOnlyGSM
	case keys.built == nil:
		keys.built, err = keys.Algorithm()
	}
	return keySet{keys.built, keys.GSM}, err
}

// keySet is an algorithm, with how its RES becomes an SRES.
type keySet struct {
	aka.Algorithm
	GSMVariant
}

func refuseKeys(x *card.Call, err error) apdu.Status {
	x.Notice(err.Error())
	return apdu.StatusConditionsNotMet
}

// AKA runs the 3G or IMS AKA context (TS 31.103 §7.1.1.1).
func (a *Core) AKA(x *card.Call, withKc bool) apdu.Status {
	v, status := a.challenge(x, x.Command().Data, plainAUTN)
	if v == nil {
		return status
	}
	reply := AppendLV([]byte{TagSuccess}, v.Keys.RES, v.Keys.CK, v.Keys.IK)
	if withKc {
		reply = AppendLV(reply, v.Keys.Kc())
	}
	x.Reply(reply...)
	return apdu.StatusOK
}

// challenge checks RAND and AUTN, and uses the SQN up. Where it returns no vector the command is over:
// refused, or answered with an AUTS.
func (a *Core) challenge(x *card.Call, data []byte, form autnForm) (*aka.Vector, apdu.Status) {
	values, rest := SplitLV(data, 2)
	if values == nil || len(rest) > 0 || len(values[0]) != len(aka.RAND{}) {
		return nil, x.Refuse(apdu.StatusWrongLength, "the data is not a RAND of 16 bytes and an AUTN")
	}
	rand, autn := aka.RAND(values[0]), values[1]
	keys, err := a.algorithm(x, false)
	if err != nil {
		return nil, refuseKeys(x, err)
	}
	v, err := form.verify(keys.Algorithm, rand, autn)
	if errors.Is(err, aka.ErrLength) {
		return nil, x.Refuse(apdu.StatusWrongLength, err.Error())
	}
	if err != nil {
		return nil, refuseMAC(x, form.explain(keys.Algorithm, rand, autn))
	}
	fault := x.Fault(card.FaultMACFailure, card.FaultSyncFailure, card.FaultWrongRES)
	if fault == card.FaultMACFailure {
		return nil, refuseMAC(x, "MAC failure, forced by a fault")
	}
	sqns, err := a.KeyStore().SQNs(x)
	if err != nil {
		x.Notice(err.Error())
		return nil, apdu.StatusMemoryProblem
	}
	x.Challenged(uint64(v.SQN), uint64(sqns.Used.Highest()))
	sqns.Policy.Check = sqns.Policy.Check && !sqns.SkipsNext
	next, err := sqns.Used.Accept(sqns.Policy, v.SQN)
	if err == nil && fault == card.FaultSyncFailure {
		err = errors.New("forced by a fault")
	}
	if err != nil {
		x.Notice("synchronisation failure: " + err.Error())
		x.Authenticated(card.AuthenticationResync)
		x.Reply(AppendLV([]byte{TagResync}, aka.AUTS(keys.Algorithm, rand, sqns.Used.Highest()))...)
		return nil, apdu.StatusOK
	}
	if err := a.KeyStore().SetUsed(x, next); err != nil {
		x.Notice(err.Error())
		return nil, apdu.StatusMemoryProblem
	}
	x.Authenticated(card.AuthenticationAccepted)
	if fault == card.FaultWrongRES {
		v.Keys.RES = spoiled(v.Keys.RES)
	}
	return &v, apdu.StatusOK
}

func refuseMAC(x *card.Call, reason string) apdu.Status {
	x.Notice(reason)
	x.Authenticated(card.AuthenticationRefused)
	return apdu.StatusIncorrectMAC
}

func spoiled(response aka.Key) aka.Key {
	wrong := append(aka.Key(nil), response...)
	wrong[0] ^= 0xFF
	return wrong
}

// GSM returns SRES and Kc for a RAND, by the conversions of TS 33.102 §6.8.1.2.
func (a *Core) GSM(x *card.Call, rand []byte) (sres, kc aka.Key, status apdu.Status) {
	if len(rand) != len(aka.RAND{}) {
		return nil, nil, x.Refuse(apdu.StatusWrongLength, "the data is not a RAND of 16 bytes")
	}
	set, err := a.algorithm(x, true)
	if err != nil {
		return nil, nil, refuseKeys(x, err)
	}
	keys, _ := set.F2345(aka.RAND(rand))
	switch sres, kc = keys.SRES(), keys.Kc(); {
	case set.XOR2G:
		sres, kc = keys.RES[:len(sres)], keys.RES[len(sres):][:len(kc)]
	case set.TruncateSRES:
		sres = keys.RES[:len(sres)]
	}
	if x.Fault(card.FaultWrongRES) != "" {
		sres = spoiled(sres)
	}
	x.Authenticated(card.AuthenticationAccepted)
	return sres, kc, apdu.StatusOK
}
