package config

import (
	"cmp"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// imsiKey puts a programmed IMSI in place of the card file's, and tells whether it did. The ICCID, and with it the
// card's state, must not follow. Beside sim.imsi the key stays, since the two decide which files the SIM shares.
func (e *export) imsiKey(changed []card.FileInfo) bool {
	imsi, _ := naa.Identity(e.now)
	switch {
	case imsi == e.imsi:
		return false
	case !e.standard: // the key could only contradict the file
		if e.doc.At("imsi").Given() {
			e.doc.Remove("imsi")
			e.keep(e.iccid, "iccid")
		}
		return false
	case len(imsi) < minIMSI || len(imsi) > maxIMSI || e.doc.At("sim.imsi").Given():
		return false
	}
	e.doubtful = true
	e.doc.At("imsi").Text(imsi)
	e.keep(e.iccid, "iccid")

	written := func(path string) (card.FileInfo, bool) {
		if i := slices.IndexFunc(changed, func(f card.FileInfo) bool { return f.Path == path }); i >= 0 {
			return changed[i], true
		}
		return card.FileInfo{}, false
	}
	ad, _ := written("MF/ADF.USIM/EF.AD")
	length := cmp.Or(naa.MNCLength(ad.Data), len(e.home)-3)
	if listed, _ := mnc.Length(imsi); length != listed || length != mnc.Default(imsi) || e.doc.At("mnc_length").Given() {
		e.doc.At("mnc_length").Number(uint64(length))
	}
	if _, is := written("MF/ADF.ISIM/EF.IMPI"); e.isim != nil && !is {
		e.keep(e.isim.IMPI, "isim.impi")
	}
	if _, is := written("MF/ADF.ISIM/EF.DOMAIN"); e.isim != nil && !is && naa.PLMN(imsi[:3+length]) != e.home {
		e.keep(e.isim.Domain, "isim.domain")
	}
	return true
}

// keep writes out a value that followed from the IMSI, unless the card file gives it.
func (e *export) keep(text, path string) {
	if key := e.doc.At(path); !key.Given() {
		key.Text(text)
	}
}
