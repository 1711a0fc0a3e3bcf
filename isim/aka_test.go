package isim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// set1 is test set 1 of TS 35.208, whose SQN is FF9BB4D0B607.
var set1 = harness.Vector{
	RAND: "23553cbe9637a89d218ae64dae47bf35", AUTN: "55f328b43577b9b94a9ffac354dfafb3", RES: "a54211d5e3ba50bf",
	CK: "b40ba9a3c58b2a05bbf0d987b21bf8cb", IK: "f769bcd751044604127672711c6d3441",
}

func withKeys(keys harness.Keys) string {
	return strings.NewReplacer(network.K, keys.K, network.OPc, keys.OPc).Replace(minimal)
}

// resyncs expects an AUTS in which osmo-auc-gen finds the highest SQN.
func (term *terminal) resyncs(t *testing.T, keys harness.Keys, sqn, highest uint64) {
	t.Helper()
	v := keys.Challenge(t, sqn)
	if got := keys.Resync(t, v.RAND, term.auts(v.Authenticate())); got != highest {
		t.Errorf("the AUTS for SQN %d carries %d, want %d", sqn, got, highest)
	}
}

func TestAKAWithPublishedVector(t *testing.T) {
	withOP := strings.Replace(minimal, "opc: "+network.OPc, "op: cdc202d5123e20f62b6d676ac72cb318", 1)
	for _, cardFile := range []string{minimal, withOP} {
		insert(t, cardFile).accepts(set1)
	}
	short := set1
	short.RES = set1.RES[:8]
	insert(t, minimal+"  res_length: 4\n").accepts(short)

	for _, le := range []string{"", "00"} {
		if got := insert(t, minimal).card.Transmit(nil, harness.Hex(t, set1.Authenticate()+le)); string(got) != "\x61\x2c" {
			t.Errorf("the first answer is %x, want 612c", got)
		}
	}
}

// Swapping the constants of f3 and f4 swaps CK and IK.
func TestMilenageConstantsOfTheCardFile(t *testing.T) {
	swapped := set1
	swapped.CK, swapped.IK = set1.IK, set1.CK
	insert(t, minimal+fmt.Sprintf("  constants: {c3: %032x, r3: 64, c4: %032x, r4: 32}\n", 4, 2)).accepts(swapped)
}

func TestAKAWithRandomKeys(t *testing.T) {
	keys := harness.RandomKeys()
	term := insert(t, withKeys(keys))
	term.accepts(keys.Challenge(t, 64))
	if term.store.commits != 1 {
		t.Errorf("%d writes for one challenge", term.store.commits)
	}
	term.resyncs(t, keys, 64, 64)
	term.logged("received SQN 64 is not above slot 0's stored SQN 64")
	term.accepts(keys.Challenge(t, 96))
}

func TestKeysOfItsOwn(t *testing.T) {
	own := harness.RandomKeys()
	term := insert(t, minimal+fmt.Sprintf("isim: {auth: {k: %s, opc: %s}}", own.K, own.OPc))
	term.refuses(set1.Authenticate(), "9862")
	term.accepts(own.Challenge(t, 32))
	term.ok(selectUSIM)
	term.ok(set1.Authenticate())

	term = insert(t, minimal+"isim: {auth: false}")
	term.refuses(set1.Authenticate(), "6985")
	term.logged("the card has no keys")
}

func TestSelectionAndPINComeFirst(t *testing.T) {
	term := insert(t, allServices+withPIN+"files: {ADF.ISIM/DF.INNER: {id: 5F10}}")
	for _, command := range []string{set1.Authenticate(), "0088008203000000", "0088008403de0161", "00898086027300"} {
		term.refuses(command, "6982")
	}
	term.ok(verifyPIN)
	term.card.Reset()
	term.refuses(set1.Authenticate(), "6985")
	term.ok(selectISIM)
	term.refuses(set1.Authenticate(), "6982")
	term.ok(verifyPIN)
	for _, outside := range []string{"3f00", "7f10"} {
		term.ok("00a4000c02" + outside)
		term.refuses(set1.Authenticate(), "6985")
	}
	term.open("7fff5f10")
	term.answers("0070000001", "01")
	term.refuses("01"+set1.Authenticate()[2:], "6985")
	term.accepts(set1)
}

