package isim_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

// AUTHENTICATE with the odd instruction.
const firstBlock, nextBlock, firstResponse = "00898086", "00890086", "0089a08600"

// localKey is a key for the card of minimal, from the key centre host.
func (s session) localKey(host, randx string) bsf.LocalKey {
	_, internal := bsf.NAFKeys(s.Vector, s.impi, bsf.NAFID(host))
	return bsf.LocalKey{
		KsIntNAF: internal, NAFID: bsf.NAFID(host), BTID: s.btid, ICCID: "980001010000000001f0",
		Terminal: "35000001", TerminalApplication: text("browser"), UICCApp: text("wallet"),
		RANDx: randx, CounterLimit: strings.Repeat("00", 15) + "09",
	}
}

// chain sends a data object in blocks of size bytes, and expects the response.
func (term *terminal) chain(size int, request, response string) {
	term.t.Helper()
	header := firstBlock
	for ; len(request) > 2*size; header, request = nextBlock, request[2*size:] {
		term.refuses(header+lv(request[:2*size]), "63f1")
	}
	term.expect(header+lv(request), "62f3")
	term.answers(firstResponse, response)
}

func (term *terminal) establishes(k bsf.LocalKey) {
	term.t.Helper()
	request, response := k.Derivation()
	term.chain(255, request, response)
}

func (term *terminal) hasLocalKey(k bsf.LocalKey) {
	term.t.Helper()
	request, response := k.Check()
	term.chain(255, request, response)
}

func (term *terminal) lacksLocalKey(k bsf.LocalKey) {
	term.t.Helper()
	request, _ := k.Check()
	term.refuses(firstBlock+lv(request), "6a88")
}

// withKeyCentre returns a card that shares a Ks_int_NAF with the host "centre".
func withKeyCentre(t reporter, policy string) (*terminal, session) {
	t.Helper()
	term := insert(t, minimal+"isim: {local_keys: {"+policy+"}}")
	s := term.bootstrap(set1)
	term.derives(s, "centre")
	return term, s
}

func TestLocalKeyDerivation(t *testing.T) {
	term, s := withKeyCentre(t, "")
	key := s.localKey("centre", "01")
	term.lacksLocalKey(key)
	term.establishes(key)
	term.hasLocalKey(key)
	for _, change := range []func(*bsf.LocalKey){
		func(k *bsf.LocalKey) { k.NAFID += "00" },
		func(k *bsf.LocalKey) { k.Terminal += "00" },
		func(k *bsf.LocalKey) { k.TerminalApplication += "00" },
		func(k *bsf.LocalKey) { k.UICCApp += "00" },
		func(k *bsf.LocalKey) { k.RANDx += "00" },
		func(k *bsf.LocalKey) { k.TerminalApplication, k.UICCApp = text("browserw"), text("allet") },
	} {
		other := key
		change(&other)
		term.lacksLocalKey(other)
	}

	// A new bootstrapping leaves the key centre's key, with its B-TID, as it was.
	term.bootstrap(network.Challenge(t, 32))
	term.hasLocalKey(key)
	term.establishes(s.localKey("centre", "02"))
}

func TestLocalKeyInBlocks(t *testing.T) {
	term, s := withKeyCentre(t, "")
	host := strings.Repeat("n", 220)
	term.derives(s, host)
	key := s.localKey(host, strings.Repeat("07", 16))
	key.Terminal, key.TerminalApplication, key.UICCApp = strings.Repeat("01", 10), strings.Repeat("02", 32), strings.Repeat("03", 16)
	request, response := key.Derivation()
	for _, size := range []int{255, 100, 4} {
		term.chain(size, request, response)
	}
	term.equal("the response in blocks", term.expect("0089a08610", "62f1")+term.ok("0089208600"), response)
}

