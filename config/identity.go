package config

import (
	"cmp"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/usim"
)

// identity is who a card is.
type identity struct {
	imsi, iccid, msisdn string
	home                naa.PLMN
	acc                 []byte
	languages           []string

	imsiAt value
}

const (
	minIMSI = 6
	maxIMSI = 15
)

func readIdentity(s *section, standard bool) (id identity) {
	id.imsiAt = s.get("imsi")
	if standard && id.imsiAt.absent() {
		id.imsiAt.fail(`is missing; write it as imsi: "001010000000001"`)
	}
	id.imsi = id.imsiAt.digits(minIMSI, maxIMSI)
	mncLength := s.get("mnc_length")
	id.home = homeNetwork(id.imsi, mncLength)
	if length, _ := mnc.Length(id.imsi); standard && mncLength.absent() && length != mnc.Default(id.imsi) {
		id.imsiAt.report.notice(id.imsiAt.line, fmt.Sprintf("the card takes its MNC as %s, but that network's seems to be %s; "+
			"write mnc_length: %d to change the card, or mnc_length: %d to keep it", id.home[3:], id.imsi[3:3+length], length, mnc.Default(id.imsi)))
	}
	if iccid := s.get("iccid"); !iccid.absent() {
		text, _ := iccid.word()
		id.iccid = iccid.checkDigits(strings.TrimRight(strings.ReplaceAll(text, " ", ""), "Ff"), 10, 20)
	} else if standard {
		id.iccid = deriveICCID(id.imsi)
	}
	msisdn, acc, languages := s.get("msisdn"), s.get("acc"), s.get("languages")
	id.msisdn, id.acc = msisdn.telephone(), acc.hex(2, 2)
	if id.languages = each(languages, 16, readLanguage); id.languages == nil {
		id.languages = []string{"en"}
	}
	for _, v := range []value{msisdn, acc, languages} {
		if !standard && !v.absent() {
			v.fail("fills a standard file, but standard_files is false; edit the file under files instead")
		}
	}
	return id
}

func homeNetwork(imsi string, mncLength value) naa.PLMN {
	length := mnc.Default(imsi)
	return naa.PLMN(imsi[:min(len(imsi), 3+number(mncLength, 2, 3, length))])
}

var languageCode = regexp.MustCompile(`^[a-z]{2}$`)

func readLanguage(v value) string {
	code, _ := v.word()
	if code = strings.ToLower(code); !languageCode.MatchString(code) {
		v.fail("must be a language code of two letters, such as en")
	}
	return code
}

// deriveICCID returns 89, the IMSI filled to 15 digits, the number of digits filled in, and the Luhn digit.
// No two IMSIs give the same.
func deriveICCID(imsi string) string {
	filled := maxIMSI - len(imsi)
	digits := fmt.Sprintf("89%s%s%d", imsi, strings.Repeat("0", filled), filled%10)
	return digits + string(naa.CheckDigit(digits))
}

// identifyByFiles takes the IMSI from its file, and for a card without standard files the ICCID too.
func (r *reading) identifyByFiles(files value) {
	if r.standard && files.absent() {
		return
	}
	stored := storedIMSI(r.tree.mf)
	if r.standard {
		if stored != "" && stored != r.imsi && r.usim != nil && r.report.errors == nil {
			r.imsiAt.note("is not the card's, since EF.IMSI under files makes that " + stored + "; change or remove that entry to give it another")
			r.imsi = stored
		}
		return
	}
	if r.imsi != "" && stored != "" && r.imsi != stored {
		r.imsiAt.fail("differs from EF.IMSI under files, which is what the card gives; change that file, or remove this key")
	}
	if stored != "" {
		r.imsi = stored
	}
	if f := r.tree.mf.ChildByID(naa.IDICCID); r.iccid == "" && f != nil {
		r.iccid = naa.DecodeBCD(f.Data)
	}
	if r.iccid == "" && r.imsi != "" {
		r.iccid = deriveICCID(r.imsi)
	}
	if r.iccid == "" {
		r.root.fail("has no ICCID to keep the card's state under; add iccid, imsi, or MF/EF.ICCID under files")
	}
}

func storedIMSI(mf *card.File) string {
	const idIMSI, idGSM = 0x6F07, 0x7F20
	for _, dir := range append(naa.ADFs(mf, usim.AIDPrefix), mf.ChildByID(idGSM)) {
		if dir == nil || dir.ChildByID(idIMSI) == nil {
			continue
		}
		f := dir.ChildByID(idIMSI)
		imsi := naa.DecodeIMSI(cmp.Or(f.Link, f).Data)
		if len(imsi) >= minIMSI && len(imsi) <= maxIMSI && isDigits(imsi) {
			return imsi
		}
	}
	return ""
}

func readReader(v value) Reader {
	if v.absent() || v.node.Kind != yaml.MappingNode {
		return Reader{Address: readAddress(v)}
	}
	return fields(v, func(s *section) Reader {
		return Reader{Address: readAddress(s.get("listen").required()), Listen: true}
	})
}

// readAddress reads HOST:PORT. A port alone is on loopback.
func readAddress(v value) string {
	text, ok := v.word()
	if !ok {
		return ""
	}
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	host, port, err := net.SplitHostPort(text)
	if n, _ := strconv.Atoi(port); err != nil || n < 1 || n > 0xFFFF {
		v.fail("must be HOST:PORT, such as 127.0.0.1:35964")
		return ""
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}
