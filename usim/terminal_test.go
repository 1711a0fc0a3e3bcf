package usim_test

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

const (
	selectUSIM = "00a4040c07 a0000000871002"
	selectISIM = "00a4040c07 a0000000871004"
	selectGSM  = "a0a4000002 7f20"
	verifyPIN  = "0020000108 31323334ffffffff"
	verifyCHV  = "a020000108 31323334ffffffff"
	verifyADM  = "0020000a08 3838383838383838"

	// subscriber is a card file with the keys of TS 35.208 set 1. It ends inside auth.
	subscriber = `imsi: "001010123456789"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
`
	imsiFile = "080910101032547698"
)

// terminal talks to a card in memory, in lower-case hex.
type terminal struct {
	*card.Card
	t *testing.T
}

func insert(t *testing.T, cardFile string) terminal {
	t.Helper()
	d, err := config.Parse("card.yaml", []byte(cardFile))
	harness.Check(t, err)
	c, err := d.Build()
	harness.Check(t, err)
	return terminal{c, t}
}

// do sends commands that must succeed, and returns the data of the last.
func (m terminal) do(commands ...string) (data string) {
	m.t.Helper()
	for _, command := range commands {
		reply, status := apdu.Exchange(m, harness.Hex(m.t, command))
		if status != apdu.StatusOK {
			m.t.Fatalf("%s: %v %s", command, status, m.Last().Reason)
		}
		data = hex.EncodeToString(reply)
	}
	return data
}

// gives checks the data of a command that succeeds.
func (m terminal) gives(command, want string) {
	m.t.Helper()
	m.compare(command, m.do(command), want)
}

// answers checks the immediate response, with its status word.
func (m terminal) answers(command, want string) {
	m.t.Helper()
	m.compare(command, hex.EncodeToString(m.Transmit(nil, harness.Hex(m.t, command))), want)
}

func (m terminal) compare(what, got, want string) {
	m.t.Helper()
	if want = strings.ReplaceAll(want, " ", ""); got != want {
		m.t.Errorf("%s:\n got %s\nwant %s\n%s", what, got, want, m.Last().Reason)
	}
}

// restart resets the card and sends commands.
func (m terminal) restart(commands ...string) {
	m.t.Helper()
	m.Reset()
	m.do(commands...)
}

// files returns the card's files by their paths below the MF.
func (m terminal) files() map[string]card.FileInfo {
	files := map[string]card.FileInfo{}
	for f := range m.Files() {
		files[strings.TrimPrefix(f.Path, "MF/")] = f
	}
	return files
}

// holds checks that a file starts with want, and that only FF follows.
func (m terminal) holds(path, want string) {
	m.t.Helper()
	f, ok := m.files()[path]
	want = strings.ReplaceAll(want, " ", "")
	m.compare(path, cmp.Or(hex.EncodeToString(f.Data), fmt.Sprint("present: ", ok)), want+ff(len(f.Data)-len(want)/2))
}

func ff(n int) string { return strings.Repeat("ff", max(0, n)) }

var lv, ascii = bsf.LV, bsf.Text
