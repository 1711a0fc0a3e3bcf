package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// auth is an "auth" section, over the one that it inherits from.
type auth struct {
	cardSide
	amf       aka.AMF // only the network uses it
	algorithm aka.Algorithm
}

// cardSide is the part of auth that decides how the card answers.
type cardSide struct {
	Keys      naa.Keys
	KeyFiles  bool
	SQN       aka.SQNPolicy
	SharedSQN bool
	UsedSQNs  []aka.SQN
	GBAHash   aka.GBAHash
}

var algorithms = map[string]naa.AlgorithmName{"milenage": naa.Milenage, "tuak": naa.TUAK, "xor": naa.XOR}

// defaultAuth has no keys. Its AMF has the separation bit, which LTE and 5G ask for.
var defaultAuth = auth{cardSide: cardSide{Keys: naa.Keys{Name: naa.Milenage}, SQN: aka.DefaultSQNPolicy()}, amf: aka.AMF{0x80, 0}}

func (r *reading) readCardAuth(v value) auth {
	if v.absent() {
		v.fail("is missing; give auth.k and auth.opc, or write auth: false for a card without keys")
		return defaultAuth
	}
	inherited := defaultAuth
	if r.model != nil {
		inherited.SQN.MaxDelta = sysmocom.MaxDelta
	}
	return inherited.overlay(v, "")
}

// readAuth reads an application's "auth", which changes what it names of the card's.
func (r *reading) readAuth(name string, s *section) naa.Credentials {
	a := r.auth[""].overlay(s.get("auth"), name)
	r.auth[name] = a
	return naa.Credentials{
		Algorithm: a.algorithm, Inputs: a.Keys, KeyFiles: a.KeyFiles, GBAHash: a.GBAHash,
		SQN: a.SQN, SharedSQN: a.SharedSQN, UsedSQNs: aka.NewSQNArray(a.SQN.IndBits, a.UsedSQNs...),
	}
}

// overlay applies the section of an application, or for "" that of the card.
func (a auth) overlay(v value, application string) auth {
	if v.absent() {
		return a
	}
	if v.isFlag(false) {
		a.Keys, a.KeyFiles, a.algorithm = defaultAuth.Keys, false, nil
		return a
	}
	s := v.section()
	defer s.close()
	top := application == ""
	hash, amf, keyFiles, sqn := s.get("gba_hash"), s.get("amf"), s.get("key_files"), s.get("sqn")
	for _, v := range []value{hash, amf, sqn} {
		if application == "sim" && !v.absent() {
			v.warn("has no effect on a GSM SIM; remove it")
		}
	}
	a.GBAHash = choice(hash, map[string]aka.GBAHash{"sha1": aka.GBASHA1, "sha256": aka.GBASHA256}, a.GBAHash)
	if field := amf.hex(2, 2); field != nil {
		a.amf = aka.AMF(field)
	}
	a.readSQN(sqn.section(), top)
	k := readKeyValues(s)
	switch given := k.firstGiven(); {
	case choice(keyFiles, map[string]bool{"sysmocom": true}, a.KeyFiles && given.absent()):
		a.Keys, a.KeyFiles, a.algorithm = defaultAuth.Keys, true, nil
		for _, v := range []value{given, sqn} {
			if !v.absent() {
				v.fail("contradicts key_files, which takes that from the card's own files; remove one")
			}
		}
	case s.node != nil && (top || !given.absent()):
		a.KeyFiles = false
		a.readKeys(k)
	}
	return a
}

func (a *auth) readSQN(s *section, top bool) {
	defer s.close()
	a.SQN.Check = s.get("check").flag(a.SQN.Check)
	indBits, shared := s.get("ind_bits"), s.get("shared")
	inherited := a.SQN.IndBits
	a.SQN.IndBits = number(indBits, 0, aka.MaxIndBits, inherited)
	a.SQN.MaxDelta = number(s.get("max_delta"), 0, uint64(aka.MaxSQN), a.SQN.MaxDelta)
	a.SQN.AgeLimit = number(s.get("age_limit"), 0, uint64(aka.MaxSQN), a.SQN.AgeLimit)
	if used := each(s.get("used"), 1<<aka.MaxIndBits, func(v value) aka.SQN { return number(v, 0, aka.MaxSQN, 0) }); used != nil {
		a.UsedSQNs = used
	}
	switch {
	case top:
		a.SharedSQN = shared.flag(false)
	case !shared.absent():
		shared.fail("concerns both applications; move it to the card's auth.sqn")
	case a.SharedSQN && a.SQN.IndBits != inherited:
		indBits.fail("contradicts auth.sqn.shared, since one array has one size; remove one")
	}
}

