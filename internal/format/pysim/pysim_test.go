package pysim

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func sample(tb testing.TB, name string) string {
	tb.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

// outline has a line for each file: its path, identifier and contents.
func outline(d *Dump) []string {
	var lines []string
	for f := range d.MF.All() {
		line := fmt.Sprintf("%s %x %x", f.Path(), f.ID, f.Data)
		for _, record := range f.Records {
			line += fmt.Sprintf("[%x]", record)
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}

var sampleFiles = []string{
	"MF 3f00",
	"MF/EF.DIR 2f00 [61124f10a0000000871002ff01ff018900000100][610e4f0ca000000063504b43532d3135ffffffff]",
	"MF/EF.ICCID 2fe2 98990900000000000081",
	"MF/DF.GSM 7f20",
	"MF/DF.GSM/EF.IMSI 6f07 089999070000000010",
	"MF/ADF.USIM a0000000871002ff01ff018900000100",
	"MF/ADF.USIM/EF.ARR 6f06 [800101a406830101950108800102a40683010a950108]",
	"MF/ADF.USIM/EF.IMSI 6f07 089999070000000010",
	"MF/ADF.USIM/EF.Keys 6f08",
	"MF/ADF.USIM/EF.IMSConfigData 6ff8 800100810461626364",
}

func TestEachFormGivesTheSameFiles(t *testing.T) {
	for name, parse := range map[string]func(string) (*Dump, error){
		"export.script": ParseExport, "export-2022.script": ParseExport, "export-2021.script": ParseExport, "fsdump.json": ParseFSDump,
	} {
		t.Run(name, func(t *testing.T) {
			text := sample(t, name)
			if IsExport(text) == IsFSDump(text) || IsProgram(text) {
				t.Error("the format is not recognised")
			}
			dump, err := parse(text)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(sampleFiles, outline(dump)); diff != "" {
				t.Error(diff)
			}
			omissions := strings.Join(dump.Omissions, "\n")
			for _, want := range []string{"MF/ADF.USIM/EF.Keys could not be read (6982", "a000000063504b43532d3135 is in EF.DIR"} {
				if !strings.Contains(omissions, want) {
					t.Errorf("%q is not among the omissions:\n%s", want, omissions)
				}
			}
			if strings.Contains(omissions, "EF.SPN") {
				t.Errorf("a file that the card does not have is listed:\n%s", omissions)
			}
		})
	}
}

func TestOnlyOtherAppletsAreLeftOut(t *testing.T) {
	for name, parse := range map[string]func(string) (*Dump, error){"export.script": ParseExport, "fsdump.json": ParseFSDump} {
		for aid, applets := range map[string]int{"a000000003000000": 0, "a000000003000001": 1} {
			dump, err := parse(strings.ReplaceAll(sample(t, name), "a000000003000000", aid))
			if err != nil {
				t.Fatal(err)
			}
			omissions := strings.Join(dump.Omissions, "\n")
			for piece, want := range map[string]int{
				"is an applet": applets, "(AID " + aid + ") is an applet": applets, "DF.5GS could not be selected (6283": 1,
				"does not hold the ARA-M's rules": strings.Count(name, "fsdump"),
			} {
				if strings.Count(omissions, piece) != want || dump.HasDomain != (applets == 0) {
					t.Errorf("%s with %s: want %q %d times among the omissions:\n%s", name, aid, piece, want, omissions)
				}
			}
		}
	}
}

func TestRulesThatPySimCouldNotRead(t *testing.T) {
	dump, err := ParseExport(strings.Replace(sample(t, "export.script"), "aram_delete_all", "# bad file: MF/ADF.ARA-M/ADF.ARA-M, bytearray index out of range", 1))
	if err != nil {
		t.Fatal(err)
	}
	if omissions := strings.Join(dump.Omissions, "\n"); strings.Count(omissions, "ARA-M") != 1 || !strings.Contains(omissions, "rules (bytearray index") {
		t.Error(omissions)
	}
}

func TestBadDumps(t *testing.T) {
	const gsmMF = "000000003f000100000000000981020c0400838a838a"
	for _, test := range []struct{ file, from, to, want string }{
		{"export.script", "Template: 62", "Template: " + gsmMF, "mixes"},
		{"fsdump.json", `"fcp_raw": "62`, `"fcp_raw": "` + gsmMF, "mixes"},
		{"export.script", "update_binary 98990900000000000081", `update_binary_decoded '{"iccid": "8"}'`, "without --json"},
		{"fsdump.json", `"98990900000000000081"`, `{"iccid": "8"}`, "without --json"},
		{"export.script", "update_binary 9899", "update_binary 009899", "MF/EF.ICCID: the contents have 11 bytes"},
		{"export.script", "update_binary 9899", "update_binary 989", "not whole bytes"},
		{"export.script", "update_record 2", "update_record 3", "no record 3"},
		{"export.script", "select MF/EF.ICCID", "select MF/EF.PL", "do not describe"},
		{"export.script", "Template: 62", "Template: 627f", "FCP of MF is damaged"},
		{"export-2021.script", "# Export summary\n# total files visited", "", "cut short"},
		{"fsdump.json", `"files": {`, `"files": {{`, "damaged"},
	} {
		parse := ParseExport
		if test.file == "fsdump.json" {
			parse = ParseFSDump
		}
		text := strings.Replace(sample(t, test.file), test.from, test.to, 1)
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s with %q: got %v, want %q", test.file, test.to, err, test.want)
		}
	}
}

func TestLimits(t *testing.T) {
	script := func(files, size int) string {
		var text strings.Builder
		for i := range files {
			fmt.Fprintf(&text, "# directory: MF/%[1]d (3f00/%04[1]x)\n# file: %[1]d (%04[1]x)\n", i)
			fmt.Fprintf(&text, "# RAW FCP Template: 620e820241218302%04x8004%08x\nselect MF/%[1]d\nupdate_binary 00..\n", i, size)
		}
		return text.String() + "# Export summary\n"
	}
	for _, test := range []struct {
		files, size int
		refused     bool
	}{{maxFiles - 1, 1, false}, {10 * maxFiles, 1, true}, {maxContent >> 15, 1 << 15, false}, {maxFiles - 1, 1 << 15, true}} {
		_, err := ParseExport(script(test.files, test.size))
		if (err != nil) != test.refused || err != nil && !strings.Contains(err.Error(), "limit") {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestProgramCommands(t *testing.T) {
	ff := func(n int) string { return strings.Repeat("\xff", n) }
	var p Program
	p.Select([]byte{0x7F, 0x10}, []byte{0x6F, 0x40})
	p.UpdateBinary([]byte("\x01" + ff(33)))
	p.UpdateRecord(1, []byte("\x01"+ff(9)))
	p.UpdateNamedRecord(2, []byte(ff(9)), 3)
	p.UpdateNamedRecord(3, []byte(strings.Repeat("A", 31)+"\x02\x91\xff"), 3)
	p.SetObjects([]byte("\x80\x01\x00\x9f\x20\x02ab"))
	want := `select MF
select MF/7f10/6f40
update_binary 01
update_binary --offset 1 ffffffffffffffffffffffffffffff
update_binary --offset 16 ffffffffffffffffffffffffffffffff
update_binary --offset 32 ffff
update_record 1 01
update_record 2 ff
apdu 00dc030422` + strings.Repeat("41", 31) + `0291ff
apdu 00dc030423` + strings.Repeat("41", 31) + `ff0291ff
delete_all
set_data 0x80 00
set_data 0x9f20 6162
`
	if diff := cmp.Diff(want, p.body.String()); diff != "" {
		t.Error(diff)
	}
}

func TestEditedProgram(t *testing.T) {
	var p Program
	p.UpdateBinary([]byte{1})
	script := string(p.Bytes([]byte("imsi: 1\n")))
	cut, _, _ := strings.Cut(script, "imsi")
	for edited, want := range map[string]string{
		"verify_adm 1234\n" + script:                         "",
		strings.Replace(script, "binary 01", "binary 02", 1): "were edited",
		strings.Replace(script, "format 1", "format 2", 1):   "another vsim",
		cut: "cut short",
	} {
		if _, err := CardFile(edited); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzProgram checks that text stays text, and comes back as it was.
func FuzzProgram(f *testing.F) {
	f.Add("name: x\n!touch owned\u2028shell id\x0cselect MF\x85\n")
	f.Fuzz(func(t *testing.T, text string) {
		var p Program
		p.Comment("File " + text)
		script := string(p.Bytes([]byte(text + "\n")))
		for line := range strings.SplitSeq(script, "\n") {
			if line != "" && (line[0] != '#' || !isPlain(line)) {
				t.Fatalf("pySim-shell could run %q", line)
			}
		}
		if got, err := CardFile(script); err != nil || string(got) != text+"\n" {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
