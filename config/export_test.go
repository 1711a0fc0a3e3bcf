package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

func exportOf(tb testing.TB, d *Definition, c *card.Card) string {
	tb.Helper()
	text, err := d.Export(c)
	must(tb, err)
	return string(text)
}

func TestExportOfAnUntouchedCardIsItsFile(t *testing.T) {
	t.Parallel()
	const text = "# Alice.\nimsi: 001010000000009 # as typed\n" + authLine + "pins:\n  pin1: 0000\n"
	d := parsed(t, text)
	if got := exportOf(t, d, built(t, d)); got != text {
		t.Errorf("got\n%s", got)
	}
}

func TestExportKeepsPINsAndSequenceNumbers(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		twoLines + "PINS: {Pin2: 5678}\nusim: true",
		"imsi: 001010000000001\nauthentication: {k: " + setK + ", op: " + setOP + ", sqn: {shared: true}}",
		`{"imsi": "001010000000001", "auth": {"k": "` + setK + `", "opc": "` + setOPc + `"}}`,
	} {
		d := parsed(t, text)
		c := built(t, d)
		answer(t, c, toUSIM, setChallenge,
			"002400811035363738ffffffff30303030ffffffff", // PIN2 becomes 0000
			"0020000a083030303030303030",                 // a wrong ADM1
			"002800010831323334ffffffff",                 // PIN1 is enabled
			"002c000110303030303030303031313131ffffffff", // a wrong PUK
		)
		again := cardOf(t, exportOf(t, d, c))
		if diff := cmp.Diff(likeness(c), likeness(again)); diff != "" {
			t.Error(diff)
		}
		if got := answer(t, again, toUSIM, "002000010831323334ffffffff", setChallenge); !strings.HasPrefix(got, "dc0e") {
			t.Errorf("the challenge, sent again, gets %s", got)
		}
	}
}

// TestExportOfReshapedSpareFiles has DF.MULTIMEDIA, which an entry with an FCP replaces with all its files.
func TestExportOfReshapedSpareFiles(t *testing.T) {
	t.Parallel()
	const (
		toTelecom, toMultimedia = "00a4080c027f10", "00a4080c047f105f3b"
		remove, create          = "00e40000025f3b", "00e000001462128202782183025f3b8c087f00000000000000"
		createMML               = "00e000001a62188202412183024f478c087f00000000000000800200048800"
	)
	for _, more := range []string{"", "files: {TELECOM/MULTIMEDIA/MML: {read: always}, TELECOM/MULTIMEDIA/MMDF: false, 2F41: {link: TELECOM/MULTIMEDIA/MML}}"} {
		for name, commands := range map[string][]string{
			"deleted":              {toTelecom, remove},
			"thinned":              {toMultimedia, "00e40000024f47"},
			"replaced by an EF":    {toTelecom, remove, strings.Replace(createMML, "4f47", "5f3b", 1)},
			"a file deactivated":   {toMultimedia, "00a4000c024f47", "00040000"},
			"made anew":            {toTelecom, remove, create},
			"made anew, a file":    {toTelecom, remove, create, createMML},
			"its parent made anew": {"00e40000027f10", strings.Replace(create, "5f3b", "7f10", 1), create, createMML},
		} {
			d := parsed(t, twoLines+more)
			c := built(t, d)
			answer(t, c, showADM)
			for _, command := range commands {
				if got := answer(t, c, command); got != "9000" {
					t.Fatalf("%s: %s gets %s", name, command, got)
				}
			}
			text, err := d.Export(c)
			if err != nil {
				t.Errorf("%s, with %q: %v", name, more, err)
			} else if diff := cmp.Diff(likeness(c), likeness(cardOf(t, string(text)))); diff != "" {
				t.Errorf("%s: %s\n%s", name, diff, text)
			}
		}
	}
}

