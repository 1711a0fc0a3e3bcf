package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// These tests send what pySim-prog and sysmo-isim-tool send, and read the result back by other ways.

const (
	programmedIMSI   = "999700000012345"
	programmedEFIMSI = "089999070000103254"
	verifyDefaultADM = "0020000a083838383838383838"
	toUSIM           = "00a4040c07a0000000871002"
	toISIM           = "00a4040c07a0000000871004"
)

var modelATRs = map[string]string{
	"sysmoISIM-SJA2": "3b9f96801f878031e073fe211b674a4c753034054ba9",
	"sysmoISIM-SJA5": "3b9f96801f878031e073fe211b674a357530350259c4",
}

// programmer selects by id, with an FCP, as both tools do.
type programmer struct{ *harness.Terminal }

func (p programmer) choose(ids ...string) {
	for _, id := range ids {
		p.OK("00a4000402" + id)
	}
}

func (p programmer) write(id string, offset int, data string) {
	p.choose(id)
	p.OK(fmt.Sprintf("00d6%04x%02x%s", offset, len(data)/2, data))
}

func (p programmer) read(id string, length int) string {
	p.choose(id)
	return p.OK(fmt.Sprintf("00b00000%02x", length))
}

func padded(data string, size int) string { return data + strings.Repeat("ff", size-len(data)/2) }

var (
	programmedMSISDN = strings.Repeat("ff", 20) + padded("05b151551032", 14)
	programmedSMSP   = strings.Repeat("ff", 24) + padded("e1", 13) + padded("0581005155f5", 12) + "000000"
	// programmedFiles are those that pySim-prog writes in DF.GSM alone.
	programmedFiles = map[string]string{
		"6f46": padded("034c6162", 17), "6f07": programmedEFIMSI, "6f78": "0020",
		"6f60": padded("99f907ffff", 60), "6f61": padded("99f907ffff", 60), "6f62": padded("99f907ffff", 60),
	}
)

func (p programmer) runPySimProg(keys harness.Keys) {
	for _, id := range []string{"000c", "7f4d"} { // other makers' cards
		p.Send("a0a40000023f00")
		p.Expect("a0a4000002"+id, "9404")
	}
	p.Reset()
	p.OK(verifyDefaultADM)
	p.choose("3f00", "7f20")
	for id, data := range programmedFiles {
		p.write(id, 0, data)
	}
	p.write("6f30", 0, padded("99f907", 60))
	p.write("6fad", 0, "00000002")
	p.choose("3f00", "7f10", "6f42")
	p.OK("00dc010434" + programmedSMSP)
	p.choose("6f40")
	p.OK("00dc010422" + programmedMSISDN)
	writeKeys := func(id string) {
		p.write(id, 1, keys.K)
		p.write(id, 17, keys.OPc)
	}
	p.choose("3f00", "a515")
	writeKeys("6f20")
	p.OK(toISIM)
	writeKeys("af20")
	p.choose("6f09")
	p.OK("00dc010480" + padded("80020070", 128))
	p.write("6f03", 0, padded("800164", 50))
	p.OK(toUSIM)
	writeKeys("af20")
}

// wantKeys authenticates in all four ways. The card must be fresh from a reset.
func wantKeys(t *testing.T, terminal *harness.Terminal, keys harness.Keys, sqn uint64) {
	t.Helper()
	v := keys.Challenge(t, sqn)
	for _, application := range []string{toISIM, toUSIM} {
		terminal.OK(application)
		if got := terminal.OK(v.Authenticate()); !strings.HasPrefix(got, "db08"+v.RES+"10"+v.CK+"10"+v.IK) {
			t.Errorf("after %s, AUTHENTICATE gives %s, want %+v", application, got, v)
		}
	}
	if got := terminal.OK("008800801110" + v.RAND); got != "04"+v.SRES+"08"+v.Kc {
		t.Errorf("the GSM context gives %s, want %+v", got, v)
	}
	terminal.Reset()
	terminal.OK("a0a40000027f20")
	if got := terminal.OK("a088000010" + v.RAND); got != v.SRES+v.Kc {
		t.Errorf("RUN GSM ALGORITHM gives %s, want %+v", got, v)
	}
	terminal.Reset()
}

