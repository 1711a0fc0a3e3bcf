package card

import (
	"errors"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
	"github.com/vsim-project/vsim/card/tlv"
)

func locateSwitched(x *Call) apdu.Status {
	switch p1 := x.command.P1; {
	case x.command.P2 != 0, p1 != byID && (x.gsm() || p1 != byPathFromMF && p1 != byPathFromDir):
		return apdu.StatusIncorrectParameters
	case p1 == byID && len(x.command.Data) == 0:
		return x.locateEF(0)
	}
	return x.locateByReference()
}

// switchFile is DEACTIVATE FILE and ACTIVATE FILE (TS 102 221 §11.1.14 and §11.1.15).
func switchFile(x *Call) apdu.Status {
	n, active, mode := x.file, false, access.Deactivate
	if x.command.Instruction == apdu.ActivateFile {
		active, mode = true, access.Activate
	}
	if status := x.require(n, mode); status != apdu.StatusOK {
		return status
	}
	if n.header().active() != active {
		h := n.header().withActive(active)
		if len(h.fcp) > apdu.MaxResponse {
			return apdu.StatusNoSpace
		}
		x.setVersion(n, newVersion(h, n.data()))
	}
	x.channel.enter(n)
	return apdu.StatusOK
}

// The proprietary objects that say what new bytes hold (TS 102 222 §6.3.2.2.2).
const (
	tagFillingPattern tlv.Tag = 0xC1
	tagRepeatPattern  tlv.Tag = 0xC2
)

// freshBytes returns n bytes of new contents for a file, as the command's FCP asks: FF unless it has a pattern.
func freshBytes(h header, objects string, n int) string {
	if h.structure == BERTLV {
		return ""
	}
	unit := n
	if h.structure.HasRecords() {
		unit = h.recordLength
	}
	proprietary, _ := tlv.Find(objects, tagProprietary)
	pattern := blank(unit)
	if p, _ := tlv.Find(proprietary, tagFillingPattern); p != "" {
		pattern = p + strings.Repeat(p[len(p)-1:], unit)
	} else if p, _ := tlv.Find(proprietary, tagRepeatPattern); p != "" {
		pattern = strings.Repeat(p, unit/len(p)+1)
	}
	return strings.Repeat(pattern[:unit], n/max(unit, 1))
}

// createFile is CREATE FILE (TS 102 222 §6.3).
func createFile(x *Call) apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusWrongParameters
	}
	dir := x.channel.dir
	h, err := parseFCP("", string(x.command.Data))
	switch {
	case err != nil && h.size > maxFileSize:
		return x.Refuse(apdu.StatusNoSpace, "the new file "+err.Error())
	case err != nil:
		return x.Refuse(apdu.StatusWrongData, "the new file "+err.Error())
	case h.securityTag == 0:
		return x.Refuse(apdu.StatusWrongData, "the new file has no security attribute")
	case !dir.active():
		return x.Refuse(apdu.StatusInvalidated, "the directory is deactivated")
	}
	mode := access.CreateEF
	if h.structure == Directory {
		mode = access.CreateDF
	} else {
		h = h.withSize(h.size) // the command leaves out the number of records
	}
	if h.aid != "" {
		dir = x.card.mf
	}
	if status := x.require(dir, mode); status != apdu.StatusOK {
		return status
	}
	if status := x.checkRoom(dir, h); status != apdu.StatusOK {
		return status
	}
	h.created = true
	if x.file = dir.childAt(h.place()); x.file != nil {
		h = h.named(x.file.base.header())
	} else {
		x.file = &node{}
		x.file.attach(dir, h)
	}
	x.setVersion(x.file, newVersion(h, freshBytes(h, h.objects(), h.size)))
	x.channel.enter(x.file)
	return apdu.StatusOK
}

