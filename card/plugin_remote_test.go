package card_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// relay takes a short message for commands, each behind its length, and replies with all their responses.
type relay struct{}

func (relay) Receive(x *card.Call, script, _ []byte) (apdu.Status, bool) {
	remote := x.Remote(nil)
	for ; len(script) > 0; script = script[1+script[0]:] {
		x.Reply(remote.Transmit(nil, script[1:1+script[0]])...)
	}
	return apdu.StatusOK, true
}

func insertRelay(t *testing.T) *terminal {
	t.Helper()
	p := profile()
	p.Receiver = func() card.Receiver { return relay{} }
	return insert(t, p)
}

// remotely returns the ENVELOPE for the commands of a script, and their responses.
func remotely(script string) (envelope, responses string) {
	var commands string
	for _, s := range parseScript(script) {
		commands, responses = commands+fmt.Sprintf("%02X%X", len(unhex(s.command)), unhex(s.command)), responses+s.response
	}
	n := len(unhex(commands))
	return fmt.Sprintf("80C20000 %02X D181%02X 82028381 8B81%02X %s", n+10, n+7, n, commands), responses
}

// remote runs a script in a remote session. The ENVELOPE's answer ends with status.
func (term *terminal) remote(script, status string) {
	term.t.Helper()
	envelope, responses := remotely(script)
	term.run(fmt.Sprintf("%s > 61%02X\n00C00000 %02[2]X > %s %s", envelope, len(responses)/2, responses, status))
}

const (
	makeEF = "00E00000 18 6216 82024121 83022F20 8C087F00*7 80020002\n"
	makeDF = "00E00000 14 6212 82027821 83022F20 8C087F00*7\n"
	dropIt = "mf\n00E40000 02 2F20\n"
)

func TestARemoteSessionHasItsOwnSelectionAndRights(t *testing.T) {
	term := insertRelay(t)
	term.run("pin1\n00A4000C 02 2F11\n00B20002 03 > 010203 9000")
	term.remote(`
		00B00000 01 > 6986
		00B09500 00 > 5EC4E715 9000
		00B09600 00 > 6982 # no key opens it
		00B2018C 00 > 010203 9000
		00B20002 00 > 010203 9000
		adm1
		00200001 08 30*8 > 63C2
		A0A40000 02 7F20 > 9F16
		00A4040C 07 A0000000871002 > 6A86
		00700000 01 > 6D00
		00880081 01 00 > 6D00
		04B00000 01 > 6882`, "9000")
	term.run(`
		00B20002 03 > 040506 9000
		00B09400 02 > 1414 9000
		00B09500 04 > 6982`)
}

func TestARemoteSessionIsStoredWholeOrNotAtAll(t *testing.T) {
	const inside = "00E00000 18 6216 82024121 83024F01 8C087F00*7 80020001\n"
	for _, c := range [][2]string{
		{"", "00D69000 01 AA\n00D69000 01 BB\n00DC018C 03 CC*3"},
		{"", "00240001 10 31323334FFFFFFFF 30*8\n00200081 08 30*8 > 63C2"},
		{"", makeEF + dropIt + makeEF + "00D60000 01 AA"},
		{makeEF, dropIt + makeEF + "00D60000 01 AA"},
		{makeEF, dropIt + makeEF + dropIt},
		{makeEF, dropIt + makeDF + inside},
		{makeDF + inside, dropIt + makeDF + inside + "00D60000 01 AA"},
		{makeDF + inside, dropIt + makeEF},
		{"", "00E40000 02 7F10\n" + strings.Replace(makeDF, "2F20", "7F10", 1) + inside},
		{"00A4000C 02 2F10", "00E40000 02 2F10\n" + strings.Replace(makeDF, "2F20", "2F10", 1)},
	} {
		t.Log(c)
		term := insertRelay(t)
		term.run("adm1\n00700001\n" + strings.NewReplacer("00E0", "01E0", "00A4", "01A4").Replace(c[0]))
		before, selection := term.lasting(), term.send("01B00000 01")+term.send("81F20000 00")
		envelope, _ := remotely(c[1])
		term.store.full = true
		term.run(envelope + "> 6581")
		term.store.full = false
		term.wantLasting(before, "after a failed write")
		if got := term.send("01B00000 01") + term.send("81F20000 00"); got != selection {
			t.Errorf("after a failed write another channel gets %s, and before it got %s", got, selection)
		}
		term.wantRestorable()

		// The same commands from a terminal leave the same card.
		twin := term.restart(term.profile)
		twin.run("adm1\n" + c[1])
		commits := term.store.commits
		term.remote(c[1], "9000")
		term.wantLasting(twin.lasting(), "after the session")
		term.wantRestorable()
		if term.run("01B00000 01 > 6986"); term.store.commits != commits+1 {
			t.Errorf("the session took %d writes", term.store.commits-commits)
		}
	}
}

func TestARemoteUpdateBringsARefresh(t *testing.T) {
	term := insertRelay(t)
	term.remote("00D69000 01 AA", "9000") // the terminal does not know REFRESH yet
	term.run("80100000 03 FFFFFF")
	term.remote("00B09000 01 > AA 9000\n00D69000 01 AA\n"+makeEF+dropIt, "9000")
	term.remote("00DC018C 03 CC*3\n00D69000 01 BB\n00D69000 01 CC", "9116")
	term.run(`
		80120000 16 > D014 8103010101 82028182 9209 02 3F002F11 3F002F10 9000
		80140000 0C 8103010101 82028281 830100`)
}

func TestFaultsMeetRemoteCommands(t *testing.T) {
	term := insertRelay(t)
	term.AddFault(card.Fault{File: "EF.Bytes", Action: card.FaultStatus, Status: 0x6581, Times: 1})
	term.remote("00D69000 01 AA > 6581\n00B09000 01 > 00 9000", "9000")
	for _, f := range []card.Fault{{Action: card.FaultDelay, Delay: time.Second}, {Action: card.FaultPull}} {
		f.Instruction, f.Times = apdu.ReadBinary, 1
		term.AddFault(f)
		envelope, _ := remotely("mf\n00B09000 01")
		if term.send(envelope); term.Last().Fault == nil || term.Last().Fault.Action != f.Action {
			t.Errorf("the reader hears of %v, want %v", term.Last().Fault, f)
		}
	}
}