func (p programmer) wantProgrammed(t *testing.T, keys harness.Keys, sqn uint64) {
	t.Helper()
	p.Reset()
	wantKeys(t, p.Terminal, keys, sqn)
	p.OK(toUSIM)
	for id, want := range programmedFiles {
		if got := p.read(id, len(want)/2); got != want {
			t.Errorf("the USIM's %s holds %s, want %s", id, got, want)
		}
	}
	for id, want := range map[string]string{"6f40": programmedMSISDN, "6f42": programmedSMSP} {
		if p.choose(id); p.OK(fmt.Sprintf("00b20104%02x", len(want)/2)) != want {
			t.Errorf("the USIM's %s is not what was written to DF.TELECOM", id)
		}
	}
}

// programmableCards calls test with a card file of each model, and with that of a clone.
func programmableCards(t *testing.T, test func(t *testing.T, cardFile string)) {
	t.Helper()
	for model := range modelATRs {
		t.Run(model, func(t *testing.T) {
			t.Parallel()
			file := filepath.Join(t.TempDir(), "card.yaml")
			harness.Output(t, harness.Vsim(t, "init", "--model", model, file))
			test(t, file)
		})
	}
	t.Run("clone", func(t *testing.T) {
		t.Parallel()
		file, _ := importOne(t, harness.Shared(t, "real-card/sja2-export.script"))
		test(t, file)
	})
}

func TestSequenceOfPySimProg(t *testing.T) {
	t.Parallel()
	programmableCards(t, func(t *testing.T, cardFile string) { //nolint:thelper // it is the test
		p, keys := harness.StartPcscd(t, 1), harness.RandomKeys()
		d := p.Run("--state", t.TempDir(), cardFile)
		card := programmer{p.Connect(0)}
		if status := d.Status().Cards[0]; fmt.Sprintf("%x", p.State(0).ATR) != modelATRs[status.Model] {
			t.Errorf("a %s has the ATR %x", status.Model, p.State(0).ATR)
		}
		card.runPySimProg(keys)
		card.wantProgrammed(t, keys, 1<<20)
		wantText(t, harness.Output(t, d.Vsim("status", programmedIMSI)), "IMSI "+programmedIMSI)
		wantText(t, harness.Output(t, d.Vsim("export", "--format", "srsran")), programmedIMSI+","+keys.K+",opc,"+keys.OPc)
		exported := harness.WriteFile(t, t.TempDir(), "card.yaml", harness.Output(t, d.Vsim("export")))
		harness.Output(t, harness.Vsim(t, "check", exported))

		d.Restart()
		programmer{p.Connect(0)}.wantProgrammed(t, keys, 2<<20)
		other := harness.StartPcscd(t, 1)
		other.Run("--ephemeral", exported)
		programmer{other.Connect(0)}.wantProgrammed(t, keys, 3<<20)
	})
}

func TestPySimProgPrograms(t *testing.T) {
	t.Parallel()
	programmableCards(t, func(t *testing.T, cardFile string) { //nolint:thelper // it is the test
		keys := harness.RandomKeys()
		command := harness.PySim(t, "pySim-prog.py", "-p", "0", "-a", "88888888", "-x", "999", "-y", "70", "-n", "Lab", "--acc", "0020",
			"-i", programmedIMSI, "-s", "8988211000000000017", "-k", keys.K, "-o", keys.OPc, "--impi", "a@ims.example.org", "--pcscf", "p.example.org")
		p := harness.StartPcscd(t, 1)
		d := p.Run("--state", t.TempDir(), cardFile)
		p.WaitCard(0)
		wantText(t, harness.Output(t, p.Command(command[0], command[1:]...)), "Programming successful")
		command = harness.PySim(t, "pySim-read.py", "-p", "0")
		wantText(t, harness.Output(t, p.Command(command[0], command[1:]...)),
			"IMSI: "+programmedIMSI, "MCC: 999 MNC: 70", "a@ims.example.org", "p.example.org", "Done !")
		d.Restart()
		card := programmer{p.Connect(0)}
		wantKeys(t, card.Terminal, keys, 1<<20)
		card.OK(toUSIM)
		for _, id := range []string{"6f07", "6f46", "6f78"} {
			if want := programmedFiles[id]; card.read(id, len(want)/2) != want {
				t.Errorf("the USIM's %s is not %s", id, want)
			}
		}
	})
}

