package globalplatform_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// A view has each of a card's values under a name.
type view map[string]string

// look returns the card's values, and what it answers where no function shows that. It changes nothing lasting.
func (m *terminal) look() view {
	v := view{"ATR": fmt.Sprintf("%X", m.ATR())}
	for f := range m.Files() {
		v["fcp "+f.Path], v["file "+f.Path] = fmt.Sprintf("%X %s", f.FCP, f.Link), fmt.Sprintf("%X", f.Data)
	}
	for _, pin := range m.Secrets() {
		limit, pukLimit := pin.Limits()
		name := "pin " + pin.Key.String()
		v[name+" value"], v[name+" puk"], v[name+" enabled"] = pin.Value.Text(), pin.PUK.Text(), fmt.Sprint(pin.Enabled)
		v[name+" tries"] = fmt.Sprint(limit-pin.Failures, pukLimit-pin.PUKFailures)
	}
	for _, name := range []string{"usim", "isim", "sim"} {
		if s, err := m.definition.SubscriberOf(m.Card, name); err == nil {
			v["k "+name], v["opc "+name], v["algorithm "+name] = fmt.Sprintf("%X", []byte(s.K)), fmt.Sprintf("%X", []byte(s.OPc)), s.AlgorithmName
		}
	}
	for _, s := range naa.Sequences(m.Card) {
		if v["k "+s.Application] != "" {
			v["sqn "+s.Application] = fmt.Sprint(slices.DeleteFunc(s.Used, func(sqn aka.SQN) bool { return sqn < 32 }))
		}
	}
	domain := must(globalplatform.Of(m.Card))
	for _, set := range domain.Keys {
		for place, k := range set.Keys {
			v[fmt.Sprintf("set %s key %d", set.Version, place)] = fmt.Sprintf("%X", []byte(k.Secret))
		}
		v[fmt.Sprintf("set %s counter", set.Version)] = fmt.Sprint(set.Counter)
	}
	rules := must(aram.Of(m.Card))
	for _, r := range rules.Rules {
		v[fmt.Sprintf("rule %X", r.Parts().Certificate)] = fmt.Sprintf("%X", []byte(r))
	}
	v["locked"] = fmt.Sprint(rules.Locked)
	m.Reset()
	for _, command := range []string{toDomain, "80CA00E0 00", "80CA0042 00", "80CA2F00 00", toARAM, "80CADF20 00", "80CAFF40 00"} {
		v["answer "+command] = m.send(command)
	}
	m.Reset()
	return v
}

// A setting is a value of the card file: the texts that it may have, and the names in a view that it decides.
type setting struct {
	texts   []string
	decides string
	// shows is in the view after an edit, with the text's first byte.
	shows string
}

const (
	keyFiles        = `file .*/EF.(\w+_AUTH_KEY\w*|MILENAGE_CFG)|`
	managementFiles = `file .*/EF.(0348|GP)_\w+|answer 80CA00E0 00|`
	sqnFiles        = `(fcp|file) .*/EF.\w+_SQN`
	ruleAnswers     = `answer 80CA(DF20|FF40) 00|`
)

var settings = map[string]setting{
	"MODEL": {texts: []string{"", model, sja5}},
	"K":     {[]string{"11*16", "12*16"}, keyFiles + "k .*", "k usim"},
	"OPC":   {[]string{"22*16", "23*16"}, keyFiles + "opc .*", "opc usim"},
	"DELTA": {texts: []string{"5000", "6000"}, decides: sqnFiles},
	"AID":   {texts: []string{"01", "02"}, decides: "fcp MF/ADF.USIM|file MF/EF.DIR|answer 80CA2F00 00"},
	"SPN":   {texts: []string{"One", "Two"}, decides: "(fcp|file) .*/EF.SPN"},
	"DOM":   {texts: []string{"a.org", "b.org"}, decides: "(fcp|file) .*/EF.DOMAIN"},
	"LAB":   {texts: []string{"0102", "0304"}, decides: "(fcp|file) MF/(2F40|2F41)"},
	"PIN":   {texts: []string{"5678", "5679"}, decides: "pin PIN2 (value|tries)"},
	"PUK":   {texts: []string{"11111111", "22222222"}, decides: "pin PIN2 (puk|tries)"},
	"ENC":   {[]string{"40*16", "41*16"}, managementFiles + "set 0x30 key 0", "set 0x30 key 0"},
	"KIK":   {[]string{"50*16", "51*16"}, managementFiles + "set 0x01 key 2", "set 0x01 key 2"},
	"MORE":  {texts: []string{"", otaSet(2, 16, "")}, decides: managementFiles + "set 0x02 .*"},
	"RULE":  {texts: []string{"", "BB*20"}, decides: ruleAnswers + "rule BB.*"},
}

