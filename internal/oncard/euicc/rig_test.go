package euicc_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The ICCIDs of the listed profiles.
const alice, bob = "8900100000000000011", "89001000000000000228"

const bothListed = "profiles: [alice.yaml, {file: bob.yaml, notify: {address: bob.example.com}}]"

// disk is a store that can be full.
type disk struct {
	entries map[string][]byte
	commits int
	full    bool
}

func (d *disk) Commit(changes []card.Change) error {
	if d.full {
		return errors.New("no space left on device")
	}
	d.commits++
	for _, change := range changes {
		if delete(d.entries, change.Key); change.Value != nil {
			d.entries[change.Key] = change.Value
		}
	}
	return nil
}

// mentions returns the keys of the entries that are about a profile.
func (d *disk) mentions(iccid string) (keys []string) {
	for key := range d.entries {
		if strings.Contains(key, iccid) {
			keys = append(keys, key)
		}
	}
	return keys
}

// lab is an eUICC with its files, its state, its server and an LPA.
type lab struct {
	testing.TB
	*smdp.LPA
	dir    string
	server smdp.Server
	disk   *disk
	card   *card.Card
	opened *config.Opened
	log    []string
}

func subscriber(iccid, more string) string {
	return fmt.Sprintf("iccid: %q\nimsi: \"00101%s\"\nauth: {k: %s, opc: %s}\n%s\n", iccid, iccid[len(iccid)-10:], esim.K, esim.OPc, more)
}

// newLab takes the keys under "euicc" beside certificates.
func newLab(tb testing.TB, keys string) *lab {
	tb.Helper()
	l := &lab{TB: tb, dir: tb.TempDir(), disk: &disk{entries: map[string][]byte{}}}
	l.server = smdp.Generate(tb, filepath.Join(l.dir, "certs"), time.Hour)
	l.write("alice.yaml", subscriber(alice, ""))
	l.write("bob.yaml", subscriber(bob, ""))
	l.edit(keys)
	return l
}

func (l *lab) write(name, text string) { harness.WriteFile(l, l.dir, name, text) }

func (l *lab) edit(keys string) {
	l.Helper()
	l.write("euicc.yaml", "euicc:\n  certificates: certs\n  "+keys+"\n")
	l.restart()
}

func (l *lab) open() (*config.Opened, error) {
	d, err := config.Load(filepath.Join(l.dir, "euicc.yaml"))
	if err != nil {
		return nil, err
	}
	return d.Open(maps.Clone(l.disk.entries))
}

// restart builds the card anew, from its files and its state.
func (l *lab) restart() {
	l.Helper()
	var err error
	l.opened, err = l.open()
	harness.Check(l, err)
	harness.Check(l, errors.Join(l.opened.Keep(l.disk), l.opened.Note()))
	l.card = l.opened.Card
	l.reset()
}

func (l *lab) reset() {
	l.card.Reset()
	l.LPA = smdp.Open(l, l)
}

// Transmit keeps what the daemon would log.
func (l *lab) Transmit(dst, command []byte) []byte {
	dst = l.card.Transmit(dst, command)
	if o := l.card.Last(); o.Notice {
		l.log = append(l.log, o.Reason)
	}
	return dst
}

func (l *lab) wantLog(words string) {
	if l.Helper(); len(l.log) == 0 || !strings.Contains(l.log[len(l.log)-1], words) {
		l.Errorf("the log does not end with %q:\n%s", words, strings.Join(l.log, "\n"))
	}
}

// send is for the basic channel. It returns the data and the status word, in hex.
func (l *lab) send(command string) string {
	data, status := apdu.Exchange(l, harness.Hex(l, strings.ReplaceAll(command, " ", "")))
	return strings.ToUpper(hex.EncodeToString(data)) + status.String()
}

// seen returns the ICCID that a terminal reads, or "".
func (l *lab) seen() string {
	if l.send("00A4080C022FE2") != "9000" {
		return ""
	}
	return naa.DecodeBCD(harness.Hex(l, strings.TrimSuffix(l.send("00B000000A"), "9000")))
}

// challenge tells how the USIM answers one with a sequence number: DB if it accepts that, and DC if not.
func (l *lab) challenge(sqn uint64) string {
	l.send("00A4040C07A0000000871002")
	return l.send(harness.Keys{K: esim.K, OPc: esim.OPc}.Challenge(l, sqn).Authenticate())[:2]
}

// events returns each notification as "NUMBER:EVENT:END OF THE ICCID".
func (l *lab) events() string {
	var list []string
	for _, n := range smdp.Objects(smdp.Value(l.Call(esim.Nest(0xBF28)), 0xBF28, 0xA0)) {
		event := map[string]string{"0780": "install", "0640": "enable", "0520": "disable", "0410": "delete"}[hex.EncodeToString(smdp.Value(n, 0xBF2F, 0x81))]
		digits := "  " + naa.DecodeBCD(smdp.Value(n, 0xBF2F, 0x5A))
		list = append(list, fmt.Sprintf("%x:%s:%s", smdp.Value(n, 0xBF2F, 0x80), event, strings.TrimSpace(digits[len(digits)-2:])))
	}
	return strings.Join(list, " ")
}

func (l *lab) install(profile []byte) {
	if l.Helper(); l.server.Install(l.LPA, profile) != (smdp.Result{}) {
		l.Fatalf("the download failed:\n%s", strings.Join(l.log, "\n"))
	}
}

func want[T comparable](tb testing.TB, what string, got, wanted T) {
	tb.Helper()
	if got != wanted {
		tb.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

// numbered is the lab's package with another ICCID in its header.
func numbered(n int) (iccid string, profile []byte) {
	iccid = fmt.Sprintf("89001000000000009%03d", n)
	was, _ := hex.DecodeString(esim.ICCID + "F")
	is, _ := hex.DecodeString(iccid)
	return iccid, bytes.Replace(esim.Lab().DER(), was, is, 1)
}
