package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
	"github.com/vsim-project/vsim/internal/format"
)

// programmed is a model in a reader, to which a terminal has given other identities and keys.
type programmed struct {
	*harness.Daemon
	terminal  *harness.Terminal
	file      string
	old, keys harness.Keys
}

const (
	oldIMSI, newIMSI   = "001010000000555", "001010000000042"
	oldICCID, newICCID = "8988211000000005552", "8988211000000000017"
	newIMPI            = newIMSI + "@" + imscore.Domain
)

func program(t *testing.T) programmed {
	t.Helper()
	m := programmed{old: harness.RandomKeys(), keys: harness.RandomKeys()}
	m.file = harness.WriteFile(t, t.TempDir(), "alice.yaml", fmt.Sprintf(
		"model: sja5\nimsi: %q\niccid: %q\nauth: {k: %q, opc: %q}\nfiles: {EF.ICCID: {update: adm1}}\n", oldIMSI, oldICCID, m.old.K, m.old.OPc))
	p := harness.StartPcscd(t, 1)
	m.Daemon, m.terminal = p.Run(m.file), p.Connect(0)
	object := func(text string, size int) string {
		return fmt.Sprintf("%02x80%02x%x%s", size, len(text), text, strings.Repeat("ff", size-2-len(text)))
	}
	const toKeys = "00A4000C02 AF20"
	writeKeys := "00D6000120" + m.keys.K + m.keys.OPc
	for _, command := range []string{
		rightADM1, "00D682000A 988812010000000010f7", "00A4080C04 A5156F20", writeKeys,
		openUSIM, "00D6870009 080910100000000024", toKeys, writeKeys,
		openISIM, toKeys, writeKeys, "00D68200" + object(newIMPI, 60), "00DC0124" + object("sip:"+newIMPI, 128),
	} {
		m.terminal.OK(command)
	}
	wantAccepted(t, m.terminal, m.keys.Challenge(t, 640))
	return m
}

// tells runs a command, whose output must have all of want, and nothing of the card file's subscriber.
func (m programmed) tells(t *testing.T, args []string, want ...string) string {
	t.Helper()
	output := harness.Output(t, m.Vsim(args...))
	for _, text := range want {
		if !strings.Contains(strings.ToLower(output), text) {
			t.Errorf("vsim %s lacks %s:\n%.3000s", args, text, output)
		}
	}
	for _, stale := range []string{oldIMSI, m.old.K, m.old.OPc} {
		if strings.Contains(strings.ToLower(output), stale) {
			t.Errorf("vsim %s still has %s", args, stale)
		}
	}
	return output
}

func TestEveryCommandTellsOfTheCardAsItIsNow(t *testing.T) {
	t.Parallel()
	m := program(t)
	m.tells(t, []string{"status", "--json"}, newIMSI, newICCID, "sip:"+newIMPI, `"changed": true`)
	for _, name := range [][]string{{"alice"}, {newIMSI}, {newICCID}, {"0"}, {m.file, "--state", m.StateDir}, {m.file, "--control", m.Control}} {
		with := func(args ...string) []string { return append(args, name...) }
		m.tells(t, with("show", "--show-secrets"), newIMSI, newICCID, "sip:"+newIMPI, m.keys.K)
		m.tells(t, with("apdu", openUSIM, "00B0870009", "--card"), "080910100000000024 9000")

		var challenge struct{ APDU, RAND, XRES string }
		harness.Check(t, json.Unmarshal([]byte(m.tells(t, with("aka", "challenge", "--json", "--show-secrets", "--card"))), &challenge))
		if answer := m.terminal.OK(challenge.APDU); !strings.HasPrefix(answer, "db08"+challenge.XRES) {
			t.Errorf("the challenge for %s gets %s", name, answer)
		}
		m.tells(t, with("aka", "check", "--rand", challenge.RAND, challenge.XRES, "--card"), "the response is right")
	}
	if changes := harness.Output(t, m.Vsim("show", "--changed", "alice")); !strings.Contains(changes, oldIMSI) || !strings.Contains(changes, newIMSI) {
		t.Errorf("the changes are\n%s", changes)
	}
	m.terminal.OK("00D6820C01" + hex.EncodeToString([]byte("9")))
	if result := harness.Try(t, m.Vsim("check", "alice")); result.Status != 0 || !strings.Contains(result.Stderr, "but the card's is "+newIMSI) {
		t.Errorf("check does not doubt the IMPI that a terminal spoiled: %s", result)
	}
}

