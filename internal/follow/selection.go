package follow

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// cursor is a channel's selection.
type cursor struct {
	dir *node
	ef  *node // nil for none, or for one that is not known
	adf *node // the active application, or nil
	// selected is the applet that has the channel, or nil.
	selected *node
	// pointer is the record pointer, or 0 where that is not set, or lostRecord.
	pointer int
}

const lostRecord = -1

// lost is the cursor of a channel of which nothing is known.
func (t *tree) lost() cursor { return cursor{dir: t.nowhere} }

// enter makes a file current.
func (c *call) enter(n *node) {
	c.keep(n)
	c.pieces, c.secure, c.personalised = pieces{}, nil, nil
	switch directory, sure := n.isDirectory(); {
	case n.applet != nil:
		c.cursor = cursor{dir: c.mf, selected: n}
	case directory:
		c.cursor = cursor{dir: n, adf: cmp.Or(n.adf(), c.adf)}
	case sure:
		c.cursor = cursor{dir: n.parent, ef: n, adf: cmp.Or(n.adf(), c.adf)}
	default: // it may as well be a directory, until a read or a write works
		c.cursor = cursor{dir: c.nowhere, ef: n, adf: cmp.Or(n.adf(), c.adf)}
	}
}

// about names the file of the command: the card's, or else the one that the commands point to, which may be nil.
func (c *call) about(n *node) *node {
	if w := c.exchange.Witness; w != nil && w.IDs != nil {
		n = c.witnessed(w.IDs[0])
	}
	switch {
	case n == nil:
		c.event.Path = Unknown
	case n.maybeBeside && !c.failed():
		c.event.Path = Unknown + "/" + n.id.String()
	default:
		c.event.Path = n.path
	}
	return n
}

// P1 of SELECT, and bits of its P2 (TS 102 221 §11.1.1).
const (
	byID, byChildDF, byParent, byName, byPathFromMF, byPathFromDir = 0x00, 0x01, 0x03, 0x04, 0x08, 0x09

	occurrenceMask, terminate = 0x03, 0x40
)

// locate returns the file that P1 and the data name, or nil. described is what the card's answer says of it, or nil.
func (c *call) locate(from cursor, described *card.File) *node {
	dir, data := from.dir, c.Data
	switch {
	case described != nil && described.AID != nil:
		return c.application(described.AID)
	case c.P1 == byName && len(data) > 0 && (len(data) >= kindLength || c.P2&occurrenceMask == 0):
		return c.application(data)
	case c.P1 == byID && len(data) == 0, described != nil && described.ID == card.MF:
		return c.mf
	case c.P1 == byID && len(data) == 2:
		return c.nearby(from, card.FileID(naa.Uint(data)), described)
	case c.P1 == byParent:
		return dir.parent
	case c.P1 == byPathFromMF:
		dir = c.mf
	case c.P1 != byChildDF && c.P1 != byPathFromDir:
		return nil
	}
	if len(data) == 0 || len(data)%2 != 0 {
		return nil
	}
	for step := range slices.Chunk(data, 2) {
		switch id := card.FileID(naa.Uint(step)); id {
		case card.MF:
			dir = c.mf
		case naa.CurrentADF:
			dir = c.activeADF(from)
		default:
			dir = c.child(dir, id)
		}
	}
	return dir
}

func (c *call) activeADF(from cursor) *node {
	if from.adf == nil {
		return c.child(c.mf, naa.CurrentADF)
	}
	return from.adf
}

// nearby finds a file that an identifier alone can reach (§8.4.1): one in the current directory, that directory's
// parent, or a directory beside it.
func (c *call) nearby(from cursor, id card.FileID, described *card.File) *node {
	dir, kind := from.dir, id>>8
	directory := kind == firstDF || kind == secondDF
	if described != nil {
		directory = described.Structure == card.Directory
	}
	switch {
	case id == card.MF:
		return c.mf
	case id == naa.CurrentADF:
		return c.activeADF(from)
	case dir.has(id):
		return c.child(dir, id)
	case dir.parent != nil && dir.parent.id == id:
		return dir.parent
	case dir.parent != nil && dir.parent.has(id):
		beside := c.child(dir.parent, id)
		if is, _ := beside.isDirectory(); is {
			return beside
		}
	}
	switch {
	case kind == firstDF && directory, kind == underMF && dir == c.nowhere:
		dir = c.mf
	case !directory, dir == c.mf, kind == secondDF && dir.parent == c.mf:
	case kind == secondDF && dir.depth == 2 && !dir.adrift:
		dir = dir.parent
	default: // it is in the current directory, or beside it
		dir = c.nowhere
	}
	n := c.child(dir, id)
	_, sure := n.isDirectory()
	n.maybeBeside = !sure && described == nil && dir != c.mf && dir != c.nowhere
	return n
}

