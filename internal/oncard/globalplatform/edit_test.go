package globalplatform_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// These tests are of what an edit of the card file does. They stand here for the sake of the terminal, which has secure
// channels and OTA.

const (
	toISIM = "00A4040C 07 A0000000871004"
	sja5   = "model: sysmoISIM-SJA5\n"

	accepted, replayed, refused = "DB .. 9000", "DC .. 9000", "9862"
)

// challenge returns an AUTHENTICATE for Milenage keys in which every byte is the same.
func challenge(k, opc byte, sqn aka.SQN) string {
	return challengeOf(must(aka.NewMilenage(aka.MilenageConfig{K: slices.Repeat([]byte{k}, 16), OPc: slices.Repeat([]byte{opc}, 16)})), sqn)
}

func challengeOf(algorithm aka.Algorithm, sqn aka.SQN) string {
	v := aka.NewVector(algorithm, aka.RAND{1}, sqn, aka.AMF{0x80})
	return "00880081" + lv(lv(fmt.Sprintf("%X", v.RAND))+lv(fmt.Sprintf("%X", v.AUTN)))
}

// edit restarts with another card file, whose auth may differ too. It checks what the edit says that it replaced.
func (m *terminal) edit(text string, replaced ...string) {
	m.t.Helper()
	whole := subscriber + text
	if strings.Contains("\n"+text, "\nauth:") {
		identity, _, _ := strings.Cut(subscriber, "auth:")
		whole = identity + text
	}
	next, err := m.opened(text, expand(whole))
	if err != nil {
		m.t.Fatalf("%v", err)
	}
	if !slices.Equal(next.replaced, replaced) {
		m.t.Fatalf("the edit names %q, want %q", next.replaced, replaced)
	}
	*m = *next
}

func onPlainAndModel(t *testing.T, test func(m *terminal, kind string)) {
	t.Helper()
	t.Parallel()
	for _, kind := range []string{"", model} {
		t.Run(kind, func(t *testing.T) { test(insert(t, kind+managed), kind) })
	}
}

func TestAnotherModelKeepsAll(t *testing.T) {
	t.Parallel()
	for _, kinds := range [][]string{{"", model, ""}, {model, "", model}, {model, sja5, "", sja5}} {
		m := insert(t, kinds[0]+managed)
		m.answers(packet{spi: "1619", counter: 50, script: writeSPN}, "00 029000")
		m.open("00")
		m.run(putKey("3081", 0x30, 1, 2, 3)+"> .. 9000", showADM, toISIM, challenge(0x11, 0x22, 64)+">"+accepted,
			"00A4000C 02 6F03", "00D60000 03 800141", toUSIM, challenge(0x11, 0x22, 96)+">"+accepted)
		for _, kind := range kinds[1:] {
			m.edit(kind + managed)
			m.answers(packet{spi: "1619", counter: 40}, "02")
			m.run(toDomain)
			h := m.initialize()
			m.run(h.sign("820000", h.cryptogram)+"> 6982", toISIM, challenge(0x11, 0x22, 64)+">"+replayed, "00A4000C 02 6F03", "00B00000 03 > 800141 9000",
				toUSIM, challenge(0x11, 0x22, 96)+">"+replayed, toSPN, "00B00000 03 > C0FFEE 9000")
		}
		m.answers(packet{spi: "1619", counter: 51}, "00 009000")
	}
}

func TestACounterOutlivesAnEditOfItsOtherKeys(t *testing.T) {
	onPlainAndModel(t, func(m *terminal, kind string) {
		text := func(sets ...string) string { return kind + domainWith(channelSet(0x30, 16, "")) + otaWith("", sets...) }
		m.edit(text(otaSet(1, 16, "")))
		m.answers(packet{spi: "1619", counter: 9}, "00 009000")
		for _, sets := range [][]string{{otaSet(1, 16, "kik: 00*16")}, {otaSet(2, 16, ""), otaSet(1, 16, "")}} {
			m.edit(text(sets...))
			m.answers(packet{spi: "1619", counter: 9}, "02")
		}
		m.edit(text(otaSet(1, 16, "counter: 3")), "ota.keys[0x01].counter, which goes back from 9 to 3")
		m.answers(packet{spi: "1619", counter: 4}, "00 009000")
		m.edit(text("{version: 1, counter: 3, kic: 00*16, kid: 01*16}"), "ota.keys[0x01].counter, which goes back from 4 to 3")
	})
}

