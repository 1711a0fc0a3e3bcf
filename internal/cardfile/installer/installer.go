// Package installer writes the card file of an eSIM profile, for an import and for an eUICC.
package installer

import (
	"cmp"
	"fmt"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// CardFile has all that the profile has, and nothing else. An import takes the steps itself, and adds its options.
func CardFile(p *saip.Profile) ([]byte, error) {
	file := Begin(p)
	Auth(file, p)
	for _, pin := range p.PINs {
		file.PIN(pin, card.PIN{Key: pin.Key})
	}
	Finish(file, p)
	return file.Bytes()
}

// Begin starts the card file.
func Begin(p *saip.Profile) *writer.Document {
	file := writer.New(fmt.Sprintf("The eSIM profile %q.", cmp.Or(p.Type, p.ICCID)))
	file.At("standard_files").Flag(false)
	file.At("iccid").Text(p.ICCID)
	return file
}

// Auth writes the keys and the sequence numbers.
func Auth(file *writer.Document, p *saip.Profile) {
	has := func(prefix string) bool { return naa.ADFs(p.MF, prefix) != nil }
	if keys := cmp.Or(p.USIM, p.ISIM); keys != nil && (p.USIM.Equal(p.ISIM) || !has(naa.USIMPrefix) || !has(naa.ISIMPrefix)) {
		writeAKA(file.At("auth"), keys)
		return
	}
	// An application inherits what its own auth leaves out, so the card's has nothing.
	file.At("auth").Flag(false)
	writeAKA(file.At("usim.auth"), p.USIM)
	writeAKA(file.At("isim.auth"), p.ISIM)
}

func writeAKA(auth writer.Key, a *saip.AKA) {
	if a == nil {
		return
	}
	auth.At("algorithm").Word(string(a.Keys.Name))
	if auth.Keys(a.Keys, naa.Keys{}); a.Shared {
		auth.At("sqn.shared").Flag(true)
	}
	auth.At("sqn").Policy(a.SQN, aka.DefaultSQNPolicy())
	if a.Used != nil {
		auth.At("sqn").Used(a.Used)
	}
}

// Finish writes card management, and the files.
func Finish(file *writer.Document, p *saip.Profile) {
	if !p.ARAM {
		file.Rules(nil)
	}
	if p.DomainAID != nil {
		file.At("security_domain.aid").Hex(p.DomainAID)
	}
	file.KeySets(p.Keys, false)
	if file.KeySets(p.Keys, true); p.TARs != nil || len(p.Keys.For(true)) > 0 { // without any, the card would have the default ones
		file.Targets(p.TARs)
	}
	file.Files(writer.Tree{MF: p.MF})
}
