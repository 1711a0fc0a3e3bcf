package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const (
	// euiccATR is the default one with the bit of an eUICC (TS 102 221 table 6.7).
	euiccATR = "\x3B\x9C\x96\x80\x3F\xC7\x82\x80\x31\xE0\x73\xFE\x21\x1F\x64vsim\x77"
	// euiccDomain is the AID that GET STATUS gives for the ISD-R.
	euiccDomain = "\xA0\x00\x00\x01\x51\x00\x00\x00"
	rootSMDS    = "testrootsmds.example.com"
)

// readEUICC is readCard for a file with the key "euicc". It builds the card without its profiles, and reads no other file.
func (r *reading) readEUICC(s *section, keys value) {
	s.known = append(s.known, "euicc")
	r.euicc, r.reader, r.profile.ATR = keys, readReader(s.get("reader")), []byte(euiccATR)
	if atr := readATR(s.get("atr")); atr != nil {
		r.profile.ATR = atr
	}
	s.get("security_domain") // which is all of card management that an eUICC has
	r.management = readManagement(&section{value: s.value, entries: slices.DeleteFunc(slices.Clone(s.entries), func(e entry) bool { return e.name != "security_domain" })})
	r.profile.Faults = eachFields(s.get("faults"), maxFaults, func(s *section) card.Fault { return readFault(s, nil) })
	s.known = append(s.known, "and no others beside euicc, since the rest belongs in a profile's card file")
	if s.close(); r.report.errors != nil {
		return
	}
	m := &r.management
	domain := &globalplatform.Config{AID: m.AID, Keys: keystore.InState(m.Keys), Numbers: m.Numbers}
	if m.AID == nil {
		domain.AID = []byte(euiccDomain)
	}
	r.installFiles()
	r.profile.PINs = fields(value{report: r.report}, r.readPINs)
	r.profile.MF, r.profile.Applets, r.profile.Settings = r.tree.mf, euicc.New(domain).Applets(), r.settings()
	var err error
	if r.card, err = card.New(r.profile); err != nil {
		r.failBuild(err, keys)
	}
}

// euiccParts is the key "euicc", with the files that it names.
type euiccParts struct {
	euicc.Config
	listed map[string]*Definition // by ICCID
}

// A partReader reads the files that an eUICC's card file names.
type partReader struct {
	*euiccParts
	dir      string
	readFile func(path string) ([]byte, error)
	// stated is set once a profile says whether it is enabled.
	stated   bool
	problems []error // of the profiles' card files
}

func (d *Definition) readParts(r *reading, readFile func(string) ([]byte, error)) error {
	d.euicc = &euiccParts{Config: euicc.Config{Install: install}, listed: map[string]*Definition{}}
	p, s := &partReader{euiccParts: d.euicc, dir: filepath.Dir(d.name), readFile: readFile}, r.euicc.section()
	p.readCredentials(s.get("certificates"), s.get("eid"))
	p.First.DefaultAddress = s.get("default_smdp").name(euicc.MaxAddress)
	p.RootAddress = cmp.Or(s.get("root_smds").name(euicc.MaxAddress), rootSMDS)
	p.First.Profiles = each(s.get("profiles"), euicc.MaxProfiles, p.readProfile)
	if s.close(); r.report.errors != nil || p.problems != nil {
		return errors.Join(append([]error{r.report.err()}, p.problems...)...)
	}
	for i, profile := range p.First.Profiles {
		if i == 0 && !p.stated {
			p.First.Enabled = profile.ICCID
		}
		if profile.ISDP == 0 {
			p.First.Profiles[i].ISDP = p.First.FreeISDP(0)
		}
		listed := p.listed[profile.ICCID]
		d.warnings, d.notices = append(d.warnings, listed.warnings...), append(d.notices, listed.notices...)
	}
	d.iccid = p.Credentials.EID
	return nil
}

func (p *partReader) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(p.dir, name)
}

// read words its error to follow a file's name.
func (p *partReader) read(path string) ([]byte, error) {
	data, err := p.readFile(path)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	if err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	return data, nil
}

const maxPath = 4096

func (p *partReader) readCredentials(certificates, eid value) {
	dir, digits := certificates.text(maxPath), eid.digits(pki.EIDLength, pki.EIDLength)
	read := func(name string) ([]byte, error) { return p.read(filepath.Join(p.path(dir), name)) }
	switch {
	case certificates.absent() && eid.absent():
		certificates.fail("is missing; vsim init --euicc writes a card file with a directory of them")
		return
	case dir == "" && digits == "":
		return
	case dir == "":
		eid.note("stands without certificates, so no SM-DP+ trusts this eUICC; for downloads, make some with vsim init --euicc --eid " + digits)
		own, err := pki.Generate(digits, time.Now().AddDate(30, 0, 0))
		read = func(name string) ([]byte, error) { return own[name], err }
	}
	about := func(line string) string { return "is unfit: " + filepath.Join(p.path(dir), line) }
	var err error
	if p.Credentials, err = pki.Load(read); err != nil {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			certificates.fail("%s", about(line))
		}
		return
	}
	for _, line := range p.Credentials.Outdated() {
		certificates.warn(about(line) + "; vsim init --euicc makes new ones")
	}
	if digits != "" && digits != p.Credentials.EID {
		eid.fail("is not that of the eUICC's certificate, %s; remove it, or make others with vsim init --euicc --eid", p.Credentials.EID)
	}
}

