package naa

import (
	"cmp"
	"reflect"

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

// Keys is the inputs of any of the algorithms. A length of 0 means the algorithm's default. Its JSON is part of the
// state format.
type Keys struct {
	Name AlgorithmName `json:"algorithm"`
	K    aka.Key       `json:"k"`
	// Operator is OP or TOP, or where Derived is set OPc or TOPc.
	Operator  aka.Key                `json:"operator,omitempty"`
	Derived   bool                   `json:"derived,omitempty"`
	Constants *aka.MilenageConstants `json:"constants,omitempty"`

	RESLength  int `json:"res_length,omitempty"`
	MACLength  int `json:"mac_length,omitempty"`
	CKLength   int `json:"ck_length,omitempty"`
	IKLength   int `json:"ik_length,omitempty"`
	Iterations int `json:"iterations,omitempty"`

	// GSM is something that only sysmocom's key files can say.
	GSM GSMVariant `json:"-"`

	built aka.Algorithm // where the algorithm is at hand already
}

// GSMVariant says how a GSM challenge is answered, where that is not by the conversions of TS 33.102.
type GSMVariant struct {
	TruncateSRES bool // TS 55.205's second derivation, instead of c2
	XOR2G        bool // TS 51.010 annex 4: SRES and Kc are the start of RAND xor K, and there is no 3G authentication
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

// Spelled returns the same keys with every default spelled out, and without what the algorithm does not use.
func (k Keys) Spelled() Keys {
	s := Keys{Name: cmp.Or(k.Name, Milenage), K: k.K, Operator: k.Operator, Derived: k.Derived, RESLength: cmp.Or(k.RESLength, 8), GSM: k.GSM}
	switch s.Name {
	case XOR:
		s.Operator, s.Derived, s.RESLength = nil, false, cmp.Or(k.RESLength, 16)
	case TUAK:
		s.MACLength, s.CKLength, s.IKLength, s.Iterations = cmp.Or(k.MACLength, 8), cmp.Or(k.CKLength, 16), cmp.Or(k.IKLength, 16), cmp.Or(k.Iterations, 1)
	default:
		s.Constants = cmp.Or(k.Constants, new(aka.DefaultMilenageConstants()))
	}
	return s
}

// WithOPc returns the same keys with OPc in place of OP, or TOPc in place of TOP.
func (k Keys) WithOPc() Keys {
	if k.Derived || k.Operator == nil {
		return k
	}
	switch algorithm, err := k.Algorithm(); {
	case err != nil:
	case k.Name == TUAK:
		k.Operator, k.Derived = algorithm.(*aka.TUAK).TOPc(), true
	case k.Name != XOR:
		k.Operator, k.Derived = algorithm.(*aka.Milenage).OPc(), true
	}
	return k
}

// Equal tells whether the two answer every challenge alike.
func (k Keys) Equal(other Keys) bool {
	return reflect.DeepEqual(k.WithOPc().Spelled(), other.WithOPc().Spelled())
}

// Tuned tells whether a constant or a length differs from the algorithm's default.
func (k Keys) Tuned() bool {
	plain := Keys{Name: k.Name, K: k.K, Operator: k.Operator, Derived: k.Derived, GSM: k.GSM}
	return !reflect.DeepEqual(k.Spelled(), plain.Spelled())
}
