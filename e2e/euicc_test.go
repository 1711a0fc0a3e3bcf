package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// euiccLab is an eUICC of `vsim init --euicc` in a real pcscd, with the server that trusts it.
type euiccLab struct {
	*testing.T
	*smdp.LPA
	dir, file string
	server    smdp.Server
	pcscd     *harness.Pcscd
	daemon    *harness.Daemon
	terminal  *harness.Terminal
}

// The ICCID of the profile that startEUICC lists.
const listedICCID = "8900100000000000011"

func listedProfile(more string) string {
	return fmt.Sprintf("iccid: %q\nimsi: \"001010000000011\"\nauth: {k: %s, opc: %s}\n%s\n", listedICCID, esim.K, esim.OPc, more)
}

func startEUICC(t *testing.T, args ...string) *euiccLab {
	t.Helper()
	l := &euiccLab{T: t, dir: t.TempDir(), pcscd: harness.StartPcscd(t, 1)}
	l.file = filepath.Join(l.dir, "euicc.yaml")
	harness.Output(t, harness.Vsim(t, "init", "--euicc", l.file))
	harness.WriteFile(t, l.dir, "alice.yaml", listedProfile(""))
	harness.WriteFile(t, l.dir, "euicc.yaml", strings.Replace(readPage(t, l.file), "# profiles:", "profiles:", 1))
	l.server, l.daemon = smdp.New(t, filepath.Join(l.dir, "certs")), l.pcscd.Run(append(args, l.file)...)
	l.connect()
	return l
}

func (l *euiccLab) connect() {
	l.terminal = l.pcscd.Connect(0)
	l.LPA = smdp.Open(l.T, l.terminal)
}

func (l *euiccLab) reset() {
	l.terminal.Reset()
	l.LPA = smdp.Open(l.T, l.terminal)
}

// use downloads a profile, and switches to it.
func (l *euiccLab) use(iccid string, profile []byte) {
	l.Helper()
	if result := l.server.Install(l.LPA, profile); result != (smdp.Result{}) || l.Enable(iccid, false) != 0 {
		l.Fatalf("the download ends with %+v:\n%s", result, l.daemon.Log())
	}
	l.reset()
}

func (l *euiccLab) wantOutput(words []string, args ...string) string {
	l.Helper()
	got := harness.Output(l.T, l.daemon.Vsim(args...))
	for _, word := range words {
		if !strings.Contains(strings.Join(strings.Fields(got), " "), word) {
			l.Errorf("vsim %s lacks %q:\n%s", strings.Join(args, " "), word, got)
		}
	}
	return got
}

func (l *euiccLab) wantProfiles(want string) {
	if l.Helper(); l.Profiles() != want {
		l.Fatalf("the eUICC has %q, want %q", l.Profiles(), want)
	}
}

// accepts tells whether the USIM takes a sequence number.
func (l *euiccLab) accepts(sqn uint64) bool {
	l.terminal.OK("00A4040C07A0000000871002")
	return strings.HasPrefix(strings.ToUpper(l.terminal.OK(harness.Keys{K: esim.K, OPc: esim.OPc}.Challenge(l.T, sqn).Authenticate())), "DB")
}

func TestAnExportedCardIsDownloadedAndRegisters(t *testing.T) {
	t.Parallel()
	core, l := imscore.Start(t), startEUICC(t)
	u := newIMSUser(t, core, `iccid: "8900100000000000029"`)
	l.use("8900100000000000029", []byte(harness.Output(t, harness.Vsim(t, "export", "--no-state", "--format", "saip", u.file))))
	wantRegistration(t, l.daemon.Vsim("register", patient, "--reader", l.pcscd.Reader(0), core.Address.String()), "", 401, 200, 401, 200)

	// A copy of the enabled profile registers too, and has the running one use up its sequence numbers.
	highest := func() uint64 { return l.daemon.Status().Cards[0].Sequences[1].Highest }
	before := highest()
	wantRegistration(t, l.daemon.Vsim("register", patient, "--card", "euicc", core.Address.String()), "", 401, 200, 401, 200)
	if highest() <= before {
		t.Errorf("the ISIM's highest SQN is still %d", highest())
	}
}

