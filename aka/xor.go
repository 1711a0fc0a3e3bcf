package aka

import (
	"cmp"
	"errors"
)

// XOR is the test algorithm of TS 34.108 §8.1.2. It gives no security: one run discloses the key.
type XOR struct {
	k         *block // behind a pointer, where fmt does not look
	resLength int
}

// NewXOR returns the algorithm for a key of 16 bytes. RES has 4 to 16 bytes; 0 means 16.
func NewXOR(k Key, resLength int) (*XOR, error) {
	resLength = cmp.Or(resLength, len(block{}))
	if err := errors.Join(checkLength("K", len(k), len(block{})), checkRESLength(resLength)); err != nil {
		return nil, err
	}
	return &XOR{k: new(block(k)), resLength: resLength}, nil
}

func (*XOR) String() string { return "xor" }

// MACLength implements Algorithm.
func (*XOR) MACLength() int { return shortMACLength }

// F1 implements Algorithm.
func (x *XOR) F1(rand RAND, sqn SQN, amf AMF) []byte {
	s, xdout := sqn.Bytes(), x.xdout(rand)
	mac := append(s[:], amf[:]...)
	xor(mac, xdout[:])
	return mac
}

// F1Star implements Algorithm. It equals F1.
func (x *XOR) F1Star(rand RAND, sqn SQN, amf AMF) []byte { return x.F1(rand, sqn, amf) }

// F2345 implements Algorithm.
func (x *XOR) F2345(rand RAND) (Keys, AK) {
	xdout := x.xdout(rand)
	return Keys{RES: xdout[:x.resLength:x.resLength], CK: rotate(xdout, 8), IK: rotate(xdout, 16)}, AK(xdout[3:])
}

// F5Star implements Algorithm. It equals f5.
func (x *XOR) F5Star(rand RAND) AK {
	_, ak := x.F2345(rand)
	return ak
}

func (x *XOR) xdout(rand RAND) block {
	xor(rand[:], x.k[:])
	return rand
}
