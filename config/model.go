package config

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/usim"
)

func (r *reading) readModel(v value) {
	name, ok := v.word()
	if !ok {
		return
	}
	if r.model, r.modelAt = sysmocom.ByName(name), v; r.model == nil {
		v.fail("must be %s", sysmocom.Names())
	} else if r.profile.ATR == nil {
		r.profile.ATR = r.model.ATR()
	} else if sysmocom.ByATR(r.profile.ATR) != r.model {
		v.warn("is what tools tell by the ATR, but atr is not that model's; remove atr, or they will not detect the card")
	}
}

// finishModel runs once "files" has had its say.
func (r *reading) finishModel(files value) {
	mf := r.tree.mf
	if r.model == nil {
		r.profile.Hints = sysmocom.Hints
		if like := sysmocom.ByFiles(mf); like != nil && !r.standard && sysmocom.Unlinked(mf) != nil {
			files.note(fmt.Sprintf("are a %s's without its links, so what pySim-prog writes to DF.GSM does not reach the USIM; "+
				"add `model: %[1]s`, or import the dump again", like.Name))
		}
		return
	}
	if !r.standard {
		r.joinPairs()
	}
	r.fillKeyFiles()
	sysmocom.FollowLinks(mf)
	if r.standard && r.sim != nil && r.usim != nil && r.sim.IMSI != r.imsi {
		r.modelAt.note("has one EF.IMSI, but sim.imsi gives the GSM SIM its own; pySim-prog then leaves the USIM's IMSI as it is")
	}
	if table := sysmocom.Path("USIM/6F38").Find(mf); r.standard && !r.model.ComputesSUCI && table != nil &&
		naa.Services(table.Data).Has(usim.ServiceSUCIByCard) {
		r.modelAt.note("computes the SUCI here, which a physical " + r.model.Name + " cannot; " +
			"to test as with that card, set `usim: {suci: {computed_by: terminal}}`")
	}
	sysmocom.Attach(mf)
}

// joinPairs links the files of a clone that the model has as one.
func (r *reading) joinPairs() {
	targets := map[*card.File]bool{}
	eachFile(r.tree.mf, func(f *card.File) { targets[f.Link] = true })
	for _, pair := range sysmocom.Unlinked(r.tree.mf) {
		if r.tree.apart[pair.File] || r.tree.apart[pair.Target] {
			continue
		}
		if targets[pair.File] || !pair.Join() {
			r.tree.origins[pair.File].note(fmt.Sprintf("and %s are one file on a %s, but differ here, so both are kept and "+
				"a write to one does not reach the other; to join them, give one a link in place of its contents", r.tree.pathOf(pair.Target), r.model.Name))
		}
	}
}

// keyPlace is where a model keeps an application's keys.
type keyPlace struct {
	application     string
	credentials     *naa.Credentials
	keys, sequences sysmocom.Path
}

func (r *reading) keyPlaces() (places []keyPlace) {
	if r.usim != nil {
		places = append(places, keyPlace{"usim", &r.usim.Credentials, sysmocom.USIMKeys, sysmocom.USIMSequences})
	}
	if r.isim != nil {
		places = append(places, keyPlace{"isim", &r.isim.Credentials, sysmocom.ISIMKeys, sysmocom.ISIMSequences})
	}
	if r.sim != nil {
		return append(places, keyPlace{"sim", &r.sim.Credentials, sysmocom.GSMKeys, ""})
	}
	// The USIM's GSM context uses that file too.
	return append(places, keyPlace{"usim", &naa.Credentials{}, sysmocom.GSMKeys, ""})
}

// fillKeyFiles makes "auth" the first contents of the key files, from which the applications then take their keys.
func (r *reading) fillKeyFiles() {
	mf, given := r.tree.mf, maps.Clone(r.auth)
	r.fromAuth = map[*card.File]bool{}
	var constants []byte
	for _, place := range r.keyPlaces() {
		f, a := place.keys.Find(mf), given[place.application]
		if f == nil || r.report.errors != nil {
			continue
		}
		r.fillKeyFile(cmp.Or(f.Link, f), a)
		if own := sysmocom.ConstantsFile(a.Keys.Constants); a.Keys.Name == naa.Milenage && a.Keys.K != nil {
			if constants != nil && !bytes.Equal(own, constants) {
				r.modelAt.fail("has one set of Milenage constants for all applications; give them under the card's auth alone")
			}
			constants = own
		}
		if place.sequences != "" {
			r.fillFromAuth(place.sequences.Find(mf), a, sysmocom.SQNFile(a.SQN, aka.NewSQNArray(a.SQN.IndBits, a.UsedSQNs...)))
		}
		a.KeyFiles, place.credentials.KeyFiles = true, true
		r.auth[place.application] = a
	}
	if constants == nil {
		constants = sysmocom.ConstantsFile(nil)
	}
	r.fillFromAuth(sysmocom.Constants.Find(mf), given[""], constants)
	if first, second := sysmocom.USIMSequences.Find(mf), sysmocom.ISIMSequences.Find(mf); given[""].SharedSQN && first != nil && second != nil {
		second.Link = first
	}
}

func (r *reading) fillKeyFile(f *card.File, a auth) {
	keys := a.Keys
	data, err := sysmocom.KeyFile(keys.WithOPc()) // pySim-prog counts on the flag for an OPc
	switch {
	case keys.Name == naa.TUAK && !r.model.TUAK:
		r.modelAt.fail("has no TUAK; choose another algorithm, or sysmoISIM-SJA5")
	case err != nil:
		r.modelAt.fail("keeps keys in files that can only express %v; change auth, or remove the model", err)
	case r.fillFromAuth(f, a, data):
	case keys.K != nil && !bytes.Contains(f.Data, keys.K):
		r.staleAuth = true
		r.modelAt.warn("takes its keys from " + r.tree.pathOf(f) + ", which has another K under files than auth gives; remove one of them")
	}
}

// fillFromAuth gives contents to a file to which "files" gave none, and tells whether it did. With key_files, auth
// says nothing, and a file that cannot take the usual contents stays empty.
func (r *reading) fillFromAuth(f *card.File, a auth, data []byte) bool {
	if f == nil || f.Link != nil || len(f.Data) > 0 || a.KeyFiles && f.FCP != nil && (f.Structure != card.Transparent || f.Size < len(data)) {
		return false
	}
	if f.Data = data; f.FCP == nil {
		f.Size = max(f.Size, len(data))
	}
	r.fromAuth[f] = !a.KeyFiles
	return true
}

// pathOf returns the names from the MF down to f.
func (t *tree) pathOf(f *card.File) string {
	var below func(dir *card.File) string
	below = func(dir *card.File) string {
		name := cmp.Or(dir.Name, dir.ID.String())
		if dir == f {
			return name
		}
		for _, inner := range dir.Children {
			if rest := below(inner); rest != "" {
				return name + "/" + rest
			}
		}
		return ""
	}
	return below(t.mf)
}
