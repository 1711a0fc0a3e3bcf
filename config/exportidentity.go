package config

import (
	"cmp"
	"strconv"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// exportIMSI puts a programmed IMSI in place of the card file's, and tells whether it did. The ICCID, and with it the
// card's state, must not follow. Beside sim.imsi the key stays, since the two decide which files the SIM shares.
func (r *reading) exportIMSI(c *card.Card, files filesByPath) bool {
	imsi, _ := naa.Identity(c)
	if !r.standard || imsi == r.imsi || len(imsi) < minIMSI || len(imsi) > maxIMSI {
		return false
	}
	root := r.root.section()
	if sim := application(root.find("sim")); sim != nil && !sim.find("imsi").absent() {
		return false
	}
	line := under(r.root.node, "imsi")
	line.Tag, line.Value = "!!str", imsi
	r.keep(r.iccid, "iccid")

	length := cmp.Or(naa.MNCLength(files["MF/ADF.USIM/EF.AD"].Data), len(r.home)-3)
	if listed, _ := mnc.Length(imsi); length != listed || length != mnc.Default(imsi) || !root.find("mnc_length").absent() {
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

// keep writes out a value that followed from the IMSI, unless the card file gives it.
func (r *reading) keep(text string, keys ...string) {
	if n := under(r.root.node, keys...); n.IsZero() || (value{node: n}).absent() {
		*n = *scalarNode(text)
	}
}
