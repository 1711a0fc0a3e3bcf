package globalplatform_test

import (
	"strings"
	"testing"
)

// personalise is INSTALL [for personalization] of the ARA-M.
const personalise = "80E62000 0F 0000 09A00000015141434C00 000000"

func TestSelectAndGetData(t *testing.T) {
	t.Parallel()
	const oid = "2A864886FC6B"
	insert(t, managed).refuses(`
		00A40404 08 A000000003000000 > 6F108408A000000003000000A5049F6501FF 9000 # as a sysmoISIM-SJA2
		00A40400 00 > 6F108408A000000003000000A5049F6501FF 9000
		80CA0042 00 > 4204 8988211F 9000
		00CA0042 00 > 8988211F 9000
		80CA0045 00 > 450A 8988211000000000017F 9000
		80CA00C1 00 > C1020000 9000
		80CA00E0 00 > E03C C00401308810 C00402308810 C00403308810 C00401208010 C00402208010 C00403208010 C00401018010 C00402018010 C00401028810 C00402028810 9000
		80CA2F00 00 > 61124F10A0000000871002 .. 61124F10A0000000871004 .. 610B4F09A00000015141434C00 9000
		80CA9F7F 00 > 6A88 ! no object 9F7F
		80020000 00 > 6D00`,
		"80CA0066 00 > 663D 733B 0607"+oid+"01 600B0609"+oid+"020203 63090607"+oid+"03 640B0609"+oid+"040255 640B0609"+oid+"040370 9000")
	insert(t, "security_domain: {aid: A000000151000000, issuer_number: 1234, card_number: 56}").refuses(`
		00A40400 00 > 6F108408A000000151000000 .. 9000
		00A40400 08 A000000003000000 > 6F108408A000000003000000 .. 9000
		80CA0042 00 > 42021234 9000
		80CA0045 00 > 450156 9000
		80CA00C1 00 > 6A88
		80CA00E0 00 > E000 9000
		00CA00E0 00 > 9000`)
}

func TestGetStatusAndApplets(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.open("00")
	m.refuses(`
		80F28002 02 4F00 > E313 4F08A000000003000000 9F70010F C503 .. 9000
		80F28000 02 4F00 > 08A000000003000000 0F 82 9000
		80F24002 02 4F00 > E3254F10A0000000871002 .. E3254F10A0000000871004 .. E31E4F09A00000015141434C00 .. 9000
		80F24002 0B 4F05A000000151 5C024FC5 > E31E 4F09A00000015141434C00 9F700107 C503000000 CC08A000000003000000 9000
		80F24002 03 4F01B0 > 6A88
		80F22002 02 4F00 > 6A88
		80F21002 02 4F00 > 6A88
		80F24003 02 4F00 > 6A86
		80F23002 02 4F00 > 6A86
		80F24002 02 4F01 > 6A80
		80E60200 0A 05F000000001 00000000 > 6A81 ! no Java Card code
		80E88000 02 C400 > 6A81 ! no Java Card code
		80E62000 0B 0000 05F000000001 000000 > 6A88
		80E62000 02 0000 > 6A80
		80E40000 0B 4F09A00000015141434C00 > 6985
		80E40000 07 4F05F000000001 > 6A88`)
}

func TestStoreData(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.open("00")
	m.refuses(`
		80E28000 06 420177 460177 > 6A80
		80E28000 02 4200 > 6A80
		80E28000 13 4211 00*17 > 6A80
		80E28000 02 4201 > 6A80
		80E28800 06 007103 420177 > 6A88
		80E2E000 03 420177 > 6A86 ! DEK
		80E28000 > 6700
		80E28001 03 420177 > 6A86 ! block 0 was due
		80E20000 01 42
		80E28002 02 0177 > 6A86 ! block 1 was due
		80E28001 02 0177 > 6A86
		80E20000 FF 00*255
		80E20001 FF 00*255
		80E20002 FF 00*255
		80E20003 FF 00*255
		80E20004 04 00*4
		80E28005 01 00 > 6A84 ! more than 1024 bytes`)
	m.run(`
		80E20000 01 45
		80E20000 01 42 # block 0 starts again
		80E28001 02 0177
		80E28800 15 007012 4510 AB*16
		restart`, toDomain, `
		80CA0042 00 > 420177 9000
		80CA0045 00 > 4510 AB*16 9000`)
}

func TestPutKey(t *testing.T) {
	t.Parallel()
	m := insert(t, domainWith(channelSet(0x30, 16, "")))
	m.open("00")
	// The check value is that in pySim's unit tests.
	k := wrapped(key(0, 16))
	m.refuses(
		"80D80001"+lv("31 88"+lv(k)+"03C35281")+"> 6A80 ! another DEK",
		"80D80001"+lv("31 A1"+lv(k)+"00")+"> 6A80 ! the type A1",
		"80D80001"+lv("31 88"+lv(k))+"> 6A80 ! cut short",
		"80D80001"+lv("31 88"+lv(k[8:])+"00")+"> 6A80 ! whole blocks",
		"80D80001"+lv("31 88"+lv("11"+k)+"00")+"> 6A80",
		"80D80001"+lv("31 88"+lv("08"+k)+"00")+"> 6A80 ! has 8 bytes",
		"80D83001"+lv("30 80"+lv(k)+"00")+"> 6A80 ! one algorithm",
		putKey("0081", 0x31, 1, 2, 3, 4)+"> 6A80 ! key 4",
		putKey("0000", 0x31, 1)+"> 6A80",
		putKey("0001", 0x30, 1)+"> 6A80 ! exists already",
		putKey("0001", 0x00, 1)+"> 6A80", putKey("0001", 0x80, 1)+"> 6A80", putKey("0001", 0x31)+"> 6A80",
		putKey("3101", 0x31, 1)+"> 6A88 ! no key version 0x31")
	m.run(
		"80D80001"+lv("31 88"+lv(k)+"03C35280")+"> 31 C35280 9000",
		"80D80002"+lv("31 88"+lv("10"+k)+"00")+"> 31 C35280 9000 # the key's length comes first",
		putKey("3101", 0x30, 1)+"> 6A80 ! exists already",
		putKey("3103", 0x32, 1)+"> 32 .. 9000",
		"80CA00E0 00 > E024 C00401308810 .. C00401328810 C00402328810 C00403328810 9000",
		putKey("3081", 0x30, 1, firstMAC)+"> 30 .. 9000", "80CA00C1 00 > C1020001 9000",
		putKey("3002", 0x30, 1)+"> 30 .. 9000", "80CA00C1 00 > C1020000 9000 # a new MAC key")
}

