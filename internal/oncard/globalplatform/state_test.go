package globalplatform_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
)

const (
	model = "model: sysmoISIM-SJA2\n"

	toKeyFile, toOTACounters, toChannelCounters = "00A4080C 04 A5156F22", "00A4080C 04 A5156F23", "00A4080C 04 A5156F26"
)

func TestAFailedStoreChangesNothing(t *testing.T) {
	t.Parallel()
	for _, text := range []string{managed, model + managed} {
		m := insert(t, text)
		failing := func(scripts ...string) {
			t.Helper()
			m.store.full = true
			m.refuses(scripts...)
			m.store.full = false
		}
		m.run(toDomain)
		h := m.initialize()
		failing(h.sign("820000", h.cryptogram)+"> 6581", storeNumber+"> 6982")
		for _, script := range []string{putKey("0001", 0x31, 1), "80E40000 03 D20120", storeNumber, personalise + "> 00 9000\n" + storeRule(privilege)} {
			m.open("00")
			failing(script+"> 6581 ! no space left", storeNumber+"> 6982")
		}
		failing(toARAM, storeRule(privilege)+"> 6581", holds())

		m.run("80100000 03 FFFFFF")
		p := packet{spi: "1639", counter: 1, script: writeSPN}
		failing(p.envelopes()[0]+"> 6581", "80F2000C 00 > 6D00", toUSIM+"# no receipt and no REFRESH is waiting")
		p.spi = "1619"
		m.answers(p, "00 029000")
	}
}

func TestAReloadSeesEveryEdit(t *testing.T) {
	t.Parallel()
	texts := []string{
		"", "ara_m: false", "ara_m: [AA*20]", "ara_m: {locked: true}", "security_domain: {aid: F000000001}", "security_domain: {card_number: 01}",
		domainWith(channelSet(0x30, 16, "")), domainWith(channelSet(0x30, 24, "")), domainWith(channelSet(0x30, 16, "counter: 1")),
		otaWith("", otaSet(1, 16, "")), otaWith("", otaSet(1, 16, "mac_length: 4")), otaWith(anyLevel, otaSet(1, 16, "")),
	}
	for _, before := range texts {
		m := insert(t, before)
		for _, after := range texts {
			if got := must(m.Adopt(insert(t, after).Card)); (got == card.Unchanged) != (before == after) {
				t.Errorf("from %q to %q is reload %d", before, after, got)
			}
		}
	}
}

// Never regenerate these entries: a later vsim must open them, or its counters would start again.
func TestFormat1OfTheStateOpens(t *testing.T) {
	t.Parallel()
	m := insert(t, "")
	m.store.entries = map[string]string{
		"value/ara_m":           `{"basis":"RBNvo1WzZ4o=","value":{"rules":["4gbhAsEA4wA="],"locked":true}}`,
		"value/security_domain": `{"basis":"RBNvo1WzZ4o=","value":{"issuer":"dw==","card":"eA=="}}`,
		"value/keys/01": `{"basis":"dCNOmK/nSY8=","value":{"version":1,"ota":true,"keys":[{"type":136,"secret":"oKGio6SlpqeoqaqrrK2urw=="},` +
			`{"type":136,"secret":"wMHCw8TFxsfIycrLzM3Ozw==","short_mac":true},{}],"counter":5}}`,
		"value/keys/30": `{"basis":"m0g0DEo2cVY=","value":{"version":48,"keys":[{"type":136,"secret":"QEFCQ0RFRkdISUpLTE1OTw=="},{},{}],"counter":1}}`,
	}
	m.restart(domainWith(channelSet(0x30, 16, "")))
	m.run(toDomain, "80CA00C1 00 > C1020001 9000", "80CA0042 00 > 420177 9000", "80CA0045 00 > 450178 9000",
		toARAM, holds("E206E102C100E300"), deleteRules("")+"> 6982")
	m.answers(packet{spi: "1E19", keys: 0x12, macSize: 4, counter: 6}, "00 009000")
}

func TestADamagedEntryRefusesItsCommands(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.open("00")
	m.run(toARAM, storeRule(privilege))
	for name := range m.store.entries {
		m.store.entries[name] = `{"value": "404142434445`
	}
	m.restart(m.text)
	m.run(toDomain, "80500000 08 00*8 > 6581 ! keys/30 is damaged; run vsim reset", toARAM, "80CAFF40 00 > 6581 ! ara_m is damaged",
		packet{spi: "0619"}.envelopes()[0]+"> 6581")
}

// The records are as those of a physical sysmoISIM-SJA2, and as pySim decodes them.
func TestAModelKeepsKeysInItsFiles(t *testing.T) {
	t.Parallel()
	m := insert(t, model+domainWith(channelSet(0x30, 16, "counter: 19"))+otaWith("", otaSet(1, 16, ""), otaSet(2, 32, "algorithm: aes, mac_length: 4")))
	m.open("00")
	m.run(putKey("0001", 0x31, 0) + "> .. 9000")
	m.answers(packet{spi: "1619", counter: 0x0102030405}, "00 009000")
	m.run("restart", showADM, toKeyFile, `
		00B2010423 > 003050 4041 .. 4F FF*16 9000
		00B2040423 > FE0110 A0A1 .. AF FF*16 9000
		00B2070423 > FE02E1 C0C1 .. DF 9000
		00B2080423 > 003150 0001 .. 0F FF*16 9000`, toChannelCounters, `
		00B2010405 > 0030 0014 00 9000`, toOTACounters, `
		00B2010407 > FE01 0102030405 9000
		00DC010407 FE01 0000000007`)
	m.answers(packet{spi: "1E19", counter: 8}, "00 009000")
	m.run(toKeyFile, "00DC050423 FE0111 00*16 FF*16")
	m.answers(packet{spi: "1E19", counter: 9}, "01")
}