var template = `MODEL
imsi: "001010000000001"
auth: {k: <K>, opc: <OPC>, sqn: {max_delta: <DELTA>}}
pins: {pin2: {value: "<PIN>", puk: "<PUK>"}}
usim: {aid: A0000000871002FFFFFFFF89070900<AID>, spn: <SPN>}
isim: {domain: <DOM>, impi: alice@lab}
ara_m: [CC*20, <RULE>]
files: {2F40: {update: always, data: "<LAB>"}, 2F41: {link: 2F40}}
` + domainWith(fmt.Sprintf("{version: 0x30, enc: <ENC>, mac: %x, dek: %x}", key(firstMAC, 16), key(firstDEK, 16))) +
	otaWith("", otaSet(1, 16, "kik: <KIK>"), "<MORE>")

// history is a card, and what has happened to it.
type history struct {
	*terminal
	chosen map[string]string // the text of each setting
	sqn    aka.SQN
	// spoiled is set once a terminal has damaged one of sysmocom's files, which an edit may then have to replace.
	spoiled bool
}

func (h *history) cardFile() string {
	text := strings.Replace(template, "MODEL", h.chosen["MODEL"], 1)
	for name, chosen := range h.chosen {
		text = strings.ReplaceAll(text, "<"+name+">", chosen)
	}
	return expand(text)
}

// try sends commands whatever they get.
func (h *history) try(commands ...string) {
	h.Reset()
	for _, command := range append([]string{showADM}, commands...) {
		h.send(command)
	}
}

