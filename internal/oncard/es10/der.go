package es10

import (
	"math/bits"
	"slices"

	"github.com/vsim-project/vsim/card/tlv"
)

// Object is a data object as it was received, since signatures cover those very bytes. The zero value is one that is
// missing, and has no children.
type Object struct {
	Tag        tlv.Tag
	Value, Raw []byte
}

// Next reads the object at the start of data.
func Next(data []byte) (o Object, rest []byte, err error) {
	tag, value, rest, err := tlv.Next(data)
	if err != nil {
		return Object{}, data, err
	}
	return Object{tag, value, data[:len(data)-len(rest)]}, rest, nil
}

// Missing tells whether o is the zero value.
func (o Object) Missing() bool { return o.Raw == nil }

// Children yields the objects inside o, up to the first that is malformed.
func (o Object) Children(yield func(Object) bool) {
	for child, rest, err := Next(o.Value); err == nil && yield(child); {
		child, rest, err = Next(rest)
	}
}

// Child returns the first object inside o that has the tag.
func (o Object) Child(tag tlv.Tag) Object {
	for child := range o.Children {
		if child.Tag == tag {
			return child
		}
	}
	return Object{}
}

// Last returns the last object inside o that has the tag.
func (o Object) Last(tag tlv.Tag) (last Object) {
	for child := range o.Children {
		if child.Tag == tag {
			last = child
		}
	}
	return last
}

// Count returns how many objects o holds.
func (o Object) Count() int { return len(slices.Collect(o.Children)) }

// Int reads an INTEGER or a BOOLEAN. It is -1 for a missing one, and for one of more than four bytes.
func (o Object) Int() (n int64) {
	if len(o.Value) == 0 || len(o.Value) > 4 {
		return -1
	}
	for _, b := range o.Value {
		n = n<<8 | int64(b)
	}
	return n
}

// Flags is a BIT STRING of up to 32 bits, with bit 0 as the lowest.
type Flags uint32

// Flags reads a BIT STRING.
func (o Object) Flags() (f Flags) {
	for i := 1; i < min(len(o.Value), 5); i++ {
		f |= Flags(bits.Reverse8(o.Value[i])) << (8 * (i - 1))
	}
	return f
}

// Encode returns the BIT STRING as an object.
func (f Flags) Encode(tag tlv.Tag) []byte {
	value := []byte{byte(-bits.Len32(uint32(f)) & 7)}
	for ; f != 0; f >>= 8 {
		value = append(value, bits.Reverse8(byte(f)))
	}
	return Encode(tag, value)
}

// Encode returns an object that holds the parts.
func Encode(tag tlv.Tag, parts ...[]byte) []byte {
	return tlv.Append(nil, tag, slices.Concat(parts...))
}

// Text returns a string as an object.
func Text(tag tlv.Tag, text string) []byte { return tlv.Append(nil, tag, text) }

// Integer returns an INTEGER as an object.
func Integer[T ~uint8 | ~uint32](tag tlv.Tag, n T) []byte {
	var value []byte
	for shift := bits.Len32(uint32(n)) &^ 7; shift >= 0; shift -= 8 {
		value = append(value, byte(uint64(n)>>shift))
	}
	return Encode(tag, value)
}