var (
	profileClasses = map[string]euicc.Class{"test": euicc.Test, "provisioning": euicc.Provisioning, "operational": euicc.Operational}
	profileEvents  = map[string]es10.Flags{"enable": euicc.Enabling, "disable": euicc.Disabling, "delete": euicc.Deletion}
)

// readProfile reads an entry of "profiles": a card file's path, or keys.
func (p *partReader) readProfile(v value) (profile euicc.Profile) {
	s, file := &section{value: v}, v
	if !v.absent() && v.node.Kind == yaml.MappingNode {
		s = v.section()
		file = s.get("file").required()
	}
	defer s.close()
	name := file.text(maxPath)
	stem := []rune(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
	profile.Name = cmp.Or(s.get("name").label(euicc.MaxName), string(stem[:min(len(stem), euicc.MaxName)]))
	profile.Provider = cmp.Or(s.get("provider").label(euicc.MaxProvider), "vsim")
	profile.Nickname = s.get("nickname").label(euicc.MaxName)
	profile.Class = choice(s.get("class"), profileClasses, euicc.Operational)
	profile.Icon, profile.PNG = p.readIcon(s.get("icon"))
	profile.Recipients = eachFields(s.get("notify"), euicc.MaxRecipients, readRecipient)
	enabled, isdp := s.get("enabled"), s.get("isd_p")
	if name != "" {
		profile.ICCID = p.list(file, p.path(name))
	}
	if number := isdp.hex(1, 1); number != nil {
		if profile.ISDP = euicc.ISDP(number[0]); p.First.FreeISDP(profile.ISDP) != profile.ISDP {
			isdp.fail("must be from 10 to FF, and not that of an earlier profile")
		}
	}
	if p.stated = p.stated || !enabled.absent(); enabled.flag(false) {
		if p.First.Enabled != "" {
			enabled.fail("is true for an earlier profile too; an eUICC has one enabled at a time")
		}
		p.First.Enabled = profile.ICCID
	}
	p.First.Profiles = append(p.First.Profiles, profile)
	return profile
}

// label reads a text of at most so many characters.
func (v value) label(limit int) string {
	text, _ := v.scalar()
	if n := utf8.RuneCountInString(text); n > limit {
		v.fail("has %d characters; the limit is %d", n, limit)
	}
	return text
}

func readRecipient(s *section) euicc.Recipient {
	r := euicc.Recipient{Address: s.get("address").required().name(euicc.MaxAddress)}
	for _, event := range each(s.get("events"), len(profileEvents), func(v value) es10.Flags { return choice(v, profileEvents, 0) }) {
		r.Events |= event
	}
	r.Events = cmp.Or(r.Events, euicc.Enabling|euicc.Disabling|euicc.Deletion)
	return r
}

// readIcon reads a picture in hex, or from the file that v names.
func (p *partReader) readIcon(v value) (icon []byte, png bool) {
	name, given := v.word()
	if !strings.Contains(name, ".") {
		icon = v.hex(1, euicc.MaxIcon)
	} else if data, err := p.read(p.path(name)); err != nil {
		v.fail("names %s, which %v", p.path(name), err)
	} else {
		icon = data
	}
	png = bytes.HasPrefix(icon, []byte("\x89PNG"))
	if given && icon != nil && (len(icon) > euicc.MaxIcon || !png && !bytes.HasPrefix(icon, []byte("\xFF\xD8"))) {
		v.fail("must be a PNG or a JPEG of at most %d bytes", euicc.MaxIcon)
	}
	return icon, png
}

// list reads a profile's card file, and returns its ICCID.
func (p *partReader) list(at value, path string) string {
	data, err := p.read(path)
	if err != nil {
		at.fail("names %s, which %v", path, err)
		return ""
	}
	d, r, err := parse(path, data)
	switch {
	case err != nil:
		p.problems = append(p.problems, err)
		return ""
	case !r.euicc.absent():
		at.fail("names %s, which is an eUICC itself; name the card file of a subscriber", path)
	case r.profile.Modes&card.ModeUICC == 0:
		at.fail("names %s, which is a GSM SIM alone, on which no LPA could reach the ISD-R; give it a USIM", path)
	case p.listed[d.iccid] != nil:
		at.fail("names %s, whose ICCID is also that of %s; give one of them another imsi or iccid", path, p.listed[d.iccid].name)
	case !isDigits(d.iccid) || len(naa.BCD(d.iccid)) > 10:
		at.fail("names %s, whose EF.ICCID is not up to 20 digits; give it an iccid", path)
	default:
		d.finish(r)
		p.listed[d.iccid] = d
	}
	return d.iccid
}
