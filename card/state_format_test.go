package card_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
)

// everyEntry makes one stored entry of each kind.
const everyEntry = `
	adm1
	00200081 08 30*8 > 63C2
	00D69500 01 AA
	00040000 02 2F12
	00E40000 02 2F16
	00E00000 16 6214 82024121 83022F20 8A0105 8B032F0609 80020001
	00A4040C 08 A000000087100401
	00500000 01 BB`

// formatOne is what everyEntry stores. Users have such entries on disk: they must restore as they are, for good.
var formatOne = map[string]string{
	"file/3F00/2F12": "2767AB1353FF70E9 02 0039 " +
		"62378205462100020383022F128A0104AB20800103900080015CA40683010A95010884013290008401D4A40683010A95010880020006880190 000300020001",
	"file/3F00/2F15":                "16185A86AA6FA999 01 AAC4E715",
	"file/3F00/2F16":                "D6E521A280ADC39B 00",
	"file/3F00/2F20":                "00*8 03 0016 62148202412183022F208A01058B032F060980020001 FF",
	"pin/81":                        "92693D9F2ADF661A 35363738FFFFFFFF 02 0A 01",
	"value/note":                    "BB",
	"value/selected/a0000000871004": "A000000087100401",
}

func storedFormatOne() map[string][]byte {
	entries := map[string][]byte{}
	for key, value := range formatOne {
		entries[key] = unhex(value)
	}
	return entries
}

func TestFormatOne(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(everyEntry)
	if diff := cmp.Diff(storedFormatOne(), term.store.entries); diff != "" {
		t.Errorf("the stored entries (-want +got):\n%s", diff)
	}
}

func TestEditsWinAndTheRestStays(t *testing.T) {
	t.Parallel()
	written := insert(t, profile())
	written.run(everyEntry)
	add := func(f *card.File) func(*card.Profile) {
		return func(p *card.Profile) { p.MF.Children = append(p.MF.Children, f) }
	}
	for name, c := range map[string]struct {
		edit            func(*card.Profile)
		dropped, script string
	}{
		"another file":   {func(p *card.Profile) { file(*p, "EF.User").Data = nil }, "", "00B09500 01 > AA 9000"},
		"a file's name":  {func(p *card.Profile) { file(*p, "EF.Key").Name = "EF.New" }, "", "00B09500 01 > AA 9000"},
		"a file's rule":  {func(p *card.Profile) { file(*p, "EF.Key").Read = card.Always }, "", "reset\n 00B09500 01 > AA 9000"},
		"contents":       {func(p *card.Profile) { file(*p, "EF.Key").Data = []byte{1} }, "file/3F00/2F15", "00B09500 01 > 01 9000"},
		"a size":         {func(p *card.Profile) { file(*p, "EF.Key").Size++ }, "file/3F00/2F15", "00B09500 01 > 5E 9000"},
		"a file's id":    {func(p *card.Profile) { file(*p, "EF.Key").ID = 0x2F30 }, "file/3F00/2F15", "00B09500 01 > 5E 9000"},
		"a switched one": {func(p *card.Profile) { file(*p, "EF.Ring").Data = nil }, "file/3F00/2F12", "00B20194 02 > FFFF 9000"},
		"a deleted one":  {func(p *card.Profile) { file(*p, "EF.Sealed").Data = nil }, "file/3F00/2F16", "00A4000C 02 2F16"},
		"a created id":   {add(open("", 0x2F20, card.Transparent, 1, 0, "01")), "file/3F00/2F20", "00A4000C 02 2F20\n 00B00000 01 > 01 9000"},
		"a PIN":          {func(p *card.Profile) { p.PINs[1].Value[0]++ }, "pin/81", "00200081 > 63C3"},
		"a PUK":          {func(p *card.Profile) { p.PINs[1].PUK[0]++ }, "pin/81", "00200081 > 63C3"},
		"another PIN":    {func(p *card.Profile) { p.PINs[0].Enabled = false }, "", "00200081 > 63C2"},
		"the settings":   {func(p *card.Profile) { p.Settings = []byte{1} }, "", "usim\n 00500000 01 BB > 6101"},
	} {
		t.Run(name, func(t *testing.T) {
			p := profile()
			c.edit(&p)
			term, want := (&terminal{t: t, store: written.store}).restart(p), maps.Clone(written.store.entries)
			delete(want, c.dropped)
			if diff := cmp.Diff(want, term.store.entries); diff != "" {
				t.Errorf("the stored entries (-want +got):\n%s", diff)
			}
			term.run("adm1\n" + c.script)
			term.wantRestorable()
		})
	}
}