func TestLocalKeyRefusals(t *testing.T) {
	term, s := withKeyCentre(t, "terminals: [35000001, 35000002], applications: {terminal: "+text("browser")+", uicc: "+text("wallet")+"}")
	for _, c := range []struct {
		change func(*bsf.LocalKey)
		status string
	}{
		{func(k *bsf.LocalKey) { k.NAFID = bsf.NAFID("other") }, "6a88"},
		{func(k *bsf.LocalKey) { k.Terminal = "35000003" }, "6985"},
		{func(k *bsf.LocalKey) { k.TerminalApplication = text("mail") }, "6985"},
		{func(k *bsf.LocalKey) { k.UICCApp = text("mail") }, "6985"},
		{func(k *bsf.LocalKey) { k.KsIntNAF, _ = bsf.NAFKeys(s.Vector, s.impi, k.NAFID) }, "9862"},
		{func(k *bsf.LocalKey) { k.BTID = text("other") }, "9862"},
		{func(k *bsf.LocalKey) { k.ICCID = strings.Repeat("00", 10) }, "9862"},
	} {
		key := s.localKey("centre", "01")
		c.change(&key)
		request, _ := key.Derivation()
		term.refuses(firstBlock+lv(request), c.status)
		term.refuses(firstResponse, "6a86")
		term.lacksLocalKey(key)
	}
	allowed := s.localKey("centre", "01")
	allowed.Terminal = "35000002"
	term.establishes(allowed)
}

func TestLeastRecentlyUsedLocalKeyIsEvicted(t *testing.T) {
	term, s := withKeyCentre(t, "capacity: 3")
	key := func(randx string) bsf.LocalKey { return s.localKey("centre", randx) }
	for _, randx := range []string{"01", "02", "03", "03"} {
		term.establishes(key(randx))
	}
	term.hasLocalKey(key("01"))
	term.restart()
	term.establishes(key("04"))
	term.lacksLocalKey(key("02"))
	for _, randx := range []string{"01", "03", "04"} {
		term.hasLocalKey(key(randx))
	}
}

func TestMalformedLocalKeyRequests(t *testing.T) {
	term, s := withKeyCentre(t, "")
	key := s.localKey("centre", "01")
	mac, _ := key.MACs()
	parts := []string{"800101", object("81", key.CounterLimit), object("82", mac), key.Identifier()}
	whole := strings.Join(parts, "")
	bad := []string{
		object("53", whole), object("73", object("73", whole)), object("73", whole, "8805"), object("73", whole) + "00", "7380", "73",
		object("73", "800103", whole[6:]), object("73", "80020101", whole[6:]),
		object("73", "800102", object("a0", key.Identifier())), object("73", "800102", object("a0", key.Identifier()[4:], "88")),
	}
	for i := range parts {
		bad = append(bad, object("73", slices.Delete(slices.Clone(parts), i, i+1)...))
	}
	for n := 0; n < len(whole); n += 2 {
		bad = append(bad, object("73", whole[:n]))
	}
	for _, change := range []func(*bsf.LocalKey){
		func(k *bsf.LocalKey) { k.Terminal = strings.Repeat("01", 11) },
		func(k *bsf.LocalKey) { k.TerminalApplication = strings.Repeat("01", 33) },
		func(k *bsf.LocalKey) { k.UICCApp = strings.Repeat("01", 17) },
		func(k *bsf.LocalKey) { k.RANDx = strings.Repeat("01", 17) },
		func(k *bsf.LocalKey) { k.RANDx = "" },
		func(k *bsf.LocalKey) { k.CounterLimit = "09" },
	} {
		other := key
		change(&other)
		request, _ := other.Derivation()
		bad = append(bad, request)
	}
	for _, request := range bad {
		term.refuses(firstBlock+lv(request), "6700")
	}
	term.lacksLocalKey(key)
	term.establishes(key)
}

func TestBlocksOutOfOrderOrWithoutEnd(t *testing.T) {
	term, s := withKeyCentre(t, "")
	key := s.localKey("centre", "01")
	request, _ := key.Derivation()
	term.refuses(nextBlock+lv(request), "6a86")
	term.refuses(firstBlock+lv(request[:20]), "63f1")
	term.refuses(firstResponse, "6a86")
	term.card.Reset()
	term.ok(selectISIM)
	term.refuses(nextBlock+lv(request[20:]), "6a86")

	term.refuses(firstBlock+lv("7383ffffff"), "6700")
	term.refuses(firstBlock+lv("73820ffd"), "6700") // 4,097 bytes with its header
	term.refuses(firstBlock+lv("73820ffc"), "63f1")
	block := nextBlock + lv(strings.Repeat("00", 255))
	for range 16 {
		term.refuses(block, "63f1")
	}
	term.refuses(block, "6700")
	term.refuses(block, "6a86")
	term.lacksLocalKey(key)
	term.establishes(key)
}
