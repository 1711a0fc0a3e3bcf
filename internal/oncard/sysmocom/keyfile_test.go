package sysmocom

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestKeyFilesReadAsTheyWereWritten(t *testing.T) {
	k, op := bytes.Repeat([]byte{1}, 16), bytes.Repeat([]byte{2}, 16)
	long := slices.Concat(k, op)
	for _, keys := range []naa.Keys{
		{Name: naa.Milenage, K: k, Operator: op},
		{Name: naa.Milenage, K: k, Operator: op, Derived: true, RESLength: 4},
		{Name: naa.XOR, K: k},
		{Name: naa.XOR, K: k, RESLength: 8},
		{Name: naa.TUAK, K: k, Operator: long},
		{Name: naa.TUAK, K: long, Operator: long, RESLength: 32, MACLength: 16, CKLength: 32, IKLength: 32, Iterations: 3},
	} {
		read := must(parseKeyFile(naa.Pad(must(KeyFile(keys)), 67), ConstantsFile(nil)))
		answers := func(k naa.Keys) string {
			session, ak := must(k.Algorithm()).F2345(aka.RAND{1})
			return fmt.Sprintf("%x %x %x %x %x", session.RES, session.CK, session.IK, ak, must(k.Algorithm()).F1(aka.RAND{1}, 1, aka.AMF{}))
		}
		if answers(read) != answers(keys) {
			t.Errorf("%s with a RES of %d reads back as other keys", keys.Name, keys.RESLength)
		}
	}
}
