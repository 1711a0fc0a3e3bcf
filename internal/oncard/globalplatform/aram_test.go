package globalplatform_test

import (
	"fmt"
	"strings"
	"testing"
)

func rule(reference, access string) string {
	return object(0xE2, object(0xE1, reference)+object(0xE3, access))
}

func storeRule(r string) string { return "80E29000" + lv(object(0xF0, r)) }

func deleteRules(filter string) string { return "80E29000" + lv(object(0xF1, filter)) }

func holds(rules ...string) string {
	return "80CAFF40 00 >" + object(0xFF40, strings.Join(rules, "")) + "9000"
}

// privilege is what Android takes for a carrier privilege, and what a card file's line "AA*20" stands for.
var privilege = rule("4F06FF*6 C114AA*20", "D00101 DB080000000000000001")

func TestWhichCardsHaveAnARAM(t *testing.T) {
	t.Parallel()
	const pkcs15 = "files: {ADF.PKCS15: {aid: A000000063504B43532D3135}}\n"
	for text, script := range map[string]string{
		"":                                 toARAM + "\n" + holds(),
		"model: sysmoISIM-SJA2":            "00A40400 09 A00000015141434C00 > 9000",
		"ara_m: false":                     toARAM + "> 6A82",
		pkcs15:                             toARAM + "> 6A82",
		pkcs15 + "ara_m: true":             toARAM,
		"ara_m: [AA*20]":                   toARAM + "\n" + holds(privilege),
		"ara_m: BB*32 a.b 02*8":            toARAM + "\n" + holds(rule("4F06FF*6 C120BB*32 CA03612E62", "D00101 DB0802*8")),
		"ara_m: {locked: true}":            toARAM + "\n" + storeRule(privilege) + "> 6982",
		"ara_m: [{raw: E206E102C100E300}]": toARAM + "\n" + holds("E206E102C100E300"),
	} {
		insert(t, text).run(script)
	}
}

func TestStoringAndDeletingRules(t *testing.T) {
	t.Parallel()
	const one, other = "4F05F000000001 C100", "4F05F000000001 C114BB*20"
	a, b, c, newA := rule(one, "D00100"), rule(other, "D10101"), rule("C000 C100", "D00880CA0000FFFF0000"), rule(one, "D00101")
	for script, left := range map[string][]string{
		"":                                 {c, b, a},
		storeRule(newA):                    {newA, c, b},
		deleteRules(""):                    nil,
		deleteRules("4F05F000000001"):      {c},
		deleteRules("C000"):                {b, a},
		deleteRules(object(0xE1, other)):   {c, a},
		deleteRules(a):                     {c, b},
		deleteRules("4F00") + "> 6A88":     {c, b, a},
		deleteRules("C100") + "> 6A80":     {c, b, a},
		deleteRules("C000 C000") + ">6A80": {c, b, a},
	} {
		insert(t, "").run(toARAM, storeRule(a), storeRule(b), storeRule(c), script, "restart", toARAM, holds(left...))
	}
}

func TestRefusalsOfTheARAM(t *testing.T) {
	t.Parallel()
	m := insert(t, "ara_m: [AA*20]")
	m.run(toARAM, "80CADF21 07 E405E603000001 > DF2107E505E603010100 9000")
	for _, bad := range []string{
		"", "E200", "E204E102C100", "E206E300E102C100", privilege + "00", privilege[:len(privilege)-2], rule("4F00", ""), rule("C113AA*19", ""),
		rule("4F04F0*4 C100", ""), rule("4F11F0*17 C100", ""), rule("C100 CA818061*128", ""), rule("C100 CA", ""),
		rule("C100", "D0020101"), rule("C100", "D1020101"), rule("C100", "DB0101"),
	} {
		m.refuses(storeRule(bad) + "> 6A80 ! the rule")
	}
	m.refuses(`
		80E29000 02 F300 > 6A80
		80E29000 04 F100 F200 > 6A80
		84E29000 0A F100 00*8 > 6882
		80CAFF60 00 > 6A88
		80CAFF50 00 > 6A86
		80500000 08 00*8 > 6D00`)
}

func TestTheRefreshTagFollowsTheRules(t *testing.T) {
	t.Parallel()
	m, seen := insert(t, ""), map[string]bool{}
	for _, change := range []func(){
		func() {},
		func() { m.run(storeRule(privilege)) },
		func() { m.run("80E29000 02 F200") },
		func() { m.restart("ara_m: [BB*20]") },
	} {
		change()
		m.run(toARAM)
		tag := m.send("80CADF20 00")
		if m.run("restart", toARAM, "80CADF20 0B >"+tag); seen[tag] || !strings.HasPrefix(tag, "DF2008") {
			t.Errorf("the tag is %s after %v", tag, seen)
		}
		seen[tag] = true
	}
}

func TestALockedARAMIsWrittenThroughTheDomain(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.run(toARAM, "80E29000 01 A1", "restart", toARAM)
	m.refuses(storeRule(privilege)+"> 6982 ! locked", "80E29000 01 A2 > 6982", holds())
	m.open("00")
	m.run(personalise+"> 00 9000", storeRule(privilege), storeRule(privilege)+"> 6A80 # that one is the domain's again",
		personalise+"> 00 9000", "80E29000 01 A2", toARAM, holds(privilege), deleteRules(""), holds())
}

// Android opens a logical channel, tries the ARA-D, and asks for more until it has the announced length.
func TestAndroidReadsAFullARAM(t *testing.T) {
	t.Parallel()
	m, all := insert(t, ""), ""
	m.run(toARAM)
	storeLong := func(number, nameLength int, status string) string {
		r := rule(fmt.Sprintf("C114 %040X", number)+object(0xCA, fmt.Sprint("61*", nameLength)), object(0xD0, "00*400"))
		data := object(0xF0, r)
		m.run("80E21000"+lv(data[:400]), "80E21001"+lv(data[400:800]), "80E29002"+lv(data[800:])+">"+status)
		return r
	}
	storeLong(0, 75, "6A80 ! at most 512 bytes")
	for number := range 64 {
		all = storeLong(number, 74, "9000") + all
	}
	m.unchanged(func() { storeLong(64, 74, "6A84 ! 64 rules") })
	storeLong(63, 74, "9000")

	m.run("00700000 01 > 01 9000", "01A40400 09 A00000015144414300 > 6A82", "01A40400 09 A00000015141434C00")
	want := "FF40828000" + all
	for command := "81CAFF40 00 >"; want != ""; command = "81CAFF60 00 >" {
		piece := want[:min(len(want), 2*255)]
		m.run(command + piece + "9000")
		want = want[len(piece):]
	}
	m.run("81CAFF60 00 > 6A88", "81CAFF40 00 > .. 9000", deleteRules(""), "81CAFF60 00 > 6984 ! have changed")
}
