package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"slices"
)

// bbolt trusts its file: it follows offsets through mapped memory, so damage
// ends in a panic, a SIGBUS or an endless loop, in its own Check too. These are
// the facts of its format (version 2) that are needed to look first.
const (
	pageHeaderSize   = 16 // id 8, type 2, count 2, overflow 4
	elementSize      = 16 // branch: offset 4, key size 4, page 8; leaf: flags 4, offset 4, key size 4, value size 4
	bucketHeaderSize = 16 // root page 8, sequence 8; root 0 means that a leaf follows inline
	metaSize         = 64

	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10
	bucketFlag   = 0x01

	maxDepth = 64
)

var (
	native = binary.NativeEndian

	errTruncated = errors.New("it is cut short")
	errHeader    = errors.New("its header is not valid")
	errLayout    = errors.New("a page is not valid")
)

type header struct {
	pageSize, root, freelist, pages, transaction uint64
}

func readHeader(r io.ReaderAt, id, pageSize uint64) (header, error) {
	page := make([]byte, pageHeaderSize+metaSize)
	if _, err := r.ReadAt(page, int64(id*pageSize)); errors.Is(err, io.EOF) {
		return header{}, errTruncated
	} else if err != nil {
		return header{}, err
	}
	meta := page[pageHeaderSize:]
	sum := fnv.New64a()
	sum.Write(meta[:metaSize-8])
	h := header{
		pageSize: uint64(native.Uint32(meta[8:])), root: native.Uint64(meta[16:]), freelist: native.Uint64(meta[32:]),
		pages: native.Uint64(meta[40:]), transaction: native.Uint64(meta[48:]),
	}
	if native.Uint64(page) != id || native.Uint16(page[8:]) != metaPage ||
		sum.Sum64() != native.Uint64(meta[metaSize-8:]) || h.pageSize < 1024 || h.pages < 2 {
		return header{}, errHeader
	}
	return h, nil
}

// verifyPages checks that every page of a bbolt file is within it, well formed,
// and either used once or free.
func verifyPages(r io.ReaderAt, size int64) error {
	// Both headers must be whole. bbolt would fall back on the older one, and
	// so forget a challenge that the card has answered.
	h, err := readHeader(r, 0, 0)
	if err != nil {
		return err
	}
	second, err := readHeader(r, 1, h.pageSize)
	if err != nil {
		return err
	}
	if second.transaction > h.transaction {
		h = second
	}
	if h.pages > uint64(size)/h.pageSize {
		return errTruncated
	}
	w := pageWalk{r: r, pageSize: h.pageSize, seen: make([]bool, h.pages)}
	w.seen[0], w.seen[1] = true, true
	if err := w.freelist(h.freelist); err != nil {
		return err
	}
	if err := w.tree(h.root, 0); err != nil {
		return err
	}
	if lost := slices.Index(w.seen, false); lost >= 0 {
		return fmt.Errorf("page %d is lost", lost)
	}
	return nil
}

type pageWalk struct {
	r        io.ReaderAt
	pageSize uint64
	seen     []bool
}

func (w *pageWalk) claim(id uint64) error {
	if id >= uint64(len(w.seen)) || w.seen[id] {
		return fmt.Errorf("page %d is out of range or used twice", id)
	}
	w.seen[id] = true
	return nil
}

// read claims and returns a page with its overflow pages.
func (w *pageWalk) read(id uint64) ([]byte, error) {
	if err := w.claim(id); err != nil {
		return nil, err
	}
	var head [pageHeaderSize]byte
	if _, err := w.r.ReadAt(head[:], int64(id*w.pageSize)); err != nil {
		return nil, err
	}
	if native.Uint64(head[:]) != id {
		return nil, errLayout
	}
	overflow := uint64(native.Uint32(head[12:]))
	for i := range overflow {
		if err := w.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	page := make([]byte, (1+overflow)*w.pageSize)
	_, err := w.r.ReadAt(page, int64(id*w.pageSize))
	return page, err
}

func (w *pageWalk) freelist(id uint64) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeaderSize:]
	if count == math.MaxUint16 { // the real count is the first element
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return errLayout
	}
	for i := range count {
		if err := w.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}

func (w *pageWalk) tree(id uint64, depth int) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	return w.node(page, depth)
}

func (w *pageWalk) node(page []byte, depth int) error {
	if len(page) < pageHeaderSize || depth > maxDepth {
		return errLayout
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeaderSize+count*elementSize > len(page) {
		return errLayout
	}
	for i := range count {
		check := w.leafElement
		if kind == branchPage {
			check = w.branchElement
		}
		if err := check(page[pageHeaderSize+i*elementSize:], depth+1); err != nil {
			return err
		}
	}
	return nil
}

// field returns the nth 32-bit field of an element. Offsets count from the
// element, so e runs from there to the end of its page.
func field(e []byte, n int) uint64 { return uint64(native.Uint32(e[4*n:])) }

func (w *pageWalk) branchElement(e []byte, depth int) error {
	if field(e, 1) == 0 || field(e, 0)+field(e, 1) > uint64(len(e)) {
		return errLayout
	}
	return w.tree(native.Uint64(e[8:]), depth)
}

func (w *pageWalk) leafElement(e []byte, depth int) error {
	start := field(e, 1) + field(e, 2)
	end := start + field(e, 3)
	if field(e, 0) > bucketFlag || field(e, 2) == 0 || end > uint64(len(e)) {
		return errLayout
	}
	if field(e, 0) != bucketFlag {
		return nil
	}
	bucket := e[start:end]
	if len(bucket) < bucketHeaderSize {
		return errLayout
	}
	if root := native.Uint64(bucket); root != 0 {
		return w.tree(root, depth)
	}
	return w.node(bucket[bucketHeaderSize:], depth)
}