// moveTo takes a command that, if it works, makes the file current.
func (c *call) moveTo(n *node) *node {
	switch n = c.about(n); {
	case c.failed():
	case n == nil:
		c.cursor, c.pieces = c.lost(), pieces{}
	default:
		c.enter(n)
	}
	return n
}

func selectFile(c *call) reader {
	from := c.cursor
	n := c.locate(from, nil)
	if w := c.exchange.Witness; w != nil && w.IDs == nil && w.Path != "" && !c.failed() {
		n = &node{path: w.Path, applet: cmp.Or(appletNamed(w.Path), &applet{name: w.Path})}
	}
	if c.missed = c.failed(); c.P1 == byName && c.P2&terminate != 0 {
		if c.about(cmp.Or(from.adf, n)); !c.failed() {
			c.cursor, c.event.Detail = cursor{dir: c.mf}, "ends the application's session"
		}
		return nil
	}
	n = c.moveTo(n)
	c.noteAbsence()
	return func(e *Event, data []byte) {
		described := c.parseHeader(data)
		if described == nil {
			return
		}
		// The answer may tell a whole AID, or that the file is a directory.
		if c.exchange.Witness == nil {
			if again := c.locate(from, described); again != nil {
				n, e.Path = again, again.path
			}
		}
		if e.Value = shapeOf(described); n != nil {
			c.note(n, described)
		}
	}
}

func (c *call) noteAbsence() {
	if c.event.Status == apdu.StatusFileNotFound || c.event.Status == apdu.StatusGSMNotFound {
		c.event.effect = missing
	}
}

// note takes what an FCP or a SIM's header says of a file.
func (c *call) note(n *node, f *card.File) {
	sfi := n.spec.SFI
	if n.row != nil && !n.described {
		sfi = cmp.Or(sfi, n.row.SFI)
	}
	if n.spec, n.described = f.Spec, true; c.gsm() {
		n.spec.SFI = sfi // that header tells none
	}
	if n.aid != "" && n.applet == nil && f.ID != naa.CurrentADF && !c.gsm() {
		n.id = f.ID // an ADF may have one too
	}
	c.enter(n)
}

// parseHeader reads the answer to SELECT or STATUS: an FCP, an applet's FCI, or a SIM's header. It returns nil for others.
func (c *call) parseHeader(data []byte) *card.File {
	const tagFCI, tagName = 0x6F, 0x84
	f := new(card.File)
	if c.gsm() {
		return parseGSMHeader(data)
	}
	if objects, ok := tlv.Find(data, tagFCI); ok {
		data = objects
	}
	if aid, ok := tlv.Find(data, tagName); ok && len(aid) > 0 {
		f.AID = aid
	} else if f.SetFCP(data) != nil {
		return nil
	}
	return f
}

// parseGSMHeader is TS 51.011 §9.2.1.
func parseGSMHeader(data []byte) *card.File {
	const kind, kindEF, structure, recordLength = 6, 0x04, 13, 14
	if len(data) <= kind || data[kind] == kindEF && len(data) <= structure {
		return nil
	}
	f := &card.File{Spec: card.Spec{ID: card.FileID(naa.Uint(data[4:kind]))}}
	if data[kind] != kindEF {
		return f
	}
	f.Size, f.Structure = int(naa.Uint(data[2:4])), card.Transparent
	if data[structure] != 0 && len(data) > recordLength {
		f.Structure, f.RecordLength = card.LinearFixed, int(data[recordLength])
		if data[structure] != 1 {
			f.Structure = card.Cyclic
		}
	}
	return f
}

// shape is the value of an answer to SELECT, with the fields of `vsim show --json`.
type shape struct {
	AID          naa.Bytes `json:"aid,omitempty"`
	SFI          card.SFI  `json:"sfi,omitempty"`
	Structure    string    `json:"structure"`
	Size         int       `json:"size,omitempty"`
	RecordLength int       `json:"record_length,omitempty"`

	file *card.File
}

func shapeOf(f *card.File) shape {
	return shape{f.AID, f.SFI, f.Structure.String(), f.Size, f.RecordLength, f}
}

func (s shape) String() string {
	return describe.File{FileInfo: card.FileInfo{Spec: s.file.Spec, AID: s.AID}}.Shape()
}