func TestCommandsWorkOnAnEUICCAndItsProfiles(t *testing.T) {
	t.Parallel()
	l := startEUICC(t)
	l.accepts(640)
	l.use(esim.ICCID, esim.Lab().DER())
	l.accepts(96)
	downloaded, listed := "euicc/"+esim.ICCID, "euicc/alice"

	l.wantOutput([]string{listedICCID + " disabled, alice", esim.ICCID + " enabled, Lab", "identity IMSI " + esim.IMSI, "notifications waiting: 2"}, "status")
	l.wantOutput([]string{esim.ICCID + " " + esim.IMSI + " enabled operational Tests Lab download", "alice card file"}, "show", "euicc")
	l.wantOutput([]string{"IMSI 001010000000011"}, "show", listed)
	l.wantOutput([]string{esim.IMSI}, "show", "euicc", "EF.IMSI")
	l.wantOutput([]string{"usim 96"}, "sqn")
	l.wantOutput([]string{"usim 640"}, "sqn", listedICCID)
	l.wantOutput([]string{"usim 3200"}, "sqn", "set", listed, "3200")
	l.wantOutput([]string{"usim 96"}, "sqn", downloaded)
	l.wantOutput([]string{"RAND"}, "aka", "challenge", "--card", "euicc")

	copied := harness.WriteFile(t, t.TempDir(), "copy.yaml", l.wantOutput([]string{"used: [96]"}, "export", downloaded))
	l.wantOutput([]string{"ok, IMSI " + esim.IMSI}, "check", copied)
	l.wantOutput([]string{`"imsi":"001010000000011"`, `"imsi":"` + esim.IMSI}, "export", "--all", "--format", "open5gs", "--plain")

	before := l.pcscd.State(0)
	l.wantOutput([]string{"reset"}, "reset", "--yes", listed)
	l.wantOutput([]string{"usim none"}, "sqn", listed)
	l.wantOutput([]string{"usim 96"}, "sqn", downloaded)
	l.pcscd.WaitSwap(0, before)

	l.daemon.Stop()
	out := t.TempDir()
	harness.Output(t, harness.Vsim(t, "export", "--state", l.daemon.StateDir, "--out", out, l.file))
	if readPage(t, filepath.Join(out, esim.ICCID+".yaml")) != readPage(t, copied) || readPage(t, filepath.Join(out, listedICCID+".yaml")) != listedProfile("") {
		t.Error("the export from the state directory is another")
	}
	l.daemon.Start()
	l.wantOutput([]string{"reset"}, "reset", "--yes")
	if profiles := l.daemon.Status().Cards[0].EUICC.Profiles; len(profiles) != 1 || !profiles[0].Enabled {
		t.Errorf("after vsim reset the eUICC has %+v", profiles)
	}
}

func TestAListedProfileReloads(t *testing.T) {
	t.Parallel()
	l := startEUICC(t)
	l.accepts(64)
	l.terminal.OK("8010000003000080") // this terminal knows REFRESH
	harness.WriteFile(t, l.dir, "alice.yaml", listedProfile("languages: de"))
	l.daemon.WaitLog("card refreshed")
	if _, status := l.terminal.Send("80F2000C"); !strings.HasPrefix(status, "91") {
		t.Errorf("STATUS gets %s", status)
	}
	l.terminal.Reset()
	if l.terminal.OK("00A4080C022F05"); l.terminal.OK("00B0000002") != "6465" || l.accepts(64) {
		t.Error("the edit has not taken, or has brought a sequence number back")
	}

	harness.WriteFile(t, l.dir, "alice.yaml", "imsi: x")
	l.daemon.WaitLog("alice.yaml:1: imsi has a character that is not a digit")
	l.reset()
	l.use(esim.ICCID, esim.Lab().DER())

	// An edit of a disabled profile leaves the card in its reader, and the LPA on its channel.
	harness.WriteFile(t, l.dir, "alice.yaml", strings.Replace(listedProfile(""), `imsi: "001010000000011"`, `imsi: "001010000000012"`, 1))
	harness.Eventually(t, "the new IMSI", func() bool { return l.daemon.Status().Cards[0].EUICC.Profiles[0].IMSI == "001010000000012" })
	l.wantProfiles(listedICCID + " " + esim.ICCID + "*")
	if !l.accepts(64) || l.Enable(listedICCID, false) != 0 {
		t.Error("the eUICC does not go on")
	}
	l.daemon.Restart()
	l.connect()
	if l.wantProfiles(listedICCID + "* " + esim.ICCID); l.accepts(64) {
		t.Error("a used challenge is accepted")
	}
}

