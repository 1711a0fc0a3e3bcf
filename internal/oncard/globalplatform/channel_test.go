package globalplatform_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// Each session is played whole, and then up to each of its MACs, which is spoiled.
func TestExchangesThatPySimAccepted(t *testing.T) {
	t.Parallel()
	text := domainWith(channelSet(0x20, 16, ""), channelSet(0x30, 16, ""), channelSet(0x31, 24, ""), channelSet(0x32, 32, "")) +
		otaWith(anyLevel, otaSet(1, 16, ""), otaSet(2, 16, "algorithm: aes"), otaSet(3, 32, "algorithm: aes"), otaSet(4, 8, ""))
	for _, f := range must(txtar.ParseFile("testdata/pysim.txtar")).Files {
		t.Run(f.Name, func(t *testing.T) {
			insert(t, text).run(string(f.Data))
			lines := strings.Split(string(f.Data), "\n")
			for i, line := range lines {
				if command, _, _ := strings.Cut(line, " "); strings.HasPrefix(command, "84") {
					m := insert(t, text)
					m.run(lines[:i]...)
					m.refuses(spoil(command[:10+2*int(unhex(command)[4])])+"> 6982 ! the C-MAC is wrong", command+"> 698.")
				}
			}
		})
	}
}

// The sessions are those of an eUICC in pySim's unit tests. Its challenges follow from its AID and its counter, as
// this card's do. The first command is the eUICC's own, and the second shows that the channel has survived it.
func TestSCP03AnswersAsAPhysicalCard(t *testing.T) {
	t.Parallel()
	for _, s := range [][5]string{
		{"300008b13e5f938fc108c4", "3003703eb51047495b249f66c484c1d2ef1948000002", "1100107d5f5826a993ebc89eea24957fa0b3ce", "84e291000ebf3e035c015a558d036518a2829700", "84f220020863a63f8959827fb2"},
		{"3000088e1552d0513c60f3", "30037030760cd2c47c1dd395065fe5ead8a9d7000001", "030010fd4721a14d9b07003c451d2f8ae6bb21", "84e2910018ca9c00f6713d79bc8baa642bdff51c3f6a4082d3bd9ad26c00", "84f2200208c9811b11f1264cf1"},
		{"300008fdf38259a1e0de44", "3003703b1aca81e821f219081cdc01c26b372d000003", "3300108c36f96bcc00724a4e13ad591d7da3f0", "84e2910018267a85dfe4a98fca6fb0527e0dfecce4914e40401433c87f00", "84f2200208ac6a59024bed84cc"},
		{"3100087396430b768b085b", "3103708cfc23522ffdbf1e5df5542cac8fd866000003", "1100102145ed30b146f5db252fb7e624cec244", "84e291000ebf3e035c015aff42cf801d14394400", "84f22002084584e4f6784811ee"},
		{"31000869c65da8202bf19f", "310370b570a67be38446717729d6dd3d2ec5b1000001", "03001065df4f1a356a887905466516d9e5b7c1", "84e2910018d2c6fb477c5d4afe4fd4d21f17eff10d3578ec1774a12a2d00", "84f2200208964e188f0b1bb697"},
		{"3100089b3f2eef0e8c9374", "310370f6bb305a15bae1a68f79fb08212fbed7000002", "3300109100bc22d58b45b86a26365ce39ff3cf", "84e29100188f7f946c84f70d17994bc6e8791251bb1bb1bf02cf8de58900", "84f2200208d5d97754b6b3d2ba"},
		{"32000811666d57866c6f54", "32037053ea8847efa7674e41498a4d66cf0dee000003", "1100102f2ad190eff2fafc4908996d1cebd310", "84e291000ebf3e035c015af4b680372542b59d00", "84f2200208d618b7da68d5fe52"},
		{"320008c6066990fc426e1d", "3203708682cd81bbd8919f2de3f2664581f118000001", "03001077c493b632edadaf865a1e64acc07ce9", "84e29100183ddaa60594963befaada3525b492ede23c2ab2c1ce3afe4400", "84f2200208480ddc8e419da38d"},
		{"32000897b2055fe58599fd", "320370a8439a22cedf045fa9f1903b2834f26e000002", "330010508a0fd959d2e547c6b33154a6be2057", "84e29100187a5ef717eaf1e135ae92fe54429d0e465decda65f5fe5aea00", "84f2200208bcc5c17275545d93"},
	} {
		version, counter := unhex(s[0])[0], unhex(s[1])[21]
		static := func(first byte) []byte { return append(key(first, 16), key(first, 8*int(version&3))...) }
		insert(t, fmt.Sprintf("security_domain: {aid: A0000005591010FFFFFFFF8900000100, keys: [{version: %d, enc: %x, mac: %x, dek: %x, counter: %d}]}",
			version, static(0), static(0x10), static(0x20), counter-1)).run(
			toDomain, "8050"+s[0]+">.."+s[1]+"9000", "8482"+s[2], s[3]+"> 6A80 ! the domain stores", s[4]+"> 6A80 ! search AID")
	}
}

const storeNumber = "80E28000 03 420177"

func TestOutsideAChannelNothingChanges(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.run(toDomain)
	for _, command := range []string{storeNumber, putKey("0081", 0x31, 1), "80E40000 03 D20130", "80F28002 02 4F00", personalise, "80E88000 01 00"} {
		m.refuses(command + "> 6982 ! needs a secure channel")
		m.initialize()
		m.refuses(command + "> 6982")
		m.refuses(m.initialize().sign("E28000", "420177") + "> 6982 ! no secure channel is open")
	}
}

