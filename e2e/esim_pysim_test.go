package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
)

// decodedFile is an EF as testdata/esim_files.py prints it.
type decodedFile struct {
	AID, Path, Structure, Rule, Data, Corrected string

	Size         int // 0 where pySim does not know it
	RecordLength int `json:"record_length"`
	SFI          *int
}

func pySimDirectory(t *testing.T) string {
	t.Helper()
	return filepath.Dir(harness.PySim(t, "pySim-shell.py")[1])
}

func decodeWithPySim(t *testing.T, profile string) (files []decodedFile) {
	t.Helper()
	python := harness.PySim(t, "")[0]
	output := harness.Output(t, harness.Command(t, python, harness.Repo("e2e/testdata/esim_files.py"), pySimDirectory(t), profile))
	harness.Check(t, json.Unmarshal([]byte(output), &files))
	return files
}

// compareFile selects a file and reads it. It returns false where it is deactivated, or its access rule refuses that.
func compareFile(t *testing.T, terminal *harness.Terminal, want decodedFile) bool {
	t.Helper()
	path, name := want.Path, want.AID+"/"+want.Path
	if want.AID != "" {
		terminal.OK(fmt.Sprintf("00A4040C%02x%s", len(want.AID)/2, want.AID))
		path = "7fff" + path
	}
	answer, status := terminal.Exchange(fmt.Sprintf("00A40804%02x%s", len(path)/2, path))
	if status == "6283" {
		return false
	} else if status != "9000" {
		t.Fatalf("%s: SELECT gets %s", name, status)
	}
	fcp, _ := tlv.Find(harness.Hex(t, answer), 0x62)
	field := func(tag tlv.Tag) []byte { value, _ := tlv.Find(fcp, tag); return value }
	descriptor, size := slices.Concat(field(0x82), []byte{0, 0}), int(field(0x80)[0])<<8|int(field(0x80)[1])
	structure := map[byte]string{0x41: "TR", 0x42: "LF", 0x46: "CY", 0x79: "BT"}[descriptor[0]]
	if structure != want.Structure || int(descriptor[3]) != want.RecordLength || want.Size != 0 && size != want.Size ||
		!strings.HasSuffix(hex.EncodeToString(field(0x8B)), want.Rule) || want.SFI != nil && int(slices.Concat(field(0x88), []byte{0})[0]>>3) != *want.SFI {
		t.Errorf("%s has the FCP %x, but pySim decodes %+v", name, fcp, want)
	}
	var data string
	for n := 0; len(data) < 2*size; n++ {
		command := fmt.Sprintf("00B0%04x%02x", len(data)/2, min(size-len(data)/2, 255))
		if want.RecordLength > 0 {
			command = fmt.Sprintf("00B2%02x04%02x", n+1, want.RecordLength)
		} else if structure == "BT" {
			return compareObjects(t, terminal, want)
		}
		part, status := terminal.Exchange(command)
		if status == "6982" {
			return false
		} else if data += part; status != "9000" {
			t.Fatalf("%s: %s gets %s", name, command, status)
		}
	}
	if data != want.Data && (want.Size != 0 || !strings.HasPrefix(data, want.Data)) {
		t.Errorf("%s holds %s, but pySim decodes %s", name, data, want.Data)
	}
	return true
}

func compareObjects(t *testing.T, terminal *harness.Terminal, want decodedFile) bool {
	t.Helper()
	list, status := terminal.Exchange("80CB0080015C")
	if status == "6982" {
		return false
	}
	data := ""
	tags, ok := tlv.Find(harness.Hex(t, list), 0x5C)
	for _, tag := range tags {
		data += terminal.OK(fmt.Sprintf("80CB008001%02x", tag))
	}
	if !ok || data != want.Data {
		t.Errorf("%s/%s lists %s %s and holds %s, but pySim decodes %s", want.AID, want.Path, list, status, data, want.Data)
	}
	return true
}

func TestPySimDecodesTheProfilesThatTestsBuild(t *testing.T) {
	t.Parallel()
	for _, p := range []esim.Profile{esim.Lab(), esim.Rich(), testAlgorithmProfile(), sharedArrayProfile()} {
		profile := writeProfile(t, p)
		want, read := decodeWithPySim(t, profile), 0
		_, terminal := runProfile(t, profile)
		terminal.OK("0020000A08 3132333435363738")
		for _, f := range want {
			if compareFile(t, terminal, f) {
				read++
			}
		}
		if read < max(len(want)-1, 15) { // one is deactivated
			t.Errorf("%d of %d files were read", read, len(want))
		}
	}
}

const personalise = `import sys
sys.path.insert(0, sys.argv[1])
from pySim.esim.saip import ProfileElementSequence, personalization as p
profile = ProfileElementSequence.from_der(open(sys.argv[2], 'rb').read())
for parameter in p.AlgorithmID(1), p.K(bytes.fromhex(sys.argv[4])), p.Opc(bytes.fromhex(sys.argv[5])):
    parameter.validate()
    parameter.apply(profile)
open(sys.argv[3], 'wb').write(profile.to_der())
`