// keyValues is the keys of an "auth" section that make up the algorithm.
type keyValues struct {
	algorithm, k, op, opc, res, constants value
	tuak                                  [4]value // the lengths of MAC, CK and IK, and the iterations
}

func readKeyValues(s *section) keyValues {
	return keyValues{
		s.get("algorithm"), s.get("k", "ki"), s.get("op", "top"), s.get("opc", "topc"), s.get("res_length"), s.get("constants"),
		[...]value{s.get("mac_length"), s.get("ck_length"), s.get("ik_length"), s.get("iterations")},
	}
}

func (k keyValues) firstGiven() value {
	for _, v := range append([]value{k.algorithm, k.k, k.op, k.opc, k.res, k.constants}, k.tuak[:]...) {
		if !v.absent() {
			return v
		}
	}
	return value{}
}

func (a *auth) readKeys(v keyValues) {
	before := len(v.k.report.errors)
	keys := &a.Keys
	if name := choice(v.algorithm, algorithms, keys.Name); name != keys.Name {
		*keys = naa.Keys{Name: name, K: keys.K}
	} else if len(v.k.report.errors) > before {
		return // the sizes of an unknown algorithm are unknown too
	}
	sizes, operatorSize := []int{16}, 16
	if keys.Name == naa.TUAK {
		sizes, operatorSize = []int{16, 32}, 32
	}
	if !v.k.absent() {
		keys.K = v.k.hexWhere(func(n int) bool { return slices.Contains(sizes, n) }, alternatives(sizes, 2))
	} else if !slices.Contains(sizes, len(keys.K)) {
		v.k.fail("is missing; write the subscriber key as %s hex digits", alternatives(sizes, 2))
	}
	readOperator(keys, v, operatorSize)
	readSizes(keys, v)
	if len(v.k.report.errors) > before {
		return
	}
	var err error
	if a.algorithm, err = keys.Algorithm(); err != nil {
		a.algorithm = nil
		v.algorithm.failWith(err)
	}
}

func alternatives(sizes []int, factor int) string {
	var words []string
	for _, size := range sizes {
		words = append(words, fmt.Sprint(size*factor))
	}
	return strings.Join(words, " or ")
}

func readOperator(keys *naa.Keys, v keyValues, size int) {
	chosen := v.op
	if !v.opc.absent() {
		chosen = v.opc
	}
	switch {
	case !v.op.absent() && !v.opc.absent():
		v.opc.fail("contradicts %s; keep the one that the network has", v.op.path)
	case keys.Name == naa.XOR && !chosen.absent():
		chosen.warn("has no effect with the xor algorithm; remove it")
	case keys.Name == naa.XOR:
	case !chosen.absent():
		keys.Operator, keys.Derived = chosen.hex(size, size), !v.opc.absent()
	case keys.Operator == nil && keys.Name == naa.TUAK:
		v.opc.fail("is missing; write topc, or top, as %d hex digits", 2*size)
	case keys.Operator == nil:
		v.opc.fail("is missing; write it, or op, as %d hex digits", 2*size)
	}
}

func readSizes(keys *naa.Keys, v keyValues) {
	oneOf := func(v value, current int, sizes ...int) int {
		n := number(v, 1, 256, current)
		if n != current && !slices.Contains(sizes, n) {
			v.fail("must be %s; it counts bytes", alternatives(sizes, 1))
		}
		return n
	}
	if keys.Name == naa.TUAK {
		keys.RESLength = oneOf(v.res, keys.RESLength, 4, 8, 16, 32)
		keys.MACLength = oneOf(v.tuak[0], keys.MACLength, 8, 16, 32)
		keys.CKLength = oneOf(v.tuak[1], keys.CKLength, 16, 32)
		keys.IKLength = oneOf(v.tuak[2], keys.IKLength, 16, 32)
		keys.Iterations = number(v.tuak[3], 1, aka.MaxTUAKIterations, keys.Iterations)
	} else {
		keys.RESLength = number(v.res, 4, 16, keys.RESLength)
		for _, given := range v.tuak {
			if !given.absent() {
				given.fail("is a setting of tuak, and contradicts %s; remove it, or set algorithm: tuak", keys.Name)
			}
		}
	}
	if constants := optional(v.constants, readConstants); constants != nil && keys.Name == naa.Milenage {
		keys.Constants = constants
	} else if constants != nil {
		v.constants.fail("is a setting of milenage, and contradicts %s; remove it", keys.Name)
	}
}

func readConstants(s *section) aka.MilenageConstants {
	c := aka.DefaultMilenageConstants()
	for i := range c.C {
		copy(c.C[i][:], s.get(fmt.Sprintf("c%d", i+1)).hex(16, 16))
		c.R[i] = number(s.get(fmt.Sprintf("r%d", i+1)), 0, 127, c.R[i])
	}
	return c
}
