package store

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc64"
	"strconv"

	"go.etcd.io/bbolt"
)

// Format 1 of the state file, which docs/maintainers/state-format.md describes: the bucket "meta"
// holds the format number, and "cards" maps ICCID/KEY to a value. bbolt has no
// checksums on data, so the sequence number of "cards" is the sum of its
// entries' CRCs: it is written with every transaction anyway.
const (
	format     = 1
	separator  = "/"
	maxKeySize = 16 << 10
)

var (
	metaBucket  = []byte("meta")
	formatKey   = []byte("format")
	cardsBucket = []byte("cards")

	crcTable = crc64.MakeTable(crc64.ECMA)

	errNewer = errors.New("a newer vsim wrote it")
)

func checksum(key, value []byte) uint64 {
	return crc64.Update(crc64.Checksum(key, crcTable), crcTable, value)
}

func initialise(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucket(metaBucket)
	if err != nil {
		return err
	}
	if _, err := tx.CreateBucket(cardsBucket); err != nil {
		return err
	}
	return meta.Put(formatKey, []byte(strconv.Itoa(format)))
}

// verifyContents checks the format number and every entry.
func verifyContents(tx *bbolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errors.New("it is not a state file of vsim")
	}
	found, err := strconv.Atoi(string(meta.Get(formatKey)))
	if found > format {
		return fmt.Errorf("%w, in format %d; this one reads format %d", errNewer, found, format)
	}
	cards := tx.Bucket(cardsBucket)
	if err != nil || found != format || cards == nil {
		return errors.New("its format number or its cards are missing")
	}
	var sum uint64
	for c, key, value := first(cards, nil); key != nil; key, value = c.Next() {
		if cards.Get(key) == nil {
			return errors.New("its index has lost an entry")
		}
		sum += checksum(key, value)
	}
	if sum != cards.Sequence() {
		return errors.New("its contents do not match their checksum")
	}
	return nil
}

func first(b *bbolt.Bucket, prefix []byte) (c *bbolt.Cursor, key, value []byte) {
	c = b.Cursor()
	key, value = c.Seek(prefix)
	return c, key, value
}

func readStates(tx *bbolt.Tx, iccid string) map[string]State {
	var prefix []byte
	if iccid != "" {
		prefix = []byte(iccid + separator)
	}
	states := map[string]State{}
	c, key, value := first(tx.Bucket(cardsBucket), prefix)
	for ; key != nil && bytes.HasPrefix(key, prefix); key, value = c.Next() {
		owner, name, _ := bytes.Cut(key, []byte(separator))
		if states[string(owner)] == nil {
			states[string(owner)] = State{}
		}
		states[string(owner)][string(name)] = append([]byte{}, value...)
	}
	return states
}

func applyWrites(tx *bbolt.Tx, writes []write) error {
	cards := tx.Bucket(cardsBucket)
	sum := cards.Sequence()
	for _, w := range writes {
		for _, change := range w.changes {
			key := []byte(w.iccid + separator + change.Key)
			if old := cards.Get(key); old != nil {
				sum -= checksum(key, old)
			}
			var err error
			if change.Value == nil {
				err = cards.Delete(key)
			} else {
				err = cards.Put(key, change.Value)
				sum += checksum(key, change.Value)
			}
			if err != nil {
				return err
			}
		}
	}
	return cards.SetSequence(sum)
}
