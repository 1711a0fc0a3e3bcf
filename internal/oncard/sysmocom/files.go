package sysmocom

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The files that decide how the card authenticates.
const (
	GSMKeys       Path = "A515/6F20"
	Constants     Path = "A515/6F21"
	USIMKeys      Path = "USIM/AF20"
	ISIMKeys      Path = "ISIM/AF20"
	USIMSequences Path = "USIM/AF30"
	ISIMSequences Path = "ISIM/AF30"
)

// Their ids.
const (
	IDKeys         card.FileID = 0xAF20 // in each ADF, as are the next three
	IDConstants    card.FileID = 0xAF21
	IDGSMKeys      card.FileID = 0xAF22
	IDSequences    card.FileID = 0xAF30
	IDSystem       card.FileID = 0xA515 // under the MF, with the next two
	IDSIMKeys      card.FileID = 0x6F20
	IDSIMConstants card.FileID = 0x6F21
)

const (
	keySize, tuakKeySize = 33, 67
	constantsSize        = 85
	sequencesSize        = 206

	adm, never = card.ADM, card.Never
)

// proprietary has the files of sysmocom's own, by their directories, under pySim's names.
var proprietary = []struct {
	dir   Path
	files []card.Spec
}{
	{"A515", []card.Spec{
		naa.Binary("EF.CHV1", 0x6F01, 0, pinFileSize, never, adm),
		naa.Binary("EF.CHV2", 0x6F81, 0, pinFileSize, never, adm),
		naa.Binary("EF.ADM1", 0x6F0A, 0, 11, never, never),
		naa.Binary("EF.ADM2", 0x6F0B, 0, 11, never, never),
		naa.Binary("EF.SIM_AUTH_KEY", 0x6F20, 0, keySize, adm, adm),
		naa.Binary("EF.MILENAGE_CFG", 0x6F21, 0, constantsSize, adm, adm),
		naa.Linear("EF.0348_KEY", 0x6F22, 0, 12, 35, adm, adm),
		naa.Linear("EF.0348_COUNT", 0x6F23, 0, 4, 7, adm, adm),
		naa.Linear("EF.GP_COUNT", 0x6F26, 0, 3, 5, adm, adm),
		naa.Linear("EF.GP_DIV_DATA", 0x6F27, 0, 1, 12, adm, adm),
	}},
	{"USIM", append(applicationFiles("USIM"),
		naa.Binary("EF.GBA_SK", 0xAF31, 0, 33, never, never),
		naa.Binary("EF.GBA_REC_LIST", 0xAF32, 0, 200, never, never),
		naa.Linear("EF.GBA_INT_KEY", 0xAF33, 0, 1, 32, never, never))},
	{"ISIM", applicationFiles("ISIM")},
}

func applicationFiles(name string) []card.Spec {
	return []card.Spec{
		naa.Binary("EF."+name+"_AUTH_KEY", IDKeys, 0, keySize, adm, adm),
		naa.Binary("EF.MILENAGE_CFG", IDConstants, 0, constantsSize, adm, adm),
		naa.Binary("EF."+name+"_AUTH_KEY_2G", IDGSMKeys, 0, keySize, adm, adm),
		naa.Binary("EF."+name+"_SQN", IDSequences, 0, sequencesSize, adm, adm),
	}
}

// Carriers returns those of a card's files whose contents are keys, sequence numbers and counters, under all their names.
func Carriers(mf *card.File) (files []*card.File) {
	paths := []Path{GSMKeys, Constants, USIMKeys, ISIMKeys, USIMSequences, ISIMSequences}
	for _, id := range managementIDs {
		paths = append(paths, Path("A515/"+id.String()))
	}
	for _, l := range keyLinks {
		paths = append(paths, l.File)
	}
	for _, path := range paths {
		if f := path.Find(mf); f != nil {
			files = append(files, f)
		}
	}
	return files
}