func TestExportHasAProgrammedIMSIAsItsKey(t *testing.T) {
	t.Parallel()
	// EF.IMSI as TS 31.102 §4.2.2 codes it.
	const sameNetwork, german, american = "080910100000000024", "082926240000000024", "083901140000000024"
	for _, test := range []struct {
		more, written, mncLength string
		want                     []string
	}{
		{"", sameNetwork, "02", []string{`imsi: "001010000000042"`, "impi: 001010000000001@ims.mnc001.mcc001.3gppnetwork.org"}},
		{"isim: false\n", sameNetwork, "02", []string{`imsi: "001010000000042"`, "isim: false"}},
		{"isim: true\niccid:\n", german, "02", []string{`imsi: "262420000000042"`, "domain: ims.mnc001.mcc001.3gppnetwork.org"}},
		{"isim: {impi: alice@lab}\n", german, "03", []string{`imsi: "262420000000042"`, "impi: alice@lab", "mnc_length: 3"}},
		{"model: sysmoISIM-SJA5\n", american, "02", []string{`imsi: "310410000000042"`, "mnc_length: 2"}},
		{"mnc_length: 2\n", american, "03", []string{`imsi: "310410000000042"`, "mnc_length: 3"}},
	} {
		d := parsed(t, twoLines+test.more)
		c := built(t, d)
		answer(t, c, showADM, toUSIM, "00a4000c026f07", "00d6000009"+test.written, "00a4000c026fad", "00d6000301"+test.mncLength)
		text := exportOf(t, d, c)
		for _, want := range test.want {
			if !strings.Contains(text, want) {
				t.Errorf("no %s in\n%s", want, text)
			}
		}
		again := parsed(t, text)
		if strings.Contains(text, "EF.IMSI") || again.ICCID() != d.ICCID() || len(again.Warnings()) != 0 {
			t.Errorf("ICCID %s for %s, and %q, from\n%s", again.ICCID(), d.ICCID(), again.Warnings(), text)
		}
		if diff := cmp.Diff(likeness(c), likeness(built(t, again))); diff != "" {
			t.Error(diff)
		}
	}
}

func TestExportLeavesTheSIMItsOwnIMSI(t *testing.T) {
	t.Parallel()
	d := parsed(t, twoLines+`sim: {imsi: "001010000000042", spn: GSM}`)
	c := built(t, d)
	answer(t, c, showADM, toUSIM, "00a4000c026f07", "00d6000009080910100000000024")
	if diff := cmp.Diff(likeness(c), likeness(cardOf(t, exportOf(t, d, c)))); diff != "" {
		t.Error(diff)
	}
}

// TestExportFollowsAnyAdministration has a terminal write, create, delete, resize and switch files at random.
func TestExportFollowsAnyAdministration(t *testing.T) {
	t.Parallel()
	d := parsed(t, twoLines+`files:
  2F40: 0102
  2F41: {link: 2F40}
  2F42: {structure: cyclic, records: [01, 02]}
  DF.LAB: {id: 7F55}
  LAB/6F01: [01, 02]
  LAB/6F07: {link: USIM/IMSI}
  LAB/6F02: {structure: ber_tlv, size: 20}
  GSM/GID1: 0708
  TELECOM/MULTIMEDIA/MMDF: false
  TELECOM/MULTIMEDIA/MML: {read: always}
`)
	places := []string{"00a4000c023f00", "00a4080c027f55", "00a4080c027f20", "00a4080c027f10", "00a4080c047f105f3b", toUSIM}
	ids := []string{"2f00", "2f05", "2f40", "2f41", "2f42", "6f01", "6f02", "6f07", "6f3e", "6f40", "7f55", "7f20", "5f3b", "4f47", "4f48"}
	withData := func(header string, data []byte) string { return fmt.Sprintf("%s%02x%x", header, len(data), data) }
	template := func(header, objects string) string {
		var raw []byte
		_, _ = fmt.Sscanf(objects, "%x", &raw)
		return withData(header, tlv.Append(nil, 0x62, raw))
	}
	const anyone = "8c087f00000000000000"
	rapid.Check(t, func(rt *rapid.T) {
		c := built(t, d)
		answer(t, c, showADM)
		for range rapid.IntRange(1, 25).Draw(rt, "steps") {
			id, size := rapid.SampledFrom(ids).Draw(rt, "id"), rapid.SampledFrom([]int{2, 4, 9, 60}).Draw(rt, "size")
			selectIt := "00a4000c02" + id
			commands := rapid.SampledFrom([][]string{
				{selectIt, "00d6000001a5"}, {selectIt, "00d6000001ff"}, {selectIt, "00dc010401a5"}, {selectIt, "00dc000301a5"},
				{"00a4000c026f07", "00d6000009082926240000000024"}, {"00a4000c026fad", "00d600030103"},
				{selectIt, "80db0080038001ff"}, {selectIt, "00040000"}, {"0044000002" + id},
				{"00e4000002" + id}, {"00e4000002" + id}, {"00e40000"},
				{template("80d40000", fmt.Sprintf("8302%s8002%04x", id, size))},
				{template("00e00000", fmt.Sprintf("820241218302%s%s8002%04x8800", id, anyone, size))},
				{template("00e00000", fmt.Sprintf("8204422100018302%s%s8002%04x8800", id, anyone, size))},
				{template("00e00000", "820278218302"+id+anyone)},
				{template("00e00000", "820278218405f000000001"+anyone)},
			}).Draw(rt, "commands")
			answer(t, c, slices.Concat([]string{rapid.SampledFrom(places).Draw(rt, "place")}, commands)...)
		}
		text, err := d.Export(c)
		if err != nil {
			rt.Fatal(err)
		}
		if diff := cmp.Diff(likeness(c), likeness(cardOf(t, string(text)))); diff != "" {
			rt.Fatalf("%s\n%s", diff, text)
		}
	})
}
