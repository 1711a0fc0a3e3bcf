package pysim

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

const maxRecords = 254

// decodeContents reads hex for a place of a given size, or of unknown size for 0. As in pySim, ".." after a byte
// repeats it to fill the place, and what is still missing is FF.
func decodeContents(text string, size int) ([]byte, error) {
	head, tail, fills := strings.Cut(text, "..")
	data, err := hex.DecodeString(head + tail)
	switch {
	case err != nil || fills && (head == "" || len(head)%2 == 1):
		return nil, errors.New("the contents are not whole bytes in hex")
	case size == 0:
		return data, nil
	case len(data) > size:
		return nil, fmt.Errorf("the contents have %d bytes, but the FCP gives them %d", len(data), size)
	}
	at, filler := len(data), []byte{0xFF}
	if fills {
		at = len(head) / 2
		filler = data[at-1 : at]
	}
	return bytes.Join([][]byte{data[:at], bytes.Repeat(filler, size-len(data)), data[at:]}, nil), nil
}

func (f *File) setData(text string) (err error) {
	if f.spec.Structure.HasRecords() {
		return errors.New("the FCP says that the file has records, but the contents are not records")
	}
	f.Data, err = decodeContents(text, f.spec.Size)
	return err
}

func (f *File) setRecord(number int, text string) error {
	length, count := f.spec.RecordLength, 0
	if len(f.FCP) == 0 && f.GSM == nil {
		count = maxRecords
	} else if f.spec.Structure.HasRecords() {
		count = f.spec.Size / length
	}
	if number < 1 || number > count {
		return fmt.Errorf("there is no record %d in a file of %d records", number, count)
	}
	record, err := decodeContents(text, length)
	f.Records = append(f.Records, make([][]byte, max(0, number-len(f.Records)))...)
	f.Records[number-1] = record
	return err
}

// addObject appends to a BER-TLV file. The tag is a number as Python writes it, in decimal or with 0x.
func (f *File) addObject(tag, text string) error {
	number, err := strconv.ParseUint(tag, 0, 24)
	if err != nil {
		return errors.New("the tag is not a number of at most three bytes")
	}
	value, err := decodeContents(text, 0)
	f.Data = tlv.Append(f.Data, tlv.Tag(number), value)
	return err
}
