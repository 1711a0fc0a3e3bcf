package pcscd

import "fmt"

// A SlotLimit is the most slots that vsim gives one pcscd.
type SlotLimit int

const (
	// ClassicLimit is the number of readers that pcscd holds before version 2.5.
	ClassicLimit SlotLimit = 16
	// WideLimit is for later ones, which have no limit of their own. It keeps them within the usual 1,024 open files.
	WideLimit SlotLimit = 256
)

// DefaultSlots is the most slots, in whole entries, with which every client works. Those that watch all readers add
// a pseudo-reader to the list, and libpcsclite before 2.5 refuses a list of more than ClassicLimit.
const DefaultSlots = 14

// Crowded reports whether that many readers are too many for such clients.
func Crowded(readers int) bool { return readers >= int(ClassicLimit) }

// Breaks says which clients fail with that many readers, or nothing if none does.
func (l SlotLimit) Breaks(readers int) string {
	const symptom = `programs that watch all readers, such as pcsc_scan and pyscard's CardRequest, fail with "Invalid parameter given"`
	switch {
	case !Crowded(readers):
		return ""
	case l == ClassicLimit:
		return fmt.Sprintf("with %d readers, %s", readers, symptom)
	case readers > int(ClassicLimit):
		return fmt.Sprintf("with %d readers, a libpcsclite older than 2.5 sees only %d, and its %s", readers, ClassicLimit, symptom)
	}
	return fmt.Sprintf("with %d readers and a libpcsclite older than 2.5, %s", readers, symptom)
}

// Check refuses a number of slots that is out of range.
func (l SlotLimit) Check(slots int) error {
	switch {
	case slots >= 1 && slots <= int(l):
		return nil
	case l == ClassicLimit:
		return fmt.Errorf("a pcscd older than 2.5 has 1 to %d slots, not %d", l, slots)
	}
	return fmt.Errorf("vsim gives one pcscd 1 to %d slots, not %d", l, slots)
}
