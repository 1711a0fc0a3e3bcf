package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
)

// runProfile imports a profile package, and puts its card into a reader.
func runProfile(t *testing.T, profile string) (file string, terminal *harness.Terminal) {
	t.Helper()
	file, _ = importOne(t, profile)
	harness.Output(t, harness.Vsim(t, "check", file))
	p := harness.StartPcscd(t, 1)
	p.Run("--ephemeral", file)
	return file, p.Connect(0)
}

func expectAnswer(t *testing.T, terminal *harness.Terminal, aid string, v harness.Vector) {
	t.Helper()
	terminal.OK("00A4040C0C" + aid)
	want := fmt.Sprintf("db%02x%s10%s10%s", len(v.RES)/2, v.RES, v.CK, v.IK)
	if got := terminal.OK(v.Authenticate()); len(v.RES) < 16 || got[:min(len(got), len(want))] != want {
		t.Errorf("%s answers %s, want %s", aid, got, want)
	}
}

func expectTestAlgorithm(t *testing.T, terminal *harness.Terminal, aid, k string) {
	t.Helper()
	f := harness.AucGen(t, "-3", "-a", "XOR", "-k", k, "-f", "8000", "-s", "64", "-r", harness.RandomHex(16))
	v := harness.Vector{RAND: f["RAND"], AUTN: f["AUTN"], RES: f["RES"], CK: f["CK"], IK: f["IK"]}
	expectAnswer(t, terminal, aid, v)
	expectAnswer(t, terminal, aid, v) // it checks no sequence numbers
}

func writeProfile(t *testing.T, p esim.Profile) string {
	t.Helper()
	return harness.WriteFile(t, t.TempDir(), "profile.der", string(p.DER()))
}

// testAlgorithmProfile and sharedArrayProfile are variants of esim.Lab, which pySim must decode too.
func testAlgorithmProfile() esim.Profile {
	p := esim.Lab()
	p.USIMAKA = esim.AKA(esim.Algorithm("03", "02", esim.K, ""))
	return p
}

func sharedArrayProfile() esim.Profile {
	p := esim.Lab()
	p.USIMAKA = esim.AKA(esim.Algorithm("01", "01", esim.K, esim.OPc), esim.SQNInit("000000000000", "000000000064"))
	p.ISIMAKA = esim.AKA(esim.Mapping("06", esim.USIMAID))
	return p
}

func TestAProfilesFilesAndPINsWorkInAReader(t *testing.T) {
	t.Parallel()
	_, terminal := runProfile(t, writeProfile(t, esim.Rich()))
	for _, step := range []struct{ command, data, status string }{
		{"00A4000C027F55", "", "9000"},
		{"00B0810000", "0102aab1aaaab2b3aaaa", "9000"}, // by the SFI that its id implies
		{"00B0890000", "0102010201", "9000"},
		{"00D6890001 00", "", "6982"},
		{"0020000A08 3132333435363738", "", "9000"},
		{"00D6890001 00", "", "9000"},
		{"00A4000C026F03", "", "9000"},
		{"00B2020403", "01c101", "9000"},
		{"00A4000C026F04", "", "9000"},
		{"00B2010402", "d1d2", "9000"},
		{"00A4000C026F05", "", "9000"},
		{"80CB00800181", "8101e3", "9000"},
		{"00A4000C026F07", "", "6283"},
		{"00A4040C0C" + esim.USIMAID, "", "9000"},
		{"00B0870009", "080910100000000071", "9000"},
		{"00A4000C026F1F", "", "9000"},
		{"00D6000001 77", "", "9000"},
		{"00A4080C047F556F01", "", "9000"},
		{"00B0000002", "7702", "9000"}, // through the link
		{"0020008108 31313131FFFFFFFF", "", "63c2"},
		{"002C008110 3232323232323232 33333333FFFFFFFF", "", "9000"},
		{"0028000108 31313131FFFFFFFF", "", "9000"},
	} {
		if got := terminal.Expect(step.command, step.status); got != step.data {
			t.Errorf("%s: got %s, want %s", step.command, got, step.data)
		}
	}
	terminal.OK("00A4040C0C" + esim.USIMAID)
	// The home network, routing indicator 0, profile A and key 27; then a public key, five bytes and a MAC.
	if suci := terminal.OK("8078000100"); !strings.HasPrefix(suci, "a135"+"01"+"00f110"+"f0ff"+"01"+"1b") || len(suci) != 2*(2+8+32+5+8) {
		t.Errorf("the SUCI is %s", suci)
	}
}

