package follow_test

import (
	"bytes"
	"flag"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/follow"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line may name another
		panic(err)
	}
	m.Run()
}

// unusualCard has files that no table has, some with identifiers that follow no convention.
const unusualCard = `imsi: "001010000000001"
model: sysmoISIM-SJA5
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
files:
  DF.LAB: {id: 7F66, structure: directory}
  DF.LAB/EF.ONE: {id: 6F07, sfi: 7, data: "0102", read: always}
  DF.LAB/DF.DEEP: {id: 5F3A, structure: directory}
  DF.LAB/DF.DEEP/EF.TWO: {id: 4F30, records: ["01", "02", "03"], read: always}
  DF.ODD: {id: B001, structure: directory}
  DF.ODD/EF.THREE: {id: 6F07, data: "03", read: always}
  ADF.USIM/EF.ODD: {id: B002, data: "04", read: always}
`

var drawnFiles = regexp.MustCompile(`IMSI|IMPU|ARR|DIR|ONE|TWO|THREE|ODD|Kc$|ACM$|PBR|ADN|AUTH_KEY$`)

// session sends random commands to a card, and holds what the follower makes of them against what the card knows.
type session struct {
	*rapid.T
	card   *card.Card
	files  []card.FileInfo
	cards  follow.Cards[int]
	hidden int // commands that are still to pass before the capture starts
	gsm    bool
	tally  *tally
}

type tally struct{ named, unknown int }

func (s *session) Transmit(dst, command []byte) []byte {
	response := s.card.Transmit(nil, command)
	if s.hidden--; s.hidden < 0 {
		e := s.cards.Step(0, follow.Exchange{Command: command, Response: response})
		s.Logf("%X %X: %s", command, response, e.Line())
		s.check(e, s.card.Last(), response)
	}
	return append(dst, response...)
}

func (s *session) check(e follow.Event, o card.Outcome, response []byte) {
	ids := o.Identifiers()
	if ids == nil || o.Name == "CREATE FILE" || o.Status.Failed() && !strings.HasPrefix(o.Name, "READ") {
		return
	}
	if strings.Contains(e.Path, "(") || strings.Contains(e.Path, "7FFF") {
		s.tally.unknown++
		return
	}
	s.tally.named++
	steps, names, keys := strings.Split(e.Path, "/"), strings.Split(o.File(), "/"), strings.Split(strings.ToUpper(ids[0]), "/")
	for i, step := range steps {
		if len(steps) != len(names) || step != names[i] && !strings.HasPrefix(keys[i], step) {
			s.Fatalf("the card's file is %s", o.File())
		}
	}
	for f := range s.card.Files() {
		if data, _ := apdu.Split(response); o.Name == "READ RECORD" && len(data) > 0 && e.Record > 0 && f.Path == o.File() &&
			(e.Record > len(f.Records()) || !bytes.Equal(f.Records()[e.Record-1], data)) {
			s.Fatalf("that is not record %d", e.Record)
		}
		if o.Name != "READ RECORD" {
			break
		}
	}
}

func (s *session) pick(label string, choices ...byte) byte {
	return rapid.SampledFrom(choices).Draw(s.T, label)
}

// send fetches the response as a terminal does, or now and then leaves it.
func (s *session) send(class byte, instruction apdu.Instruction, p1, p2 byte, data ...byte) {
	if class |= s.pick("channel", 0, 0, 0, 0, 1, 2); s.gsm {
		class = 0xA0
	}
	command := append([]byte{class, byte(instruction), p1, p2, byte(len(data))}, data...)
	if s.pick("fetch", 1, 1, 1, 0) == 1 {
		_, _ = apdu.Exchange(s, command)
	} else {
		s.Transmit(nil, command)
	}
}

// pathTo returns the identifiers of a random file.
func (s *session) pathTo() (path []byte) {
	f := rapid.SampledFrom(s.files).Draw(s.T, "file")
	for _, above := range s.files {
		if above.ID != card.MF && strings.HasPrefix(f.Path+"/", above.Path+"/") {
			id := above.ID
			if above.AID != nil {
				id = 0x7FFF
			}
			path = append(path, byte(id>>8), byte(id))
		}
	}
	if path == nil {
		return []byte{0x3F, 0x00}
	}
	return path
}