func TestRegisterAndReplayTakeTheCardAsItIsNow(t *testing.T) {
	t.Parallel()
	m, core := program(t), imscore.Start(t)
	core.Add(imscore.Subscriber{IMPI: newIMPI, IMPUs: []string{"sip:" + newIMPI}, Keys: m.keys})
	pcap := filepath.Join(t.TempDir(), "register.pcapng")
	m.tells(t, []string{"register", patient, "--card", "alice", "--pcap", pcap, "--show-secrets", core.Address.String()}, newIMPI, "200")
	m.tells(t, []string{"register", patient, "--all", core.Address.String()}, newIMPI, "1  registered, of 1")
	history := core.History(newIMPI)
	if len(history.Resyncs) > 1 {
		t.Errorf("the second run did not start from the SQN of the first: %v", history.Resyncs)
	}
	if answer := m.terminal.OK(history.Vectors[len(history.Vectors)-1].Authenticate()); !strings.HasPrefix(answer, "dc") {
		t.Errorf("the running card takes the copy's challenge again: %s", answer)
	}

	m.tells(t, []string{"explain", "--card", "alice", pcap}, newIMPI)
	// Only the challenges differ, since the card has used them up.
	now, file := harness.Try(t, m.Vsim("replay", "--card", "alice", pcap)), harness.Try(t, m.Vsim("replay", "--card", m.file, pcap))
	if strings.Contains(now.Stdout, "EF.IMPI") || !strings.Contains(now.Stdout, "differences:") || !strings.Contains(file.Stdout, "EF.IMPI") {
		t.Errorf("the running card: %s\nits file: %s", now, file)
	}
}

func TestEveryExportTellsOfTheCardAsItIsNow(t *testing.T) {
	t.Parallel()
	m := program(t)
	for _, f := range format.Writable() {
		out, args := filepath.Join(t.TempDir(), "out"), []string{"export", "--format", f.Name}
		if m.tells(t, append(args, "--out", out, "alice")); f.IsList() && f.WriteTable == nil {
			m.tells(t, append(args, "--plain", "alice"), newIMSI, m.keys.K)
		}
		dir := t.TempDir()
		harness.Output(t, m.Vsim("import", "--out", dir, out))
		files, err := filepath.Glob(filepath.Join(dir, "*.yaml"))
		if harness.Check(t, err); len(files) != 1 {
			t.Fatalf("%s imports as %q", f.Name, files)
		}
		m.tells(t, []string{"show", "--show-secrets", files[0]}, newIMSI, newICCID, m.keys.K, m.keys.OPc)
	}
	if text := m.tells(t, []string{"export", "--format", "pyhss", "--plain", "alice"}, newICCID); strings.Contains(text, oldICCID) {
		t.Errorf("PyHSS gets the old ICCID:\n%s", text)
	}
}

func TestAFileAloneIsAsItDescribesAndGetsANote(t *testing.T) {
	t.Parallel()
	m := program(t)
	wantNote := func(result harness.Result) {
		t.Helper()
		if !strings.Contains(result.Stdout, oldIMSI) || strings.Contains(result.Stdout, newIMSI) || !strings.Contains(result.Stderr, "give --state "+m.StateDir) {
			t.Errorf("got %s", result)
		}
	}
	wantNote(harness.Try(t, m.Vsim("show", m.file)))
	wantNote(harness.Try(t, m.Vsim("check", m.file)))

	m.Stop()
	before, err := os.ReadFile(filepath.Join(m.StateDir, "state.db"))
	harness.Check(t, err)
	usual := harness.Vsim(t, "show", m.file)
	usual.Env = append(usual.Env, "STATE_DIRECTORY="+m.StateDir)
	wantNote(harness.Try(t, usual))
	harness.Output(t, harness.Vsim(t, "apdu", "--card", m.file, "--state", m.StateDir, openISIM, m.keys.Challenge(t, 6400).Authenticate()))
	if after, _ := os.ReadFile(filepath.Join(m.StateDir, "state.db")); string(after) != string(before) {
		t.Error("a command to the copy has changed the state")
	}
}

func TestStatusHasALineForEachOfSeveralCards(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for n := range 20 {
		newSubscriber(n).write(t, dir, fmt.Sprintf("card%02d", n))
	}
	p := harness.StartPcscd(t, 2)
	d := p.Run(dir)
	terminal := p.Connect(1)
	terminal.OK(openISIM)
	terminal.Expect(harness.RandomKeys().Challenge(t, 32).Authenticate(), "9862")
	terminal.Expect(wrongPIN2, "63c2")
	lines := strings.Split(strings.TrimSpace(harness.Output(t, d.Vsim("status"))), "\n")
	if len(lines) != 23 {
		t.Fatalf("got\n%s", strings.Join(lines, "\n"))
	}
	for line, want := range map[int][]string{3: {"card00", " no "}, 4: {"card01", "001010000000001", "sip:user1@example.org", " yes ", "MAC failure"}} {
		for _, text := range want {
			if !strings.Contains(lines[line], text) {
				t.Errorf("no %q in %s", text, lines[line])
			}
		}
	}
}
