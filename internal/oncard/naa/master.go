package naa

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// The files and directories that several applications use.
const (
	IDDir     card.FileID = 0x2F00
	IDICCID   card.FileID = 0x2FE2
	IDTelecom card.FileID = 0x7F10
)

// The start of every USIM's and ISIM's AID (ETSI TS 101 220 annex E).
const (
	USIMPrefix = "\xA0\x00\x00\x00\x87\x10\x02"
	ISIMPrefix = "\xA0\x00\x00\x00\x87\x10\x04"
)

// Master lists the files of the MF (TS 102 221 §13).
var Master = Table{
	{Spec: Linear("EF.DIR", IDDir, 0x1E, 8, 64, card.Always, card.ADM), Decode: decodeApplication},
	{Spec: Binary("EF.ICCID", IDICCID, 0x02, 10, card.Always, card.Never), Decode: StringOf("iccid", DecodeBCD)},
	{Spec: Binary("EF.PL", 0x2F05, 0x05, 10, card.Always, card.PIN1), Decode: DecodeLanguages},
	ARR(0x2F06, 0x06),
	// 60 mA, five seconds for a command, and SUSPEND UICC supported.
	{Spec: Binary("EF.UMPC", 0x2F08, 0x08, 5, card.Always, card.ADM), Empty: "\x3C\x05\x02\x00\x00", Decode: decodePower},
}

// NewMF returns an MF with its files. ListApplications fills its EF.DIR.
func NewMF(iccid string, languages []string) *card.File {
	mf := &card.File{Spec: Directory("MF", card.MF)}
	Master.Install(Installation{MF: mf, Contents: Contents{"EF.ICCID": {BCD(iccid)}, "EF.PL": {Languages(languages)}}})
	return mf
}

// Languages codes two-letter language codes.
func Languages(codes []string) []byte { return []byte(strings.Join(codes, "")) }

// DecodeLanguages undoes Languages.
func DecodeLanguages(data []byte) Value {
	var codes []string
	for code := range slices.Chunk(data, 2) {
		if code[0] != 0xFF {
			codes = append(codes, string(Unpadded(code)))
		}
	}
	return List("languages", codes, ", ")
}

// power is EF.UMPC (§13.5).
type power struct {
	Current byte `json:"max_current_ma"`
	Timeout byte `json:"timeout_s"`
	Suspend bool `json:"suspend"`
}

func (p power) String() string {
	return fmt.Sprintf("at most %d mA, %d s for a command, SUSPEND UICC %t", p.Current, p.Timeout, p.Suspend)
}

func decodePower(data []byte) Value {
	if len(data) < 3 {
		return nil
	}
	return power{data[0], data[1], data[2]&0x02 != 0}
}

// The data objects of an EF.DIR record (§13.1).
const (
	tagApplication tlv.Tag = 0x61
	tagAID         tlv.Tag = 0x4F
	tagLabel       tlv.Tag = 0x50

	maxLabel = 32
)

// ListApplications writes a record for each ADF into an EF.DIR that has no contents yet.
func ListApplications(mf *card.File) {
	dir := mf.ChildByID(IDDir)
	if dir == nil || len(dir.Data) > 0 || dir.FCP != nil || !dir.Structure.HasRecords() {
		return
	}
	var records [][]byte
	for _, adf := range mf.Children {
		if adf.AID != nil {
			label := cutAlpha(strings.TrimPrefix(adf.Name, "ADF."), maxLabel)
			template := tlv.Append(tlv.Append(nil, tagAID, adf.AID), tagLabel, label)
			records = append(records, tlv.Append(nil, tagApplication, template))
		}
	}
	Fill(dir, "", records)
}

// Listed is a record of EF.DIR.
type Listed struct {
	AID   Bytes  `json:"aid"`
	Label string `json:"label"`
}

func (l Listed) String() string { return fmt.Sprintf("%X %s", []byte(l.AID), l.Label) }

func decodeApplication(record []byte) Value {
	template, _ := tlv.Find(record, tagApplication)
	aid, ok := tlv.Find(template, tagAID)
	if !ok {
		return nil
	}
	label, _ := tlv.Find(template, tagLabel)
	return Listed{aid, DecodeAlpha(label)}
}

// ADFs returns the MF's applications whose AID starts with prefix.
func ADFs(mf *card.File, prefix string) (found []*card.File) {
	for _, f := range mf.Children {
		if strings.HasPrefix(string(f.AID), prefix) {
			found = append(found, f)
		}
	}
	return found
}
