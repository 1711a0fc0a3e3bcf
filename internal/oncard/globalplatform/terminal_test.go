// These tests meet card management as a terminal does, on cards built from card files. The domain's keys serve OTA
// and the domain personalises the ARA-M, so the tests of all three are here.
package globalplatform_test

import (
	"crypto/aes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
)

const (
	toDomain = "00A4040C 08 A000000003000000"
	toARAM   = "00A4040C 09 A00000015141434C00"
	toUSIM   = "00A4040C 07 A0000000871002"
	showADM  = "0020000A 08 38*8"

	subscriber = "imsi: \"001010000000001\"\niccid: \"8988211000000000017\"\nauth: {k: 11*16, opc: 22*16}\n"
)

// The first bytes of the keys of every set. The others count up from there.
const (
	firstENC, firstMAC, firstDEK = 0x40, 0x60, 0x80
	firstKIc, firstKID           = 0xA0, 0xC0
)

func key(first byte, length int) (k []byte) {
	for i := range byte(length) {
		k = append(k, first+i)
	}
	return k
}

// channelSet and otaSet are entries of a card file, which end with more.
func channelSet(version byte, length int, more string) string {
	return fmt.Sprintf("{version: %d, enc: %x, mac: %x, dek: %x, %s}, ", version, key(firstENC, length), key(firstMAC, length), key(firstDEK, length), more)
}

func otaSet(version byte, length int, more string) string {
	return fmt.Sprintf("{version: %d, kic: %x, kid: %x, %s}, ", version, key(firstKIc, length), key(firstKID, length), more)
}

func domainWith(sets ...string) string {
	return "security_domain: {keys: [" + strings.Join(sets, "") + "]}\n"
}

func otaWith(tars string, sets ...string) string {
	if tars != "" {
		tars = ", tars: [" + tars + "]"
	}
	return "ota: {keys: [" + strings.Join(sets, "") + "]" + tars + "}\n"
}

// managed has a set for SCP03, one for SCP02, and two for OTA.
var managed = domainWith(channelSet(0x30, 16, ""), channelSet(0x20, 16, "")) + otaWith("", otaSet(1, 16, ""), otaSet(2, 16, "algorithm: aes"))

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var repetition = regexp.MustCompile(`([0-9A-F]{2})\*(\d+)`)

// expand spells out "FF*3".
func expand(text string) string {
	return repetition.ReplaceAllStringFunc(text, func(match string) string { return strings.Repeat(match[:2], must(strconv.Atoi(match[3:]))) })
}

func unhex(text string) []byte { return must(apdu.ParseHex(expand(text))) }

// lv puts the length before data, and object a tag and the length.
func lv(data string) string { return fmt.Sprintf(" %02X %s ", len(unhex(data)), data) }

func object(tag tlv.Tag, data string) string {
	return fmt.Sprintf("%X", tlv.Append(nil, tag, unhex(data)))
}

// store is a card.Store in memory.
type store struct {
	entries map[string]string
	full    bool
}