func TestAnEditOfOneKeyLeavesTheSetsOthers(t *testing.T) {
	onPlainAndModel(t, func(m *terminal, kind string) {
		m.open("00")
		m.run(putKey("3081", 0x30, 1, firstMAC, 3) + "> .. 9000")
		m.edit(kind+strings.Replace(managed, fmt.Sprintf("%x", key(firstDEK, 16)), "77*16", 1), "security_domain.keys[0x30].dek")
		want := fmt.Sprintf("enc: %x, mac: %x, dek: %s, counter: 1", key(1, 16), key(firstMAC, 16), expand("77*16"))
		if text := strings.ReplaceAll(m.export(), `"`, ""); !strings.Contains(text, want) {
			m.t.Fatalf("no %s in\n%s", want, text)
		}
	})
}

func TestEachRuleOfTheARAMIsAValue(t *testing.T) {
	onPlainAndModel(t, func(m *terminal, kind string) {
		of := func(hash string) string { return strings.Replace(privilege, expand("AA*20"), expand(hash+"*20"), 1) }
		m.edit(kind + "ara_m: [BB*20]")
		m.run(toARAM, storeRule(privilege), "80E29000 01 A1")
		m.edit(kind + "ara_m: [BB*20, CC*20]")
		m.run(toARAM, holds(of("CC"), privilege, of("BB")), deleteRules("")+"> 6982")
		m.edit(kind + "ara_m: [CC*20]")
		m.run(toARAM, holds(of("CC"), privilege), deleteRules("")+"> 6982")
		m.edit(kind+"ara_m: [CC*20, AA*20 00*8]",
			"the ARA-M's rule for carrier privileges: certificate "+strings.ToLower(expand("AA*20"))+", permissions 0000000000000001")
		m.edit(kind+"ara_m: false", "ara_m")
		m.edit(kind)
		m.run(toARAM, holds())
	})
}

func TestProgrammedKeysArePickedOneByOne(t *testing.T) {
	t.Parallel()
	m := insert(t, model)
	m.run(showADM, toUSIM, "00A4000C 02 AF20", "00D60001 20 33*16 44*16")
	m.edit(model+"auth: {k: 11*16, opc: 55*16}", "usim.auth.opc")
	m.run(toUSIM, challenge(0x33, 0x55, 32)+">"+accepted, toISIM, challenge(0x11, 0x55, 32)+">"+accepted)

	// A card without a model has no file for K, and keeps it all the same.
	m.edit("auth: {k: 11*16, opc: 55*16}")
	m.run(toUSIM, challenge(0x11, 0x55, 64)+">"+refused, challenge(0x33, 0x55, 64)+">"+accepted, "00A4000C 02 AF20 > 6A82")
	m.edit("auth: {k: 66*16, opc: 55*16}", "usim.auth.k")
	m.run(toUSIM, challenge(0x66, 0x55, 64)+">"+replayed, challenge(0x66, 0x55, 96)+">"+accepted)
}

func TestANewKUnderAnOPLeavesAProgrammedOPc(t *testing.T) {
	t.Parallel()
	m := insert(t, "")
	m.edit(model + "auth: {k: 11*16, op: 22*16}")
	m.run(showADM, toUSIM, "00A4000C 02 AF20", "00D60011 10 44*16")
	m.edit(model + "auth: {k: 33*16, op: 22*16}")
	derived := must(aka.NewMilenage(aka.MilenageConfig{K: unhex("33*16"), OP: unhex("22*16")}))
	m.run(toUSIM, challenge(0x33, 0x44, 32)+">"+accepted, toISIM, challengeOf(derived, 32)+">"+accepted)
}

func TestUsedChallengesStayUsed(t *testing.T) {
	onPlainAndModel(t, func(m *terminal, kind string) {
		sqn := func(keys string) string { return kind + "auth: {k: 11*16, opc: 22*16, sqn: {" + keys + "}}\n" }
		m.run(toUSIM, challenge(0x11, 0x22, 640)+">"+accepted)
		for _, text := range []string{
			sqn("max_delta: 1000"), sqn("") + "usim: {aid: A0000000871002FF01}", sqn("ind_bits: 7"), sqn("ind_bits: 2, shared: true"), sqn("") + "usim: false", sqn(""),
		} {
			if m.edit(text); !strings.Contains(text, "usim: false") {
				m.run(toUSIM, challenge(0x11, 0x22, 640)+">"+replayed)
			}
		}
		m.edit(sqn("")+"usim: {auth: {sqn: {used: [64]}}}", "the usim's used SQNs, of which the highest goes from 640 to 64")
		m.run(toUSIM, challenge(0x11, 0x22, 64)+">"+replayed, challenge(0x11, 0x22, 640)+">"+accepted)
	})
}

func TestAFileThatSeveralKeysFillKeepsTheOthers(t *testing.T) {
	t.Parallel()
	m := insert(t, "")
	m.run(showADM, toUSIM, "00A4000C 02 6F38", "00D60000 04 01000000", "00A4000C 02 6FAD", "00D60003 01 03")
	m.edit(otaWith("", otaSet(1, 16, "")) + "usim: {operation_mode: type_approval}")
	m.run(toUSIM, "00A4000C 02 6F38", "00B00000 04 > 01000008 9000 # service 28 is SMS-PP download", "00A4000C 02 6FAD", "00B00000 04 > 80000003 9000")
}

