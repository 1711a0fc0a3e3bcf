package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
)

// locateEF finds the EF with this SFI in the current directory, which becomes current, or for 0 the current EF.
func (x *Call) locateEF(sfi SFI) apdu.Status {
	ch := x.channel
	if sfi == 0 {
		if x.file = ch.ef; x.file == nil {
			return apdu.StatusNoCurrentEF
		}
		return apdu.StatusOK
	}
	if x.file = ch.dir.childBySFI(sfi); x.file == nil {
		return x.Refuse(apdu.StatusFileNotFound, "no file in the current directory has this SFI")
	}
	ch.enter(x.file) // which resets the record pointer, also in the file that was current (§8.4.3)
	return apdu.StatusOK
}

// permit checks that the located EF suits the command, is active, and that its rule allows the command.
func (x *Call) permit(suits bool, mode access.Mode) apdu.Status {
	if !suits {
		return apdu.StatusWrongStructure
	}
	if !x.file.active() {
		return x.Refuse(apdu.StatusInvalidated, "the file is deactivated")
	}
	return x.require(x.file, mode)
}

// sfiInP1 tells whether P1 holds an SFI, in the way of READ BINARY and INCREASE.
func (x *Call) sfiInP1() bool { return x.command.P1&0x80 != 0 && !x.gsm() }

func locateBinary(x *Call) apdu.Status {
	if !x.sfiInP1() {
		return x.locateEF(0)
	}
	if x.command.P1&0x60 != 0 {
		return apdu.StatusIncorrectParameters
	}
	return x.locateEF(SFI(x.command.P1 & 0x1F))
}

// binaryOffset checks access to a transparent file, and returns where in it the command starts.
func (x *Call) binaryOffset(mode access.Mode) (int, apdu.Status) {
	if status := x.permit(x.file.header().structure == Transparent, mode); status != apdu.StatusOK {
		return 0, status
	}
	offset := int(x.command.P2)
	if !x.sfiInP1() {
		offset |= int(x.command.P1) << 8
	}
	if offset < len(x.file.data()) {
		return offset, apdu.StatusOK
	}
	if x.gsm() {
		return 0, apdu.StatusGSMOutOfRange
	}
	return 0, x.Refuse(apdu.StatusWrongParameters, "the offset lies beyond the file")
}

// readBinary is READ BINARY (TS 102 221 §11.1.3).
func readBinary(x *Call) apdu.Status {
	offset, status := x.binaryOffset(access.Read)
	if status != apdu.StatusOK {
		return status
	}
	rest := x.file.data()[offset:]
	n := x.wanted(len(rest))
	if n > len(rest) {
		return apdu.StatusWrongLe.WithCount(len(rest))
	}
	x.reply = append(x.reply, rest[:n]...)
	return apdu.StatusOK
}

// updateBinary is UPDATE BINARY (§11.1.4).
func updateBinary(x *Call) apdu.Status {
	offset, status := x.binaryOffset(access.Update)
	if status != apdu.StatusOK {
		return status
	}
	if n := len(x.command.Data); n == 0 || offset+n > len(x.file.data()) {
		return x.Refuse(apdu.StatusWrongLength, "the data is empty or runs past the end of the file")
	}
	for _, w := range x.card.writers {
		if w.file == x.file && !w.file.header().created {
			return w.Write(x, EF{x, x.file}, offset, x.command.Data)
		}
	}
	x.overwrite(x.file, offset, x.command.Data)
	return apdu.StatusOK
}
