package naa

import (
	"errors"

	"github.com/vsim-project/vsim/aka"
)

// CheckAUTN checks the MAC of a challenge as a card would, in the GBA context if gba is set. For a wrong one,
// the error names the likely mistake.
func CheckAUTN(algorithm aka.Algorithm, rand aka.RAND, autn []byte, gba bool, hash aka.GBAHash) (aka.Vector, error) {
	form := plainAUTN
	if gba {
		form = autnForm{gba: true, hash: hash}
	}
	v, err := form.verify(algorithm, rand, autn)
	if errors.Is(err, aka.ErrMAC) {
		err = errors.New(form.explain(algorithm, rand, autn))
	}
	return v, err
}
