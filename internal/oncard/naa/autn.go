package naa

import (
	"fmt"

	"github.com/vsim-project/vsim/aka"
)

// autnForm is how the network made an AUTN: plainly, or as GBA_U's AUTN* with a hash.
type autnForm struct {
	gba  bool
	hash aka.GBAHash
}

var plainAUTN = autnForm{}

func (f autnForm) verify(algorithm aka.Algorithm, rand aka.RAND, autn []byte) (aka.Vector, error) {
	if f.gba {
		return aka.VerifyGBA(algorithm, rand, autn, f.hash)
	}
	return aka.Verify(algorithm, rand, autn)
}

// explain looks for the common mistakes behind a MAC failure.
func (f autnForm) explain(algorithm aka.Algorithm, rand aka.RAND, autn []byte) string {
	matches := func(form autnForm, algorithm aka.Algorithm) bool {
		_, err := form.verify(algorithm, rand, autn)
		return err == nil
	}
	sha1, sha256 := matches(autnForm{true, aka.GBASHA1}, algorithm), matches(autnForm{true, aka.GBASHA256}, algorithm)
	switch swapped, hasOP := aka.SwapOP(algorithm); {
	case hasOP && matches(f, swapped):
		return "MAC failure; OP and OPc look swapped: it would match if the card's value were read as the other"
	case matches(plainAUTN, algorithm):
		return "MAC failure; this is a plain AUTN, and GBA_U needs an AUTN*: the BSF takes the card for one without GBA_U"
	case !f.gba && (sha1 || sha256):
		return "MAC failure; this is GBA_U's AUTN*, which the terminal must send in the GBA context"
	case sha1:
		return "MAC failure; it would match with auth.gba_hash: sha1"
	case sha256:
		return "MAC failure; it would match with auth.gba_hash: sha256"
	}
	return fmt.Sprintf("MAC failure; the network has other keys than the card, or does not use %v", algorithm)
}