// status is STATUS. Its answer tells where a channel is, which helps in a capture that starts in the middle.
func status(c *call) reader {
	const answerName = 0x01
	c.about(c.dir)
	if indications := []string{1: "the application has started", 2: "the application will end"}; int(c.P1) < len(indications) {
		c.event.Detail = indications[c.P1]
	}
	return func(e *Event, data []byte) {
		described := c.parseHeader(data)
		if described == nil {
			return
		}
		e.Value = shapeOf(described)
		if described.AID != nil {
			c.adf = c.application(described.AID)
			c.keep(c.adf)
		}
		if c.exchange.Witness == nil && (c.P2 != answerName || c.dir.id == naa.CurrentADF) {
			c.settle(described)
			e.Path = c.dir.path
		}
	}
}

// settle takes the card's description of the current directory.
func (c *call) settle(described *card.File) {
	dir := c.dir
	if c.ef != nil {
		dir = c.ef.parent
	}
	switch {
	case described.AID != nil:
		dir = c.adf
	case c.ef != nil && described.ID == c.ef.id && !c.ef.maybeBeside:
		dir, c.ef = c.ef, nil
	case described.ID != dir.id:
		dir = c.nearby(c.lost(), described.ID, described)
	}
	if c.keep(dir); c.ef != nil && (c.ef.adrift || c.ef.parent.path == dir.path) {
		c.ef = c.child(dir, c.ef.id)
	} else {
		c.ef = nil
	}
	c.dir = dir
}

func manageChannel(c *call) reader {
	const closing = 0x80
	verb, start := "opens", &channel{cursor: cursor{dir: c.mf}}
	if c.P1 == closing {
		verb, start = "closes", nil
	} else if c.event.Channel != 0 {
		start.cursor = cursor{dir: c.dir, adf: c.adf}
	}
	note := func(e *Event, data []byte) {
		e.Value = naa.Named("channel", data[0], fmt.Sprint(verb, " channel ", data[0]))
		if !c.failed() && data[0] != 0 && int(data[0]) < len(c.channels) {
			c.channels[data[0]] = start
		}
	}
	if c.P2 == 0 && start != nil {
		return note
	}
	note(&c.event, []byte{cmp.Or(c.P2, byte(c.event.Channel))})
	return nil
}

// suspend is SUSPEND UICC. Its other mode resumes a session, which may be from before the capture.
func suspend(c *call) reader {
	if c.P1 == 1 {
		if c.event.Detail = "resumes"; !c.failed() {
			clear(c.channels[:])
		}
	}
	return nil
}

func switchFile(c *call) reader {
	if c.event.effect = written; len(c.Data) == 0 {
		c.about(c.ef)
	} else {
		c.moveTo(c.locate(c.cursor, nil))
	}
	return nil
}

func createFile(c *call) reader {
	described := c.parseHeader(c.Data)
	if c.event.effect = written; described == nil || described.ID == 0 && described.AID == nil {
		c.about(c.dir)
		if !c.failed() {
			c.cursor = c.lost()
		}
		return nil
	}
	n := c.child(c.about(c.dir), described.ID)
	if described.AID != nil {
		n = c.application(described.AID)
	}
	if c.event.Path, c.event.Value = n.path, shapeOf(described); !c.failed() {
		c.note(n, described)
	}
	return nil
}

func deleteFile(c *call) reader {
	n := c.about(c.locate(c.cursor, nil))
	if c.event.effect = written; c.failed() {
		return nil
	}
	if n == nil || n.parent == nil || n.aid != "" || n.adrift || n.maybeBeside {
		c.tree = newTree()
		c.cursor, c.channels = c.lost(), [len(c.channels)]*channel{}
		return nil
	}
	delete(n.parent.children, n.id)
	for _, ch := range c.channels {
		if ch != nil && ch.ef == n {
			ch.ef = nil
		} else if ch != nil && strings.HasPrefix(ch.dir.path+"/", n.path+"/") {
			ch.cursor = c.lost()
		}
	}
	c.enter(n.parent)
	return nil
}

func resizeFile(c *call) reader {
	const tagFCP, tagID = 0x62, 0x83
	var n *node
	objects, _ := tlv.Find(c.Data, tagFCP)
	if id, _ := tlv.Find(objects, tagID); len(id) == 2 {
		n = c.nearby(c.cursor, card.FileID(naa.Uint(id)), nil)
	}
	if n, c.event.effect = c.moveTo(n), written; n != nil && !c.failed() {
		n.spec.Size = 0
	}
	return nil
}
