package naa

import (
	"cmp"

	"github.com/vsim-project/vsim/aka"
)

// AlgorithmName is an algorithm's name in card files.
type AlgorithmName string

// The algorithms.
const (
	Milenage AlgorithmName = "milenage"
	TUAK     AlgorithmName = "tuak"
	XOR      AlgorithmName = "xor"
)

// Keys is the inputs of any of the algorithms. A length of 0 means the algorithm's default.
type Keys struct {
	Name AlgorithmName
	K    aka.Key
	// Operator is OP or TOP, or where Derived is set OPc or TOPc.
	Operator  aka.Key
	Derived   bool
	Constants *aka.MilenageConstants

	RESLength, MACLength, CKLength, IKLength, Iterations int

	truncateSRES bool
	gsmOnly      bool // XOR-2G
}

// Algorithm checks the inputs, and returns their algorithm.
func (k Keys) Algorithm() (aka.Algorithm, error) {
	plain, derived := k.Operator, aka.Key(nil)
	if k.Derived {
		plain, derived = nil, k.Operator
	}
	switch k.Name {
	case TUAK:
		return aka.NewTUAK(aka.TUAKConfig{
			K: k.K, TOP: plain, TOPc: derived, MACLength: k.MACLength, RESLength: k.RESLength,
			CKLength: k.CKLength, IKLength: k.IKLength, Iterations: k.Iterations,
		})
	case XOR:
		return aka.NewXOR(k.K, k.RESLength)
	}
	return aka.NewMilenage(aka.MilenageConfig{K: k.K, OP: plain, OPc: derived, Constants: k.Constants, RESLength: k.RESLength})
}

// Tuned tells whether a constant or a length differs from the algorithm's default.
func (k Keys) Tuned() bool {
	res := 8
	if k.Name == XOR {
		res = 16
	}
	given := [...]int{cmp.Or(k.RESLength, res), cmp.Or(k.MACLength, 8), cmp.Or(k.CKLength, 16), cmp.Or(k.IKLength, 16), cmp.Or(k.Iterations, 1)}
	return given != [...]int{res, 8, 16, 16, 1} || k.Constants != nil && *k.Constants != aka.DefaultMilenageConstants()
}