func (x *Call) checkRoom(dir *node, h header) apdu.Status {
	switch err := dir.admits(h); {
	case errors.Is(err, errIDTaken):
		return apdu.StatusFileExists
	case errors.Is(err, errAIDTaken):
		return apdu.StatusNameExists
	case errors.Is(err, errTooDeep):
		return x.Refuse(apdu.StatusNoSpace, "the new file "+err.Error())
	case err != nil:
		return x.Refuse(apdu.StatusWrongData, "the new file "+err.Error())
	case !x.card.used.plus(h.size).fits(), len(h.fcp) > apdu.MaxResponse:
		return x.Refuse(apdu.StatusNoSpace, "the new file "+errCardFull.Error())
	}
	return apdu.StatusOK
}

func locateDeleted(x *Call) apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusWrongParameters
	}
	return x.locateByReference()
}

// deleteFile is DELETE FILE (TS 102 222 §6.4). The file's own rule or its directory's may allow it.
func deleteFile(x *Call) apdu.Status {
	n := x.file
	if n.parent == nil {
		return x.Refuse(apdu.StatusConditionsNotMet, "the MF cannot be deleted")
	}
	if x.require(n, access.Delete) != apdu.StatusOK {
		if status := x.require(n.parent, access.DeleteChild); status != apdu.StatusOK {
			return status
		}
		x.outcome.Reason = ""
	}
	x.erase(n)
	x.channel.enter(n.parent)
	return apdu.StatusOK
}

// erase deletes the files under n before n, which their keys name.
func (x *Call) erase(n *node) {
	for child := range n.children {
		x.erase(child)
	}
	x.setVersion(n, version{})
}

func (x *Call) templateObjects() string {
	objects, _ := tlv.Find(string(x.command.Data), tagFCP)
	return objects
}

func locateResized(x *Call) apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusWrongParameters
	}
	objects := x.templateObjects()
	id, _ := tlv.Find(objects, tagFileID)
	if len(id) != 2 || tlv.Check(objects) != nil {
		return x.Refuse(apdu.StatusWrongData, "the data is not an FCP with a file id")
	}
	if x.file = x.nearby(readID(id)); x.file == nil {
		return apdu.StatusFileNotFound
	}
	return apdu.StatusOK
}

// resizeFile is RESIZE FILE (TS 102 222 §6.10). Directories have no size of their own here.
func resizeFile(x *Call) apdu.Status {
	n, h, objects := x.file, x.file.header(), x.templateObjects()
	if status := x.permit(h.structure != Directory && h.structure != Cyclic, access.None); status != apdu.StatusOK {
		return status
	}
	if _, ok := tlv.Find(objects, tagFileSize); !ok {
		return x.Refuse(apdu.StatusWrongData, "the FCP has no file size")
	}
	spec, sharers := h.spec(), slices.Collect(n.sharers)
	spec.Size = findNumber(objects, tagFileSize)
	used := x.card.used
	if used.bytes += (spec.Size - h.size) * len(sharers); spec.Size > maxFileSize || spec.Size > h.size && !used.fits() {
		return apdu.StatusNoSpace
	}
	if err := spec.check(); err != nil {
		return x.Refuse(apdu.StatusWrongData, "the resized file "+err.Error())
	}
	data := n.data()
	switch {
	case spec.Size > h.size:
		data += freshBytes(h, objects, spec.Size-h.size)
	case h.structure != BERTLV:
		data = data[:spec.Size]
	case len(data) > spec.Size:
		return x.Refuse(apdu.StatusConditionsNotMet, "the file's data objects would not fit")
	}
	for _, sharer := range sharers {
		resized, err := parseFCP("", sharer.header().withSize(spec.Size).fcp)
		resized.created = h.created
		if err != nil || resized.size != spec.Size {
			x.rollBack()
			return x.Refuse(apdu.StatusConditionsNotMet, "the file's FCP cannot express that size")
		}
		x.setVersion(sharer, newVersion(resized.named(sharer.header()), data))
	}
	x.channel.enter(n)
	return apdu.StatusOK
}
