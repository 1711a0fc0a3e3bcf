package card

import (
	"slices"
	"strconv"
	"strings"
)

// FileID is a file identifier.
type FileID uint16

// The identifiers that the platform itself knows.
const (
	MF FileID = 0x3F00

	idCurrentADF FileID = 0x7FFF
	idInvalid    FileID = 0xFFFF
	idMasterARR  FileID = 0x2F06
	idLocalARR   FileID = 0x6F06
)

// String returns the four hex digits.
func (id FileID) String() string {
	const digits = "0123456789ABCDEF"
	return string([]byte{digits[id>>12], digits[id>>8&15], digits[id>>4&15], digits[id&15]})
}

func (id FileID) append(dst []byte) []byte { return append(dst, byte(id>>8), byte(id)) }

func (id FileID) reserved() bool {
	return id == 0 || id == MF || id == 0x3FFF || id == idCurrentADF || id == idInvalid
}

func readID[T ~string | ~[]byte](b T) FileID { return FileID(b[0])<<8 | FileID(b[1]) }

// SFI is a short file identifier, from 1 to 30. 0 means none.
type SFI uint8

// Structure is the kind of a file.
type Structure uint8

// The structures of TS 102 221 §8.2.
const (
	Directory Structure = iota
	Transparent
	LinearFixed
	Cyclic
	BERTLV
)

// String returns the structure's name in card files.
func (s Structure) String() string {
	return [...]string{"directory", "transparent", "linear_fixed", "cyclic", "ber_tlv"}[s]
}

// HasRecords tells whether files of this structure are made of records.
func (s Structure) HasRecords() bool { return s == LinearFixed || s == Cyclic }

// Spec is a file as a specification's table gives it.
type Spec struct {
	Name      string
	ID        FileID // 0 for an ADF that has none
	SFI       SFI
	Structure Structure
	// Size is the bytes of the whole file, all records together; for a BER-TLV file, its capacity.
	Size         int
	RecordLength int
	// The access conditions. Deleting, resizing and creating files need ADM.
	Read, Update, Increase, Activate Condition
}

// File is a file with its contents, or a directory with its files.
type File struct {
	Spec
	// AID makes a directory under the MF an ADF.
	AID []byte
	// FCP, where given, is the answer to SELECT, and decides all of Spec but the name.
	FCP []byte
	// Data is the contents. FF fills what it leaves of a transparent or record file.
	Data        []byte
	Deactivated bool
	// Spare marks a file that is there only because physical cards have it. It gives way to a stored file that a
	// terminal created under the same id while the profile lacked it.
	Spare bool
	// Link is a file of the same shape whose contents this one shares, through every update.
	Link        *File
	Children    []*File
	Application Application
	Writer      Writer
}

// Child returns the file in directory f with this name, in any letter case, or these four hex digits as its id.
func (f *File) Child(name string) *File {
	for _, child := range f.Children {
		if strings.EqualFold(child.Name, name) {
			return child
		}
	}
	if id, ok := ParseFileID(name); ok {
		return f.ChildByID(id)
	}
	return nil
}

// ChildByID returns the file in directory f with this id, or nil.
func (f *File) ChildByID(id FileID) *File {
	if i := slices.IndexFunc(f.Children, func(child *File) bool { return child.ID == id }); i >= 0 {
		return f.Children[i]
	}
	return nil
}

// ParseFileID reads four hex digits.
func ParseFileID(text string) (FileID, bool) {
	id, err := strconv.ParseUint(text, 16, 16)
	return FileID(id), err == nil && len(text) == 4 && id != 0
}

// SetFCP sets f.FCP, and from it f's AID and all of its Spec but the name and the access conditions.
func (f *File) SetFCP(fcp []byte) error {
	h, err := parseFCP(f.Name, string(fcp))
	if err != nil {
		return err
	}
	f.FCP, f.Spec = fcp, h.spec()
	if h.aid != "" {
		f.AID = []byte(h.aid)
	}
	return nil
}
