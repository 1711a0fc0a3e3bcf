package follow_test

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/txtar"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/follow"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/terminal/explain"
	"github.com/vsim-project/vsim/internal/text"
)

// listener follows one card, and keeps each command's line and each packet's comment.
type listener struct {
	cards           follow.Cards[int]
	joiner          follow.Joiner[int, int]
	summary         follow.Summary
	lines, comments []string
}

func listen(options follow.Options) *listener {
	l := &listener{cards: follow.Cards[int]{Options: options}}
	l.joiner.Emit = func(_, packet int, e follow.Event) {
		for line := range e.Lines {
			l.lines = append(l.lines, strings.Join(strings.Fields(line), " "))
		}
		l.summary.Add("", packet, e)
	}
	return l
}

func (l *listener) add(e follow.Event) {
	l.comments = append(l.comments, e.Comment())
	l.joiner.Add(0, len(l.comments), e)
}

func (l *listener) text() string {
	l.joiner.Flush()
	return strings.Join(slices.Concat(l.lines, l.summary.Lines()), "\n")
}

// sessions returns the captures of the test data, by their names.
func sessions(tb testing.TB) map[string]string {
	tb.Helper()
	archive, err := txtar.ParseFile("testdata/sessions.txtar")
	harness.Check(tb, err)
	all := map[string]string{}
	for _, f := range archive.Files {
		all[f.Name] = string(f.Data)
	}
	return all
}

// play returns the lines that the session expects.
func (l *listener) play(tb testing.TB, session string) (want []string) {
	tb.Helper()
	for line := range strings.Lines(session) {
		switch command, response, _ := strings.Cut(strings.TrimSpace(line), " "); {
		case line[0] == '\t':
			want = append(want, strings.TrimSpace(line))
		case command == "ATR":
			l.add(l.cards.Reset(0, harness.Hex(tb, response)))
		default:
			l.add(l.cards.Step(0, follow.Exchange{Command: harness.Hex(tb, command), Response: harness.Hex(tb, response)}))
		}
	}
	l.joiner.Flush()
	return want
}

func wantIn(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in\n%s", want, text)
		}
	}
}

func TestSessions(t *testing.T) {
	secrets := regexp.MustCompile(`(?i)5ec2|35454332|a54211d5|b40ba9a3|f769bcd7|46f8416a|eae4be82`)
	for name, session := range sessions(t) {
		t.Run(name, func(t *testing.T) {
			l := listen(follow.Options{})
			want := l.play(t, session)
			if diff := cmp.Diff(want, l.lines); diff != "" {
				t.Error(diff)
			}
			if all := l.text() + strings.Join(l.comments, "\n"); secrets.MatchString(all) {
				t.Errorf("a secret is in\n%s", all)
			}
		})
	}
}

func TestSecretsAreShownOnRequest(t *testing.T) {
	l, all := listen(follow.Options{Secrets: true}), sessions(t)
	l.play(t, all["secrets"]+all["challenges"]+all["class A0"]+all["the middle"])
	wantIn(t, l.text(), "PIN1 35454332ffffffff", "EF.USIM_AUTH_KEY 9000 success; offset 1: 5ec2e7", "6F99 9000 success; 080910100000000010",
		"RES a54211d5e3ba50bf, CK b40ba9a3c58b2a05bbf0d987b21bf8cb, IK f769bcd751044604127672711c6d3441", "SRES 46f8416a, Kc eae4be823af9a08b")
}