func TestEditsAroundDirectoriesAndLinks(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(`
		adm1
		00A4080C 04 7F10 5F3A
		00E00000 16 6214 82024121 83024F02 8A0105 8B032F0609 80020001`)
	p := profile()
	file(p, "DF.TELECOM").Children = nil
	if term = term.restart(p); len(term.store.entries) > 0 {
		t.Errorf("a created file outlives its directory: %q", term.store.entries)
	}

	term.run("adm1\n 00E40000 02 7F10")
	term = term.restart(profile())
	term.run("00A4080C 04 7F10 6F3A > 6A82")
	term.wantRestorable()

	p = profile()
	file(p, "DF.GSM/EF.IMSI").Link = nil
	term = insert(t, p)
	term.run("adm1\n usim\n 00D68700 01 AA")
	term.restart(profile()).run("pin1\n 00A4080C 04 7F20 6F07\n 00B00000 03 > AA0707 9000")
}

func TestWritingTheOriginalLeavesNoEntry(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run("adm1\n 00D69000 01 AA\n 00D69000 01 00\n 00040000\n 00440000\n 00200001 08 30*8 > 63C2\n pin1")
	if len(term.store.entries) > 0 {
		t.Errorf("the store holds %q", term.store.entries)
	}
}

func TestFullDiskGivesNoFreeGuesses(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.store.full = true
	term.run(`
		pin2
		00200001 08 30*8 > 6581
		reset
		pin1 > 6581
		00B09400 02 > 6982
		00B09000 01 > 00 9000`)
	term.store.full = false
	term.run("pin1\n 00D69000 01 AA")
	term.store.full = true
	term.run("pin1")
}

func TestDamagedEntries(t *testing.T) {
	t.Parallel()
	good := storedFormatOne()
	for name, c := range map[string]struct {
		key   string
		entry []byte
	}{
		"empty":            {"file/3F00/2F15", nil},
		"short contents":   {"file/3F00/2F15", good["file/3F00/2F15"][:11]},
		"long contents":    {"file/3F00/2F15", append(slices.Clone(good["file/3F00/2F15"]), 0)},
		"an unknown kind":  {"file/3F00/2F15", append(slices.Clone(good["file/3F00/2F15"][:8]), 9)},
		"a cut FCP":        {"file/3F00/2F20", good["file/3F00/2F20"][:20]},
		"another file":     {"file/3F00/2F21", good["file/3F00/2F20"]},
		"a short PIN":      {"pin/81", good["pin/81"][:12]},
		"too many tries":   {"pin/81", append(slices.Clone(good["pin/81"][:16]), 11, 10, 1)},
		"an unknown entry": {"future/1", good["pin/81"]},
	} {
		t.Run(name, func(t *testing.T) {
			s := &store{}
			wantError(t, must(card.New(profile())).Restore(map[string][]byte{c.key: c.entry}, s), fmt.Sprintf("%q", c.key))
			if s.commits > 0 {
				t.Error("the store was written to")
			}
		})
	}
}

func TestSuspendAndResume(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(`
		80100000 03 000080
		pin1
		usim
		00A4080C 02 2F11
		00B20002 03 > 010203 9000
		00700005
		41A4080C 04 7F10 6F3A
		80760000 04 0001 0218 > 610A`)
	answer := term.send("00C00000 0A")
	if !strings.HasPrefix(answer, "0218") {
		t.Fatalf("the card agrees to %s", answer)
	}
	resume := "80760100 08" + answer[4:20]

	p := profile()
	p.PINs[0].Value[0]++
	term.restart(p).run(resume + " > 6985")
	p = profile()
	file(p, "DF.TELECOM").Children = nil
	term.restart(p).run(resume + " > 6985")

	term = term.restart(profile())
	term.run("00A4000C 02 2FE2\n 00B00000 02 > 9810 9000\n 80AA0000 02 A900")
	term.store.full = true
	term.run(resume + " > 6581\n 00700000 01 > 6581\n 01A4000C > 6881\n 00B09400 02 > 6982")
	term.store.full = false
	term.run(resume + `
		00B20002 03 > 040506 9000
		80F20001 0A > .. 0201 9000
		41B00000 01 > 3A 9000
		00B09400 02 > 1414 9000
		` + resume + " > 6985")
	term.adopt(withData("EF.Bytes", "AA"), card.Refreshed)
}

// FuzzState: a changed entry is refused, or gives a card that works and restores again.
func FuzzState(f *testing.F) {
	term := insert(f, profile())
	term.run(everyEntry + "\n 80760000 04 00010101 > 610A")
	resume := "80760100 08" + term.send("00C00000 0A")[4:20]
	for key, entry := range term.store.entries {
		f.Add(key, entry)
	}
	f.Fuzz(func(t *testing.T, key string, entry []byte) {
		fuzzed := &terminal{Card: must(card.New(profile())), t: t, profile: profile(), store: &store{entries: maps.Clone(term.store.entries)}}
		if fuzzed.store.entries[key] = entry; fuzzed.Restore(maps.Clone(fuzzed.store.entries), fuzzed.store) != nil {
			return
		}
		for _, command := range []string{resume, "00B2000303", "00B2000203", "00A200050101", "80F2000000", "00A4040D01A0"} {
			fuzzed.send(command)
		}
		fuzzed.wantRestorable()
	})
}
