package card

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
)

// A card's state, format 1, is these entries:
//
//	file/IDS    basis, kind, then by kind: nothing; the contents; or a two-byte length, the FCP and the contents
//	pin/KEY     basis, the value, tries left, PUK tries left, 1 if enabled; then, where [Call.SetPIN] has run,
//	            the unblock key and the two limits of tries
//	value/NAME  whatever an application stored
//
// The basis is a digest of what the profile said when the terminal wrote. Where the profile has come to say
// something else, the entry is dropped: that is how an edit of the card file wins.
const (
	filePrefix  = "file/"
	pinPrefix   = "pin/"
	valuePrefix = "value/"
)

// The kinds of file entry.
const (
	entryDeleted byte = iota
	entryContents
	entryReshaped
	entryCreated
)

// hasFCP tells whether entries of a kind replace the FCP.
func hasFCP(kind byte) bool { return kind == entryReshaped || kind == entryCreated }

const digestLength = 8

type digest [digestLength]byte

func digestOf(parts ...string) digest {
	var b []byte
	for _, part := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(part))), part...)
	}
	sum := sha256.Sum256(b)
	return digest(sum[:digestLength])
}

// basis covers the FCP only for an entry that replaces it, so a new access rule leaves written contents alone.
func (v version) basis(kind byte) digest {
	if !v.exists() {
		return digest{}
	}
	h := v.header()
	layout := string([]byte{descriptors[h.structure], byte(h.size >> 8), byte(h.size), byte(h.recordLength)})
	if hasFCP(kind) {
		layout = h.fcp
	}
	return digestOf(layout, v.data())
}

// encodeFile returns n's entry, or nil where n is as the profile has it.
func encodeFile(n *node) []byte {
	kind := entryReshaped
	switch {
	case n.version == n.base:
		return nil
	case !n.exists():
		kind = entryDeleted
	case n.header().created:
		kind = entryCreated
	case n.sameHeader(n.base):
		kind = entryContents
	}
	basis := n.base.basis(kind)
	entry := slices.Concat(basis[:], []byte{kind})
	if hasFCP(kind) {
		entry = append(binary.BigEndian.AppendUint16(entry, uint16(len(n.header().fcp))), n.header().fcp...)
	}
	if kind != entryDeleted {
		entry = append(entry, n.data()...)
	}
	return entry
}

func pinKey(key Key) string { return fmt.Sprintf("%s%02X", pinPrefix, byte(key)) }

func encodePIN(p pin) []byte {
	entry := slices.Concat(p.basis[:], p.value[:], []byte{p.tries, p.pukTries, 0})
	if p.enabled {
		entry[len(entry)-1] = 1
	}
	if p.replaced {
		entry = append(append(entry, p.puk[:]...), p.limit, p.pukLimit)
	}
	return entry
}

var errDamaged = errors.New("is damaged")

// Restore gives a new card its stored state, and the store for what changes from now on. Entries that the
// profile has overridden since are deleted from the store. After an error the card must not be used.
func (c *Card) Restore(saved map[string][]byte, store Store) error {
	c.store = store
	x := &Call{card: c}
	for _, key := range c.restoreOrder(saved) {
		holds, err := c.restoreEntry(key, saved[key])
		if err != nil {
			return fmt.Errorf("the stored entry %q %w", key, err)
		}
		if !holds {
			x.journal.stale, c.dropped = append(x.journal.stale, key), append(c.dropped, c.entryName(key))
		}
	}
	if len(saved) == 0 {
		return nil
	}
	x.reconcile()
	for _, b := range c.apps {
		x.home = b.dir
		b.app.Start(x)
	}
	x.home = c.mf
	for _, a := range c.applets {
		a.Start(x)
	}
	return x.commit()
}

// Dropped names the files and PINs whose profile has overridden what terminals wrote to them, in the latest
// [Card.Restore] or [Card.Adopt].
func (c *Card) Dropped() []string { return slices.Clone(c.dropped) }

func (c *Card) entryName(key string) string {
	if _, n := c.locate(strings.TrimPrefix(key, filePrefix)); n != nil && n.base.exists() {
		return n.path()
	}
	return strings.Replace(strings.TrimPrefix(key, filePrefix), pinPrefix, "the PIN or key ", 1)
}

// restoreOrder puts directories before their files, and the profile's files before those that terminals made,
// which may have taken the id or the SFI of a deleted one.
func (c *Card) restoreOrder(saved map[string][]byte) []string {
	var first, last []string
	for _, key := range slices.Sorted(maps.Keys(saved)) {
		if _, n := c.locate(strings.TrimPrefix(key, filePrefix)); n != nil {
			first = append(first, key)
		} else {
			last = append(last, key)
		}
	}
	return append(first, last...)
}

