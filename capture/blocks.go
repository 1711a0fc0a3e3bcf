package capture

import (
	"encoding/binary"
	"iter"
)

// pcapgo cannot give a packet a comment, so packets' blocks are written here.

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func padded(length int) int { return (length + 3) &^ 3 }

func appendPadded[T ~string | ~[]byte](dst []byte, data T) []byte {
	return append(append(dst, data...), make([]byte, padded(len(data))-len(data))...)
}

func appendOption[T ~string | ~[]byte](dst []byte, order byteOrder, code uint16, value T) []byte {
	return appendPadded(order.AppendUint16(order.AppendUint16(dst, code), uint16(len(value))), value)
}

// eachOption yields a block's options up to their end. For one that is cut short, the last value is nil.
func eachOption(order byteOrder, options []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(options) >= 4 {
			code, length, rest := order.Uint16(options), int(order.Uint16(options[2:])), options[4:]
			if length > len(rest) {
				yield(code, nil)
				return
			}
			if code == optionEnd || !yield(code, rest[:length]) {
				return
			}
			options = rest[min(padded(length), len(rest)):]
		}
	}
}

func appendBlock(dst []byte, order byteOrder, kind uint32, body []byte) []byte {
	return endBlock(append(startBlock(dst, order, kind), body...), order, len(dst))
}

func startBlock(dst []byte, order byteOrder, kind uint32) []byte {
	return order.AppendUint32(order.AppendUint32(dst, kind), 0)
}

// endBlock gives the block that starts at an offset its length, before and after its body.
func endBlock(dst []byte, order byteOrder, start int) []byte {
	length := uint32(len(dst) - start + 4)
	order.PutUint32(dst[start+4:], length)
	return order.AppendUint32(dst, length)
}

// appendBlock appends the frame as an enhanced packet block, with a comment unless that is "".
func (f frame) appendBlock(dst []byte, comment string) []byte {
	start := len(dst)
	dst = startBlock(dst, f.order, blockEnhancedPacket)
	for _, field := range [...]uint32{f.index, uint32(f.time >> 32), uint32(f.time), uint32(len(f.data)), f.length} {
		dst = f.order.AppendUint32(dst, field)
	}
	if dst = append(appendPadded(dst, f.data), f.options...); comment != "" {
		dst = appendOption(dst, f.order, optionComment, comment)
	}
	if comment != "" || len(f.options) > 0 {
		dst = appendOption(dst, f.order, optionEnd, "")
	}
	return endBlock(dst, f.order, start)
}
