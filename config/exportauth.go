package config

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/holdings"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// written has the files of the card file that terminals have changed, with their contents. Those are nil for a file that
// they have resized, switched or deleted.
type written = map[*card.File][]byte

// holds tells whether a file now has these bytes, and FF after them.
func holds(changed written, f *card.File, data []byte) bool {
	now, isChanged := changed[f]
	if !isChanged {
		now = cmp.Or(f.Link, f).Data
	}
	return now != nil && bytes.Equal(naa.Unpadded(now), naa.Unpadded(data))
}

// accounts writes the keys and the sequence numbers under "auth". What that cannot say stays in sysmocom's files.
func (e *export) accounts(changed written) {
	if !e.authCanGive(changed) {
		e.leaveKeysToFiles()
	} else {
		e.keys()
	}
	for i, name := range holdings.Applications {
		if account := e.held.Accounts[i]; account.Present && name != "sim" && account.SQNs.Err == nil {
			e.sqns(name, account, changed)
		}
	}
}

// authCanGive tells whether the keys that the card has now would fill its key files just as they are.
func (e *export) authCanGive(changed written) bool {
	for f, data := range changed {
		if data == nil && e.fromAuth[cmp.Or(f.Link, f)] {
			return false
		}
	}
	for _, place := range e.keyPlaces() {
		f := place.keys.Find(e.tree.mf)
		if f == nil || !e.fromAuth[cmp.Or(f.Link, f)] {
			continue
		}
		keys := e.held.Account(place.application).Keys.Value
		if data, err := sysmocom.KeyFile(keys.WithOPc()); err != nil || keys.GSM != (naa.GSMVariant{}) || !holds(changed, f, data) {
			return false
		}
	}
	return true
}

// keys writes the keys that differ from the card file's: for the card if all applications have the same.
func (e *export) keys() {
	var differing []int
	alike, first := true, naa.Keys{}
	for i, account := range e.held.Accounts {
		said, present := e.auth[holdings.Applications[i]]
		if !present {
			continue
		}
		keys := account.Keys.Value
		if first.K == nil {
			first = keys
		}
		alike = alike && keys.K != nil && keys.Equal(first)
		if (!account.InFiles || e.fromAuth[e.keyFileOf(holdings.Applications[i])]) && !keys.Equal(said.Keys) {
			differing = append(differing, i)
		}
	}
	if differing == nil {
		return
	}
	e.doubtful = true
	for f := range e.fromAuth {
		e.given[f] = true
	}
	if alike && !e.auth[""].KeyFiles {
		for _, name := range holdings.Applications {
			e.doc.At(name + ".auth").RemoveKeys()
		}
		e.doc.At("auth").Keys(first, naa.Keys{})
		return
	}
	for _, i := range differing {
		if auth, keys := e.doc.At(holdings.Applications[i]+".auth"), e.held.Accounts[i].Keys.Value; keys.K == nil {
			auth.Flag(false)
		} else {
			auth.Keys(keys, e.auth[""].Keys)
		}
	}
}

func (e *export) keyFileOf(application string) *card.File {
	for _, place := range e.keyPlaces() {
		if f := place.keys.Find(e.tree.mf); f != nil && place.application == application {
			return cmp.Or(f.Link, f)
		}
	}
	return nil
}

func (e *export) sqns(name string, account holdings.Account, changed written) {
	said, now := e.auth[name], account.SQNs.Value
	used := now.Used.Used(now.Policy.IndBits)
	if account.InFiles {
		file := map[string]sysmocom.Path{"usim": sysmocom.USIMSequences, "isim": sysmocom.ISIMSequences}[name].Find(e.tree.mf)
		if _, isChanged := changed[file]; !isChanged || !e.fromAuth[cmp.Or(file.Link, file)] || !holds(changed, file, sysmocom.SQNFile(now.Policy, now.Used)) {
			delete(e.given, file)
			return
		}
		e.given[file] = true
		// The file has SEQ 0 as used in every slot, once any number is.
		for len(used) > 1 && used[0]>>now.Policy.IndBits == 0 {
			used = used[1:]
		}
	}
	sqn := e.doc.At(name + ".auth.sqn")
	if said.SharedSQN && now.Policy != said.SQN {
		sqn, said.SQN, e.doubtful = e.doc.At("auth.sqn"), e.auth[""].SQN, true
	}
	sqn.Policy(now.Policy, said.SQN)
	if start := aka.NewSQNArray(now.Policy.IndBits, said.UsedSQNs...); account.Keys.Err == nil && !slices.Equal(used, start.Used(now.Policy.IndBits)) {
		e.doc.At(name + ".auth.sqn").Used(used)
	} else if account.Keys.Err != nil {
		delete(e.given, e.keyFileOf(name))
	}
}

// leaveKeysToFiles takes all that sysmocom's files decide out of "auth". They then need entries under "files".
func (e *export) leaveKeysToFiles() {
	e.doubtful, e.fromAuth = true, nil
	everywhere := !slices.ContainsFunc(e.held.Accounts[:], func(a holdings.Account) bool { return a.Present && !a.InFiles })
	sections := []string{}
	for i, name := range holdings.Applications {
		switch account := e.held.Accounts[i]; {
		case !account.Present || !account.InFiles:
		case everywhere:
			e.doc.At(name+".auth").RemoveAllBut("amf", "gba_hash")
		default:
			sections = append(sections, name+".auth")
		}
	}
	if everywhere {
		sections = []string{"auth"}
	}
	for _, section := range sections {
		e.doc.At(section).RemoveAllBut("amf", "gba_hash")
		e.doc.At(section + ".key_files").Word("sysmocom")
	}
}