func TestACounterLeavesAModelsOtherRecords(t *testing.T) {
	t.Parallel()
	m := insert(t, model+otaWith("", otaSet(1, 16, "")))
	m.run(showADM, toKeyFile, "00DC070423 FE0210 07*16 FF*16", "00DC090423 FE0313 09*16 FF*16", toOTACounters, "00DC040407 FE03 0000000009")
	m.answers(packet{spi: "1619", counter: 1}, "00 009000")
	m.run("00B2040407 > FE03 0000000009 9000", toKeyFile, "00B2030423 > FF*35 9000", "00B2070423 > FE0210 07*16 FF*16 9000", "00B2090423 > FE0313 .. 9000")
}

func TestAModelsExportHasItsCountersBesideItsKeys(t *testing.T) {
	t.Parallel()
	m := insert(t, model+managed)
	m.answers(packet{spi: "1619", counter: 77}, "00 009000")
	if text := m.export(); !strings.Contains(text, "counter: 77") || strings.Contains(text, "files:") {
		t.Error(text)
	}
}

func TestTheLimitsOfAModel(t *testing.T) {
	t.Parallel()
	m := insert(t, model+domainWith(channelSet(0x30, 16, "")))
	m.open("00")
	for _, version := range []byte{0x31, 0x32, 1, 2, 3, 4} {
		m.run(putKey("0001", version, 1) + "> .. 9000")
	}
	m.refuses(putKey("0001", 0x33, 1)+"> 6A84", putKey("0001", 5, 1)+"> 6A84")
	m.run(putKey("0082", 1, 2, 3)+"> .. 9000", putKey("0002", 2, 2)+"> .. 9000")
	m.refuses(putKey("0003", 2, 3) + "> 6A84")
	m.run("80E40000 03 D20104 > 00 9000", putKey("0001", 5, 1)+"> .. 9000")

	// A terminal can write the keys of a fifth version, for whose counter there is no record.
	m.run(showADM, toKeyFile, fmt.Sprintf("00DC0A0423 FE0610 %X FF*16\n00DC0B0423 FE0611 %X FF*16", key(firstKIc, 16), key(firstKID, 16)))
	m.unchanged(func() { m.answers(packet{spi: "1619", keys: 0x65, counter: 1, script: writeSPN}, "07") })
}

// wantExportable checks that the export opens as the same card.
func (m *terminal) wantExportable() {
	m.t.Helper()
	text := m.export()
	copied, err := (&terminal{t: m.t, store: &store{entries: map[string]string{}}}).opened("", text)
	if err != nil {
		m.t.Fatalf("%v\n%.5000s", err, text)
	}
	// Looking resets the card, so it is done on a second one.
	if diff := cmp.Diff(must(m.opened("", string(must(m.definition.Export(nil))))).look(), copied.look()); diff != "" {
		m.t.Fatalf("%s\n%.5000s", diff, text)
	}
}

func TestAnExportOpensAsTheSameCard(t *testing.T) {
	t.Parallel()
	aliased := "security_domain: {keys: [{version: 0x30, enc: &k 404142434445464748494a4b4c4d4e4f, mac: 606162636465666768696a6b6c6d6e6f, " +
		"dek: 808182838485868788898a8b8c8d8e8f}]}\nota: {keys: [{version: 9, kic: *k, kid: *k, mac_length: 4}]}\nara_m: [AA*20]\n"
	for _, text := range []string{managed, model + managed, aliased, domainWith(channelSet(0x30, 16, "")), model + domainWith(channelSet(0x30, 16, ""))} {
		m := insert(t, text)
		m.open("00")
		scripts := []string{
			putKey("0081", 3, firstKIc, firstKID) + "> .. 9000",
			packet{spi: "1618", keys: 0x32, counter: 1 << 39, script: writeSPN}.envelopes()[0] + "! ran 2 of 2",
			"80E28000 06 420112 450134",
			"80E40000 06 D00101 D20103 > 00 9000",
			putKey("3001", 0x07, 1) + "> .. 9000",
			"80E40000 03 D00102 > 00 9000",
			toARAM + "\n" + deleteRules(""),
			storeRule(rule("4F06FF*6 C11412*20 CA03612E62", "D00101 DB0802*8")),
			storeRule(rule("C100 CA020A23", "")),
			"80E29000 01 A1",
		}
		if strings.HasPrefix(text, model) {
			scripts = append(scripts, showADM+"\n"+toKeyFile+"\n00DC0C0423 FE07D0 01*16 FF*16", "00DC0B0423 FE0710 01*16 FF*16", "00DC0C0423 010110 01*32")
		}
		for _, script := range scripts {
			m.run(script)
			m.wantExportable()
		}
	}
}
