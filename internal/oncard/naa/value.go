package naa

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// Value is what a file, or one record, says. It prints itself for people, and its JSON form is an object with its fields.
type Value interface{ String() string }

// Maskable is a value that can tell what it says apart from its secrets.
type Maskable interface {
	Value
	// Masked returns the value with [Masked] in the place of each secret.
	Masked() Value
}

// Masked stands in for a secret.
const Masked = "(secret)"

// Decoder reads a file's contents, or one record, of at least one byte. It returns nil for what it cannot read.
type Decoder func(data []byte) Value

// Field is a value with one field.
type Field[T any] struct {
	Name  string
	Value T
	Text  string
}

// Named returns a value with one field, or nil if there is no text for it.
func Named[T any](name string, value T, text string) Value {
	if text == "" {
		return nil
	}
	return Field[T]{name, value, text}
}

func (f Field[T]) String() string { return f.Text }

// MarshalJSON returns an object with the field.
func (f Field[T]) MarshalJSON() ([]byte, error) {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false) // some fields are XML
	err := encoder.Encode(map[string]T{f.Name: f.Value})
	return []byte(b.String()), err
}

// List returns a value whose one field is a list. Its text has the separator between the elements.
func List[T any](name string, elements []T, separator string) Value {
	if len(elements) == 0 {
		return Named(name, []T{}, "none")
	}
	texts := make([]string, len(elements))
	for i, element := range elements {
		texts[i] = fmt.Sprint(element)
	}
	return Named(name, elements, strings.Join(texts, separator))
}

// Bytes is bytes whose JSON form is hex.
type Bytes []byte

// MarshalText returns the hex digits.
func (b Bytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

// Raw is bytes that have no better reading.
type Raw struct {
	Data Bytes `json:"hex"`
}

func (r Raw) String() string { return Hex(r.Data) }

// Hidden is the value of a secret that has nothing else to tell.
var Hidden = Named("secret", true, Masked)

// StringOf returns the decoder of a file that holds one text.
func StringOf(name string, read func([]byte) string) Decoder {
	return func(data []byte) Value {
		text := read(data)
		return Named(name, text, text)
	}
}

// TextOf returns the decoder of what [Text] codes.
func TextOf(name string) Decoder { return StringOf(name, DecodeText) }

// NumberOf returns the decoder of a file that starts with a number of so many bytes.
func NumberOf(name string, size int) Decoder {
	return func(data []byte) Value {
		if len(data) < size {
			return nil
		}
		n := Uint(data[:size])
		return Named(name, n, fmt.Sprint(n))
	}
}

// ChoiceOf returns the decoder of a file whose first byte is an index into names.
func ChoiceOf(name string, names ...string) Decoder {
	return func(data []byte) Value {
		if int(data[0]) >= len(names) {
			return nil
		}
		return Named(name, names[data[0]], names[data[0]])
	}
}

// FlagOf returns the decoder of a file whose lowest bit is all that it says.
func FlagOf(name string) Decoder {
	return func(data []byte) Value { return Named(name, data[0]&1 != 0, fmt.Sprint(data[0]&1 != 0)) }
}

// FlagsOf returns the decoder of a file whose first byte has a bit for each of names, the lowest first.
func FlagsOf(name string, names ...string) Decoder {
	return func(data []byte) Value { return List(name, Flags(data[0], names...), ", ") }
}

// Flags returns the names of the bits that are set, the lowest first.
func Flags(bits byte, names ...string) []string {
	set := []string{}
	for i, name := range names {
		if bits>>i&1 != 0 {
			set = append(set, name)
		}
	}
	return set
}

// Uint reads a number whose high byte comes first.
func Uint[T tlv.Bytes](data T) (n uint64) {
	for i := range len(data) {
		n = n<<8 | uint64(data[i])
	}
	return n
}

// Value reads the row's file, or one of its records. It returns nil for what is not in use.
// Without secrets, it masks those of a secret file.
func (row *Row) Value(data []byte, secrets bool) Value {
	used := string(Unpadded(data))
	if used == "" || row.Structure.HasRecords() && used == row.Empty {
		return nil
	}
	var v Value
	if row.Decode != nil {
		if v = row.Decode(data); v == nil && used == row.Empty {
			return nil
		}
	}
	switch maskable, ok := v.(Maskable); {
	case row.Secret && !secrets && ok:
		return maskable.Masked()
	case row.Secret && !secrets:
		return Hidden
	case v == nil:
		return Raw{data}
	}
	return v
}
