package isim_test

import (
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

const gbabp, gbanl = "7fff6fd5", "7fff6fd7"

// session is a bootstrapping, as the BSF remembers it.
type session struct {
	harness.Vector
	impi, btid string
}

// bootstrap is §5.2.8: the command, and then the terminal's update of EF.GBABP.
func (term *terminal) bootstrap(v harness.Vector) session {
	term.t.Helper()
	s := session{bsf.Modify(v, sha1.New()), text(defaultIMPI), text(v.RAND[:8] + "@bsf")}
	term.answers(bsf.Bootstrap(s.Vector), "db"+lv(s.RES))
	term.open(gbabp)
	term.ok("00d60011" + lv(lv(s.btid, text("2030-01-01T00:00:00Z"))))
	return s
}

func (term *terminal) derives(s session, hosts ...string) {
	term.t.Helper()
	for _, host := range hosts {
		external, _ := bsf.NAFKeys(s.Vector, s.impi, bsf.NAFID(host))
		term.answers(bsf.Derive(bsf.NAFID(host)), "db20"+external)
	}
}

func (term *terminal) lists(record int, host string, s session) {
	term.t.Helper()
	term.padded(fmt.Sprint("EF.GBANL ", record), term.record(gbanl, record), object("80", bsf.NAFID(host))+object("81", s.btid))
}

func TestBootstrapping(t *testing.T) {
	term, first := insert(t, minimal), bsf.Modify(network.Challenge(t, 32), sha1.New())
	term.answers(bsf.Bootstrap(first), "db08"+first.RES)
	term.padded("EF.GBABP", term.binary(gbabp), "10"+first.RAND)
	if term.store.commits != 1 {
		t.Errorf("%d writes for one bootstrapping", term.store.commits)
	}

	second := term.bootstrap(network.Challenge(t, 64))
	term.padded("EF.GBABP", term.binary(gbabp), lv(second.RAND, second.btid, text("2030-01-01T00:00:00Z")))
	if got := network.Resync(t, first.RAND, term.auts(bsf.Bootstrap(first))); got != 64 {
		t.Errorf("the AUTS carries SQN %d, want 64", got)
	}
	term.resyncs(t, network, 64, 64) // IMS AKA has the same array
	term.accepts(network.Challenge(t, 96))
	term.derives(second, "naf")
}

func TestBootstrappingExplainsMACFailures(t *testing.T) {
	withSHA1, withSHA256 := bsf.Modify(set1, sha1.New()), bsf.Modify(set1, sha256.New())
	term := insert(t, minimal)
	for command, reason := range map[string]string{
		bsf.Bootstrap(set1):       "this is a plain AUTN",
		bsf.Bootstrap(withSHA256): "it would match with auth.gba_hash: sha256",
		withSHA1.Authenticate():   "this is GBA_U's AUTN*",
		bsf.Bootstrap(bsf.Modify(harness.RandomKeys().Challenge(t, 32), sha1.New())): "the network has other keys",
	} {
		term.refuses(command, "9862")
		term.logged(reason)
	}
	term.restartWith(minimal + "  gba_hash: sha256\n")
	term.refuses(bsf.Bootstrap(withSHA1), "9862")
	term.logged("it would match with auth.gba_hash: sha1")
	term.answers(bsf.Bootstrap(withSHA256), "db08"+withSHA256.RES)
}

func TestNAFDerivation(t *testing.T) {
	term := insert(t, minimal)
	term.refuses(bsf.Derive(bsf.NAFID("a")), "6985")
	term.accepts(network.Challenge(t, 32))
	term.refuses(bsf.Derive(bsf.NAFID("a")), "6985")

	old := term.bootstrap(network.Challenge(t, 64))
	term.derives(old, "a", "b", "a")
	renewed := term.bootstrap(network.Challenge(t, 96))
	term.derives(renewed, "b")
	term.lists(1, "a", old)
	term.lists(2, "b", renewed)
	term.padded("a free record", term.record(gbanl, 3), "")

	term.ok(verifyADM)
	renewed.impi = text("bob@ims")
	term.write("7fff6f02", object("80", renewed.impi))
	term.derives(renewed, "a")

	term.derives(renewed, strings.Repeat("n", 233))
	term.refuses(bsf.Derive(bsf.NAFID(strings.Repeat("n", 234))), "6700")
}

func TestValuesInTheCardFileAreNoKeyMaterial(t *testing.T) {
	insert(t, example(t, "full")).refuses(bsf.Derive(bsf.NAFID("xcap.example.org")), "6985")
}

func TestInternalNAFKeyStaysInTheCard(t *testing.T) {
	term := insert(t, minimal)
	s := term.bootstrap(set1)
	term.derives(s, "naf")
	_, internal := bsf.NAFKeys(s.Vector, s.impi, bsf.NAFID("naf"))
	for f := range term.card.Files() {
		if data := fmt.Sprintf("%x", f.Data); strings.Contains(data, internal) || strings.Contains(data, s.CK) || strings.Contains(data, s.IK) {
			t.Errorf("%s holds a key", f.Path)
		}
	}
}

func TestLeastRecentlyUsedNAFIsOverwritten(t *testing.T) {
	term := insert(t, allServices+"files: {ADF.ISIM/EF.GBANL: {record_count: 3}}")
	s := term.bootstrap(set1)
	term.derives(s, "a", "b", "c", "a")
	term.restart()
	term.derives(s, "d") // in place of b
	term.establishes(s.localKey("c", "01"))
	term.derives(s, "e") // in place of a, since c was used
	for i, host := range []string{"e", "d", "c"} {
		term.lists(i+1, host, s)
	}
	request, _ := s.localKey("a", "01").Derivation()
	term.refuses(firstBlock+lv(request), "6a88")
}

func TestRecordWithoutKeyIsOverwrittenFirst(t *testing.T) {
	term := insert(t, minimal+"files: {ADF.ISIM/EF.GBANL: {record_count: 2, records: [ff, 800178810179]}}")
	s := term.bootstrap(set1)
	term.derives(s, "a", "b")
	term.lists(1, "a", s)
	term.lists(2, "b", s)
}

func TestEachISIMHasItsOwnKeys(t *testing.T) {
	term := insert(t, twoISIMs)
	first := term.bootstrap(set1)
	term.ok("00a4040c" + lv(secondAID))
	term.refuses(bsf.Derive(bsf.NAFID("naf")), "6985")
	term.auts(set1.Authenticate())

	// Before the terminal has written a B-TID, the record has an empty one.
	second := session{Vector: bsf.Modify(network.Challenge(t, 32), sha1.New()), impi: text("second@ims")}
	term.ok(bsf.Bootstrap(second.Vector))
	term.restart()
	term.derives(first, "naf")
	term.ok("00a4040c" + lv(secondAID))
	term.derives(second, "naf")
	term.lists(1, "naf", second)
}

func TestKeyMaterialSurvivesARestart(t *testing.T) {
	term := insert(t, allServices)
	s := term.bootstrap(set1)
	term.derives(s, "centre")
	term.establishes(s.localKey("centre", "01"))

	term.restartWith(allServices + "msisdn: 1234\n")
	term.lists(1, "centre", s)
	term.hasLocalKey(s.localKey("centre", "01"))
	term.establishes(s.localKey("centre", "02"))
	term.derives(s, "naf")
}

func TestKeyMaterialGoesWhenKChanges(t *testing.T) {
	term := insert(t, allServices)
	s := term.bootstrap(set1)
	term.derives(s, "centre")
	term.establishes(s.localKey("centre", "01"))

	for _, k := range []string{harness.RandomHex(16), network.K} { // the old K does not bring it back
		term.restartWith(strings.Replace(allServices, network.K, k, 1))
		term.refuses(bsf.Derive(bsf.NAFID("centre")), "6985")
		term.lacksLocalKey(s.localKey("centre", "01"))
		term.padded("EF.GBABP", term.binary(gbabp), "")
		term.padded("EF.GBANL", term.record(gbanl, 1), "")
		term.equal("the stored keys", string(term.store.entries["value/gba/isim"]), "")
	}
	term.auts(set1.Authenticate())
}

func TestGBAThatCannotBeStoredChangesNothing(t *testing.T) {
	term := insert(t, minimal)
	old, next := term.bootstrap(set1), network.Challenge(t, 32)
	term.store.full = true
	term.refuses(bsf.Bootstrap(bsf.Modify(next, sha1.New())), "6581")
	term.refuses(bsf.Derive(bsf.NAFID("lost")), "6581")
	term.store.full = false
	term.equal("the RAND", term.binary(gbabp)[:34], lv(old.RAND))
	term.derives(old, "naf")
	term.lists(1, "naf", old)
	term.bootstrap(next)
}
