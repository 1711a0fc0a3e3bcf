// Package tlv reads and writes the BER-TLV data objects of ETSI TS 101 220 §7.1.2. Reading allocates nothing.
package tlv

import (
	"errors"
	"iter"
)

// Tag is a tag of one to three bytes, as they stand on the wire.
type Tag uint32

// Bytes is either form of a byte sequence.
type Bytes interface{ ~string | ~[]byte }

const padding = 0xFF

var (
	errTruncated = errors.New("a data object is cut short")
	errTag       = errors.New("a data object has an invalid tag")
	errLength    = errors.New("a data object has an invalid length")
)

// ReadTag reads the tag at the start of b.
func ReadTag[T Bytes](b T) (tag Tag, rest T, err error) {
	if len(b) == 0 {
		return 0, b, errTruncated
	}
	if b[0] == 0 || b[0] == padding {
		return 0, b, errTag
	}
	tag = Tag(b[0])
	if b[0]&0x1F != 0x1F {
		return tag, b[1:], nil
	}
	for i := 1; i < 3; i++ {
		if i == len(b) {
			return 0, b, errTruncated
		}
		tag = tag<<8 | Tag(b[i])
		if b[i]&0x80 == 0 {
			return tag, b[i+1:], nil
		}
	}
	return 0, b, errTag
}

// ReadHeader reads the tag and the length at the start of b. The value may be missing.
func ReadHeader[T Bytes](b T) (tag Tag, length int, rest T, err error) {
	tag, rest, err = ReadTag(b)
	switch {
	case err != nil:
		return 0, 0, b, err
	case len(rest) == 0:
		return 0, 0, b, errTruncated
	case rest[0] < 0x80:
		return tag, int(rest[0]), rest[1:], nil
	}
	size := int(rest[0] & 0x7F)
	if size == 0 || size > 3 {
		return 0, 0, b, errLength
	}
	if len(rest) <= size {
		return 0, 0, b, errTruncated
	}
	for i := range size {
		length = length<<8 | int(rest[1+i])
	}
	return tag, length, rest[1+size:], nil
}

// Next reads the data object at the start of b.
func Next[T Bytes](b T) (tag Tag, value, rest T, err error) {
	tag, length, rest, err := ReadHeader(b)
	if err == nil && length > len(rest) {
		err = errTruncated
	}
	if err != nil {
		return 0, b[:0], b, err
	}
	return tag, rest[:length], rest[length:], nil
}

// All yields the data objects of b, up to padding or the first that is malformed.
func All[T Bytes](b T) iter.Seq2[Tag, T] {
	return func(yield func(Tag, T) bool) {
		for {
			tag, value, rest, err := Next(b)
			if err != nil || !yield(tag, value) {
				return
			}
			b = rest
		}
	}
}

// Find returns the value of the first data object of b with the tag.
func Find[T Bytes](b T, want Tag) (T, bool) {
	for tag, value := range All(b) {
		if tag == want {
			return value, true
		}
	}
	return b[:0], false
}

// Check tells whether b is whole data objects and nothing else. It does not look into their values.
func Check[T Bytes](b T) (err error) {
	for len(b) > 0 && err == nil {
		_, _, b, err = Next(b)
	}
	return err
}

// Append appends the bytes of the tag to dst.
func (t Tag) Append(dst []byte) []byte {
	for shift := 16; shift > 0; shift -= 8 {
		if t>>shift != 0 {
			dst = append(dst, byte(t>>shift))
		}
	}
	return append(dst, byte(t))
}

// Append appends a data object to dst, with the shortest length.
func Append[T Bytes](dst []byte, tag Tag, value T) []byte {
	dst = tag.Append(dst)
	switch n := len(value); {
	case n < 0x80:
		dst = append(dst, byte(n))
	case n <= 0xFF:
		dst = append(dst, 0x81, byte(n))
	case n <= 0xFFFF:
		dst = append(dst, 0x82, byte(n>>8), byte(n))
	default:
		dst = append(dst, 0x83, byte(n>>16), byte(n>>8), byte(n))
	}
	return append(dst, value...)
}