func (s *store) Commit(changes []card.Change) error {
	if s.full {
		return errors.New("no space left on device")
	}
	for _, change := range changes {
		if delete(s.entries, change.Key); change.Value != nil {
			s.entries[change.Key] = string(change.Value)
		}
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
	t          failer
	store      *store
	text       string
	definition *config.Definition
	replaced   []string     // by the last restart
	outcome    card.Outcome // of the last command but GET RESPONSE
}

// insert returns the subscriber's card, with more keys in its card file.
func insert(t failer, text string) *terminal {
	t.Helper()
	m := &terminal{t: t, store: &store{entries: map[string]string{}}}
	m.restart(text)
	return m
}

// restart builds the card anew, and gives it the stored state.
func (m *terminal) restart(text string) {
	m.t.Helper()
	next, err := m.edited(text)
	if err != nil {
		m.t.Fatalf("%v", err)
	}
	*m = *next
}

// edited returns the card of another text, with a copy of the state.
func (m *terminal) edited(text string) (*terminal, error) {
	return m.opened(text, expand(subscriber+text))
}

func (m *terminal) opened(text, cardFile string) (*terminal, error) {
	d, err := config.Parse("card.yaml", []byte(cardFile))
	if err != nil {
		return nil, err
	}
	saved := map[string][]byte{}
	for name, entry := range m.store.entries {
		saved[name] = []byte(entry)
	}
	opened, err := d.Open(saved)
	if err != nil {
		return nil, err
	}
	next := &terminal{Card: opened.Card, t: m.t, store: &store{entries: maps.Clone(m.store.entries)}, text: text, definition: d, replaced: opened.Replaced}
	return next, errors.Join(opened.Keep(next.store), opened.Note())
}

func (m *terminal) Transmit(dst, command []byte) []byte {
	dst = m.Card.Transmit(dst, command)
	if len(command) > 1 && apdu.Instruction(command[1]) != apdu.GetResponse {
		m.outcome = m.Last()
	}
	return dst
}

// send returns the whole response, with its status word.
func (m *terminal) send(command string) string {
	data, status := apdu.Exchange(m, unhex(command))
	return fmt.Sprintf("%X", status.Append(data))
}

// compare takes ".." in want for any bytes.
func (m *terminal) compare(what, got, want string) {
	m.t.Helper()
	if !regexp.MustCompile("^" + strings.NewReplacer(" ", "", "..", ".*").Replace(expand(strings.ToUpper(want))) + "$").MatchString(got) {
		m.t.Fatalf("%s\n got %s\nwant %s\n%s", what, got, want, m.outcome.Reason)
	}
}

// run plays lines "COMMAND > RESPONSE ! PART OF THE REASON # comment". A command alone gets 9000.
func (m *terminal) run(scripts ...string) {
	m.t.Helper()
	for line := range strings.Lines(strings.Join(scripts, "\n")) {
		text, _, _ := strings.Cut(line, "#")
		text, reason, _ := strings.Cut(text, "!")
		command, response, answered := strings.Cut(strings.TrimSpace(text), ">")
		if !answered {
			response = "9000"
		}
		switch command {
		case "":
		case "restart":
			m.restart(m.text)
		default:
			m.compare(line, m.send(command), response)
			m.wantReason(strings.TrimSpace(reason))
		}
	}
}

// wantReason checks what the trace would say, which never has a key.
func (m *terminal) wantReason(part string) {
	m.t.Helper()
	if !strings.Contains(m.outcome.Reason, part) {
		m.t.Fatalf("the reason is %q, want one with %q", m.outcome.Reason, part)
	}
	for _, first := range []byte{firstENC, firstMAC, firstDEK, firstKIc, firstKID} {
		if strings.Contains(strings.ToLower(m.outcome.Reason), fmt.Sprintf("%x", key(first, 4))) {
			m.t.Fatalf("the reason has a key: %s", m.outcome.Reason)
		}
	}
}

// unchanged checks that something leaves the stored state as it is, and the card as its export shows it.
func (m *terminal) unchanged(do func()) {
	m.t.Helper()
	stored, exported := maps.Clone(m.store.entries), m.export()
	if do(); !maps.Equal(stored, m.store.entries) || exported != m.export() {
		m.t.Fatalf("the card has changed; its state was\n%q\nand is\n%q", stored, m.store.entries)
	}
}

// refuses is run for commands that must change nothing.
func (m *terminal) refuses(scripts ...string) {
	m.t.Helper()
	m.unchanged(func() {
		m.t.Helper()
		m.run(scripts...)
	})
}

func (m *terminal) export() string {
	m.t.Helper()
	text, err := m.definition.Export(m.Card)
	if err != nil {
		m.t.Fatalf("%v", err)
	}
	return string(text)
}

// host is the other side of SCP03 with AES-128 and S8, as far as C-MACs go (amendment D §6.2).
type host struct {
	mac, chain []byte
	cryptogram string
}

// initialize sends INITIALIZE UPDATE for key version 30.
func (m *terminal) initialize() *host {
	m.t.Helper()
	const challenge = "0102030405060708"
	response := m.send("80503000 08" + challenge)
	m.compare("INITIALIZE UPDATE", response, ".. 0370 .. 9000")
	derive := func(k []byte, label string) []byte {
		return ciphers.CMAC(must(aes.NewCipher(k)), slices.Concat(unhex("00*11 "+label+challenge), unhex(response)[13:21]))
	}
	mac := derive(key(firstMAC, 16), "06 00 0080 01")
	return &host{mac, make([]byte, 16), fmt.Sprintf("%X", derive(mac, "01 00 0040 01")[:8])}
}

// sign returns the command of class 84 that has this instruction with its parameters, and this data.
func (h *host) sign(header, data string) string {
	command := fmt.Sprintf("84%s %02X %s", header, len(unhex(data))+8, data)
	h.chain = ciphers.CMAC(must(aes.NewCipher(h.mac)), slices.Concat(h.chain, unhex(command)))
	return fmt.Sprintf("%s %X", command, h.chain[:8])
}

// open opens a channel with key version 30. At level 00, commands then go as they are.
func (m *terminal) open(level string) *host {
	m.t.Helper()
	m.run(toDomain)
	h := m.initialize()
	m.run(h.sign("82"+level+"00", h.cryptogram))
	return h
}

// spoil changes the last bit.
func spoil(data string) string {
	b := unhex(data)
	b[len(b)-1] ^= 1
	return fmt.Sprintf("%X", b)
}

// wrapped returns a key as SCP03 carries it.
func wrapped(k []byte) string {
	return fmt.Sprintf("%X", ciphers.Encrypt(must(aes.NewCipher(key(firstDEK, 16))), nil, ciphers.PadZeros(k, 16)))
}

// putKey returns a PUT KEY of AES keys without check values. Each is named by its first byte.
func putKey(parameters string, version byte, firsts ...byte) string {
	data := fmt.Sprintf("%02X", version)
	for _, first := range firsts {
		data += "88" + lv(wrapped(key(first, 16))) + "00"
	}
	return "80D8" + parameters + lv(data)
}
