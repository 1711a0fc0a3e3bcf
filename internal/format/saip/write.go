package saip

import (
	"encoding/asn1"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The members of ServicesList that a package may ask for, by their places.
const (
	serviceUSIM, serviceISIM, serviceMilenage, serviceTUAK128         = 1, 2, 4, 5
	serviceSeveralUSIMs, serviceSeveralISIMs, serviceTest, serviceTLV = 13, 14, 17, 18
	serviceGetIdentity, serviceProfileA, serviceProfileB              = 21, 22, 23
)

// A writer is a package in the making. It has version 2.3 and the first version of each template, and its elements
// are in the order of GSMA's TS.48 profiles, because those are known to install.
type writer struct {
	card     *card.Card
	mf       *part
	accounts map[string]account // by the application's name

	elements  []byte
	count     int
	services  [lastService + 1]bool
	templates []byte // their OIDs
	tell      func(note string)
	errs      []error
}

func (w *writer) note(format string, args ...any) { w.tell(fmt.Sprintf(format, args...)) }

func (w *writer) fail(format string, args ...any) {
	w.errs = append(w.errs, fmt.Errorf(format, args...))
}

// Write returns a card as an unprotected package in DER, and notes what that cannot hold.
func Write(c subscriber.Card) ([]byte, error) {
	w := &writer{card: c.Live, accounts: accountsOf(c.Live), tell: c.Note}
	w.noteSettings(c.File)
	w.takeFiles()
	if f := w.mf.child(naa.IDICCID); f != nil && f.Changed && isICCID(naa.DecodeBCD(f.Data)) && f.Size <= 10 {
		c.ICCID = naa.DecodeBCD(f.Data) // a terminal has programmed it
	}
	w.template("mf", w.mf)
	w.globalPINs()
	if telecom := w.mf.child(naa.IDTelecom); telecom != nil && telecom.Structure == card.Directory {
		w.template("telecom", telecom)
		w.localPINs()
		w.generic(telecom)
	}
	for _, dir := range w.mf.children {
		if dir.AID != nil {
			w.application(dir)
		}
	}
	for _, dir := range w.mf.children {
		if dir.Structure == card.Directory && !dir.made {
			w.generic(dir)
			w.localPINs()
		}
	}
	w.generic(w.mf)
	w.management()
	w.element(tagEnd)
	if w.errs != nil {
		return nil, errors.Join(w.errs...)
	}
	der := append(w.header(c.Name, c.ICCID), w.elements...)
	if _, err := Read(der); err != nil {
		return nil, fmt.Errorf("vsim could not install its profile: %w", err)
	}
	return der, nil
}

// noteSettings names the keys of the card file that are about neither a file nor a key of a profile.
func (w *writer) noteSettings(cardFile []byte) {
	root, _ := relaxed.FromYAML(string(cardFile)) // without a tree there is no note
	for _, key := range []string{"atr", "faults", "auth.gba_hash", "isim.auth.gba_hash", "usim.auth.gba_hash", "isim.digest", "isim.local_keys", "sim.lock"} {
		if root.Get(key) != nil {
			w.note("a profile has no place for %s, which is up to the eUICC", key)
		}
	}
}

// application writes an ADF. Only the first of each kind can come from the templates.
func (w *writer) application(adf *part) {
	name := strings.ToLower(applicationName(adf.AID))
	one, several := serviceUSIM, serviceSeveralUSIMs
	if name == "isim" {
		one, several = serviceISIM, serviceSeveralISIMs
	}
	switch authenticates := name == "usim" || name == "isim"; {
	case authenticates && !w.services[one]:
		w.services[one] = true
		w.template(name, adf)
		w.template("opt-"+name, adf)
	case name == "csim":
		w.note("the profile has the CSIM's files, but no keys for it")
		fallthrough
	default:
		if authenticates {
			w.services[several] = true
		}
		w.generic(adf)
	}
	w.localPINs()
	if name == "usim" || name == "isim" {
		w.aka(name, adf)
	}
	if name == "usim" && !w.services[several] {
		for _, below := range []struct {
			element string
			id      card.FileID
		}{{"gsm-access", 0x5F3B}, {"df-5gs", id5GS}, {"df-saip", idSAIP}} {
			if dir := adf.child(below.id); dir != nil && dir.Structure == card.Directory {
				w.template(below.element, dir)
			}
		}
		w.askForSUCI(adf)
	}
	w.generic(adf)
}

const id5GS, idSAIP card.FileID = 0x5FC0, 0x5FD0

// askForSUCI names the services that a USIM needs which computes the SUCI (TS 31.102 §4.4.11.8).
func (w *writer) askForSUCI(usim *part) {
	const idUST, serviceByUSIM, tagSchemes = 0x6F38, 125, 0xA0
	if ust := usim.child(idUST); ust == nil || !naa.Services(ust.Data).Has(serviceByUSIM) {
		return
	}
	w.services[serviceGetIdentity] = true
	settings := usim.child(idSAIP).child(0x4F01)
	if settings == nil {
		w.note("the USIM computes the SUCI, but has no DF.SAIP, from which an eUICC takes the keys for that")
		return
	}
	schemes, _ := tlv.Find(settings.Data, tagSchemes)
	for pair := range slices.Chunk(schemes, 2) {
		if pair[0] == 1 || pair[0] == 2 {
			w.services[serviceProfileA+int(pair[0])-1] = true
		}
	}
}

func (w *writer) header(name, iccid string) []byte {
	const major, minor, longestType = 2, 3, 100
	digits, _ := hex.DecodeString((iccid + strings.Repeat("F", 10))[:20]) // unlike in EF.ICCID, they are in their order
	var services []byte
	for place, wanted := range w.services {
		if wanted {
			services = tlv.Append(services, 0x80+tlv.Tag(place), "")
		}
	}
	name = strings.ToValidUTF8(name[:min(len(name), longestType)], "")
	return object(tagHeader, integer(0x80, major), integer(0x81, minor), object(0x82, []byte(name)), object(0x83, digits),
		object(nested(5), services), object(nested(6), w.templates))
}

// element adds one with these fields after its header. The eUICC must not skip it.
func (w *writer) element(tag tlv.Tag, fields ...[]byte) {
	w.count++
	header := object(nested(0), object(0x80), integer(0x81, w.count))
	w.elements = append(w.elements, object(tag, header, slices.Concat(fields...))...)
}

func object(tag tlv.Tag, values ...[]byte) []byte {
	return tlv.Append(nil, tag, slices.Concat(values...))
}

// integer is an INTEGER under another tag.
func integer(tag tlv.Tag, n int) []byte {
	der, _ := asn1.Marshal(n) // a number cannot fail
	return object(tag, der[2:])
}

// bigEndian returns n in that many bytes, or for 0 in as few as hold it.
func bigEndian(n uint64, size int) (b []byte) {
	for ; len(b) < max(size, 1) || size == 0 && n > 0; n >>= 8 {
		b = slices.Insert(b, 0, byte(n))
	}
	return b
}
