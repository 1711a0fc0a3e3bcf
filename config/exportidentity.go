package config

import (
	"strconv"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// exportIMSI puts a programmed IMSI in place of the card file's, and tells whether it did. The ICCID, and with it the
// card's state, must not follow. Beside sim.imsi the key stays, since the two decide which files the SIM shares.
func (r *reading) exportIMSI(c *card.Card, files filesByPath) bool {
	imsi, _ := naa.Identity(c)
	if !r.standard || imsi == r.imsi || len(imsi) < minIMSI || len(imsi) > maxIMSI || r.gives("sim", "imsi") {
		return false
	}
	line := under(r.root.node, "imsi")
	line.Tag, line.Value = "!!str", imsi
	r.keep(r.iccid, "iccid")

	length := len(r.home) - 3
	if ad := files["MF/ADF.USIM/EF.AD"].Data; len(ad) >= 4 && ad[3]&0x0E == 2 {
		length = int(ad[3] & 0x0F)
	}
	if listed, _ := mnc.Length(imsi); length != listed || length != mnc.Default(imsi) || r.gives("mnc_length") {
		*under(r.root.node, "mnc_length") = *plainNode(strconv.Itoa(length))
	}
	if r.isim != nil && !files["MF/ADF.ISIM/EF.IMPI"].Changed {
		r.keep(r.isim.IMPI, "isim", "impi")
	}
	if r.isim != nil && !files["MF/ADF.ISIM/EF.DOMAIN"].Changed && naa.PLMN(imsi[:3+length]) != r.home {
		r.keep(r.isim.Domain, "isim", "domain")
	}
	return true
}

// gives tells whether the card file has a value at a path of keys.
func (r *reading) gives(keys ...string) bool {
	n := r.root.node
	for _, key := range keys {
		if n = valueOf(n, key); n == nil {
			return false
		}
	}
	return n.Tag != "!!null"
}

// keep writes out a value that followed from the IMSI, unless the card file gives it.
func (r *reading) keep(text string, keys ...string) {
	if !r.gives(keys...) {
		*under(r.root.node, keys...) = *scalarNode(text)
	}
}
