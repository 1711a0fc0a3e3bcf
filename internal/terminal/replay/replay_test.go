package replay

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// subscriber has the keys of TS 35.208 set 1, which challenge is for.
const (
	subscriber = "imsi: 001010000000001\nauth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}\n"
	challenge  = "0088008122 1023553cbe9637a89d218ae64dae47bf35 1055f328b43577b9b94a9ffac354dfafb3"
	selectUSIM = "00A4040C07 A0000000871002"
)

func build(text string) *card.Card { return must(must(config.Parse("card", []byte(text))).Build()) }

// tapped is a card whose traffic is recorded as the daemon does it.
type tapped struct {
	*card.Card
	source *capture.Source
}

func (c tapped) Transmit(dst, command []byte) []byte {
	response := c.Card.Transmit(nil, command)
	if fault := c.Last().Fault; fault == nil || fault.Action != card.FaultPull {
		c.source.Exchange(command, response, c.Last())
	}
	return append(dst, response...)
}

// send returns the data of the last command. "reset" is one too.
func (c tapped) send(commands ...string) (data []byte) {
	for _, command := range commands {
		if command == "reset" {
			c.Reset()
			c.source.ATR(c.ATR())
		} else {
			data, _ = apdu.Exchange(c, must(apdu.ParseHex(command)))
		}
	}
	return data
}

type buffer struct{ bytes.Buffer }

func (*buffer) Close() error { return nil }

func record(redact bool, use func(*capture.Recorder)) []byte {
	var recorder capture.Recorder
	var file buffer
	recorder.ToStream(&file, capture.Options{Redact: redact})
	use(&recorder)
	return must(file.Bytes, recorder.Close())()
}

func recordCommands(cardFile string, commands ...string) []byte {
	return record(false, func(r *capture.Recorder) { tapped{build(cardFile), r.Source("a", "1")}.send(commands...) })
}

func play(t *testing.T, file []byte, c *card.Card, options Options) (summary Summary, found []Difference) {
	t.Helper()
	summary, err := Run(bytes.NewReader(file), c, options, func(d Difference) { found = append(found, d) })
	if err != nil || summary.Differing != len(found) {
		t.Fatalf("%v, and %d of %d differences", err, len(found), summary.Differing)
	}
	return summary, found
}

// busyCard conceals its SUPI with the key of TS 33.501 annex C.4.3, and has faults.
const busyCard = subscriber + `pins: {pin1: {enabled: true}}
usim:
  suci: {keys: [{id: 1, scheme: a, public_key: 5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650}]}
faults:
  - {instruction: read_binary, file: EF.ICCID, action: pull, times: 1}
  - {instruction: read_binary, file: EF.PL, status: 6F00, times: 1}
sim: {lock: true}
`

// busySession has all that could differ between two runs of one card: random answers, secrets, faults and bad commands.
func busySession(t *testing.T, c tapped) {
	t.Helper()
	c.send("reset", "00B0820001", "reset", "00B0820001", "00B0850001", "00B0850001",
		"0020000108 30303030FFFFFFFF", "0024000110 31323334FFFFFFFF 39FFFFFFFFFFFFFF", "0024000110 31323334FFFFFFFF 39393939FFFFFFFF",
		"002C000110 3132333435363738 34343434FFFFFFFF", "0020000108 34343434FFFFFFFF", "0020000A08 3838383838383838",
		selectUSIM, challenge, challenge, "0084000008", "00D6880002 0102", "00B0880021", "00B00000", "0070000001", "01A40004023F0000",
		"", "00", "00A4", "00B0000001AA", "00D6000005AA", "00D6000005", "A0A40000023F00", "80CA00FF00")
	if suci := c.send("8078000100"); len(suci) < 40 {
		t.Fatalf("the card conceals nothing: %X", suci)
	}
	token := c.send("8076000004 00010101")[2:]
	c.send("reset", fmt.Sprintf("8076010008 %X", token))
	if imsi := c.send("00B0870009"); len(imsi) != 9 {
		t.Fatalf("the card did not resume: %v", c.Last().Status)
	}
	c.send("reset", "A0C0000016", "A020000108 34343434FFFFFFFF", "A0A40000027F20", "A088000010"+strings.Repeat("00", 16), "A0A40000026F20", "A0B0000009")
}

func TestOwnCaptureHasNoDifference(t *testing.T) {
	t.Parallel()
	for _, redact := range []bool{false, true} {
		file := record(redact, func(r *capture.Recorder) { busySession(t, tapped{build(busyCard), r.Source("a", "1")}) })
		if summary, found := play(t, file, build(busyCard), Options{}); len(found) > 0 || summary.Resets != 4 || summary.Commands < 40 {
			t.Errorf("redacted %t: %+v\n%+v", redact, summary, found)
		}
	}
}