func TestTerminatedISIMDoesNotAuthenticate(t *testing.T) {
	term := insert(t, minimal)
	term.ok("80f2020c00")
	term.ok("00a4044c" + lv(firstAID))
	term.refuses(set1.Authenticate(), "6985")
	term.ok(selectISIM)
	term.accepts(set1)
}

func TestIncorrectMAC(t *testing.T) {
	term := insert(t, minimal)
	for bit := range 128 {
		forged, autn := set1, harness.Hex(t, set1.AUTN)
		autn[bit/8] ^= 1 << (bit % 8)
		forged.AUTN = fmt.Sprintf("%x", autn)
		term.refuses(forged.Authenticate(), "9862")
		term.logged("the network has other keys than the card, or does not use milenage")
	}
	term.accepts(set1)
}

func TestSwappedOPIsNamed(t *testing.T) {
	for _, mistake := range []string{"op: " + network.OPc, "opc: cdc202d5123e20f62b6d676ac72cb318"} {
		term := insert(t, strings.Replace(minimal, "opc: "+network.OPc, mistake, 1))
		term.refuses(set1.Authenticate(), "9862")
		term.logged("OP and OPc look swapped")
	}
}

func TestSteppingOfNetworks(t *testing.T) {
	t.Parallel()
	for _, steps := range []struct{ first, step uint64 }{{32, 32}, {100, 100}, {33, 33}, {0, 1}} {
		term := insert(t, minimal)
		for i := range uint64(40) {
			term.accepts(network.Challenge(t, steps.first+i*steps.step))
		}
		term.resyncs(t, network, steps.first, steps.first+39*steps.step)
	}
}

func TestLast32ChallengesInAnyOrder(t *testing.T) {
	t.Parallel()
	term := insert(t, minimal)
	sqn := func(seq uint64) uint64 { return seq<<5 | seq%32 } // TS 33.102 annex C.1.2
	for seq := uint64(132); seq > 100; seq-- {
		term.accepts(network.Challenge(t, sqn(seq)))
	}
	for _, seq := range []uint64{100, 101, 117, 132} {
		term.resyncs(t, network, sqn(seq), sqn(132))
	}
}

func TestSQNSettings(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		settings         string
		accepted         []uint64
		refused, highest uint64
		reason           string
	}{
		{"ind_bits: 0", []uint64{0, 5}, 4, 5, "not above slot 0's stored SQN 5"},
		{"max_delta: 10", []uint64{320}, 672, 320, "more than max_delta ahead"},
		{"age_limit: 3", []uint64{320, 257}, 226, 320, "age_limit or more behind"},
		{"used: [0x40, 33]", []uint64{2}, 33, 64, "not above slot 1's stored SQN 33"},
		{"", []uint64{1<<48 - 1, 0}, 31, 1<<48 - 1, "not above slot 31's"},
	} {
		term := insert(t, minimal+"  sqn: {"+c.settings+"}\n")
		for _, sqn := range c.accepted {
			term.accepts(network.Challenge(t, sqn))
		}
		term.resyncs(t, network, c.refused, c.highest)
		term.logged(c.reason)
	}

	term := insert(t, minimal+"  sqn: {check: false}\n")
	term.accepts(set1)
	term.accepts(set1)
	term.restartWith(minimal)
	term.auts(set1.Authenticate())
}

func TestSQNSurvivesRestartsAndEdits(t *testing.T) {
	term := insert(t, minimal)
	term.accepts(set1)
	for _, edit := range []string{"", "isim: {impi: bob@ims, aid: A0000000871004FF}", "  sqn: {ind_bits: 2}", "  sqn: {shared: true}", "  sqn: {used: []}"} {
		term.restartWith(withKeys(harness.RandomKeys()))
		term.restartWith(minimal + edit)
		term.auts(set1.Authenticate())
	}
}

