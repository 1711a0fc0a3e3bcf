package sysmocom

import (
	"encoding/binary"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// managementIDs has the files in DF.SYSTEM with the keys, the OTA counters, and the counters of the secure channels.
// Each record starts with a domain and a key version.
var managementIDs = [3]card.FileID{0x6F22, 0x6F23, 0x6F26}

const (
	domainIssuer, domainOTA = 0x00, 0xFE

	// The third byte of a key's record.
	keyPlaceMask, keyLengthMask, keyIsAES, keyShortMAC = 0x03, 0x38, 0x40, 0x80
)

// managementRecords is the records of those three files.
type managementRecords [3][][]byte

// counterPlace returns which file has the counters of a kind of set, and their bytes.
func counterPlace(ota bool) (file, size int) {
	if ota {
		return 1, 5
	}
	return 2, 2
}

func ours(record []byte) bool {
	return len(record) >= 4 && (record[0] == domainIssuer || record[0] == domainOTA) && record[1] != 0 && record[1] <= byte(keystore.LastVersion)
}

// holdsKey tells whether a record of the key file is one that vsim reads. It leaves the others alone.
func holdsKey(record []byte) bool {
	return ours(record) && record[2]&keyPlaceMask <= keystore.Wrap && record[2]&keyLengthMask != 0 && 3+int(record[2]&keyLengthMask) <= len(record)
}

func (r managementRecords) sets() (sets keystore.Sets) {
	for _, record := range r[0] {
		if !holdsKey(record) {
			continue
		}
		version, ota, kind := keystore.Version(record[1]), record[0] == domainOTA, record[2]
		i := slices.IndexFunc(sets, func(s keystore.Set) bool { return s.Version == version && s.OTA == ota })
		if i < 0 {
			i, sets = len(sets), append(sets, keystore.Set{Version: version, OTA: ota, Counter: r.counter(record[:2], ota)})
		}
		key := keystore.Key{Algorithm: keystore.DES, Secret: slices.Clone(record[3:][:kind&keyLengthMask]), ShortMAC: kind&keyShortMAC != 0}
		if kind&keyIsAES != 0 {
			key.Algorithm = keystore.AES
		}
		sets[i].Keys[kind&keyPlaceMask] = key
	}
	return sets
}

func (r managementRecords) counter(owner []byte, ota bool) uint64 {
	file, size := counterPlace(ota)
	for _, record := range r[file] {
		if len(record) >= 2+size && slices.Equal(record[:2], owner) {
			return binary.BigEndian.Uint64(append(make([]byte, 8-size), record[2:2+size]...))
		}
	}
	return 0
}

// recordsOf codes keys and their counters.
func recordsOf(sets keystore.Sets) (r managementRecords) {
	for _, set := range sets {
		owner, reserved := []byte{domainIssuer, byte(set.Version)}, []byte{0}
		if set.OTA {
			owner[0], reserved = domainOTA, nil
		}
		for place, key := range set.Keys {
			if key.Secret != nil {
				r[0] = append(r[0], slices.Concat(owner, []byte{keyKind(place, key)}, key.Secret))
			}
		}
		file, size := counterPlace(set.OTA)
		r[file] = append(r[file], slices.Concat(owner, binary.BigEndian.AppendUint64(nil, set.Counter)[8-size:], reserved))
	}
	return r
}

// sameSubject returns a test for the records of a file that are about the same key, or the same counter, as this one.
func sameSubject(file int, record []byte) func([]byte) bool {
	return func(other []byte) bool {
		return ours(other) && slices.Equal(other[:2], record[:2]) && (file > 0 || holdsKey(other) && (other[2]^record[2])&keyPlaceMask == 0)
	}
}

// with returns the three files' contents with other keys. No record moves, since tools write them by their numbers.
func (r managementRecords) with(sets keystore.Sets) (files [3][]byte, err error) {
	before, after := recordsOf(r.sets()), recordsOf(sets)
	for i := range r {
		records := slices.Clone(r[i])
		for at, record := range records {
			same := sameSubject(i, record)
			if ours(record) && (i > 0 || holdsKey(record)) && slices.ContainsFunc(before[i], same) && !slices.ContainsFunc(after[i], same) {
				records[at] = naa.Pad(nil, len(record))
			}
		}
		for _, fresh := range after[i] {
			if !put(i, records, fresh, after[i]) {
				return files, keystore.ErrFull
			}
		}
		files[i] = slices.Concat(records...)
	}
	return files, nil
}

// put writes a record over those with its subject, or else into an empty one, or else over a counter that has no keys.
func put(file int, records [][]byte, fresh []byte, wanted [][]byte) (placed bool) {
	empty := func(record []byte) bool { return len(naa.Unpadded(record)) == 0 }
	unused := func(record []byte) bool {
		return file > 0 && ours(record) && !slices.ContainsFunc(wanted, sameSubject(file, record))
	}
	for choice, suits := range []func([]byte) bool{sameSubject(file, fresh), empty, unused} {
		for at, record := range records {
			if suits(record) && len(fresh) <= len(record) && (choice == 0 || !placed) {
				records[at], placed = naa.Pad(slices.Clone(fresh), len(record)), true
			}
		}
	}
	return placed
}

func keyKind(place int, key keystore.Key) byte {
	kind := byte(place | len(key.Secret))
	if key.Algorithm == keystore.AES {
		kind |= keyIsAES
	}
	if key.ShortMAC {
		kind |= keyShortMAC
	}
	return kind
}

// KeyStore is a keystore.Store in those files.
type KeyStore struct{}

func (KeyStore) records(x *card.Call) (r managementRecords) {
	for i, id := range managementIDs {
		for _, record := range x.Open(card.MF, IDSystem, id).Records() {
			r[i] = append(r[i], []byte(record))
		}
	}
	return r
}

// Load implements keystore.Store.
func (s KeyStore) Load(x *card.Call) (keystore.Sets, error) { return s.records(x).sets(), nil }

// Save implements keystore.Store.
func (s KeyStore) Save(x *card.Call, sets keystore.Sets) error {
	files, err := s.records(x).with(sets)
	for i := 0; err == nil && i < len(files); i++ {
		x.Open(card.MF, IDSystem, managementIDs[i]).Write(0, files[i])
	}
	return err
}

// Start implements keystore.Store. The card sees to files by itself.
func (KeyStore) Start(*card.Call) {}

// ManagementFiles is those files in a profile.
type ManagementFiles [3]*card.File

// FindManagementFiles returns false for a card that does not have them all.
func FindManagementFiles(mf *card.File) (files ManagementFiles, ok bool) {
	for i, id := range managementIDs {
		if files[i] = Path("A515/" + id.String()).Find(mf); files[i] == nil || files[i].Link != nil || files[i].RecordLength == 0 {
			return files, false
		}
	}
	return files, true
}

func (files ManagementFiles) records() (r managementRecords) {
	for i, f := range files {
		r[i] = slices.Collect(slices.Chunk(naa.Pad(slices.Clone(f.Data), f.Size), f.RecordLength))
	}
	return r
}

// Sets returns the keys that the files hold.
func (files ManagementFiles) Sets() keystore.Sets { return files.records().sets() }

// Fill puts keys into the files.
func (files ManagementFiles) Fill(sets keystore.Sets) error {
	contents, err := files.records().with(sets)
	for i := 0; err == nil && i < len(files); i++ {
		files[i].Data = contents[i]
	}
	return err
}