func TestRefusalsOfAChannel(t *testing.T) {
	t.Parallel()
	insert(t, "").refuses(toDomain, "80500000 08 00*8 > 6A88 ! give security_domain.keys")
	m := insert(t, domainWith(channelSet(0x30, 16, ""), channelSet(0x20, 16, ""), channelSet(0x21, 24, ""), "{version: 0x31, enc: 00*16}")+
		otaWith("", otaSet(1, 16, "")))
	m.refuses(toDomain, `
		80500000 08 00*8 > .. 30 03 70 .. 000001 9000
		80503000 10 00*16 > .. 30 03 71 .. 000001 9000
		80503000 07 00*7 > 6700
		80502000 10 00*16 > 6700
		80502100 08 00*8 > 6985 ! three DES keys of 16 bytes
		80503100 08 00*8 > 6985 ! three AES keys
		80500100 08 00*8 > 6A88 ! no secure channel has key version 0x01; the card has [0x30 0x20 0x21 0x31]
		84820100 10 00*16 > 6985 ! must come right before
		80502000 08 00*8 > .. 9000
		84821100 10 00*16 > 6A86 ! 00 01 03
		80502000 08 00*8 > .. 9000
		84820100 10 00*16 > 6982 ! another MAC key
		80502000 08 00*8 > .. 9000
		84820100 01 00 > 6982`)
	for want, attempt := range map[string]func(h *host) string{
		"6982 ! another MAC key": func(h *host) string { return spoil(h.sign("820100", h.cryptogram)) },
		"6982 ! or missing":      func(h *host) string { return "80" + h.sign("820100", h.cryptogram)[2:] },
		"6300 ! host cryptogram": func(h *host) string { return h.sign("820100", spoil(h.cryptogram)) },
		"6A86 ! security levels": func(h *host) string { return h.sign("820200", h.cryptogram) },
	} {
		h := m.initialize()
		second := *h
		m.refuses(attempt(h)+">"+want, second.sign("820100", h.cryptogram)+"> 6985", storeNumber+"> 6982")
	}
}

func TestWhatClosesAChannel(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	for name, script := range map[string]func(h *host) string{
		"a wrong MAC":     func(h *host) string { return spoil(h.sign("E28000", "420177")) + "> 6982 ! the channel is closed" },
		"a short MAC":     func(*host) string { return "84E28000 03 420177 > 6982" },
		"no MAC":          func(*host) string { return storeNumber + "> 6982 ! has no C-MAC" },
		"a clear reading": func(*host) string { return "80CA00C1 00 > .. 9000" },
		"a new start":     func(*host) string { return "80500000 08 00*8 > .. 9000" },
		"SELECT":          func(*host) string { return toDomain },
		"a repeat":        func(h *host) string { c := h.sign("CA00C1", ""); return c + "> .. 9000\n" + c + "> 6982" },
	} {
		t.Log(name)
		h := m.open("01")
		m.refuses(script(h), h.sign("E28000", "420177")+"> 6982 ! no secure channel is open")
	}
	m.refuses(m.open("03").sign("E28000", "420177") + "> 6982 ! does not decipher")

	h := m.open("01")
	m.run("00700000 01 > 01 9000", "01"+toDomain[2:], "81"+storeNumber[2:]+"> 6982 # another logical channel has no part in it",
		h.sign("E28000", "420177")+"! in SCP03 with key version 0x30, level 01")
}

func TestAChannelOnAnyLogicalChannel(t *testing.T) {
	t.Parallel()
	for number, classes := range map[string][3]string{"03": {"03", "83", "87"}, "13": {"4F", "CF", "EF"}} {
		m := insert(t, managed)
		m.run(toDomain)
		h := m.initialize()
		m.run("007000"+number, classes[0]+toDomain[2:], classes[1]+"503000 08 0102030405060708 > .. 9000",
			classes[2]+h.sign("820100", h.cryptogram)[2:], classes[2]+h.sign("CA00C1", "")[2:]+"> C1020001 9000")
	}
}

func TestASessionWorksOnce(t *testing.T) {
	t.Parallel()
	m := insert(t, domainWith(channelSet(0x30, 16, "counter: 65533")))
	m.run(toDomain)
	h := m.initialize()
	recorded := h.sign("820100", h.cryptogram)
	m.run("00700001", "01"+toDomain[2:], "81503000 08 0102030405060708 > .. 00FFFE 9000", recorded)
	m.refuses("85" + recorded[2:] + "> 6985 ! have changed since")
	m.run("restart", toDomain)
	m.initialize()
	m.refuses(recorded + "> 6982")
	m.open("01")
	m.refuses(toDomain, "80CA00C1 00 > C102FFFF 9000", "80503000 08 00*8 > 6985 ! used up")
}

func TestAnEmptyResponseHasOnlyItsMAC(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	if got := m.send(m.open("33").sign("CA00E1", "")); got != "6A88" {
		t.Errorf("an error comes as %s", got)
	}
	if got := m.send(m.open("11").sign("E28000", "420177")); len(got) != 2*(8+2) {
		t.Errorf("an empty response comes as %s", got)
	}
}
