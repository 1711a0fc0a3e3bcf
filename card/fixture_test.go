package card_test

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

var repetition = regexp.MustCompile(`([0-9A-F]{2})\*(\d+)`)

// expand spells out "FF*3", and drops spaces.
func expand(text string) string {
	return strings.ReplaceAll(repetition.ReplaceAllStringFunc(text, func(match string) string {
		count, _ := strconv.Atoi(match[3:])
		return strings.Repeat(match[:2], count)
	}), " ", "")
}

func unhex(text string) []byte { return must(apdu.ParseHex(expand(text))) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func transparent(name string, id card.FileID, sfi card.SFI, size int, read, update card.Condition, data string) *card.File {
	spec := card.Spec{Name: name, ID: id, SFI: sfi, Structure: card.Transparent, Size: size, Read: read, Update: update}
	return &card.File{Spec: spec, Data: unhex(data)}
}

// open returns a file that anyone may read, update and increase. Its SFI is the low byte of its id.
func open(name string, id card.FileID, structure card.Structure, size, recordLength int, data string) *card.File {
	f := transparent(name, id, card.SFI(id&0x1F), size, card.Always, card.Always, data)
	if f.Structure, f.RecordLength = structure, recordLength; structure == card.Cyclic {
		f.Increase = card.Always
	}
	return f
}

func directory(name string, id card.FileID, children ...*card.File) *card.File {
	return &card.File{Spec: card.Spec{Name: name, ID: id}, Children: children}
}

func application(name, aid string, dir *card.File) *card.File {
	if dir.Application = echo(name); aid != "" {
		dir.AID = unhex(aid)
	}
	return dir
}

// profile describes the card of all tests. Both names of its IMSI are one file.
func profile() card.Profile {
	imsi := transparent("EF.IMSI", 0x6F07, 0x07, 3, card.PIN1, card.ADM, "070707")
	gsmIMSI := transparent("EF.IMSI", 0x6F07, 0, 3, card.PIN1, card.ADM, "")
	gsmIMSI.Link = imsi
	code := func(digits string) card.Code { return must(card.ParseCode(digits)) }
	return card.Profile{
		Modes: card.ModeUICC | card.ModeSIM,
		PINs: []card.PIN{
			{Key: card.KeyPIN1, Value: code("1234"), PUK: code("11111111"), Enabled: true},
			{Key: card.KeyPIN2, Value: code("5678"), PUK: code("22222222"), Enabled: true},
			{Key: card.KeyADM1, Value: code("88888888"), Enabled: true},
		},
		MF: directory("MF", card.MF,
			card.ARR(0x2F06, 0x06),
			transparent("EF.ICCID", 0x2FE2, 0x02, 2, card.Always, card.Never, "9810"),
			open("EF.Bytes", 0x2F10, card.Transparent, 300, 0, "00010203040506070809"),
			open("EF.Lines", 0x2F11, card.LinearFixed, 12, 3, "010203 040506 010506"),
			open("EF.Ring", 0x2F12, card.Cyclic, 6, 2, "0003 0002 0001"),
			open("EF.Objects", 0x2F13, card.BERTLV, 600, 0, "8002AABB A103800100"),
			transparent("EF.User", 0x2F14, 0x14, 2, card.PIN1, card.PIN2, "1414"),
			transparent("EF.Key", 0x2F15, 0x15, 4, card.ADM, card.ADM, "5EC4E715"),
			transparent("EF.Sealed", 0x2F16, 0x16, 4, card.Never, card.Never, "5EC4E716"),
			directory("DF.TELECOM", 0x7F10,
				transparent("EF.Plain", 0x6F3A, 0, 1, card.Always, card.Always, "3A"),
				directory("DF.PHONEBOOK", 0x5F3A, open("EF.Inner", 0x4F01, card.Transparent, 1, 0, "01"))),
			application("sim", "", directory("DF.GSM", 0x7F20, gsmIMSI)),
			application("usim", "A0000000871002 01", directory("ADF.USIM", 0,
				card.ARR(0x6F06, 0x17), imsi, directory("DF.GSM-ACCESS", 0x5F3B))),
			application("isim", "A0000000871004 01", directory("ADF.ISIM", 0)),
			application("isim", "A0000000871004 02", directory("ADF.ISIM2", 0))),
	}
}

// file finds a file of a profile by its names below the MF.
func file(p card.Profile, path string) *card.File {
	f := p.MF
	for name := range strings.SplitSeq(path, "/") {
		f = f.Child(name)
	}
	return f
}

// echo answers AUTHENTICATE with its data, and the instruction 50 with the data of the one before, which it stores.
// As "usim" it takes SMS-PP downloads.
type echo string

func (e echo) Name() string { return string(e) }

func (echo) Start(*card.Call) {}

func (e echo) Handle(x *card.Call) apdu.Status {
	switch command := x.Command(); {
	case command.Instruction == apdu.Authenticate, command.Instruction == apdu.AuthenticateOdd:
		x.Reply(command.Data...)
	case command.Instruction == 0x50:
		x.Reply([]byte(x.Value("note"))...)
		x.SetValue("note", string(command.Data))
	case command.Instruction != apdu.Envelope || e != "usim" || command.Data[0] != 0xD1:
		return apdu.StatusUnknownInstruction
	}
	return apdu.StatusOK
}

// store is a card.Store in memory.
type store struct {
	entries map[string][]byte
	full    bool
	commits int
	idle    int // commits that changed nothing
}

func (s *store) Commit(changes []card.Change) error {
	if s.full {
		return errors.New("no space left on device")
	}
	before := maps.Clone(s.entries)
	for _, change := range changes {
		if delete(s.entries, change.Key); change.Value != nil {
			s.entries[change.Key] = slices.Clone(change.Value)
		}
	}
	if s.commits++; maps.EqualFunc(before, s.entries, slices.Equal) {
		s.idle++
	}
	return nil
}

// failer is the part of testing.TB that rapid.T has too.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// terminal is a card with its store.
type terminal struct {
	*card.Card
	t       failer
	store   *store
	profile card.Profile
}

func insert(t failer, p card.Profile) *terminal {
	t.Helper()
	return (&terminal{t: t, store: &store{entries: map[string][]byte{}}}).restart(p)
}

// restart returns a card of another profile, with a copy of the stored state.
func (term *terminal) restart(p card.Profile) *terminal {
	term.t.Helper()
	next := &terminal{t: term.t, profile: p, store: &store{entries: maps.Clone(term.store.entries)}}
	var err error
	if next.Card, err = card.New(p); err == nil {
		err = next.Restore(term.store.entries, next.store)
	}
	if err != nil {
		term.t.Fatalf("%v", err)
	}
	return next
}

// lasting is all that a reset leaves of a card, apart from the applications' values.
type lasting struct {
	Files   []card.FileInfo
	Deleted []string
	PINs    []card.PIN
}

func (term *terminal) lasting() lasting {
	return lasting{slices.Collect(term.Files()), term.Deleted(), term.Secrets()}
}

func (term *terminal) wantLasting(want lasting, when string) {
	term.t.Helper()
	if got := term.lasting(); !reflect.DeepEqual(got, want) {
		term.t.Fatalf("%s (-want +got):\n%s", when, cmp.Diff(want, got))
	}
}

// wantRestorable checks that a restart gives the same card, and writes nothing.
func (term *terminal) wantRestorable() {
	term.t.Helper()
	restarted := term.restart(term.profile)
	if restarted.wantLasting(term.lasting(), "after a restart"); restarted.store.commits > 0 {
		term.t.Fatalf("a restart wrote to the store")
	}
}

// step is a line of a script: "COMMAND > RESPONSE", in which ".." stands for any bytes. A command alone gets 9000.
type step struct {
	line              string
	command, response string
}

// shorthands are the words that a script may have for a command.
var shorthands = map[string]string{
	"pin1": "00200001 08 31323334FFFFFFFF",
	"pin2": "00200081 08 35363738FFFFFFFF",
	"adm1": "0020000A 08 38*8",
	"usim": "00A4040C 07 A0000000871002",
	"mf":   "00A4000C 02 3F00",
}

func parseScript(script string) (steps []step) {
	for line := range strings.Lines(script) {
		text, _, _ := strings.Cut(line, "#")
		command, response, answered := strings.Cut(text, ">")
		if command = strings.TrimSpace(command); command == "" && !answered {
			continue
		}
		if !answered {
			response = "9000"
		}
		if long, ok := shorthands[command]; ok {
			command = long
		}
		steps = append(steps, step{strings.TrimSpace(line), command, expand(strings.TrimSpace(response))})
	}
	return steps
}

func (term *terminal) send(command string) string {
	return fmt.Sprintf("%X", term.Transmit(nil, unhex(command)))
}

func (term *terminal) play(steps ...step) {
	term.t.Helper()
	for _, s := range steps {
		switch s.command {
		case "reset":
			term.Reset()
		case "restart":
			restarted := term.restart(term.profile)
			restarted.store.commits, restarted.store.idle = term.store.commits, term.store.idle
			*term = *restarted
		default:
			got := term.send(s.command)
			if !regexp.MustCompile("^" + strings.ReplaceAll(s.response, "..", ".*") + "$").MatchString(got) {
				term.t.Fatalf("%s\ngot %s %s", s.line, got, term.Last().Reason)
			}
		}
	}
}

func (term *terminal) run(script string) {
	term.t.Helper()
	term.play(parseScript(script)...)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
