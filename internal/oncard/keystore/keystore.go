// Package keystore has the keys of card management: those of the secure channels, and those for OTA.
package keystore

import (
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/appletstate"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
)

// Algorithm is a key's type, by GlobalPlatform's codes.
type Algorithm byte

// The algorithms.
const (
	DES Algorithm = 0x80
	AES Algorithm = 0x88
)

// String returns the algorithm's name in card files.
func (a Algorithm) String() string {
	if a == AES {
		return "aes"
	}
	return "des"
}

// Lengths returns the sizes of the algorithm's keys, in bytes.
func (a Algorithm) Lengths() []int {
	if a == AES {
		return []int{16, 24, 32}
	}
	return []int{8, 16, 24}
}

// Key is one key. The zero value is none.
type Key struct {
	Algorithm Algorithm `json:"type,omitempty"`
	Secret    aka.Key   `json:"secret,omitempty"`
	// ShortMAC makes an OTA checksum four bytes, and not eight.
	ShortMAC bool `json:"short_mac,omitempty"`
}

// Cipher returns the key's block cipher.
func (k Key) Cipher() (cipher.Block, error) {
	if !slices.Contains(k.Algorithm.Lengths(), len(k.Secret)) {
		return nil, errors.New("the key is missing, or has a length that its algorithm does not")
	}
	if k.Algorithm == AES {
		return aes.NewCipher(k.Secret)
	}
	return ciphers.DES(k.Secret)
}

// The places of a set's keys. Each is its key identifier, less one.
const (
	Cipher = iota // ENC or KIc
	MAC           // MAC or KID
	Wrap          // DEK or KIK
)

// Version is a key version number.
type Version byte

// The ranges of versions.
const (
	LastOTAVersion Version = 0x0F
	FirstSCP03     Version = 0x30
	LastSCP03      Version = 0x3F
	LastVersion    Version = 0x7F
)

func (v Version) String() string { return fmt.Sprintf("0x%02X", byte(v)) }

// Set is the keys of one version.
type Set struct {
	Version Version `json:"version"`
	// OTA tells a set for SCP80 from one for SCP02 or SCP03.
	OTA  bool   `json:"ota,omitempty"`
	Keys [3]Key `json:"keys"`
	// Counter is that of the last OTA packet, or how many secure channels have been opened.
	Counter uint64 `json:"counter,omitempty"`
}

// The highest counters.
const (
	LastOTACounter     = 1<<40 - 1
	LastChannelCounter = 0xFFFF
)

// Empty tells whether the set has no key.
func (s Set) Empty() bool {
	return !slices.ContainsFunc(s.Keys[:], func(k Key) bool { return k.Secret != nil })
}

// Algorithm returns that of the set's first key.
func (s Set) Algorithm() Algorithm {
	for _, k := range s.Keys {
		if k.Secret != nil {
			return k.Algorithm
		}
	}
	return 0
}

// Regular tells whether a card file can give such a set. Only writing sysmocom's files makes one that it cannot.
func (s Set) Regular() bool {
	for place, key := range s.Keys {
		strayLength := key.ShortMAC && (!s.OTA || place != MAC)
		if key.Secret != nil && (key.Algorithm != s.Algorithm() || !slices.Contains(key.Algorithm.Lengths(), len(key.Secret)) || strayLength) {
			return false
		}
	}
	return !s.OTA || s.Version <= LastOTAVersion
}

// Names returns what a card file calls the set's section, and its three keys.
func (s Set) Names() (section string, keys [3]string) {
	if s.OTA {
		return "ota", [3]string{"kic", "kid", "kik"}
	}
	return "security_domain", [3]string{"enc", "mac", "dek"}
}

// Protocol names what the set is for.
func (s Set) Protocol() string {
	switch {
	case s.OTA:
		return "SCP80"
	case s.Algorithm() == AES:
		return "SCP03"
	}
	return "SCP02"
}

// Sets is all of a card's keys.
type Sets []Set

// Find returns the set of a version, or nil.
func (sets Sets) Find(version Version) *Set {
	if i := slices.IndexFunc(sets, func(s Set) bool { return s.Version == version }); i >= 0 {
		return &sets[i]
	}
	return nil
}

// For returns a copy of the sets for OTA, or of those for secure channels.
func (sets Sets) For(ota bool) Sets {
	return slices.DeleteFunc(slices.Clone(sets), func(s Set) bool { return s.OTA != ota })
}

// Versions lists the versions. Print them with %v: for %s they are the bytes of a text.
func (sets Sets) Versions() (versions []Version) {
	for _, s := range sets {
		versions = append(versions, s.Version)
	}
	return versions
}

// MaxSets is how many versions a card holds.
const MaxSets = 32

// ErrFull is the error of a Save that does not fit.
var ErrFull = errors.New("the card has no room for more keys")

// Store is where a card keeps its keys.
type Store interface {
	// Load returns a copy of the keys as they are now.
	Load(x *card.Call) (Sets, error)
	// Save replaces them. Where it fails, it changes nothing.
	Save(x *card.Call, sets Sets) error
	// Start drops what an edit of the card file has overridden.
	Start(x *card.Call)
}

// InState is a Store in the card's state. Its value is the card file's keys. Each version is stored by itself, so an
// edit of one leaves the counters of the others.
type InState Sets

var cellNames = func() (names [LastVersion + 1]string) {
	for version := range names {
		names[version] = fmt.Sprintf("keys/%02X", version)
	}
	return names
}()

// cells yields the card file's versions in its order, and then the others that are stored or wanted.
func (first InState) cells(x *card.Call, wanted Sets) func(func(Version, appletstate.Cell[*Set]) bool) {
	return func(yield func(Version, appletstate.Cell[*Set]) bool) {
		versions := Sets(first).Versions()
		for v := range LastVersion + 1 {
			if Sets(first).Find(v) == nil && (x.Value(cellNames[v]) != "" || wanted.Find(v) != nil) {
				versions = append(versions, v)
			}
		}
		for _, v := range versions {
			if !yield(v, appletstate.Cell[*Set]{Name: cellNames[v], First: Sets(first).Find(v)}) {
				return
			}
		}
	}
}

// Load implements Store.
func (first InState) Load(x *card.Call) (sets Sets, err error) {
	for _, cell := range first.cells(x, nil) {
		set, err := cell.Load(x)
		if err != nil {
			return nil, err
		}
		if set != nil {
			sets = append(sets, *set)
		}
	}
	return sets, nil
}

// Save implements Store.
func (first InState) Save(x *card.Call, sets Sets) error {
	if len(sets) > MaxSets {
		// An edit of the card file can add versions to a full card, whose counters must still step.
		if held, _ := first.Load(x); len(sets) > len(held) {
			return ErrFull
		}
	}
	for version, cell := range first.cells(x, sets) {
		cell.Save(x, sets.Find(version))
	}
	return nil
}

// Start implements Store.
func (first InState) Start(x *card.Call) {
	for _, cell := range first.cells(x, nil) {
		cell.Start(x)
	}
}
