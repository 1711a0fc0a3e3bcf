package isim_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

const (
	selectISIM = "00a4040c07a0000000871004"
	selectUSIM = "00a4040c07a0000000871002"
	verifyPIN  = "002000010831323334ffffffff"
	verifyADM  = "0020000a083838383838383838"

	// minimal ends inside auth, so that a test can add keys to it.
	minimal = `imsi: "001010000000001"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
`
	withPIN     = "pins: {pin1: {value: 1234, enabled: true}}\n"
	defaultIMPI = "001010000000001@ims.mnc001.mcc001.3gppnetwork.org"
)

var (
	network = harness.BuiltinKeys
	text    = bsf.Text
	lv      = bsf.LV
	object  = bsf.TLV
)

func example(tb testing.TB, name string) string {
	tb.Helper()
	return readText(tb, harness.Repo("examples/"+name+".yaml"))
}

// memory is a card.Store that can fail.
type memory struct {
	entries map[string][]byte
	commits int
	full    bool
}

func (m *memory) Commit(changes []card.Change) error {
	if m.full {
		return errors.New("the disk is full")
	}
	m.commits++
	for _, c := range changes {
		if m.entries[c.Key] = c.Value; c.Value == nil {
			delete(m.entries, c.Key)
		}
	}
	return nil
}

// reporter is what a test and a rapid run have in common.
type reporter interface {
	Helper()
	Fatalf(format string, args ...any)
}

// terminal holds a card in memory. Its methods take and return lower-case hex.
type terminal struct {
	t        reporter
	card     *card.Card
	cardFile string
	store    memory
	// reason is why the card answered the latest command as it did, and noticed whether that goes to the log.
	reason  string
	noticed bool
}

// insert builds the card of a card file, and selects its ISIM.
func insert(t reporter, cardFile string) *terminal {
	t.Helper()
	term := &terminal{t: t, store: memory{entries: map[string][]byte{}}}
	term.restartWith(cardFile)
	return term
}

func (term *terminal) check(err error) {
	term.t.Helper()
	if err != nil {
		term.t.Fatalf("%v", err)
	}
}

func (term *terminal) build(cardFile string) *card.Card {
	term.t.Helper()
	d, err := config.Parse("card.yaml", []byte(cardFile))
	term.check(err)
	c, err := d.Build()
	term.check(err)
	return c
}

// restartWith does what the daemon does when it starts, and selects the ISIM.
func (term *terminal) restartWith(cardFile string) {
	term.t.Helper()
	term.card, term.cardFile = term.build(cardFile), cardFile
	term.check(term.card.Restore(maps.Clone(term.store.entries), &term.store))
	term.ok(selectISIM)
}

func (term *terminal) restart() {
	term.t.Helper()
	term.restartWith(term.cardFile)
}

// Transmit keeps the reason, which a GET RESPONSE would replace.
func (term *terminal) Transmit(dst, command []byte) []byte {
	dst = term.card.Transmit(dst, command)
	if last := term.card.Last(); len(command) < 2 || apdu.Instruction(command[1]) != apdu.GetResponse {
		term.reason, term.noticed = last.Reason, last.Notice
	}
	return dst
}

func (term *terminal) exchange(command string) (data, status string) {
	term.t.Helper()
	raw, err := apdu.ParseHex(command)
	term.check(err)
	response, sw := apdu.Exchange(term, raw)
	return hex.EncodeToString(response), strings.ToLower(sw.String())
}

func (term *terminal) expect(command, status string) string {
	term.t.Helper()
	data, got := term.exchange(command)
	if got != status {
		term.t.Fatalf("%s: got %s %s (%s), want status %s", command, data, got, term.reason, status)
	}
	return data
}

func (term *terminal) ok(command string) string {
	term.t.Helper()
	return term.expect(command, "9000")
}

func (term *terminal) equal(what, got, want string) {
	term.t.Helper()
	if got != want {
		term.t.Fatalf("%s (%s):\n got %s\nwant %s", what, term.reason, got, want)
	}
}

func (term *terminal) answers(command, want string) {
	term.t.Helper()
	term.equal(command, term.ok(command), want)
}

// refuses expects a status word, no data and no change of the stored state.
func (term *terminal) refuses(command, status string) {
	term.t.Helper()
	before := term.store.commits
	if data := term.expect(command, status); data != "" || term.store.commits != before {
		term.t.Fatalf("%s: refused, but with data %q and %d writes", command, data, term.store.commits-before)
	}
}

func (term *terminal) logged(want string) {
	term.t.Helper()
	if !term.noticed || !strings.Contains(term.reason, want) {
		term.t.Fatalf("the reason is %q (for the log: %t), want %q in the log", term.reason, term.noticed, want)
	}
}

func (term *terminal) accepts(v harness.Vector) {
	term.t.Helper()
	term.answers(v.Authenticate(), "db"+lv(v.RES, v.CK, v.IK))
}

// auts expects a synchronisation failure, which stores nothing.
func (term *terminal) auts(command string) string {
	term.t.Helper()
	before := term.store.commits
	auts, ok := strings.CutPrefix(term.ok(command), "dc0e")
	if !ok || term.store.commits != before {
		term.t.Fatalf("%s: got %s and %d writes, want an AUTS and none", command, auts, term.store.commits-before)
	}
	return auts
}

// open selects a file by its path from the MF, where 7fff is the ISIM, and returns its FCP.
func (term *terminal) open(path string) string {
	term.t.Helper()
	return term.ok("00a40804" + lv(path))
}

func (term *terminal) binary(path string) string {
	term.t.Helper()
	term.open(path)
	return term.ok("00b0000000")
}

func (term *terminal) record(path string, n int) string {
	term.t.Helper()
	term.open(path)
	return term.ok(fmt.Sprintf("00b2%02x0400", n))
}

// write updates the start of a transparent file.
func (term *terminal) write(path, data string) {
	term.t.Helper()
	term.open(path)
	term.ok("00d60000" + lv(data))
}

// padded fails unless got is want, and then FF alone.
func (term *terminal) padded(what, got, want string) {
	term.t.Helper()
	term.equal(what, got, want+strings.Repeat("f", max(0, len(got)-len(want))))
}