func TestSequencesOfSysmoISIMTool(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	p.Run("--ephemeral", "--model", "sysmoISIM-SJA5")
	card := programmer{p.Connect(0)}
	card.Expect("0020000a", "63c3")
	card.Expect("0020000a083030303030303030", "63c2")
	card.OK(verifyDefaultADM)
	card.Expect("0020000a", "63c3")
	card.OK(toUSIM)

	// --seq-parameters shows what a physical card has, and --reset-seq-parameters makes a used challenge good again.
	fresh, v := "d503000200000000000200000000"+strings.Repeat("00", 192), harness.BuiltinKeys.Challenge(t, 64)
	if got := card.read("af30", 206); got != fresh {
		t.Errorf("the SQN file starts as %s", got)
	}
	wantAnswer := func(option, command, want string) {
		t.Helper()
		if data, status := card.Exchange(command); !strings.HasPrefix(data+status, want) {
			t.Errorf("after %s, %s gets %s%s, want %s", option, command, data, status, want)
		}
	}
	wantAnswer("nothing", v.Authenticate(), "db08"+v.RES)
	wantAnswer("nothing", v.Authenticate(), "dc0e")
	card.write("af30", 0, fresh)
	wantAnswer("-S", v.Authenticate(), "db08"+v.RES)
	card.write("af30", 0, "05") // from here on, any SQN will do

	keys := harness.RandomKeys()
	card.write("af20", 0, "04"+keys.K+keys.OPc)
	f := harness.AucGen(t, "-3", "-a", "MILENAGE", "-k", keys.K, "-O", keys.OPc, "-s", "64", "-r", v.RAND)
	v.AUTN = f["AUTN"]
	wantAnswer("-K and -O", v.Authenticate(), "db08"+f["RES"]+"10"+f["CK"])

	// With r3 and c3 in the places of r4 and c4, and those in theirs, CK and IK change places.
	card.write("af21", 0, fmt.Sprintf("4000402060%032x%032x%032x%032x%032x", 0, 1, 4, 2, 8))
	wantAnswer("-L", v.Authenticate(), "db08"+f["RES"]+"10"+f["IK"]+"10"+f["CK"])
	if card.OK(toISIM); card.read("af21", 5) != "4000402060" {
		t.Error("the ISIM has other constants than the USIM")
	}

	card.OK(toUSIM)
	card.write("af20", 0, "0f"+keys.K)
	f = harness.AucGen(t, "-3", "-a", "XOR", "-k", keys.K, "-s", "64", "-r", v.RAND)
	v.AUTN = f["AUTN"]
	wantAnswer("-T XOR", v.Authenticate(), "db08"+f["RES"][:16]+"10"+f["CK"])
	card.write("af22", 0, "0e"+keys.K) // RAND xor K, which is XOR's RES, starts with SRES and Kc
	wantAnswer("-T XOR-2G", "008800801110"+v.RAND, "04"+f["RES"][:8]+"08"+f["RES"][8:24])
	card.write("af22", 0, "01")
	wantAnswer("-T COMP128v1", "008800801110"+v.RAND, "6985")

	// Test set 1 of TS 35.233, with a RES of 32 bits. The AUTN is its SQN xor f5, its AMF and its f1.
	card.write("af20", 0, "060001"+strings.Repeat("55", 32)+strings.Repeat("ab", 16))
	wantAnswer("-T TUAK and -W", "008800812210"+strings.Repeat("42", 16)+"10"+"608e0f8a8145"+"ffff"+"f9a54e6aeaa8618d", "db04657acd64")
}

func TestACardWithoutAModelHidesKAndSaysHowToGetOne(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	d := p.Run("--ephemeral")
	card := programmer{p.Connect(0)}
	card.OK(verifyDefaultADM)
	card.Expect("00a4000402a515", "6a82")
	card.OK(toUSIM)
	card.Expect("00a4000402af20", "6a82")
	harness.Eventually(t, "the hint", func() bool { return strings.Contains(d.Log(), "`model: sysmoISIM-SJA5`") })
}

func TestStatusShowsTheCardAsItIsNow(t *testing.T) {
	t.Parallel()
	file := newSubscriber(1).with("files: {EF.ICCID: {update: adm1}}\n").write(t, t.TempDir(), "card.yaml")
	script := `printf '%s\n' "$@" | scriptor >/dev/null && "$0" status 8988211000000000017`
	wantText(t, harness.Output(t, harness.Exec(t, []string{"--card", file}, "sh", "-c", script, harness.Binary(t),
		verifyDefaultADM, "00d682000a988812010000000010f7", toUSIM, "00d6870009"+programmedEFIMSI)),
		"IMSI "+programmedIMSI+", ICCID 8988211000000000017", "kept under ICCID 8900101000000000100", "Virtual PCD 00 00")
}