func TestAFilesSizeAndContentsAreTwoValues(t *testing.T) {
	t.Parallel()
	text := func(keys string) string { return "files: {2F40: {read: always, update: always, " + keys + "}}" }
	m := insert(t, text("size: 4"))
	m.run("00A4000C 02 2F40", "00D60000 03 010203")
	m.edit(text("size: 6"))
	m.run("00A4000C 02 2F40", "00B00000 00 > 010203FFFFFF 9000")
	m.edit(text("size: 2"), "MF/2F40")
	m.run("00A4000C 02 2F40", "00B00000 00 > 0102 9000")
	m.edit(text("data: 0102"))
	m.run("00A4000C 02 2F40", "00D60000 01 03")
	m.edit(text("data: 0405"), "MF/2F40")
	m.edit(text("data: 0102")) // undoing an edit brings nothing back
	m.run("00A4000C 02 2F40", "00B00000 00 > 0102 9000")
}

func TestAPINsKeysAreValues(t *testing.T) {
	onPlainAndModel(t, func(m *terminal, kind string) {
		m.run("00240081 10 35363738FFFFFFFF 30303030FFFFFFFF", "00200081 08 31313131FFFFFFFF > 63C2")
		m.edit(kind + `pins: {pin2: {puk: "11111111"}}`)
		m.run("00200081 > 63C2", "00200081 08 30303030FFFFFFFF", "00200081 08 31313131FFFFFFFF > 63C2")
		m.edit(kind+`pins: {pin2: {puk: "11111111", value: "1111"}}`, "PIN2", "PIN2's tries")
		m.run("00200081 > 63C3", "00200081 08 31313131FFFFFFFF")
	})
}

// A clone has its keys only in files, so that an edit is one of their bytes.
func TestAnEditOfAClonesKeyFilesKeepsItsCounters(t *testing.T) {
	t.Parallel()
	text := func(opc, delta string) string {
		return "standard_files: false\nauth: {key_files: sysmocom}\nfiles:\n  ADF.USIM: {aid: A0000000871002}\n" +
			"  ADF.USIM/AF20: {read: adm1, data: 14 11*16 " + opc + "*16}\n  ADF.USIM/AF30: {data: 5103 " + delta + " 00*18}\n"
	}
	m := insert(t, "")
	m.edit(text("22", "000000001000"))
	m.run(toUSIM, challenge(0x11, 0x22, 64)+">"+accepted, showADM, "00A4000C 02 AF20", "00D60001 10 33*16")
	m.edit(text("55", "000000002000"))
	m.run(toUSIM, challenge(0x33, 0x55, 64)+">"+replayed, challenge(0x33, 0x55, 0x1800)+">"+accepted)
}

func TestAnExportOfASpoiledModel(t *testing.T) {
	t.Parallel()
	const toSystem = "00A4080C 02 A515"
	for _, script := range [][]string{
		{"00A4080C 04 A5156F21", "00D60000 01 80"},
		{toKeyFile, "00040000"},
		{toUSIM, "80D40000 0A 6208 8302AF30 80020000"},
		{toUSIM, "00E40000 02 AF20"},
		{toUSIM, "00A4000C 02 AF20", "00D60000 21 FF*33"},
		{toSystem, "00E40000 02 6F23"},
		{toSystem, "00E40000 02 6F26"},
		{"00E40000 02 A515"},
	} {
		m := insert(t, model+managed)
		m.run(append([]string{showADM}, script...)...)
		m.wantExportable()
	}
}

func TestAnExportOfTheLargestCards(t *testing.T) {
	t.Parallel()
	for name, files := range map[string]struct {
		count                   int
		descriptor, size, write string
	}{
		"bytes":   {card.MaxContent/0xFFFF - 4, "82024121", "FFFF", "00D67FFF 01 00"},
		"records": {1100, "8204 42210001", "00FE", "00DCFE04 01 00"},
		"files":   {3700, "82024121", "0001", "00D60000 01 00"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := insert(t, "")
			m.run(showADM)
			for i := range files.count {
				fcp := fmt.Sprintf("%s 8302%04X 8C087F00000000000000 8002%s 8800", files.descriptor, 0x4000+i, files.size)
				if got := m.send("00E00000"+lv(object(0x62, fcp+"A503C10101"))) + m.send(files.write); got != "90009000" {
					t.Fatalf("file %d gets %s", i, got)
				}
			}
			m.wantExportable()
		})
	}
}
