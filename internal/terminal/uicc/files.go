package uicc

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

type file struct {
	name string
	id   card.FileID
}

var (
	masterFile = file{"the MF", 0x3F00}
	efDIR      = file{"EF.DIR", 0x2F00}
	efIMPI     = file{"EF.IMPI", 0x6F02}
	efDOMAIN   = file{"EF.DOMAIN", 0x6F03}
	efIMPU     = file{"EF.IMPU", 0x6F04}
	efPCSCF    = file{"EF.P-CSCF", 0x6F09}
	efIMSI     = file{"EF.IMSI", 0x6F07}
	efAD       = file{"EF.AD", 0x6FAD}
)

// SELECT's parameters, and the tags of an FCP and of EF.DIR (TS 102 221 §11.1.1 and §13.1).
const (
	byID, byAID = 0x00, 0x04
	withFCP     = 0x04

	tagFCP         tlv.Tag = 0x62
	tagSize        tlv.Tag = 0x80
	tagDescriptor  tlv.Tag = 0x82
	tagApplication tlv.Tag = 0x61
	tagAID         tlv.Tag = 0x4F
)

// choose selects a file or an application, and returns what its FCP holds.
func (s *session) choose(by byte, id []byte, name string) ([]byte, error) {
	response, status := s.send(apdu.Select, by, withFCP, id)
	fcp, _ := tlv.Find(response, tagFCP)
	return fcp, refusal(status, "to select "+name)
}

func (s *session) selectFile(f file) ([]byte, error) {
	return s.choose(byID, binary.BigEndian.AppendUint16(nil, uint16(f.id)), f.name)
}

// isAbsent tells whether err is that of a file which the card does not have, or has switched off.
func isAbsent(err error) bool {
	return errors.Is(err, apdu.StatusFileNotFound) || errors.Is(err, apdu.StatusDeactivated)
}

// binary reads a transparent file, as far as any identity can reach.
func (s *session) binary(f file) (contents []byte, err error) {
	const enough = 512
	fcp, err := s.selectFile(f)
	if err != nil {
		return nil, err
	}
	size, _ := tlv.Find(fcp, tagSize)
	if len(size) < 2 {
		return nil, fmt.Errorf("the card does not tell the size of %s", f.name)
	}
	for end := min(int(binary.BigEndian.Uint16(size[len(size)-2:])), enough); len(contents) < end; {
		offset := len(contents)
		data, status := s.receive(apdu.ReadBinary, byte(offset>>8), byte(offset), min(end-offset, 0xFF))
		if err := refusal(status, "to read "+f.name); err != nil || len(data) == 0 {
			return contents, err
		}
		contents = append(contents, data...)
	}
	return contents, nil
}

func (s *session) records(f file) (records [][]byte, err error) {
	const absolute = 0x04
	fcp, err := s.selectFile(f)
	if err != nil {
		return nil, err
	}
	descriptor, _ := tlv.Find(fcp, tagDescriptor)
	if len(descriptor) < 5 {
		return nil, fmt.Errorf("the card's %s has no records", f.name)
	}
	for i := range descriptor[4] {
		record, status := s.receive(apdu.ReadRecord, i+1, absolute, int(descriptor[3]))
		if err := refusal(status, "to read "+f.name); err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}

// applications lists the AIDs of EF.DIR.
func (s *session) applications() (aids [][]byte, err error) {
	if _, err := s.selectFile(masterFile); errors.Is(err, apdu.StatusUnknownClass) {
		return nil, errors.New("the card is a GSM SIM, or another program is using it as one; IMS needs an ISIM or a USIM")
	} else if err != nil {
		return nil, err
	}
	records, err := s.records(efDIR)
	if isAbsent(err) {
		return nil, nil
	}
	for _, record := range records {
		template, _ := tlv.Find(record, tagApplication)
		if aid, ok := tlv.Find(template, tagAID); ok {
			aids = append(aids, aid)
		}
	}
	return aids, err
}
