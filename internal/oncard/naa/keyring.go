package naa

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// Keyring is an application's GBA key material. Its JSON is part of the state format: see docs/maintainers/state-format.md.
type Keyring struct {
	// Owner is a digest that tells which K the material came from.
	Owner []byte  `json:"owner"`
	Ks    aka.Key `json:"ks,omitempty"`
	RAND  []byte  `json:"rand,omitempty"`
	// Both lists have the key that was used last first.
	NAFs  []NAFKey   `json:"nafs,omitempty"`
	Local []LocalKey `json:"local,omitempty"`

	call *card.Call
	key  string
}

// NAFKey is a Ks_int_NAF, which never leaves the card.
type NAFKey struct {
	ID   []byte  `json:"id"`
	BTID []byte  `json:"btid"`
	Key  aka.Key `json:"key"`
}

func (k NAFKey) is(id []byte) bool { return bytes.Equal(k.ID, id) }

// LocalKey is a Ks_local with its key identifier.
type LocalKey struct {
	ID           []byte  `json:"id"`
	CounterLimit []byte  `json:"counter_limit"`
	Key          aka.Key `json:"key"`
}

// keyringName is gba/isim for the first ISIM, gba/isim/2 for the second, and so on.
func (a *Core) keyringName() string {
	if a.Instance == 0 {
		return "gba/" + a.Name()
	}
	return "gba/" + a.Name() + "/" + strconv.Itoa(a.Instance+1)
}

// Keyring returns the application's key material. What came from another K is not in it.
func (a *Core) Keyring(x *card.Call) *Keyring {
	fresh := Keyring{call: x, key: a.keyringName()}
	if keys, err := a.algorithm(x, false); err == nil {
		session, _ := keys.F2345(aka.RAND{})
		sum := sha256.Sum256(session.CK)
		fresh.Owner = sum[:8]
	}
	stored := Keyring{call: x, key: fresh.key}
	if json.Unmarshal([]byte(x.Value(fresh.key)), &stored) != nil || !bytes.Equal(stored.Owner, fresh.Owner) {
		return &fresh
	}
	return &stored
}

// Save stores the key material with the rest of the command's changes.
func (r *Keyring) Save() {
	stored, _ := json.Marshal(r) // bytes alone cannot fail
	r.call.SetValue(r.key, string(stored))
}

// UseNAF returns a NAF's key, which becomes the one used last.
func (r *Keyring) UseNAF(id []byte) (NAFKey, bool) {
	i := slices.IndexFunc(r.NAFs, func(k NAFKey) bool { return k.is(id) })
	if i < 0 {
		return NAFKey{}, false
	}
	key := r.NAFs[i]
	r.NAFs = slices.Insert(slices.Delete(r.NAFs, i, i+1), 0, key)
	return key, true
}

// Bootstrapped tells whether the application has stored GBA keys.
func (a *Core) Bootstrapped(x *card.Call) bool { return x.Value(a.keyringName()) != "" }

// Start implements [card.Application]: where K has changed, it drops the GBA keys and the files' record of them.
func (a *Core) Start(x *card.Call) {
	if key := a.keyringName(); x.Value(key) != "" && a.Keyring(x).Ks == nil {
		x.SetValue(key, "")
		x.Open(a.GBABP).Revert()
		x.Open(a.GBANL).Revert()
	}
}