func TestDifferences(t *testing.T) {
	t.Parallel()
	file := recordCommands(subscriber, "reset", "0070000001", "01A4040C07 A0000000871002", "01B0870009", "01D6870001 08", "8078000100")
	other := strings.Replace(subscriber, "0001\n", "0002\n", 1) + "atr: 3B00\nfiles: {ADF.USIM/EF.IMSI: {update: always}}"
	want := []Difference{
		{Packet: 1, Name: "ATR", Captured: Answer{Data: fmt.Sprintf("%X", build(subscriber).ATR())}, Card: Answer{Data: "3B00"}},
		{
			Packet: 4, Name: "READ BINARY", Channel: 1, File: "MF/ADF.USIM/EF.IMSI", Command: "01B0870009",
			Captured: Answer{"080910100000000010", "9000", "success"}, Card: Answer{"080910100000000020", "9000", "success"},
		},
		{
			Packet: 5, Name: "UPDATE BINARY", Channel: 1, File: "MF/ADF.USIM/EF.IMSI", Command: "01D687000108",
			Captured: Answer{"", "6982", "security status not satisfied"}, Card: Answer{"", "9000", "success"},
		},
	}
	for statusOnly, want := range map[bool][]Difference{false: want, true: want[2:]} {
		if _, got := play(t, file, build(other), Options{StatusOnly: statusOnly}); !cmp.Equal(want, got) {
			t.Errorf("status only %t (-want +got):\n%s", statusOnly, cmp.Diff(want, got))
		}
	}
}

func TestAsTheTerminalOnlyWhatTheCardLacksIsLeft(t *testing.T) {
	t.Parallel()
	const model = "model: sysmoISIM-SJA2\nfiles: {DF.TELECOM/EF.OWN: {id: 6F99, data: '01', read: always}, ADF.USIM/EF.SPN: {update: pin1}}\n"
	file := recordCommands(subscriber+model, "reset",
		"0070000001", "0070000001", "0070800100", "0070000001", "02A4040410 A0000000871002FFFFFFFF8907090000", // another AID
		"02A4000402 6F42", "02B2010434", "02DC010434"+strings.Repeat("FF", 52), "02A4000402 6F3C", "02B21E04B0", // other sizes
		"02A4000402 AF99", "0220000108 30303030FFFFFFFF", // what the captured card refused too
		"02A4080404 7F106F99", "02B0000001", "02A4000402 6F42", // a file that the card lacks, and the one beside it
		"02A4080C04 7FFF6F46", "02D6000001 00", "reset", "A0A40000027F20", "A0A40000026F05", "A0B0000005", "A0F2000016")
	if _, found := play(t, file, build(subscriber), Options{}); len(found) < 15 {
		t.Errorf("sent as they are, the commands give only %+v", found)
	}
	var got []string
	_, found := play(t, file, build(subscriber), Options{AsTerminal: true})
	for _, d := range found {
		got = append(got, d.Name+" "+d.File+" "+d.Card.Status)
	}
	if diff := cmp.Diff([]string{"SELECT MF/DF.TELECOM/6F99 6A82", "UPDATE BINARY MF/ADF.USIM/EF.SPN 6982"}, got); diff != "" {
		t.Error(diff)
	}
	own := record(true, func(r *capture.Recorder) { busySession(t, tapped{build(busyCard), r.Source("a", "1")}) })
	same := build(busyCard)
	same.ClearFaults() // they count commands, and those that were refused are not sent again
	if _, found := play(t, own, same, Options{AsTerminal: true}); len(found) > 0 {
		t.Errorf("the card lacks something of itself: %+v", found)
	}
}

func TestWhatASUCIShowsIsCompared(t *testing.T) {
	t.Parallel()
	file := recordCommands(busyCard, "0020000108 31323334FFFFFFFF", selectUSIM, "8078000100")
	if _, found := play(t, file, build(strings.Replace(busyCard, "id: 1", "id: 2", 1)), Options{}); len(found) != 1 {
		t.Errorf("another key id gives %+v", found)
	}
}