func TestTracesNameTheFunctionsAndRedactionHidesThePackage(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	whole, redacted := filepath.Join(dir, "whole.pcapng"), filepath.Join(dir, "redacted.pcapng")
	l := startEUICC(t, "--trace", "--pcap", whole)
	tracer := harness.Start(t, harness.Command(t, "sh", "-c", `exec "$0" trace --control "$1" --redact --pcapng >"$2"`, harness.Binary(t), l.daemon.Control, redacted))
	harness.Eventually(t, "the trace", func() bool { return l.daemon.Status().Traces == 1 })
	l.wantOutput([]string{"result 10 for LoadProfileElements"}, "fault", "add", "--function", "load_profile_elements", "--result", "10", "--times", "once")
	l.server.Install(l.LPA, esim.Lab().DER())
	d := l.server.Begin(l.LPA, esim.Lab().DER()).Ready()
	segments := d.Segments()
	d.Load(segments)
	l.Delete(listedICCID)
	harness.Eventually(t, "the last packet", func() bool { return strings.Contains(readPage(t, redacted), "DeleteProfile") })
	tracer.Stop()
	l.daemon.Stop()

	// Without its comments, the capture is as one of a physical eUICC.
	bare := filepath.Join(dir, "bare.pcap")
	harness.Output(t, harness.Command(t, harness.Tool(t, "tshark"), "-r", whole, "-F", "pcap", "-w", bare))
	explained := strings.ReplaceAll(harness.Output(t, harness.Vsim(t, "explain", bare)), "DeleteProfile:", "DeleteProfile")
	for name, text := range map[string]string{
		"trace": l.daemon.Log(), "comments": fmt.Sprint(harness.Tshark(t, redacted, "", "frame.comment")), "explanation": explained,
	} {
		for _, words := range []string{
			"AuthenticateServer: ok", "LoadProfileElements: installFailedDueToInsufficientMemoryForProfile (10)",
			"LoadProfileElements: installed " + esim.ICCID, "DeleteProfile " + listedICCID + ": profileNotInDisabledState (2)",
		} {
			if !strings.Contains(text, words) {
				t.Errorf("the %s lacks %q", name, words)
			}
		}
		if strings.Contains(strings.ToLower(text), esim.K) {
			t.Errorf("the %s has K", name)
		}
	}
	for _, secret := range [][]byte{segments[len(segments)-1][:32], segments[3][:32], []byte("MATCHING-ID")} {
		if !bytes.Contains([]byte(readPage(t, whole)), secret) || bytes.Contains([]byte(readPage(t, redacted)), secret) {
			t.Errorf("%X is missing from the capture, or is in the redacted one", secret)
		}
	}
}

// impatient ends a test's commands without failing it, once the card has gone.
type impatient struct{ *harness.Terminal }

type goneError struct{ error }

func (i impatient) Transmit(dst, command []byte) []byte {
	response, err := i.Card.Transmit(dst, command)
	if err != nil || len(response) < len(dst)+2 {
		panic(goneError{err})
	}
	return response
}

func TestAnInstallASwitchAndADeleteSurviveSIGKILLWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	l := startEUICC(t)
	alone, installed, enabled := listedICCID+"*", listedICCID+"* "+esim.ICCID, listedICCID+" "+esim.ICCID+"*"
	for range 4 {
		before, after := l.Profiles(), ""
		pid := l.daemon.Pid()
		timer := time.AfterFunc(time.Duration(rand.IntN(60_000))*time.Microsecond, func() { l.daemon.Signal(os.Kill) })
		func() {
			defer func() {
				if r := recover(); r != nil && fmt.Sprintf("%T", r) != fmt.Sprintf("%T", goneError{}) {
					panic(r)
				}
			}()
			lpa := smdp.Open(t, impatient{l.terminal})
			step := func(result string, do func()) { after = result; do(); before = result }
			for range 10_000 {
				switch before {
				case alone:
					step(installed, func() { l.server.Install(lpa, esim.Lab().DER()) })
					step(enabled, func() { lpa.Enable(esim.ICCID, false) })
				case enabled:
					step(installed, func() { lpa.Enable(listedICCID, false) })
				default:
					step(alone, func() { lpa.Delete(esim.ICCID) })
				}
			}
		}()
		if timer.Stop() {
			t.Fatalf("the card left before process %d was killed", pid)
		}
		l.daemon.Wait()
		l.pcscd.WaitEmpty(0)
		l.daemon.Start()
		l.connect()
		if now := l.Profiles(); now != before && now != after {
			t.Fatalf("the eUICC has %q, want %q or %q", now, before, after)
		}
		state := l.daemon.Ask(control.Request{Command: control.CommandState, All: true})
		text, _ := json.Marshal(state.State)
		if strings.Contains(string(text), esim.ICCID+"/card_file") != strings.Contains(l.Profiles(), esim.ICCID) {
			t.Fatalf("the state does not fit the list %q", l.Profiles())
		}
	}
}

func TestADownloadToAFullDiskLeavesNothing(t *testing.T) {
	t.Parallel()
	disk := harness.SmallDisk(t)
	l := startEUICC(t, "--state", filepath.Join(disk, "state"))
	filler := filepath.Join(disk, "filler")
	if os.WriteFile(filler, make([]byte, 1<<20), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	segments := l.server.Begin(l.LPA, esim.Rich().DER()).Ready().Segments()
	if _, status := l.Try(bytes.Join(segments, nil)); status.String() != "6581" {
		t.Fatalf("the package gets %s", status)
	}
	l.daemon.WaitLog("no space left on device")
	l.wantProfiles(listedICCID + "*")
	harness.Check(t, os.Remove(filler))
	l.use(esim.ICCID, esim.Rich().DER())
}
