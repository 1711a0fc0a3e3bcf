package card

import (
	"cmp"
	"errors"
	"strconv"
)

// The limits of a card. CREATE FILE and RESIZE FILE get 6A84 beyond them.
const (
	MaxContent = 8 << 20 // bytes in all files together

	maxFiles        = 4096
	maxDepth        = 8 // directories above a file, with the MF
	maxFileSize     = 0xFFFF
	maxRecords      = 254
	maxRecordLength = 255
	maxSFI          = 30
)

// defaultATR offers T=0 only, all three voltage classes and 20 channels. Its pre-issuing data spells "vsim".
const defaultATR = "\x3B\x9C\x96\x80\x1F\xC7\x80\x31\xE0\x73\xFE\x21\x1F\x64vsim\xD5"

// Modes is a set of command sets.
type Modes uint8

// The command sets. Where a card has both, the first command after a reset decides until the next.
const (
	ModeUICC Modes = 1 << iota
	ModeSIM
	// ModeMixed lets a terminal use both in one session.
	ModeMixed
	// ModeOneWay does so too, unless the first command was a SIM's.
	ModeOneWay
)

// Profile describes a card as it leaves the factory.
type Profile struct {
	ATR   []byte // nil for vsim's own
	Modes Modes  // 0 for ModeUICC
	MF    *File
	PINs  []PIN
	// Settings stands for whatever else decides how the applications behave, such as their keys.
	// [Card.Adopt] takes two profiles that differ in it for different cards.
	Settings []byte
	Faults   []Fault
	// Hints and Applets are kept, and must not change afterwards. An empty AID selects the first applet.
	Hints   []Hint
	Applets []Applet
	// Receiver makes a session's [Receiver]. It may be nil.
	Receiver func() Receiver
}

// FileError is a file that a profile cannot have.
type FileError struct {
	File *File
	Path string
	Err  error
}

func (e *FileError) Error() string { return e.Path + " " + e.Err.Error() }

func (e *FileError) Unwrap() error { return e.Err }

// New builds a card. It keeps no reference to the profile's files; equal contents are shared between all cards.
func New(p Profile) (*Card, error) {
	if p.MF == nil || p.MF.ID != MF || p.MF.Structure != Directory {
		return nil, errors.New("the root of a card must be the directory 3F00")
	}
	c := &Card{
		atr:      cmp.Or(string(p.ATR), defaultATR),
		modes:    cmp.Or(p.Modes, ModeUICC),
		settings: digestOf(string(p.Settings)),
		hints:    p.Hints,
		applets:  p.Applets,
		receiver: p.Receiver,
	}
	for _, f := range p.Faults {
		c.profileFaults = digestOf(string(c.profileFaults[:]), f.String(), strconv.Itoa(f.Times))
		f.FromProfile = true
		c.AddFault(f)
	}
	if err := c.addPINs(p.PINs); err != nil {
		return nil, err
	}
	if err := c.build(p.MF); err != nil {
		return nil, err
	}
	c.Reset()
	return c, nil
}