func TestPutKeyMakesKeysForOTA(t *testing.T) {
	t.Parallel()
	m := insert(t, domainWith(channelSet(0x30, 16, "")))
	m.open("00")
	m.run(putKey("0081", 0x0F, firstKIc, firstKID)+"> 0F .. 9000", putKey("0081", 0x10, firstKIc, firstKID)+"> 10 .. 9000",
		"80500F00 08 00*8 > 6A88 ! the card has [0x30 0x10]")
	p := packet{spi: "1619", keys: 0xF2, counter: 5}
	m.answers(p, "00 009000")

	// TS 102 226 puts the length of an AES key's MAC after that of the key. Without one, it stays.
	m.open("00")
	kid := wrapped(key(firstKID, 16))
	m.refuses("80D80F02"+lv("0F 88"+lv("10 05"+kid)+"00")+"> 6A80 ! 4 or 8", "80D81002"+lv("10 88"+lv("10 04"+kid)+"00")+"> 6A80")
	for _, c := range []struct {
		lengths string
		macSize int
	}{{"10 04", 4}, {"", 4}, {"10 08", 8}} {
		m.run("80D80F02" + lv("0F 88"+lv(c.lengths+kid)+"00") + "> 0F .. 9000")
		p.macSize = c.macSize
		m.answers(p, "02")
	}
}

func TestDeleteKeys(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.open("00")
	m.refuses("80E40000 03 D20131 > 6A88", "80E40000 06 D00103 D20101 > 6A88", "80E40000 04 D2023030 > 6A80", "80E40000 02 D100 > 6A80", "80E40000 > 6A80")
	m.run(`
		80E40000 03 D20120 > 00 9000
		80E40000 06 D00101 D20102 > 00 9000
		80E40000 03 D00102 > 00 9000
		restart`, toDomain, `
		80CA00E0 00 > E012 C00401308810 C00403308810 C00401018010 9000`)
}

func TestTheLimitOfKeyVersions(t *testing.T) {
	t.Parallel()
	m := insert(t, domainWith(channelSet(0x30, 16, "")))
	h := m.open("00")
	for version := range byte(31) {
		m.run(putKey("0081", 0x40+version, 1, 2, 3) + "> .. 9000")
	}
	m.refuses(putKey("0081", 0x7F, 1) + "> 6A84")
	all := "> E0820240" + strings.Repeat("C004 .... 8810", 96) + "9000"
	m.run(h.sign("CA00E0", "")+all, "80CA00E0 00"+all)

	// Nor does an edit take the card beyond that, since no card file could then give it.
	if _, err := m.edited(domainWith(channelSet(0x30, 16, ""), channelSet(0x31, 16, ""))); err == nil || !strings.Contains(err.Error(), "no room for more keys") {
		t.Errorf("a 33rd version gives %v", err)
	}
}

func TestFaultRules(t *testing.T) {
	t.Parallel()
	m := insert(t, managed+`faults:
  - {application: ara_m, instruction: get_data, status: 6F01, times: 1}
  - {application: security_domain, instruction: select, status: 6F02, times: 1}
  - {instruction: initialize_update, status: 6F03, times: 1}
  - {instruction: put_key, status: 6F04, times: 1}
  - {application: security_domain, instruction: get_status, status: 6F05, times: 1}
  - {application: usim, instruction: update_binary, file: EF.SPN, status: 6F06, times: 1}`)
	m.refuses(toDomain+"> 6F02", toDomain, "80CA00C1 00 > .. 9000", "80500000 08 00*8 > 6F03", toARAM, "80CAFF40 00 > 6F01", "80CAFF40 00 > FF4000 9000")
	m.open("00")
	m.refuses(putKey("0001", 0x31, 1)+"> 6F04", "80F28002 02 4F00 > 6F05")
	m.unchanged(func() { m.answers(packet{spi: "0619", script: writeSPN}, "00 026F06") })
}

func TestGetStatusFollowsWhatTerminalsCreate(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.run(showADM, "00E00000"+lv(object(0x62, "82027821 83027FA0 8405F000000001 8A0105 8B032F0601 81020100")))
	m.open("00")
	m.run("80F24000 03 4F01F0 > 05F000000001 07 00 9000")
	m.run("00A4000C 02 3F00", "00E40000 02 7FA0")
	m.open("00")
	m.refuses("80F24000 03 4F01F0 > 6A88")
}