func TestATS48ProfileThatPySimPersonalisedToMilenageAuthenticates(t *testing.T) {
	t.Parallel()
	dir, keys, profile := pySimDirectory(t), harness.RandomKeys(), filepath.Join(t.TempDir(), "milenage.der")
	original := filepath.Join(dir, "smdpp-data", "upp", "TS48v5_SAIP2.3_BERTLV_SUCI.der")
	harness.Output(t, harness.Command(t, harness.PySim(t, "")[0], "-c", personalise, dir, original, profile, keys.K, keys.OPc))
	_, terminal := runProfile(t, profile)
	expectAnswer(t, terminal, esim.USIMAID, keys.Challenge(t, 64))
	expectAnswer(t, terminal, esim.ISIMAID, keys.Challenge(t, 64))
}

// TestTS48ProfilesReadBackAsPySimDecodesThem takes the GSMA's test profiles that come with pySim.
func TestTS48ProfilesReadBackAsPySimDecodesThem(t *testing.T) {
	t.Parallel()
	profiles, _ := filepath.Glob(filepath.Join(pySimDirectory(t), "smdpp-data", "upp", "*.der"))
	if len(profiles) == 0 {
		t.Skip("this pySim has no profiles")
	}
	for _, profile := range profiles {
		t.Run(filepath.Base(profile), func(t *testing.T) {
			t.Parallel()
			file, terminal := runProfile(t, profile)
			terminal.OK("0020000A08 3535353535353535")
			want, counts := decodeWithPySim(t, profile), map[string]int{}
			for _, f := range want {
				if compareFile(t, terminal, f) {
					counts[f.Corrected]++
				} else {
					t.Logf("nobody may read %s/%s", f.AID, f.Path)
				}
			}
			t.Logf("%d files; by correction: %v", len(want), counts)
			if got := strings.Count(readPage(t, file), "fcp:") - strings.Count(readPage(t, file), "82027821"); got != len(want) || got < 150 {
				t.Errorf("the card has %d EFs, and pySim decodes %d", got, len(want))
			}
			for _, aid := range []string{esim.USIMAID, esim.ISIMAID} {
				expectTestAlgorithm(t, terminal, aid, "000102030405060708090a0b0c0d0e0f")
			}
		})
	}
}

// pySim's check cannot handle a mapping to another application's keys, so no card here shares its sequence numbers.
const checkStructure = `import sys
sys.path.insert(0, sys.argv[1])
from pySim.esim.saip import ProfileElementSequence, validation
der = open(sys.argv[2], 'rb').read()
profile = ProfileElementSequence.from_der(der)
validation.CheckBasicStructure().check(profile)
aka = profile.get_pes_for_type('akaParameter')[0].decoded['algoConfiguration'][1]
print(profile.iccid, aka['key'].hex(), aka['opc'].hex())
`

func TestPySimReadsAnExportedProfileAsTheCardThatItIsOf(t *testing.T) {
	t.Parallel()
	dir, keys := pySimDirectory(t), harness.RandomKeys()
	plain := fmt.Sprintf("imsi: '001010000000123'\niccid: '8999900000000001236'\nauth: {k: '%s', opc: '%s'}\n", keys.K, keys.OPc)
	const k = "'000102030405060708090a0b0c0d0e0f'"
	for name, text := range map[string]string{"plain": plain, "model": plain + "model: sysmoISIM-SJA5\nota: {keys: [{version: 1, kic: " + k + ", kid: " + k + "}]}\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file, profile := harness.WriteFile(t, t.TempDir(), "card.yaml", text), filepath.Join(t.TempDir(), "card.der")
			harness.Output(t, harness.Vsim(t, "export", "--no-state", "--format", "saip", "--out", profile, file))
			got := harness.Output(t, harness.Command(t, harness.PySim(t, "")[0], "-c", checkStructure, dir, profile))
			if want := strings.ToLower(keys.K + " " + keys.OPc); !strings.HasPrefix(got, "8999900000000001236") || !strings.Contains(got, want) {
				t.Errorf("pySim reads %s", got)
			}
			p := harness.StartPcscd(t, 1)
			p.Run("--ephemeral", file)
			terminal, read := p.Connect(0), 0
			terminal.OK("0020000A08 3838383838383838")
			for _, f := range decodeWithPySim(t, profile) {
				if f.Rule = ""; f.Path != "2f06" && compareFile(t, terminal, f) { // EF.ARR gains the rules that were in FCPs
					read++
				}
			}
			if read < 60 {
				t.Errorf("only %d files were compared", read)
			}
		})
	}
}

func TestPySimAcceptsTheExportOfEachTS48Profile(t *testing.T) {
	t.Parallel()
	profiles, _ := filepath.Glob(filepath.Join(pySimDirectory(t), "smdpp-data", "upp", "*.der"))
	if len(profiles) == 0 {
		t.Skip("this pySim has no profiles")
	}
	for _, original := range profiles {
		t.Run(filepath.Base(original), func(t *testing.T) {
			t.Parallel()
			file, _ := importOne(t, original)
			profile := filepath.Join(t.TempDir(), "again.der")
			harness.Output(t, harness.Vsim(t, "export", "--no-state", "--format", "saip", "--out", profile, file))
			got := harness.Output(t, harness.Command(t, harness.PySim(t, "")[0], "-c", checkStructure, pySimDirectory(t), profile))
			if !strings.Contains(got, " 000102030405060708090a0b0c0d0e0f ") {
				t.Errorf("pySim reads %s", got)
			}
		})
	}
}
