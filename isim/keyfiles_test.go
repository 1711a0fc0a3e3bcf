package isim_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const keyFile, sqnFile, constantsFile = "7fffaf20", "7fffaf30", "a5156f21"

// freshSQNs is the SQN file of a new sysmoISIM: 32 slots, a Δ of 2^28, and no check of the first challenge.
var freshSQNs = "d503" + "000200000000" + "000200000000" + strings.Repeat("000000000000", 32)

var sysmocom = fmt.Sprintf(`imsi: "001010000000001"
auth: {key_files: sysmocom}
files:
  DF.SYSTEM: {id: A515}
  DF.SYSTEM/6F21: {data: 4000204060%032x%032x%032x%032x%032x, read: adm1}
  ADF.ISIM/AF20: {data: 14%[6]s, size: 67, read: adm1}
  ADF.ISIM/AF30: {data: %s, read: adm1}
  ADF.USIM/AF20: {data: 54%[6]s, read: adm1}
`, 0, 1, 2, 4, 8, network.K+network.OPc, freshSQNs)

func insertSysmocom(t *testing.T) *terminal {
	t.Helper()
	term := insert(t, sysmocom)
	term.ok(verifyADM)
	return term
}

func TestWritingTheKeyFileChangesTheKey(t *testing.T) {
	term := insertSysmocom(t)
	s := term.bootstrap(network.Challenge(t, 32))
	term.derives(s, "naf")

	keys := harness.RandomKeys()
	term.write(keyFile, "14"+keys.K+keys.OPc)
	term.refuses(network.Challenge(t, 64).Authenticate(), "9862")
	term.refuses(bsf.Derive(bsf.NAFID("naf")), "6985")
	term.accepts(keys.Challenge(t, 64))
	term.restart()
	term.padded("EF.GBANL", term.record(gbanl, 1), "")
	term.resyncs(t, keys, 64, 64)
	term.accepts(keys.Challenge(t, 96))
}

func TestCloneOfAPhysicalCard(t *testing.T) {
	t.Parallel()
	dump, err := os.Open(harness.Shared(t, "real-card/sja2-export.script"))
	harness.Check(t, err)
	defer dump.Close()
	imported, err := importer.Read("export", dump, importer.Options{})
	harness.Check(t, err)
	term, keys := insert(t, string(imported.Cards[0].Text)), harness.RandomKeys()
	term.open(keyFile)
	term.refuses("00b0000001", "6982")
	term.ok(verifyADM)
	term.equal("the SQN file", term.binary(sqnFile), freshSQNs)
	term.write(keyFile, "14"+keys.K+keys.OPc)
	for _, sqn := range []uint64{32, 33} {
		term.accepts(keys.Challenge(t, sqn))
	}
	term.restart()
	term.resyncs(t, keys, 32, 33)
	term.ok(verifyADM)
	term.write(sqnFile, freshSQNs)
	term.accepts(keys.Challenge(t, 32))
}

func TestKeyFileFlags(t *testing.T) {
	short, swapped := set1, set1
	short.RES = set1.RES[:8]
	swapped.CK, swapped.IK = set1.IK, set1.CK

	term := insertSysmocom(t)
	term.write(sqnFile, "05") // no check
	term.write(keyFile, "04"+network.K+"cdc202d5123e20f62b6d676ac72cb318")
	term.accepts(set1)
	term.write(keyFile, "44")
	term.accepts(short)
	term.write(keyFile, "04")
	term.write(constantsFile, fmt.Sprintf("4000402060%032x%032x%032x%032x", 0, 1, 4, 2))
	term.ok(selectISIM)
	term.accepts(swapped)

	f := harness.AucGen(t, "-3", "-a", "XOR", "-k", network.K, "-s", "64", "-r", set1.RAND)
	for flags, resLength := range map[string]int{"4f": 4, "0f": 8, "8f": 16, "cf": 16} {
		term.write(keyFile, flags)
		term.accepts(harness.Vector{RAND: f["RAND"], AUTN: f["AUTN"], RES: f["RES"][:2*resLength], CK: f["CK"], IK: f["IK"]})
	}

	term.write(keyFile, "05")
	term.refuses(set1.Authenticate(), "6985")
	term.logged("the key file asks for algorithm 5")
}

