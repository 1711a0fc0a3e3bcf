package harness

import (
	"crypto/rand"
	"slices"
	"testing"

	"github.com/vsim-project/vsim/aka"
)

// A Network makes challenges with vsim's own Milenage, for loads that a process for each would throttle. Tests of the
// algorithms use [Keys.Challenge].
type Network struct {
	algorithm aka.Algorithm
	sqn       aka.SQN
}

// Network returns one that has issued no challenge yet.
func (k Keys) Network(tb testing.TB) *Network {
	tb.Helper()
	algorithm, err := aka.NewMilenage(aka.MilenageConfig{K: Hex(tb, k.K), OPc: Hex(tb, k.OPc)})
	Check(tb, err)
	return &Network{algorithm: algorithm}
}

// Next returns a fresh AUTHENTICATE, and the ISIM's answer to its GET RESPONSE with the status word.
func (n *Network) Next() (command, answer []byte) {
	var challenge aka.RAND
	_, _ = rand.Read(challenge[:]) // never fails
	n.sqn += 33                    // the next SEQ, in the next slot
	v := aka.NewVector(n.algorithm, challenge, n.sqn, aka.AMF{0x80})
	return slices.Concat([]byte{0x00, 0x88, 0x00, 0x81, 34, 16}, challenge[:], []byte{16}, v.AUTN),
		slices.Concat([]byte{0xDB, 8}, v.Keys.RES, []byte{16}, v.Keys.CK, []byte{16}, v.Keys.IK, []byte{0x90, 0x00})
}
