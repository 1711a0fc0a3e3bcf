package pysim

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

// Applets is what a dump shows of the applets that every card of vsim's has too.
type Applets struct {
	HasDomain bool
	// Rules is in the order in which the ARA-M gave them, which is a card file's.
	Rules []aram.Rule

	hasARAM, listsRules bool
	rulesUnread         string // why pySim could not list them
}

// recognise says whether an AID is that of one of these applets.
func (a *Applets) recognise(aid []byte) bool {
	switch string(aid) {
	case globalplatform.DefaultAID:
		a.HasDomain = true
	case aram.AID:
		a.hasARAM = true
	default:
		return false
	}
	return true
}

func (d *Dump) addApplet(name string, aid []byte) {
	if d.recognise(aid) {
		return
	}
	if len(aid) > 0 {
		name = fmt.Sprintf("%s (AID %x)", name, aid)
	}
	d.omitf("%s is an applet, not files, and is left out", name)
}

func (d *Dump) finishApplets() {
	// An old export has no answer to SELECT by which to tell an applet.
	d.MF.Children = slices.DeleteFunc(d.MF.Children, func(f *File) bool { return len(f.FCP) == 0 && d.recognise(f.ID) })
	if d.rulesUnread != "" {
		d.omitf("pySim could not read the ARA-M's rules (%s), so the clone's has none; it reads only those that fit one answer", d.rulesUnread)
	} else if d.hasARAM && !d.listsRules {
		d.omitf("the dump does not hold the ARA-M's rules, so the clone's has none; a current pySim's export holds them, and fsdump does not")
	}
}

// aramCommand reads a line of an export that restores the ARA-M.
func (d *Dump) aramCommand(words []string, number int) {
	d.hasARAM, d.listsRules = true, true
	if words[0] == "aram_delete_all" {
		d.Rules = nil
		return
	}
	rule, err := parseRule(words[1:])
	if err == nil && len(d.Rules) == aram.MaxRules {
		err = fmt.Errorf("is beyond the limit of %d", aram.MaxRules)
	}
	if err != nil {
		d.omitf("line %d: the ARA-M's rule %v; it is left out", number, err)
		return
	}
	d.Rules = append(d.Rules, rule)
}

// parseRule reads the options of aram_store_ref_ar_do. An export leaves out the certificate of a rule for all apps.
func parseRule(options []string) (aram.Rule, error) {
	var p aram.Parts
	inHex := map[string]*[]byte{"--aid": &p.AID, "--device-app-id": &p.Certificate, "--apdu-filter": &p.APDU, "--android-permissions": &p.Permissions}
	for ; len(options) > 0; options = options[1:] {
		switch option := options[0]; {
		case option == "--aid-empty":
			p.DefaultAID = true
		case option == "--apdu-never":
			p.APDU = []byte{0}
		case option == "--apdu-always":
			p.APDU = []byte{1}
		case option == "--nfc-never":
			p.NFC = []byte{0}
		case option == "--nfc-always":
			p.NFC = []byte{1}
		case option == "--pkg-ref" && len(options) > 1:
			options = options[1:]
			p.Package = []byte(strings.Trim(options[0], `"`))
		case inHex[option] != nil && len(options) > 1:
			options = options[1:]
			value, err := hex.DecodeString(strings.Trim(options[0], `"`))
			if err != nil {
				return nil, fmt.Errorf("has a value for %s that is not hex", option)
			}
			*inHex[option] = append([]byte{}, value...)
		default:
			return nil, errors.New("has an option that an export does not write, or one without its value")
		}
	}
	rule := p.Rule()
	return rule, rule.Check()
}

// SetRules replaces the rules of the ARA-M. They go in hex, since aram_store_ref_ar_do cannot give every rule, and takes
// a package's name as text.
func (p *Program) SetRules(rules []aram.Rule) {
	const store, deleteAll = 0xF0, "\xF1\x00"
	p.Select([]byte(aram.AID))
	p.storeData([]byte(deleteAll))
	for _, rule := range slices.Backward(rules) { // the newest is read first
		p.storeData(tlv.Append(nil, store, []byte(rule)))
	}
}

func (p *Program) storeData(data []byte) {
	const berTLV, lastBlock = 0x10, 0x80
	blocks := slices.Collect(slices.Chunk(data, 255))
	for number, block := range blocks {
		p1 := berTLV
		if number == len(blocks)-1 {
			p1 |= lastBlock
		}
		p.line(fmt.Sprintf("apdu --expect-sw 9000 80e2%02x%02x%02x%x", p1, number, len(block), block))
	}
}