func TestSharedSQN(t *testing.T) {
	for shared, want := range map[string]string{"false": "db", "true": "dc"} {
		term := insert(t, minimal+"  sqn: {shared: "+shared+"}\n")
		term.accepts(set1)
		term.ok(selectUSIM)
		term.equal("the USIM's answer", term.ok(set1.Authenticate())[:2], want)
	}
}

func TestSetAndClearSQN(t *testing.T) {
	term := insert(t, minimal)
	term.check(naa.SetSQN(term.card, "isim", 1000))
	term.restart()
	term.resyncs(t, network, 999, 1000)
	term.accepts(network.Challenge(t, 1001))
	term.equal("the sequences", highest(term), "usim 0, isim 1001")

	term.check(naa.ClearSQN(term.card, ""))
	term.restart()
	term.accepts(network.Challenge(t, 0))
	term.equal("for the SIM", fmt.Sprint(naa.ClearSQN(term.card, "sim")), `the card has no application "sim" with sequence numbers; write usim or isim`)
}

func highest(term *terminal) string {
	var list []string
	for _, s := range naa.Sequences(term.card) {
		list = append(list, fmt.Sprint(s.Application, " ", s.Highest))
	}
	return strings.Join(list, ", ")
}

func TestChallengeThatCannotBeStored(t *testing.T) {
	term := insert(t, minimal)
	term.store.full = true
	term.refuses(set1.Authenticate(), "6581")
	term.logged("the disk is full")
	term.refuses("00c000002c", "6985")
	term.store.full = false
	term.accepts(set1)
}

func TestDamagedSQNArrayAcceptsNothing(t *testing.T) {
	term := insert(t, minimal)
	term.store.entries["value/sqn/isim"] = []byte{1, 5, 0}
	term.restart()
	term.refuses(set1.Authenticate(), "6581")
	term.logged("run vsim sqn set or clear")
	term.check(naa.ClearSQN(term.card, "isim"))
	term.accepts(set1)
}

func TestContextsNeedTheirServices(t *testing.T) {
	const digest, derive, localKey = "0088008203000000", "0088008403de0161", "00898086027300"
	for services, unsupported := range map[string][]string{
		"[]": {digest, derive, localKey}, "[2]": {digest, localKey}, "[3, 4]": {derive, localKey},
	} {
		term := insert(t, minimal+"isim: {services: "+services+"}")
		for _, command := range unsupported {
			term.refuses(command, "9864")
		}
		term.accepts(set1)
	}

	term := insert(t, allServices)
	for _, reserved := range []string{"80", "83", "85", "87"} {
		term.refuses("008800"+reserved+lv(lv(set1.RAND)), "9864")
	}
	term.refuses(derive, "6985")
	term.ok(verifyADM)
	term.write("7fff6f07", "fd")
	term.refuses(derive, "9864")
}

func TestMalformedChallenges(t *testing.T) {
	term, good := insert(t, allServices), lv(set1.RAND, set1.AUTN)
	for _, header := range []string{"00880181", "00880001", "00880089", "008800c1", "00880086"} {
		term.refuses(header+lv(good), "6a86")
	}
	term.refuses("00898081"+lv(object("53", good)), "6a86")
	term.refuses("80880081"+lv(good), "6e00")
	bad := []string{good + "00", lv(set1.RAND[2:], set1.AUTN), lv(set1.RAND, set1.AUTN[2:]), lv(set1.RAND, set1.AUTN+"00"), lv(set1.RAND, "")}
	for n := 0; n < len(good); n += 2 {
		bad = append(bad, good[:n])
	}
	for _, data := range bad {
		term.refuses("00880081"+lv(data), "6700")
		term.refuses("00880084"+lv("dd"+data), "6700")
	}
	for _, data := range []string{"", "de", "de00", "de0261", "de016100", "df0161", good} {
		term.refuses("00880084"+lv(data), "6700")
	}
	term.accepts(set1)
}

func TestGetChallenge(t *testing.T) {
	term := insert(t, minimal)
	if first, second := term.ok("0084000010"), term.ok("0084000010"); len(first) != 32 || first == second {
		t.Errorf("two challenges of 16 bytes are %s and %s", first, second)
	}
	term.refuses("0084010010", "6a86")
}
