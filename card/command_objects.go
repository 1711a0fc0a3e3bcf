package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
	"github.com/vsim-project/vsim/card/tlv"
)

// P2 of RETRIEVE DATA and SET DATA (TS 102 221 §11.3).
const (
	blockNext   = 0x00
	blockResend = 0x40
	blockFirst  = 0x80 // with an SFI in the low five bits

	tagList tlv.Tag = 0x5C
)

func locateObjects(x *Call) apdu.Status {
	switch p2 := x.command.P2; {
	case x.command.P1 != 0:
	case p2&0xE0 == blockFirst:
		return x.locateEF(SFI(p2 & 0x1F))
	case p2 == blockNext, p2 == blockResend:
		return x.locateEF(0)
	}
	return apdu.StatusIncorrectParameters
}

// storable tells whether a file may hold the tag: only the context-specific class, in its shortest form (§11.3.0).
func storable(tag tlv.Tag) bool {
	b := tag.Append(nil)
	return b[0]&0xC0 == 0x80 && (len(b) == 1 || len(b) == 2 && b[1] >= 0x1F || len(b) == 3 && b[1] != 0x80)
}

// cutObject returns the whole data object with the tag, and the objects before and after it.
func cutObject(objects string, want tlv.Tag) (before, object, after string) {
	for rest := objects; ; {
		tag, _, next, err := tlv.Next(rest)
		if err != nil {
			return objects, "", ""
		}
		if tag == want {
			return objects[:len(objects)-len(rest)], rest[:len(rest)-len(next)], next
		}
		rest = next
	}
}

// retrieveData is RETRIEVE DATA (§11.3.1).
func retrieveData(x *Call) apdu.Status {
	if status := x.permit(x.file.header().structure == BERTLV, access.Read); status != apdu.StatusOK {
		return status
	}
	t := &x.channel.transfer
	switch {
	case x.command.P2&blockFirst != 0:
	case t.kind != retrieving || t.file != x.file:
		return x.noTransfer()
	case x.command.P2 == blockResend:
		return t.sendFrom(x, t.last)
	default:
		return t.sendFrom(x, t.next)
	}
	tag, rest, err := tlv.ReadTag(x.command.Data)
	if err != nil || len(rest) > 0 || tag != tagList && !storable(tag) {
		return x.Refuse(apdu.StatusWrongData, "the data is not one tag that a file can hold")
	}
	_, object, _ := cutObject(x.file.data(), tag)
	if tag == tagList {
		var tags []byte
		for stored := range tlv.All(x.file.data()) {
			tags = stored.Append(tags)
		}
		object = string(tlv.Append(nil, tagList, tags))
	}
	if object == "" {
		return x.Refuse(apdu.StatusDataNotFound, "the file has no object with this tag")
	}
	*t = transfer{kind: retrieving, file: x.file, data: []byte(object)}
	return t.send(x, t.blockLength())
}

// setData is SET DATA (§11.3.2). The file changes only when the last block has come.
func setData(x *Call) apdu.Status {
	if status := x.permit(x.file.header().structure == BERTLV, access.Update); status != apdu.StatusOK {
		return status
	}
	t := &x.channel.transfer
	var status apdu.Status
	switch {
	case x.command.P2&blockFirst != 0:
		tag, rest, err := tlv.ReadTag(x.command.Data)
		if err != nil || !storable(tag) {
			return x.Refuse(apdu.StatusWrongData, "the data starts with no tag that a file can hold")
		}
		before, _, after := cutObject(x.file.data(), tag)
		if len(rest) == 0 {
			*t = transfer{}
			x.setData(x.file, before+after)
			return apdu.StatusOK
		}
		status = t.expect(x, setting, x.file.header().size-len(before)-len(after))
	case t.kind != setting || t.file != x.file || x.command.P2 == blockNext && len(t.data) == t.total:
		return x.noTransfer()
	case x.command.P2 == blockResend:
		status = t.receive(x, t.last)
	default:
		status = t.receive(x, len(t.data))
	}
	if status != apdu.StatusOK {
		return status
	}
	return x.storeObject(string(t.data))
}

// storeObject checks again what the first block passed: a resent block or another channel may have changed it.
func (x *Call) storeObject(object string) apdu.Status {
	tag, _, rest, err := tlv.Next(object)
	if err != nil || rest != "" || !storable(tag) {
		return x.Refuse(apdu.StatusWrongData, "the blocks are not one data object")
	}
	before, _, after := cutObject(x.file.data(), tag)
	data := before + object + after
	if len(data) > x.file.header().size {
		return apdu.StatusNoSpace
	}
	x.setData(x.file, data)
	return apdu.StatusOK
}