func TestKeyFileInTheGSMContext(t *testing.T) {
	term, v := insertSysmocom(t), network.Challenge(t, 32)
	term.ok(selectUSIM)
	term.answers("0088008011"+lv(v.RAND), lv(v.SRES, v.Kc)) // although its 3G RES is short
	term.write(keyFile, "34")
	term.answers("0088008011"+lv(v.RAND), lv(v.RES[:8], v.Kc))
}

func TestKeyFileForTUAK(t *testing.T) {
	var published struct {
		Sets []struct{ K, TOP, TOPc, RAND, SQN, AMF, F1, F2, F3, F4, F5 string }
	}
	harness.Check(t, json.Unmarshal([]byte(readText(t, harness.Repo("aka/testdata/tuak.json"))), &published))
	// Set 1 has a K of 128 bits, a RES of 32 and a MAC of 64. Set 6 has 256 bits for everything, and two iterations.
	for start, n := range map[string]int{"060001": 1, "565302": 6} {
		s, term := published.Sets[n-1], insertSysmocom(t)
		term.write(keyFile, start+map[int]string{1: s.TOP, 6: s.TOPc}[n]+s.K)
		concealed := harness.Hex(t, s.SQN)
		for i, b := range harness.Hex(t, s.F5) {
			concealed[i] ^= b
		}
		term.answers("00880081"+lv(lv(s.RAND, fmt.Sprintf("%x", concealed)+s.AMF+s.F1)), "db"+lv(s.F2, s.F3, s.F4))
	}
}

func TestSQNFile(t *testing.T) {
	term := insertSysmocom(t)
	term.equal("before a challenge", highest(term), "isim 0")
	term.accepts(network.Challenge(t, 1<<40+1)) // beyond Δ, but the first
	term.equal("the file", term.binary(sqnFile), "55"+freshSQNs[2:40]+"010000000001"+freshSQNs[52:])
	term.resyncs(t, network, 1<<40+1, 1<<40+1)
	term.resyncs(t, network, 1<<41, 1<<40+1)
	term.logged("max_delta")
	term.accepts(network.Challenge(t, 34))

	term.write(sqnFile, "7503"+"000200000000"+"000000000040") // an age limit of two steps
	term.resyncs(t, network, 1<<40-64+3, 1<<40+1)
	term.accepts(network.Challenge(t, 1<<40-32+3))

	term.write(sqnFile, freshSQNs)
	term.accepts(network.Challenge(t, 34))

	term.check(naa.SetSQN(term.card, "isim", 1000))
	term.resyncs(t, network, 999, 1000)
	term.accepts(network.Challenge(t, 1001))
	term.check(naa.ClearSQN(term.card, "isim"))
	term.equal("the file", term.binary(sqnFile), freshSQNs)
}

func TestMissingKeyFiles(t *testing.T) {
	term := insertSysmocom(t)
	term.ok(selectUSIM)
	term.refuses(set1.Authenticate(), "6581")
	term.logged("SQN file is missing")
	term.equal("setting the SQN", fmt.Sprint(naa.SetSQN(term.card, "usim", 1)), "usim: the application's SQN file is missing or too short")

	term = insert(t, "imsi: 001010000000001\nauth: {key_files: sysmocom}\n")
	term.refuses(set1.Authenticate(), "6985")
	term.logged("key file is missing")

	_, err := config.Parse("card.yaml", []byte(sysmocom+"isim: {auth: {sqn: {check: false}}}"))
	term.equal("settings for the SQN", fmt.Sprint(err), "card.yaml:9: isim.auth.sqn contradicts key_files, which takes that from the card's own files; remove one")
}