func TestAProfileAuthenticatesAgainstOsmocom(t *testing.T) {
	t.Parallel()
	keys := harness.Keys{K: esim.K, OPc: esim.OPc}
	expectStale := func(t *testing.T, terminal *harness.Terminal, sqn, want uint64) {
		t.Helper()
		v := keys.Challenge(t, sqn)
		auts, ok := strings.CutPrefix(terminal.OK(v.Authenticate()), "dc0e")
		if !ok || keys.Resync(t, v.RAND, auts) != want {
			t.Errorf("SQN %d gets %s; want a resynchronisation to %d", sqn, auts, want)
		}
	}
	t.Run("the test algorithm", func(t *testing.T) {
		t.Parallel()
		_, terminal := runProfile(t, writeProfile(t, testAlgorithmProfile()))
		expectTestAlgorithm(t, terminal, esim.USIMAID, esim.K)
		expectTestAlgorithm(t, terminal, esim.ISIMAID, esim.K)
	})
	t.Run("Milenage, with an array each", func(t *testing.T) {
		t.Parallel()
		_, terminal := runProfile(t, writeProfile(t, esim.Lab()))
		expectAnswer(t, terminal, esim.USIMAID, keys.Challenge(t, 64))
		expectAnswer(t, terminal, esim.ISIMAID, keys.Challenge(t, 64))
		expectStale(t, terminal, 64, 64)
		expectStale(t, terminal, (1<<28+3)<<5, 64) // beyond sqnDelta
	})
	t.Run("Milenage, with one array that starts above 0", func(t *testing.T) {
		t.Parallel()
		_, terminal := runProfile(t, writeProfile(t, sharedArrayProfile()))
		terminal.OK("00A4040C0C" + esim.USIMAID)
		expectStale(t, terminal, 100<<5|1, 100<<5|1)
		expectAnswer(t, terminal, esim.USIMAID, keys.Challenge(t, 101<<5|1))
		terminal.OK("00A4040C0C" + esim.ISIMAID)
		expectStale(t, terminal, 101<<5|1, 101<<5|1)
	})
}

// TestAProfilesOwnKeysReadAFileOverTheAir replays what pySim's smpp-ota-tool sent to read EF.IMSI with 3DES, and the
// receipts that it accepted. The profile's counter starts at 5.
func TestAProfilesOwnKeysReadAFileOverTheAir(t *testing.T) {
	t.Parallel()
	const envelope = "80C2000049 d147820283818604001032548b3b400290217ff6227052000000002d02700000281516191515b00140"
	_, terminal := runProfile(t, writeProfile(t, esim.Rich()))
	for _, step := range []struct{ what, packet, receipt string }{
		{
			"counter 5 is too low", "bcda72d7bcf482cebd3baa3b24d8a9ee7588ad2e36de51d42ead45530bd1f206",
			"027100001412b0014084c76885b97ab875f82530d95ce31d84",
		},
		{
			"counter 6 gets the IMSI", "0a7e119a90a258be455e302225d1095a42c999a2e770f6574123708576a14e7a",
			"027100002412b00140f9eaf7bccbefacb2f9c5c2d293bb493a26b78331d3236893cc00129d850df10c",
		},
	} {
		if got := terminal.OK(envelope + step.packet); got != step.receipt {
			t.Errorf("%s: got %s, want %s", step.what, got, step.receipt)
		}
	}
}