// Absence tells whether a card is known to lack the file of this name in a directory.
type Absence func(dir *card.File, name string) bool

// addProprietary adds the files that the card lacks, unless absent rules them out, and returns them.
func addProprietary(mf *card.File, absent Absence) (added []*card.File) {
	if mf.ChildByID(IDSystem) == nil && !absent(mf, "DF.SYSTEM") {
		mf.Children = append(mf.Children, &card.File{Spec: naa.Directory("DF.SYSTEM", IDSystem)})
	}
	for _, group := range proprietary {
		dir := group.dir.Find(mf)
		for _, spec := range group.files {
			if dir != nil && dir.ChildByID(spec.ID) == nil && !absent(dir, spec.Name) {
				f := &card.File{Spec: spec}
				dir.Children, added = append(dir.Children, f), append(added, f)
			}
		}
	}
	return added
}

// Shape turns the standard files into the model's. The key files stay empty.
// Files that the card file asks for stay, and are as large as their contents need.
func (m *Model) Shape(mf *card.File) {
	addProprietary(mf, func(*card.File, string) bool { return false })
	for _, pair := range keyLinks {
		if f := pair.File.Find(mf); f != nil {
			f.Link = pair.Target.Find(mf)
		}
	}
	for _, path := range []Path{"7F20/6FAD", "7F10/6F4F"} { // EF.AD and EF.ECCP are not the USIM's
		if f := path.Find(mf); f != nil && f.Link != nil {
			f.Data, f.Link = f.Link.Data, nil
		}
	}
	// pySim-prog writes a P-CSCF, and counts on the card to announce it.
	if table, pcscf := Path("ISIM/6F07").Find(mf), Path("ISIM/6F09").Find(mf); pcscf != nil && pcscf.Spare {
		table.Data, pcscf.Spare = []byte(naa.Services(table.Data).With(1)), false
	}
	for _, s := range m.sizes {
		if f := s.path.Find(mf); f != nil {
			s.apply(cmp.Or(f.Link, f))
		}
	}
	for _, path := range m.lacks {
		if f := path.Find(mf); f != nil && f.Spare {
			dir := path.directory(mf)
			dir.Children = slices.DeleteFunc(dir.Children, func(other *card.File) bool { return other == f })
		}
	}
	FollowLinks(mf)
}

// FollowLinks gives each link without an FCP the size of its target.
func FollowLinks(dir *card.File) {
	for _, f := range dir.Children {
		if FollowLinks(f); f.Link != nil && f.FCP == nil {
			f.Size, f.RecordLength = f.Link.Size, f.Link.RecordLength
		}
	}
}

// size is a file's size on a model.
type size struct {
	path          Path
	count, length int // count is 0 for a transparent file
	// afterName is the bytes that follow the name in a record. The name's field is what grows.
	afterName int
	empty     string // as in naa.Row
}

func (s size) apply(f *card.File) {
	if s.count == 0 {
		if f.Data = naa.Unpadded(f.Data); len(f.Data) < len(s.empty) {
			f.Data = slices.Concat(f.Data, []byte(s.empty[len(f.Data):]))
		}
		f.Size = max(s.length, len(f.Data))
		return
	}
	records, length := slices.Collect(slices.Chunk(f.Data, f.RecordLength)), s.length
	for len(records) > 0 && bytes.Equal(naa.Unpadded(records[len(records)-1]), []byte(s.empty)) {
		records = records[:len(records)-1]
	}
	for _, record := range records {
		length = max(length, len(naa.Unpadded(record[:len(record)-s.afterName]))+s.afterName)
	}
	for i, record := range records {
		name := slices.Clone(naa.Unpadded(record[:len(record)-s.afterName]))
		records[i] = append(naa.Pad(name, length-s.afterName), record[len(record)-s.afterName:]...)
	}
	f.Size, f.RecordLength = s.count*length, length
	naa.Fill(f, s.empty, records)
}