func TestSecretsAreMasked(t *testing.T) {
	t.Parallel()
	const hidden = "files: {2F40: {data: 5EC4E701, read: adm1}, 7F40: {structure: directory}, 7F40/AF20: {data: 5EC4E702}}\n"
	file := recordCommands(subscriber+hidden,
		"0020000A08 3838383838383838", "00A4000C022F40", "00B0000004", "00A4080C047F40AF20", "00B0000004",
		selectUSIM, challenge, "00D6880004 5EC4E703", "00B0880004")
	// This card has other keys, lacks one file, and refuses to write another.
	other := strings.Replace(subscriber, "465b", "465c", 1) +
		"pins: {adm1: {value: 11111111}}\nfiles: {2F40: {data: 5EC4E704, read: adm1}, ADF.USIM/EF.Keys: {data: 5EC4E705, update: never}}"
	secrets := []string{"38383838", "5EC4E701", "5EC4E702", "5EC4E703", "5EC4E705", "A54211D5E3BA50BF", "B40BA9A3C58B2A05"}
	for _, show := range []bool{false, true} {
		_, found := play(t, file, build(other), Options{ShowSecrets: show})
		text := fmt.Sprint(found)
		for _, secret := range secrets {
			if strings.Contains(text, secret) != show {
				t.Errorf("with ShowSecrets %t, %s is wrong in %s", show, secret, text)
			}
		}
		if !show && (!strings.Contains(text, "0020000A08****************") || !strings.Contains(text, "DB08****************10**")) {
			t.Errorf("the masks hide too much: %s", text)
		}
	}
}

func TestSeveralCards(t *testing.T) {
	t.Parallel()
	file := record(false, func(r *capture.Recorder) {
		cards := []tapped{{build(subscriber), r.Source("alice", "11")}, {build(subscriber), r.Source("bob", "22")}, {build(subscriber), r.Source("bob", "33")}}
		cards[0].send(selectUSIM)
		cards[1].send("reset", "00B0870009", "80F2000C")
		cards[2].send("reset")
		cards[0].send("00B0870009")
	})
	for options, want := range map[Options]string{
		{ICCID: "11"}:                     "{alice 2 0 0 } <nil>",
		{ICCID: "11", Interface: "22"}:    "{bob 2 1 0 } <nil>",
		{ICCID: "22", Interface: "alice"}: "{alice 2 0 0 } <nil>",
		{ICCID: "44"}:                     "has 3 cards, none with ICCID 44; choose with --interface among alice (11), bob (22), bob (33)",
		{Interface: "bob"}:                "bob fits bob (22), bob (33)",
		{Interface: "carol"}:              "no interface carol, only alice (11)",
	} {
		if got := fmt.Sprint(Run(bytes.NewReader(file), build(subscriber), options, func(Difference) {})); !strings.Contains(got, want) {
			t.Errorf("%+v: got %s, want %s", options, got, want)
		}
	}
}

func TestCutAndDamagedCaptures(t *testing.T) {
	t.Parallel()
	file := recordCommands(subscriber, "reset", selectUSIM, "00B0870009")
	summary, _ := play(t, file[:len(file)-1], build(subscriber), Options{})
	if want := (Summary{Commands: 1, Resets: 1, Cut: "after packet 2: the capture is cut short"}); summary != want {
		t.Errorf("got %+v", summary)
	}
	for want, file := range map[string][]byte{
		"not a pcap":                             []byte("hello"),
		"cut short":                              file[:60],
		"no GSMTAP packet":                       file[:file[4]],
		"after packet 3: the capture is damaged": slices.Concat(file, make([]byte, 12)),
	} {
		_, err := Run(bytes.NewReader(file), build(subscriber+"atr: 3B00"), Options{}, func(d Difference) { t.Errorf("%s: reported %v", want, d) })
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzReplay: whatever a terminal sends, the capture of it replays with no difference.
func FuzzReplay(f *testing.F) {
	f.Add(false, []byte("\x00\xA4\x00\x04\x02\x2F\xE2"), []byte("\x00\xC0\x00\x00\x19"), []byte("\x00\xB0\x00\x00"))
	f.Add(true, []byte("\x00\x20\x00\x0A\x0888888888"), []byte("\x00\xD6\x85\x00\x01\x00\x00"), []byte("\x00\x84\x00\x00\x01"))
	f.Add(false, []byte("\x80\x76\x00\x00\x04\x00\x01\x00\x01"), []byte("\x00\xC0\x00\x00\x03"), []byte("\x00\xC0\x00\x00\x07"))
	definition := config.Builtin()
	f.Fuzz(func(t *testing.T, redact bool, first, second, third []byte) {
		file := record(redact, func(r *capture.Recorder) {
			c := tapped{must(definition.Build()), r.Source("a", "1")}
			for _, command := range [][]byte{first, second, third} {
				c.Transmit(nil, command)
			}
		})
		if _, found := play(t, file, must(definition.Build()), Options{}); len(found) > 0 {
			t.Errorf("%+v", found)
		}
	})
}