func TestSummary(t *testing.T) {
	l, all := listen(follow.Options{}), sessions(t)
	l.play(t, all["challenges"]+all["pieces"]+all["secrets"])
	const want = `
Identities read:
  SUCI suci-0-001-01-0-0-0-0000000001
  IMPI a@b.org
  IMPU a:b

Files written:
  ADF.ISIM/EF.IMSConfigData (2 times)
  ADF.USIM/EF.USIM_AUTH_KEY
  ADF.USIM/EF.SPN
  ADF.USIM/EF.Keys

Authentications: 1 accepted, 1 synchronisation failure, 1 MAC failure, 1 refused with 6985 conditions of use not satisfied
  packet 3: ADF.USIM, AKA: accepted
  packet 5: ADF.USIM, AKA: synchronisation failure
  packet 7: ADF.USIM, AKA: MAC failure
  packet 8: ADF.USIM, GBA NAF derivation for na ua 0100000002: refused with 6985 conditions of use not satisfied

Asked for and not found:
  ADF.USIM/EF.USIM_AUTH_KEY_2G`
	if diff := cmp.Diff(want, strings.Join(l.summary.Lines(), "\n")); diff != "" {
		t.Error(diff)
	}
}

func TestMemoryIsBoundedAndALongSessionKeepsItsPlace(t *testing.T) {
	var cards follow.Cards[int]
	path := func(command []byte) string {
		return cards.Step(0, follow.Exchange{Command: command, Response: []byte{0x90, 0x00}}).Path
	}
	path(harness.Hex(t, "00A4040C07 A0000000871002"))
	for range 100_000 {
		if got := path(harness.Hex(t, "00A4000C02 6F07")); got != "MF/ADF.USIM/EF.IMSI" {
			t.Fatal("the file is now ", got)
		}
	}
	for n := range 30_000 { // each is a new file
		path([]byte{0x00, 0xA4, 0x08, 0x0C, 0x04, 0x7F, byte(n >> 8), 0x6F, byte(n)})
	}
	if got := path(harness.Hex(t, "00A4080C04 7FFF6F07")); got != "MF/7FFF/6F07" {
		t.Error("nothing was forgotten: the file is ", got)
	}
}

// recorder gives a card's traffic to listeners, as a foreign capture has it.
type recorder struct {
	*card.Card
	listeners []*listener
}

func (r recorder) Transmit(dst, command []byte) []byte {
	response := r.Card.Transmit(nil, command)
	for _, l := range r.listeners {
		l.add(l.cards.Step(0, follow.Exchange{Command: command, Response: response}))
	}
	return append(dst, response...)
}

// managed plays a script of what pySim sent, and returns what it means without keys, with the card's, and with others.
func managed(t *testing.T, script string) (keyless, keyed, wrong string) {
	t.Helper()
	text, err := os.ReadFile(harness.Repo("e2e/testdata/management/card.yaml"))
	harness.Check(t, err)
	var r recorder
	r.listeners = []*listener{listen(follow.Options{})}
	for _, source := range []string{strings.ReplaceAll(string(text), "1a1b1c", "ffffff"), string(text)} {
		d, err := config.Parse("card", []byte(source))
		harness.Check(t, err)
		r.Card, err = d.Build()
		harness.Check(t, err)
		keys, err := explain.KeysOf(d, r.Card)
		harness.Check(t, err)
		r.listeners = append(r.listeners, listen(follow.Options{Keys: keys}))
	}
	commands, err := os.ReadFile(harness.Repo("e2e/testdata/management/" + script))
	harness.Check(t, err)
	for line := range strings.Lines(string(commands)) {
		if command, _, ok := strings.Cut(line, " > "); ok {
			_, _ = apdu.Exchange(r, harness.Hex(t, command))
		}
	}
	keyless, wrong, keyed = r.listeners[0].text(), r.listeners[1].text(), r.listeners[2].text()
	if all := keyless + keyed + wrong; regexp.MustCompile(`(?i)00010203|10111213|20212223|c0c0c0|d0d0d0|e0e0e0`).MatchString(all) {
		t.Errorf("a key is in\n%s", all)
	}
	return keyless, keyed, wrong
}

