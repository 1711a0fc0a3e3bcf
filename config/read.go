package config

import (
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// format is the version of the card file format. A file may state it, and no release has had another.
const format = 1

// reading is a card file, read and built.
type reading struct {
	report   *report
	document *yaml.Node
	root     value

	identity
	reader   Reader
	euicc    value           // absent unless the card is an eUICC
	standard bool            // the card has the specifications' files, and is not only what "files" lists
	model    *sysmocom.Model // or nil
	modelAt  value
	// fromAuth has the key files and the SQN files whose contents come from "auth".
	fromAuth   map[*card.File]bool
	staleAuth  bool // a key file under "files" has another K than "auth"
	management management
	// keyFiles has sysmocom's files for the management keys, if the card file's keys filled them.
	keyFiles []*card.File
	profile  card.Profile
	tree     tree
	card     *card.Card
	said     *statements // or nil
	taken    atomic.Bool // by an export

	auth map[string]auth // by application; "" has the card's own
	isim *isim.Config    // nil where the application is left out, as are the next two
	usim *usim.Config
	sim  *usim.Config
	// serviceLists has the "services" key of each application, to report there.
	serviceLists map[string]value
}

func read(name, source string) (*reading, error) { return new(reading).read(name, source) }

// readStating is read for one side of an edit.
func readStating(name, source string) (*reading, error) {
	r := &reading{said: &statements{map[string]statement{}, map[string]bool{}, map[*card.File]string{}}}
	return r.read(name, source)
}

func (r *reading) read(name, source string) (*reading, error) {
	r.report, r.auth, r.serviceLists = &report{name: name}, map[string]auth{}, map[string]value{}
	if r.document = parseDocument(source, r.report); r.document == nil {
		return nil, r.report.err()
	}
	r.root = value{report: r.report, node: r.document.Content[0], line: r.document.Content[0].Line}
	if s := r.root.section(); r.report.errors == nil {
		r.readCard(s)
	}
	return r, r.report.err()
}

func (r *reading) readCard(s *section) {
	if version := s.get("format"); number(version, 1, 1<<30, format) > format {
		version.fail("is newer than this vsim, which reads format %d; upgrade vsim", format)
		return
	}
	if keys := s.find("euicc"); !keys.absent() {
		r.readEUICC(s, keys)
		return
	}
	r.standard = s.get("standard_files").flag(true)
	r.identity = readIdentity(s, r.standard)
	r.reader = readReader(s.get("reader"))
	r.profile.ATR = readATR(s.get("atr"))
	r.readModel(s.get("model"))
	r.auth[""] = r.readCardAuth(s.get("auth", "authentication"))
	r.profile.PINs = fields(s.get("pins"), r.readPINs)
	r.management = readManagement(s)
	r.readUSIM(s.get("usim"))
	r.readISIM(s.get("isim"))
	r.readSIM(s.get("sim"))
	faults, files := s.get("faults"), s.get("files")
	s.close()

	r.installFiles()
	r.tree.apply(files)
	r.said.noteEntries(&r.tree)
	r.finishModel(files)
	r.profile.Faults = eachFields(faults, maxFaults, func(s *section) card.Fault { return readFault(s, r.tree.mf) })
	r.identifyByFiles(files)
	if r.report.errors == nil {
		r.build(files)
	}
}

// installFiles lays out the specifications' files. The USIM comes first, since clients take EF.DIR's first record.
func (r *reading) installFiles() {
	if !r.standard {
		r.tree.mf = &card.File{Spec: naa.Directory("MF", card.MF)}
		r.said.noteStandard(r.tree.mf)
		return
	}
	mf := naa.NewMF(r.iccid, r.languages)
	if r.usim != nil {
		r.serviceLists["usim"].failWith(usim.Install(mf, r.usim))
	}
	if r.isim != nil {
		r.serviceLists["isim"].failWith(isim.Install(mf, r.isim))
	}
	if r.sim != nil {
		usim.InstallSIM(mf, r.sim, r.sim.IMSI == r.imsi)
	}
	if r.said.noteStandard(mf); r.model != nil {
		r.model.Shape(mf)
	}
	r.tree.mf = mf
}

func (r *reading) build(files value) {
	mf := r.tree.mf
	if r.standard {
		naa.ListApplications(mf)
		r.said.noteApplications(mf)
		r.warnOfServices(files)
	}
	if r.usim != nil {
		usim.Attach(mf, r.usim)
	}
	if r.isim != nil {
		isim.Attach(mf, r.isim)
	}
	if r.usim != nil || r.isim != nil || r.sim == nil {
		r.profile.Modes |= card.ModeUICC
	}
	if r.sim != nil && usim.AttachSIM(mf, r.sim) {
		r.profile.Modes |= card.ModeSIM
	}
	r.attachManagement()
	r.profile.MF, r.profile.Settings = mf, r.settings()
	var err error
	if r.card, err = card.New(r.profile); err != nil {
		r.failBuild(err, files)
	}
}

func (r *reading) warnOfServices(files value) {
	if files.absent() {
		return // the tables alone always agree
	}
	disagreements := func(spare bool) []string {
		for _, f := range r.tree.claimed {
			f.Spare = spare
		}
		return append(usim.Disagreements(r.tree.mf), isim.Disagreements(r.tree.mf)...)
	}
	// Tools fill files that are not announced, as on a physical card, and an export has those.
	mistakes := disagreements(true)
	for _, text := range disagreements(false) {
		if slices.Contains(mistakes, text) {
			files.warn("leave a service table that disagrees with the card: " + text + "; use the application's services key")
		} else {
			files.note("fill a file that terminals will not use: " + text)
		}
	}
}

// failBuild reports each file that the card refused at the line that gave it.
func (r *reading) failBuild(err error, fallback value) {
	all := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok { // only the outermost list is wanted
		all = joined.Unwrap()
	}
	for _, err := range all {
		line := fallback.line
		if refused := (*card.FileError)(nil); errors.As(err, &refused) && r.tree.origins[refused.File].node != nil {
			line = r.tree.origins[refused.File].line
		}
		r.report.fail(line, err.Error())
	}
}

// settings returns all that decides how the applications answer, beside their files.
func (r *reading) settings() []byte {
	type behaviour struct {
		Auth       map[string]cardSide
		Digest     *isim.Digest
		LocalKeys  *isim.LocalKeyPolicy
		Management management
	}
	b := behaviour{Auth: map[string]cardSide{}, Management: r.management}
	for name, a := range r.auth {
		b.Auth[name] = a.cardSide
	}
	if r.isim != nil {
		b.Digest, b.LocalKeys = r.isim.Digest, r.isim.LocalKeys
	}
	settings, _ := json.Marshal(b) // plain data cannot fail
	return settings
}

// application returns the keys of an application, or nil where the card file leaves it out with "false".
func application(v value) *section {
	if v.isFlag(false) {
		return nil
	}
	if v.isFlag(true) {
		v.node = nil
	}
	return v.section()
}

// closeApplication reports unknown keys, which on a clone are all that would fill a file.
func (r *reading) closeApplication(s *section) {
	if !r.standard {
		s.known = append(s.known, "and no others where standard_files is false")
	}
	s.close()
}
