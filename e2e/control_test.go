package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

func wantFailure(tb testing.TB, result harness.Result, status int, parts ...string) {
	tb.Helper()
	if result.Status != status {
		tb.Errorf("want exit status %d; got %s", status, result)
	}
	wantText(tb, result.Stderr, parts...)
}

func TestStatusTellsWhatHappenedToACard(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	alice.write(t, dir, "alice")
	harness.WriteFile(t, dir, "broken\x1b[2J.yaml", "imsi: 12\n")
	p := harness.StartPcscd(t, 1)
	d := p.Run("--keep-going", dir)
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	v := alice.Challenge(t, 320)
	wantAccepted(t, terminal, v)
	wantResync(t, terminal, alice.Keys, v, 320)
	terminal.Expect(wrongPIN2, "63c2")
	terminal.Expect(harness.RandomKeys().Challenge(t, 352).Authenticate(), "9862")

	text := harness.Output(t, d.Vsim("status"))
	wantText(t, text, alice.imsi(), p.Address(0)+", pcscd is polling, powered on", "1 accepted, 1 resynchronised, 1 refused",
		"usim none, isim 320", "PIN2 2 (PUK 10)", "AUTHENTICATE 9862: MAC failure", `broken\x1b[2J.yaml:1: `)
	if strings.Contains(text+d.Log(), "\x1b") {
		t.Error("a file's name reaches the terminal unescaped")
	}

	// Programs rely on these names.
	var status struct {
		Cards []struct {
			Name, IMSI, Slot string
			Polling, Powered bool
			Commands         int
			Authentications  map[string]int
			SQN              []struct {
				Application string
				Highest     int
			}
		}
		Failed []struct{ File, Error string }
	}
	harness.Check(t, json.Unmarshal([]byte(harness.Output(t, d.Vsim("status", "--json"))), &status))
	c := status.Cards[0]
	if c.Name != "alice" || c.IMSI != alice.imsi() || !c.Polling || !c.Powered || c.Commands != 7 || c.SQN[1].Highest != 320 ||
		!cmp.Equal(c.Authentications, map[string]int{"accepted": 1, "resync": 1, "refused": 1}) || len(status.Failed) != 1 {
		t.Errorf("the status is %+v", status)
	}
}

func TestEjectAndInsert(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	file := alice.write(t, dir, "alice")
	newSubscriber(2).write(t, dir, "bob")
	p := harness.StartPcscd(t, 2)
	d := p.Run(dir)
	other := p.Connect(1)
	wantFailure(t, harness.Try(t, d.Vsim("eject")), 1, "name one (alice, bob), or give --all")
	wantFailure(t, harness.Try(t, d.Vsim("eject", "carol")), 1, `no card is called "carol"`)
	for _, name := range []string{"alice", "alice.yaml", file, alice.imsi(), d.Status().Cards[0].ICCID, "0", p.Address(0)} {
		wantText(t, harness.Output(t, d.Vsim("insert", name)), "alice: inserted")
	}

	p.WaitCard(0)
	harness.Output(t, d.Vsim("eject", "alice"))
	p.WaitEmpty(0)
	alice.withIMPI("new@example.org").write(t, dir, "alice")
	d.WaitLog("card swapped")
	wantText(t, harness.Output(t, d.Vsim("status", "alice")), "ejected")
	harness.Output(t, d.Vsim("insert", "--all"))
	wantIMPI(t, p, 0, "new@example.org")
	other.OK(openISIM)
}