func pick[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func (h *history) authenticate(t *rapid.T) {
	name := pick(t, "application", "usim", "isim")
	if s, err := h.definition.SubscriberOf(h.Card, name); err == nil {
		h.sqn += pick[aka.SQN](t, "step", 32, 33)
		h.try(map[string]string{"usim": toUSIM, "isim": toISIM}[name], challengeOf(s.Algorithm, h.sqn))
	}
}

func (h *history) manage(t *rapid.T) {
	h.sqn += 32
	h.try(packet{spi: "1619", keys: pick[byte](t, "set", 0x15, 0x25), counter: uint64(h.sqn)}.envelopes()[0])
	if v := h.look(); v["set 0x30 key 1"] != fmt.Sprintf("%X", key(firstMAC, 16)) || v["set 0x30 key 2"] == "" || h.spoiled {
		return
	}
	h.open("00")
	h.send(pick(t, "command", putKey("3001", 0x30, 1), putKey("0081", 0x31, 1, 2), putKey("0081", 5, 1, 2), "80E40000 03 D20131",
		"80E40000 06 D00103 D20101", storeNumber))
}

func (h *history) write(t *rapid.T) {
	h.try(pick(t, "commands", [][]string{
		{toARAM, storeRule(privilege)}, {toARAM, deleteRules("")}, {toARAM, "80E29000 01 A1"}, {toARAM, "80E29000 01 F2"},
		{"00200081 08 30*8"}, {"00240081 10 35363738FFFFFFFF 30303030FFFFFFFF"}, {"002C0081 10 30*16"},
		{toUSIM, toSPN, "00D60001 02 4142"}, {toUSIM, "00A4000C 02 6F07", "00D60008 01 24"}, {toUSIM, "00A4000C 02 6FAD", "00D60003 01 03"},
		{toUSIM, "00A4000C 02 6F55", "00DC0104 0D 01*13"}, {toUSIM, "00A4000C 02 6F42", "00DC0104 34 01*52", "00DC0104 28 01*40"},
		{toISIM, "00A4000C 02 6F03", "00D60002 01 7A"}, {toISIM, "00A4000C 02 6F07", "00D60000 01 02"}, {"00A4000C 02 2F41", "00D60000 01 77"},
		{toUSIM, "00A4000C 02 AF20", "00D60001 10 33*16"}, {toISIM, "00A4000C 02 AF20", "00D60011 10 44*16"}, {"00A4080C 04 A5156F20", "00D60001 20 55*32"},
		{toUSIM, "00A4000C 02 AF30", "00D60000 01 45"},
	}...)...)
}

// administer deletes, creates, resizes or deactivates a file.
func (h *history) administer(t *rapid.T) {
	place := pick(t, "file", [][2]string{
		{"00A4000C 02 3F00", "2F40"}, {"00A4000C 02 3F00", "2F55"}, {toUSIM, "6F46"}, {toUSIM, "6F3E"}, {toUSIM, "5FD0"}, {toISIM, "6F03"},
		{"00A4080C 02 7F20", "6F46"}, {"00A4080C 02 7F10", "6F3A"},
		{toUSIM, "AF20"}, {toUSIM, "AF30"}, {toISIM, "AF22"}, {"00A4080C 02 A515", "6F21"}, {"00A4080C 02 A515", "6F22"}, {"00A4080C 02 A515", "6F23"},
	}...)
	id, size := place[1], pick(t, "size", "0000", "0011", "0046")
	h.spoiled = h.spoiled || id[0] == 'A' || strings.HasSuffix(place[0], "A515")
	h.try(append([]string{place[0]}, pick(t, "commands", [][]string{
		{"00E40000 02" + id}, {"00040000 02" + id}, {"80D40000 0A 6208 8302" + id + "8002" + size}, {"00A4000C 02" + id, "00D60000 01 80"},
		{"00E40000 02" + id, "00E00000" + lv(object(0x62, "82024121 8302"+id+"8C087F00000000000000 8002"+size+"8800"))},
	}...)...)...)
}

func (h *history) reopen(t *rapid.T) {
	before, next := h.look(), must(h.opened("", h.cardFile()))
	if diff := cmp.Diff(before, next.look()); diff != "" || next.replaced != nil || !maps.Equal(h.store.entries, next.store.entries) {
		t.Fatalf("a restart replaces %q, or writes, or changes the card: %s", next.replaced, diff)
	}
	h.terminal = next
}

func (h *history) exportIt(t *rapid.T) {
	h.wantExportable()
	// The export in place of the card file is an edit to the values that the card has anyway.
	before, text := h.look(), h.export()
	next, err := h.opened("", text)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	if diff := cmp.Diff(before, next.look()); diff != "" || next.replaced != nil {
		t.Fatalf("with its export as its card file, the card loses %q: %s\n%s", next.replaced, diff, text)
	}
}

func (h *history) editOneValue(t *rapid.T) {
	name := pick(t, "setting", slices.Sorted(maps.Keys(settings))...)
	s, old := settings[name], h.chosen[name]
	before, fresh, kept := h.look(), h.fresh().look(), h.written()
	h.chosen[name] = pick(t, "text", slices.DeleteFunc(slices.Clone(s.texts), func(text string) bool { return text == old })...)
	next, err := h.opened("", h.cardFile())
	if err != nil && h.spoiled { // and the card stays as it was
		h.chosen[name] = old
		return
	} else if err != nil {
		t.Fatalf("%v", err)
	}
	h.terminal = next
	after, decides, lost := h.look(), regexp.MustCompile("^("+s.decides+")$"), false
	for value := range joined(before, after) {
		changed := before[value] != after[value]
		switch {
		case name == "MODEL" && !modelKeeps(value, kept):
		case name == "MODEL" && strings.HasPrefix(value, "file "):
			changed = strings.TrimRight(before[value], "F0") != strings.TrimRight(after[value], "F0") && !strings.HasPrefix(after[value], before[value])
			fallthrough
		case !decides.MatchString(value):
			if changed && (!h.spoiled || next.replaced == nil) && !linkedByModel.MatchString(value+name) {
				t.Fatalf("an edit of %s changes %s from %s to %s, and names %q", name, value, before[value], after[value], next.replaced)
			}
		case changed && before[value] != fresh[value] && !regexp.MustCompile("^("+keyFiles+managementFiles+ruleAnswers+sqnFiles+"|set .* counter)$").MatchString(value):
			lost = true
		}
	}
	if want := expand(h.chosen[name]); s.shows != "" && after[s.shows] != want && !h.spoiled {
		t.Fatalf("after an edit of %s, %s is %s", name, s.shows, after[s.shows])
	}
	if s.shows != "" && !h.spoiled && lost != (next.replaced != nil) {
		t.Fatalf("an edit of %s names %q; that it replaced something is %v", name, next.replaced, lost)
	}
}

// linkedByModel matches what becomes one file without a model, and so cannot keep two contents.
var linkedByModel = regexp.MustCompile(`^file .*/EF.ADMODEL$`)

// modelKeeps tells whether a value must outlast a change of the model. Files that no terminal wrote are the model's.
func modelKeeps(value string, written map[string]bool) bool {
	kind, rest, _ := strings.Cut(value, " ")
	if kind == "file" {
		return written[rest] && !regexp.MustCompile("^("+keyFiles+managementFiles+sqnFiles+")$").MatchString(value)
	}
	return !slices.Contains([]string{"ATR", "fcp", "answer"}, kind) && !strings.HasPrefix(value, "pin ADM")
}

func joined(a, b view) view {
	all := maps.Clone(a)
	maps.Copy(all, b)
	return all
}

// written has the paths of the files that terminals have changed.
func (h *history) written() map[string]bool {
	paths := map[string]bool{}
	for f := range h.Unlike(nil) {
		paths[f.Path] = true
	}
	return paths
}

// fresh returns the card as no terminal has touched it.
func (h *history) fresh() *terminal {
	return must((&terminal{t: h.t, store: &store{entries: map[string]string{}}}).opened("", h.cardFile()))
}

// TestHistories plays commands, edits of one value, restarts and exports. -rapid.seed repeats a run.
func TestHistories(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		h := &history{terminal: &terminal{t: t}, chosen: map[string]string{}}
		for name, s := range settings {
			h.chosen[name] = s.texts[0]
		}
		h.chosen["MODEL"] = pick(t, "model", "", model)
		h.terminal = h.fresh()
		t.Repeat(map[string]func(*rapid.T){
			"authenticate": h.authenticate, "manage": h.manage, "write": h.write, "write more": h.write, "administer": h.administer,
			"restart": h.reopen, "export": h.exportIt, "edit": h.editOneValue, "edit more": h.editOneValue,
		})
	})
}