func TestSecureChannels(t *testing.T) {
	keyless, keyed, wrong := managed(t, "channels.commands")
	wantIn(t, keyless,
		"STORE DATA ara_m 9000 success; store a rule: carrier privileges: certificate 0123456789abcdef", "GET DATA ara_m 9000 success; all rules: carrier",
		"INITIALIZE UPDATE security_domain 9000 success; SCP02 with key version 0x70\n", "level 33: C-MAC, C-DECRYPTION, R-MAC, R-ENCRYPTION",
		"the security domain: A000000151000000", "issuer number: 8900101f\n", "DELETE security_domain 9000 success; the command is ciphered\n")
	wantIn(t, keyed,
		"SCP02 with key version 0x70; the card's cryptogram is right", "PUT KEY security_domain 9000 success; key version 0x21\n",
		"SCP02 with key version 0x21, which the card file lacks", "PUT KEY security_domain 9000 success; key version 0x3A\n",
		"DELETE security_domain 9000 success; key version 21", "key information: versions ")
	// Each of the five sessions of these versions reads the number, and the last has its responses ciphered.
	if n := strings.Count(keyed, "issuer number: 8900101f\n"); n != 5 || strings.Contains(keyed, "is wrong") {
		t.Errorf("the issuer number is read %d times in\n%s", n, keyed)
	}
	wantIn(t, wrong, "SCP03 with key version 0x30; the card's cryptogram shows other keys than the card file's")
}

func TestOTA(t *testing.T) {
	keyless, keyed, wrong := managed(t, "ota.commands")
	wantIn(t, keyless,
		"SMS-PP DOWNLOAD: OTA packet for TAR B00011, SPI 06 (MAC, ciphered, no counter) 19, KIc 15, KID 15; ciphered receipt",
		"[refused]; SMS-PP DOWNLOAD: OTA packet for TAR B00011, SPI 02 (MAC, not ciphered, no counter) 19, KIc 15, KID 15, counter 0; receipt 0A security level too low",
		"OTA SELECT ADF.USIM/EF.SPN -")
	wantIn(t, keyed,
		"counter 5; it opens with the card file's keys; receipt 00 OK, command 2 ended with 9000", "OTA UPDATE BINARY ADF.USIM/EF.SPN - ",
		"receipt 02 counter too low", "SEND SHORT MESSAGE: receipt 00 OK", "ADF.USIM/EF.SPN, if the OTA packet ran")
	wantIn(t, wrong, "with the card file's keys, the MAC is wrong")
}

// FuzzStep cuts the bytes into exchanges, each part behind its length.
func FuzzStep(f *testing.F) {
	for _, session := range sessions(f) {
		var seed []byte
		for line := range strings.Lines(session) {
			if command, response, _ := strings.Cut(strings.TrimSpace(line), " "); line[0] != '\t' && command != "ATR" {
				seed = naa.AppendLV(seed, harness.Hex(f, command), harness.Hex(f, response))
			}
		}
		f.Add(seed)
	}
	d, err := config.Load(harness.Repo("e2e/testdata/management/card.yaml"))
	harness.Check(f, err)
	c, err := d.Build()
	harness.Check(f, err)
	keys, err := explain.KeysOf(d, c)
	harness.Check(f, err)
	for _, script := range []string{"ota.commands", "channels.commands"} {
		commands, err := os.ReadFile(harness.Repo("e2e/testdata/management/" + script))
		harness.Check(f, err)
		for _, section := range strings.Split(string(commands), "\n#") {
			var seed []byte
			for line := range strings.Lines(section) {
				if command, response, ok := strings.Cut(strings.TrimSpace(line), " > "); ok && len(response) < 500 {
					seed = naa.AppendLV(seed, harness.Hex(f, command), harness.Hex(f, response))
				}
			}
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, options := range []follow.Options{{}, {Secrets: true, Keys: keys}} {
			l := listen(options)
			for parts, rest := naa.SplitLV(data, 2); parts != nil; parts, rest = naa.SplitLV(rest, 2) {
				e := l.cards.Step(0, follow.Exchange{Command: parts[0], Response: parts[1]})
				if _, err := json.Marshal(e.Value); err != nil || !follow.IsComment(e.Comment()) || text.Escape(e.Comment()) != e.Comment() {
					t.Fatalf("the comment is %q, and JSON gives %v", e.Comment(), err)
				}
				l.add(e)
			}
			l.text()
		}
	})
}