func (c *Card) restoreEntry(key string, entry []byte) (holds bool, err error) {
	if name, ok := strings.CutPrefix(key, valuePrefix); ok {
		c.putValue(name, string(entry))
		return true, nil
	}
	if len(entry) <= digestLength {
		return false, errDamaged
	}
	basis, body := digest(entry[:digestLength]), entry[digestLength:]
	if ids, ok := strings.CutPrefix(key, filePrefix); ok {
		return c.restoreFile(ids, basis, body[0], string(body[1:]))
	}
	if !strings.HasPrefix(key, pinPrefix) {
		return false, errors.New("is of an unknown kind")
	}
	return c.restorePIN(key, basis, body)
}

func (c *Card) restorePIN(key string, basis digest, body []byte) (holds bool, err error) {
	const plain, replaced = pinLength + 3, 2*pinLength + 5
	if len(body) != plain && len(body) != replaced || max(body[pinLength], body[pinLength+1]) > MaxTries {
		return false, errDamaged
	}
	i := slices.IndexFunc(c.pins, func(p pin) bool { return pinKey(p.key) == key && p.basis == basis })
	if i < 0 {
		return false, nil
	}
	p := &c.pins[i]
	p.value, p.tries, p.pukTries, p.enabled = Code(body), body[pinLength], body[pinLength+1], body[pinLength+2] == 1
	if p.replaced = len(body) == replaced; p.replaced {
		p.puk, p.limit, p.pukLimit = Code(body[plain:]), body[replaced-2], body[replaced-1]
	}
	if tries, pukTries := p.limits(); p.tries > tries || p.pukTries > pukTries || max(tries, pukTries) > MaxTries {
		return false, errDamaged
	}
	return true, nil
}

// locate follows a node's key. It returns the directory, if that exists, even where the last step is missing.
func (c *Card) locate(key string) (dir, n *node) {
	steps := strings.Split(key, "/")
	if steps[0] != c.mf.header().key() {
		return nil, nil
	}
	n = c.mf
	for _, step := range steps[1:] {
		if dir = n; dir == nil {
			return nil, nil
		}
		p, ok := parsePlace(step)
		if n = nil; ok {
			n = dir.childAt(p)
		}
	}
	if dir != nil && (!dir.exists() || !dir.isDirectory()) {
		dir = nil
	}
	return dir, n
}

func (c *Card) restoreFile(key string, basis digest, kind byte, body string) (holds bool, err error) {
	dir, n := c.locate(key)
	created := n == nil
	if created {
		n = &node{}
	}
	// A file that has become standard since a terminal created it is still the terminal's: nobody edited the profile.
	older := basis == digest{} && kind == entryCreated && !created && n.base.header().spare
	if created && dir == nil || basis != n.base.basis(kind) && !older {
		return false, nil
	}
	v, err := decodeFile(n.base, kind, body)
	switch {
	case err != nil, !v.exists() && (created || n == c.mf):
		return false, errDamaged
	case !v.exists():
	case v.header().key() != path.Base(key), v.header().structure != Directory && (n == c.mf || v.header().aid != ""):
		return false, errDamaged
	case created && !dir.readmits(v.header()):
		return false, nil // the profile has come to use the file's id or SFI, and wins
	case created:
		n.attach(dir, v.header())
	}
	c.set(n, v)
	return true, nil
}

// readmits tells whether a stored file may return to directory n. A spare file does not stand in its way.
func (n *node) readmits(h header) bool {
	err := n.admits(h)
	return err == nil || errors.Is(err, errSFILent)
}

func decodeFile(base version, kind byte, body string) (v version, err error) {
	var h header
	switch {
	case kind == entryDeleted && body == "":
		return v, nil
	case kind == entryContents && base.exists():
		h = base.header()
	case (kind == entryCreated || kind == entryReshaped && base.exists()) && len(body) >= 2 && len(body)-2 >= int(readID(body)):
		end := 2 + int(readID(body))
		if h, err = parseFCP("", body[2:end]); err != nil {
			return v, err
		}
		if h.created, body = kind == entryCreated, body[end:]; base.exists() {
			h = h.named(base.header())
		}
	default:
		return v, errDamaged
	}
	if data, err := fill(h, []byte(body)); err != nil || data != body {
		return v, errDamaged
	}
	return newVersion(h, body), nil
}

// named gives h what the profile knows of the same file beside its FCP.
func (h header) named(base header) header {
	h.name, h.aid, h.spare = base.name, base.aid, base.spare && !h.created
	return h
}

// reconcile mends what an edit of the profile may have left uneven between restored files.
func (x *Call) reconcile() {
	for n := range x.card.mf.walk {
		switch {
		case n.parent != nil && (!n.parent.exists() || !n.parent.isDirectory()):
			x.setVersion(n, version{})
		case n.twin != nil && n.exists() && n.data() != n.base.data():
			for other := range n.sharers {
				if other.data() != n.data() && other.data() != other.base.data() {
					x.card.dropped = append(x.card.dropped, other.path())
				}
			}
			x.setData(n, n.data())
		}
	}
}