func TestReloadWaitsAndReturnsTheErrors(t *testing.T) {
	t.Parallel()
	alice, dir, elsewhere := newSubscriber(1), t.TempDir(), t.TempDir()
	file := filepath.Join(dir, "alice.yaml")
	harness.Check(t, os.Link(alice.write(t, elsewhere, "alice"), file)) // so that only the command reloads it
	d := harness.ReservePcscd(t, 1).Run(dir)
	wantText(t, harness.Output(t, d.Vsim("reload")), "the cards are as their files say")
	alice.withIMPI("new@example.org").write(t, elsewhere, "alice")
	wantText(t, harness.Output(t, d.Vsim("reload")), file+": swapped")
	alice.with("colour: blue").write(t, elsewhere, "alice")
	for range 2 {
		result := harness.Try(t, d.Vsim("reload", "--json"))
		wantFailure(t, result, 1, file+":4: ")
		wantText(t, result.Stdout, `"failed": [`, `"file": "`+file)
	}
}

func TestResetForgetsWhatTerminalsWrote(t *testing.T) {
	t.Parallel()
	alice := newSubscriber(1)
	p := harness.StartPcscd(t, 1)
	d := p.Run(alice.write(t, t.TempDir(), "alice"))
	terminal := p.Connect(0)
	terminal.OK(rightADM1)
	terminal.OK(openISIM)
	terminal.OK("00D6820005 8003614062")
	terminal.Expect(wrongPIN2, "63c2")
	v := alice.Challenge(t, 64)
	wantAccepted(t, terminal, v)

	wantFailure(t, harness.Try(t, d.Vsim("reset")), 2, "give --yes")
	answering := func(answer string) harness.Result {
		cmd := d.Vsim()
		onTerminal := harness.Command(t, harness.Tool(t, "script"), "-qec", cmd.Path+" reset", os.DevNull)
		onTerminal.Env, onTerminal.Stdin = cmd.Env, strings.NewReader(answer+"\n")
		return harness.Try(t, onTerminal)
	}
	wantText(t, answering("n").Stdout, "wrote to alice? [y/N]", "nothing was reset")
	terminal.Expect(triesPIN2, "63c2")

	before := p.State(0)
	wantText(t, answering("y").Stdout, "alice: reset")
	p.WaitSwap(0, before)
	wantIMPI(t, p, 0, alice.impi)
	d.Restart()
	terminal = p.Connect(0)
	terminal.Expect(triesPIN2, "63c3")
	terminal.OK(openISIM)
	wantAccepted(t, terminal, v)
	wantText(t, harness.Output(t, d.Vsim("reset", "--yes")), "alice: reset")
}

func TestSQNShowSetAndClear(t *testing.T) {
	t.Parallel()
	keys := harness.BuiltinKeys
	p := harness.StartPcscd(t, 1)
	d := p.Run()
	terminal := p.Connect(0)
	terminal.OK(openISIM)

	harness.Output(t, d.Vsim("sqn", "set", "0x1000", "--application", "isim"))
	if text := harness.Output(t, d.Vsim("sqn")); !regexp.MustCompile(`usim +none +0\n.*isim +4096 `).MatchString(text) {
		t.Errorf("vsim sqn shows:\n%s", text)
	}
	v := keys.Challenge(t, 65)
	wantResync(t, terminal, keys, v, 4096)
	harness.Output(t, d.Vsim("sqn", "clear", "built-in"))
	wantAccepted(t, terminal, v)
	wantText(t, harness.Output(t, d.Vsim("sqn", "show", "--json")), `"highest": 65`)

	wantFailure(t, harness.Try(t, d.Vsim("sqn", "set", "281474976710656")), 2, "from 0 to 281474976710655")
	wantFailure(t, harness.Try(t, d.Vsim("sqn", "set", "1", "--application", "sim")), 1, "write usim or isim")
}

