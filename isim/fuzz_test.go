package isim_test

import (
	"bytes"
	"crypto/sha1"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
	"github.com/vsim-project/vsim/isim"
)

// authenticateStatuses are those of §7.1.3.2 that the card has reason to give.
var authenticateStatuses = []apdu.Status{0x9000, 0x9862, 0x9864, 0x62F3, 0x63F1, 0x6700, 0x6985, 0x6A86, 0x6A88}

func FuzzAuthenticate(f *testing.F) {
	const cardFile = minimal + "usim: false\nsim: false\nisim: {digest: {password: p}, local_keys: {capacity: 1}}"
	prepared := insert(f, cardFile)
	s := prepared.bootstrap(set1)
	prepared.derives(s, "centre")
	derivation, _ := s.localKey("centre", "01").Derivation()
	check, _ := s.localKey("centre", "01").Check()
	prepared.establishes(s.localKey("centre", "01"))
	for _, command := range []string{
		set1.Authenticate(), bsf.Bootstrap(bsf.Modify(set1, sha1.New())), bsf.Derive(bsf.NAFID("naf")),
		digestCommand("nonce", "cnonce"), firstBlock + lv(derivation), firstBlock + lv(check),
	} {
		raw := harness.Hex(f, command)
		f.Add(raw[1] == 0x89, raw[3], raw[5:])
	}

	f.Fuzz(func(t *testing.T, odd bool, context byte, data []byte) {
		term := &terminal{t: t, store: memory{entries: maps.Clone(prepared.store.entries)}}
		term.restartWith(cardFile)
		header, status := []byte{0x00, 0x88, 0x00, 0x80 | context&7}, apdu.StatusMoreExpected
		if odd {
			header[1], header[2] = 0x89, 0x80
		}
		for block := range slices.Chunk(data, 255) {
			if status != apdu.StatusMoreExpected {
				break
			}
			var response []byte
			response, status = apdu.Exchange(term, slices.Concat(header, []byte{byte(len(block))}, block))
			if header[2] = 0x00; !slices.Contains(authenticateStatuses, status) {
				t.Fatalf("status %s", status)
			}
			if succeeded := status == apdu.StatusOK || status == apdu.StatusResponseReady; !succeeded && (len(response) > 0 || term.store.commits > 0) {
				t.Fatalf("status %s, with data %x and %d writes", status, response, term.store.commits)
			}
		}
		term.equal("the used numbers", highest(term), "isim 281044218590727")
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range fullCard {
		f.Add(uint(slices.IndexFunc(specification, func(s file) bool { return s.name == c.name })), harness.Hex(f, c.data))
	}
	f.Add(uint(4), harness.Hex(f, "800101a406830101950108"))
	f.Fuzz(func(t *testing.T, n uint, data []byte) {
		file, before := specification[n%uint(len(specification))], bytes.Clone(data)
		_, known := isim.Decode(ids(file.path), data, true)
		masked, _ := isim.Decode(ids(file.path), data, false)
		if !known || !bytes.Equal(data, before) {
			t.Fatalf("%s: known %t; data %x, was %x", file.name, known, data, before)
		}
		// The fuzzer may move the password into another field, but not its tag with it.
		if strings.Contains(masked, "password xcap-secret") && !bytes.Contains(data, []byte("password")) {
			t.Fatalf("%s shows a password: %s", file.name, masked)
		}
	})
}

// FuzzKeyFiles writes anything to sysmocom's files, as a tool with ADM1 can.
func FuzzKeyFiles(f *testing.F) {
	f.Add([]byte{0x14}, []byte{0xD5}, []byte{0x40})
	f.Add([]byte{0x56, 0x53, 0x02}, []byte{0x7A}, []byte{0xFF})
	f.Fuzz(func(t *testing.T, keys, numbers, constants []byte) {
		term := insertSysmocom(t)
		for path, data := range map[string][]byte{keyFile: keys, sqnFile: numbers, constantsFile: constants} {
			term.open(path)
			term.Transmit(nil, append([]byte{0x00, 0xD6, 0, 0, byte(len(data))}, data...))
		}
		term.ok(selectISIM)
		if _, status := term.exchange(set1.Authenticate()); !slices.Contains([]string{"9000", "9862", "6700", "6985", "6581"}, status) {
			t.Fatalf("status %s", status)
		}
		before := highest(term)
		term.restart()
		term.equal("the used numbers", highest(term), before)
	})
}