func (s *session) selectFile() {
	path, p2 := s.pathTo(), s.pick("answer", 0x04, 0x0C)
	last := path[len(path)-2:]
	switch way := s.pick("way", 0, 0, 1, 3, 4, 4, 8, 8, 9, 10); {
	case s.gsm || way == 10:
		for step := range slices.Chunk(path, 2) {
			s.send(0, apdu.Select, 0, map[bool]byte{false: p2}[s.gsm], step...)
		}
	case way == 3:
		s.send(0, apdu.Select, way, p2)
	case way == 4:
		aid := rapid.SampledFrom([]string{naa.USIMPrefix, naa.ISIMPrefix, naa.ISIMPrefix + sysmocom.AIDSuffix, naa.USIMPrefix[:5], aram.AID}).Draw(s.T, "aid")
		s.send(0, apdu.Select, way, p2|s.pick("occurrence", 0, 0, 0, 0, 1, 2, 0x40), []byte(aid)...)
	case way == 8:
		s.send(0, apdu.Select, way, p2, path...)
	case way == 9:
		s.send(0, apdu.Select, way, p2, path[min(2, len(path)-2):]...)
	default:
		s.send(0, apdu.Select, way, p2, last...)
	}
}

func (s *session) actions() map[string]func(*rapid.T) {
	sfi := func() byte { return s.pick("SFI", 0, 0, 0, 0, 2, 4, 7, 0x1E) }
	id := func() []byte { path := s.pathTo(); return path[len(path)-2:] }
	actions := map[string]func(){
		"select": s.selectFile, "select again": s.selectFile, "select once more": s.selectFile,
		"binary": func() {
			if sfi := sfi(); sfi != 0 {
				s.send(0, apdu.ReadBinary, 0x80|sfi, 0)
			} else {
				s.send(0, apdu.ReadBinary, 0, 0)
			}
		},
		"record":  func() { s.send(0, apdu.ReadRecord, s.pick("record", 0, 0, 1, 2), sfi()<<3|s.pick("mode", 2, 3, 4)) },
		"search":  func() { s.send(0, apdu.SearchRecord, 1, sfi()<<3|4, 0xFF) },
		"status":  func() { s.send(0x80, apdu.GetStatus, 0, s.pick("answer", 0, 1, 0x0C)) },
		"channel": func() { s.send(0, apdu.ManageChannel, s.pick("open", 0, 0, 0x80), s.pick("number", 0, 0, 1, 2)) },
		"manage": func() {
			s.send(0, apdu.VerifyPIN, 0, 0x0A, []byte("88888888")...)
			switch s.pick("how", 0, 1, 2, 3, 4) {
			case 0:
				s.send(0, apdu.DeactivateFile, 0, 0, id()...)
			case 1:
				s.send(0, apdu.ActivateFile, 0, 0, id()...)
			case 2:
				s.send(0, apdu.DeleteFile, 0, 0, id()...)
			case 3:
				s.send(0x80, apdu.ResizeFile, 0, 0, slices.Concat([]byte{0x62, 8, 0x83, 2}, id(), []byte{0x80, 2, 0, 30})...)
			default:
				s.send(0, apdu.CreateFile, 0, 0, []byte("\x62\x14\x82\x02\x41\x21\x83\x02\x6F\x99\x8A\x01\x05\x8C\x03\x03\x00\x00\x80\x02\x00\x04")...)
			}
		},
		"reset": func() {
			if s.pick("really", 0, 0, 1) == 1 {
				s.card.Reset()
				if s.gsm = s.pick("class A0", 0, 0, 1) == 1; s.hidden <= 0 {
					s.cards.Reset(0, s.card.ATR())
				}
			}
		},
	}
	wrapped := map[string]func(*rapid.T){}
	for name, action := range actions {
		wrapped[name] = func(t *rapid.T) { s.T = t; action() }
	}
	return wrapped
}

func TestThePathIsTheCardsOrIsCalledUnknown(t *testing.T) {
	d, err := config.Parse("card", []byte(unusualCard))
	harness.Check(t, err)
	for name, latestStart := range map[string]int{"from the reset": 0, "from the middle": 40} {
		t.Run(name, func(t *testing.T) {
			var count tally
			rapid.Check(t, func(t *rapid.T) {
				c, err := d.Build()
				if err != nil {
					t.Fatal(err)
				}
				// A few files and all directories, so that the commands meet.
				files := slices.DeleteFunc(slices.Collect(c.Files()), func(f card.FileInfo) bool {
					return f.Structure != card.Directory && !drawnFiles.MatchString(f.Name)
				})
				s := &session{card: c, files: files, hidden: rapid.IntRange(0, latestStart).Draw(t, "start"), tally: &count}
				if s.hidden == 0 {
					s.cards.Reset(0, c.ATR())
				}
				t.Repeat(s.actions())
			})
			if t.Logf("%+v", count); count.unknown*map[bool]int{true: 4, false: 1}[latestStart == 0] > count.named {
				t.Errorf("too many files are called unknown: %+v", count)
			}
		})
	}
}