func TestTraceFollowsOneCardLive(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	newSubscriber(1).write(t, dir, "alice")
	newSubscriber(2).write(t, dir, "bob")
	p := harness.StartPcscd(t, 2)
	d := p.Run(dir)
	alice, bob := p.Connect(0), p.Connect(1)

	lines := harness.Start(t, d.Vsim("trace", "bob"))
	capture, err := os.Create(filepath.Join(t.TempDir(), "trace.pcapng"))
	harness.Check(t, err)
	defer capture.Close()
	cmd := d.Vsim("trace", "--pcapng", "--redact")
	cmd.Stdout = capture
	packets := harness.Start(t, cmd)
	harness.Eventually(t, "both traces", func() bool { return d.Status().Traces == 2 })

	alice.OK(rightADM1)
	bob.OK(openISIM)
	bob.Expect("00D6820001 80", "6982")
	lines.WaitLog("6982")
	lines.Stop()
	d.Stop()
	if status := packets.Wait(); status != 0 {
		t.Errorf("the trace ended with status %d", status)
	}

	wantText(t, lines.Log(), "bob  ch0  UPDATE BINARY  ADF.ISIM/EF.IMPI         6982  ")
	if strings.Contains(lines.Log(), "alice") {
		t.Errorf("the trace shows another card:\n%s", lines.Log())
	}
	want := [][]string{{"alice", "0x20", "0x9000"}, {"bob", "0xa4", "0x9000"}, {"bob", "0xd6", "0x6982"}}
	got := harness.Tshark(t, capture.Name(), "", "frame.interface_name", "gsm_sim.apdu.ins", "gsm_sim.apdu.sw")
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if raw, _ := os.ReadFile(capture.Name()); bytes.Contains(raw, []byte("88888888")) {
		t.Error("the redacted capture has ADM1")
	}
}

func TestBadControlClientsDoNotTouchTheCard(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	d := p.Run("--ephemeral")
	terminal := p.Connect(0)
	dial := func(request string) net.Conn {
		conn, err := net.Dial("unix", d.Control)
		harness.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		_, _ = io.WriteString(conn, request+"\n") // the daemon hangs up on an oversized one
		return conn
	}
	for request, want := range map[string]string{
		"\x00\xff{":                                 "malformed request",
		`{"version":1,"command":"explode"}`:         "unknown request",
		`{"version":1,"command":"add-fault"}`:       "needs exactly one of",
		strings.Repeat("x", control.MaxRequestSize): "over the limit",
	} {
		answer, _ := io.ReadAll(dial(request)) // unread input ends in a reset
		wantText(t, string(answer), want)
	}

	dial(`{"version":1,"command":"trace","all":true}`) // and never reads
	harness.Eventually(t, "the trace", func() bool { return d.Status().Traces == 1 })
	harness.Eventually(t, "the client to be dropped", func() bool {
		for range 200 {
			terminal.OK(openISIM)
		}
		return d.Status().Traces == 0
	})
	terminal.OK(openISIM)
}

func TestASecondDaemonSaysWhoIsInItsWay(t *testing.T) {
	t.Parallel()
	p := harness.ReservePcscd(t, 1)
	d := p.Run()
	pid := "pid " + strconv.Itoa(d.Pid())
	wantFailure(t, harness.Try(t, harness.Vsim(t, "run", "--vpcd", p.Address(1), "--state", d.StateDir)), 1, d.StateDir, pid)
	wantFailure(t, harness.Try(t, d.Vsim("run", "--vpcd", p.Address(1), "--ephemeral")), 1, d.Control, pid)
	if d.Status().PID != d.Pid() {
		t.Error("the socket has changed hands")
	}
}

func TestCommandsFindTheUsersDaemon(t *testing.T) {
	t.Parallel()
	p := harness.ReservePcscd(t, 1)
	run := harness.Vsim(t, "run")
	run.Env = append(run.Env, "VSIM_VPCD="+p.Address(0), "VSIM_METRICS=127.0.0.1:0")
	d := harness.Start(t, run)
	d.WaitLog("/metrics")

	status := harness.Vsim(t, "status")
	status.Env = run.Env
	wantText(t, harness.Output(t, status), "pid "+strconv.Itoa(d.Pid()), p.Address(0)+", waiting for pcscd")

	response, err := http.Get(regexp.MustCompile(`http://127\.0\.0\.1:\d+/metrics`).FindString(d.Log()))
	harness.Check(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	wantText(t, string(metrics), `card="built-in"`, "go_goroutines")
}
