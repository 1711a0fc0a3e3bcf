package sysmocom

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// Attach makes the files work that mean more than their bytes.
func Attach(mf *card.File) {
	for path, writer := range map[Path]card.Writer{
		"A515/6F01": pinFile(card.KeyPIN1), "A515/6F81": pinFile(card.KeyPIN2),
		GSMKeys: keyFile{}, USIMKeys: keyFile{}, ISIMKeys: keyFile{},
	} {
		if f := path.Find(mf); f != nil {
			f.Writer = writer
		}
	}
}

// keyFile follows pySim-prog, which writes an OPc alone and takes the file's flags to say so already.
// A physical card whose flags say OP would use it as that, and fail every authentication.
type keyFile struct{}

func (keyFile) Write(x *card.Call, f card.EF, offset int, data []byte) apdu.Status {
	if flags := f.Data()[0]; offset == 1+blockSize && len(data) == blockSize && flags&(algorithmMask|holdsOPc) == algorithmMilenage {
		f.Write(0, []byte{flags | holdsOPc})
		x.Notice("the key file held an OP; what was written in its place counts as an OPc, as pySim-prog means it")
	}
	f.Write(offset, data)
	return apdu.StatusOK
}

// pinFile sets a PIN. Nobody may read the file, so it keeps no bytes of its own.
type pinFile card.Key

// A PIN file is a state, then for the PIN and again for its unblock key: tries left, their limit, and the code.
const (
	pinFileSize = 21
	codeSize    = 2 + len(card.Code{})

	pinDisabled = 0x01
	pinOrdinary = 0xF0 // valid, and can be changed, unblocked and disabled
)

func (key pinFile) Write(x *card.Call, _ card.EF, offset int, data []byte) apdu.Status {
	pin, ok := x.PIN(card.Key(key))
	if !ok || offset+len(data) > pinFileSize {
		return x.Refuse(apdu.StatusConditionsNotMet, "the card has no such PIN, or the file is not a PIN's")
	}
	limit, pukLimit := pin.Limits()
	file := slices.Concat([]byte{pinOrdinary, limit - pin.Failures, limit}, pin.Value[:], []byte{pukLimit - pin.PUKFailures, pukLimit}, pin.PUK[:])
	if !pin.Enabled {
		file[0] |= pinDisabled
	}
	copy(file[offset:], data)
	value, puk := file[1:], file[1+codeSize:]
	if !validCode(value, 4) || !validCode(puk, 8) {
		return x.Refuse(apdu.StatusWrongData, "the PIN needs 4 to 8 digits, its unblock key 8, and each a limit for its tries")
	}
	pin.Enabled, pin.Value, pin.PUK = file[0]&pinDisabled == 0, card.Code(value[2:]), card.Code(puk[2:])
	pin.Limit, pin.Failures, pin.PUKLimit, pin.PUKFailures = value[1], value[1]-value[0], puk[1], puk[1]-puk[0]
	if err := x.SetPIN(pin); err != nil {
		return x.Refuse(apdu.StatusWrongData, err.Error())
	}
	if file[0]&pinOrdinary != pinOrdinary {
		x.Notice("of a PIN's state, vsim follows only whether it is disabled; it can still be changed and unblocked")
	}
	return apdu.StatusOK
}

func validCode(field []byte, leastDigits int) bool {
	digits := card.Code(field[2:]).Text()
	_, err := card.ParseCode(digits)
	return err == nil && len(digits) >= leastDigits && field[0] <= field[1] && field[1] > 0
}
