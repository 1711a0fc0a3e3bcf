package importer

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/vsim-project/vsim/config"
)

// The two subscribers of testdata/cases.
const (
	imsi1, k1, opc1 = "999700000000101", "000102030405060708090a0b0c0d0e1f", "a1a2a3a4a5a6a7a8a9aaabacadaeafb1"
	imsi2, k2, opc2 = "999700000000102", "f0e0d0c0b0a09080706050403020102f", "c1c2c3c4c5c6c7c8c9cacbcccdcecfd2"

	first  = imsi1 + " " + k1 + " opc " + opc1
	second = imsi2 + " " + k2 + " opc " + opc2
	both   = first + "\n" + second
)

// expand puts them in place of <I1>, <K1>, <O1>, <I2>, <K2> and <O2>.
var expand = strings.NewReplacer("<I1>", imsi1, "<K1>", k1, "<O1>", opc1, "<I2>", imsi2, "<K2>", k2, "<O2>", opc2).Replace

func labCase(tb testing.TB, name string) string {
	tb.Helper()
	return sample(tb, "cases/"+name)
}

// keysOf has a line for each card, with the keys that it authenticates with.
func keysOf(t *testing.T, result *Result) string {
	t.Helper()
	var lines []string
	for _, card := range result.Cards {
		definition, err := config.Parse(card.Name, card.Text)
		must(t, err)
		s, err := definition.Subscriber("")
		must(t, err)
		code := "opc " + hex.EncodeToString(s.OPc)
		if s.OP != nil {
			code = "op " + hex.EncodeToString(s.OP)
		} else if s.AlgorithmName == "xor" {
			code = "xor"
		}
		lines = append(lines, s.IMSI+" "+hex.EncodeToString(s.K)+" "+code)
	}
	return strings.Join(lines, "\n")
}

// gives checks the keys of the cards, and that each piece is in a card file or in a note.
func gives(t *testing.T, text string, options Options, keys string, pieces ...string) *Result {
	t.Helper()
	result := imported(t, expand(text), options)
	if diff := cmp.Diff(keys, keysOf(t, result)); diff != "" {
		t.Error(diff)
	}
	all := joined(result) + strings.Join(result.Notes, "\n")
	for _, piece := range pieces {
		if !strings.Contains(all, expand(piece)) {
			t.Errorf("neither a card nor a note has %q:\n%s", piece, all)
		}
	}
	hidesKeys(t, strings.Join(result.Notes, "\n"))
	return result
}

func hidesKeys(t *testing.T, message string) {
	t.Helper()
	for _, key := range []string{k1, k2, opc1, opc2} {
		if strings.Contains(strings.ToLower(message), key[8:20]) {
			t.Errorf("a message shows a key:\n%s", message)
		}
	}
}

// fails is refused for these subscribers. Their lists hold keys, so one key for all is never the advice.
func fails(t *testing.T, text string, want ...string) {
	t.Helper()
	refused(t, expand(text), want...)
	if _, err := Read("in", strings.NewReader(expand(text)), Options{}); err != nil {
		if hidesKeys(t, err.Error()); strings.Contains(err.Error(), "--k") {
			t.Errorf("the error advises --k:\n%v", err)
		}
	}
}

var labCases = []struct {
	file   string
	format Format
	keys   string
	pieces []string
}{
	{"vendor-batch.out", "maker", both, []string{`iccid: "8999970000000001023"`, `value: "0412"`, `puk: "19283746"`, `value: "0085"`, `value: "40516273"`}},
	{"aligned-table.txt", CSV, both, []string{`iccid: "8999970000000001015"`}},
	{"pysim-prog-write.csv", "pysim-csv", both, []string{`iccid: "8999970000000001023"`, "smsp"}},
	{"srslte-six-columns.csv", SrsRAN, strings.ReplaceAll(both, "opc", "op"), []string{"column D is taken as OP"}},
	{"open5gs-mongosh.txt", Open5GS, both, []string{`msisdn: "+15550101"`, "not imported: the SQN"}},
	{"open5gs-mongoexport.csv", Open5GS, both, nil},
	{"open5gs-helm-values.yaml", Open5GS, both, nil},
	{"oai-core.sql", "oai", both, nil},
	{"oai-ue.conf", "oai-ue", first, nil},
	{"free5gc-mongoexport.json", "free5gc", both, nil},
	{"amarisoft-ue-db.cfg", "amarisoft", both, []string{
		`impi: "<I1>@ims.mnc070.mcc999.3gppnetwork.org"`, `impu: ["sip:alice@ims.example.org", "tel:15550101"]`, `amf: "9001"`,
	}},
	{"srsue.conf", "srsue", first, nil},
	{"osmo-hlr-vty.txt", "osmohlr", both, []string{`msisdn: "+15550101"`}},
	{"ueransim-access-identities.yaml", UERANSIM, first, []string{`EF.UAC_AIC: "01000000"`}},
	{"mnc-lengths.csv", CSV, strings.NewReplacer(imsi1, "330110000000101", imsi2, "405510000000102").Replace(both), []string{
		"imsi: \"330110000000101\"\nmnc_length: 3", "imsi: \"405510000000102\"\nmnc_length: 2",
	}},
	{"misread-commented-row.csv", CSV, first, []string{"commented out: 1, starting with row 3"}},
	{"misread-ditto-marks.csv", CSV, both, nil},

	{"open5gs-documents.yaml", "tree", labKeys("001010000007001 11", "001010000007002 22"), []string{"security.k as K, security.opc as OPc"}},
	{"free5gc-n3iwue.yaml", "tree", labKeys("208930000007003 33"), []string{"IMSI.MSIN as the IMSI"}},
	{"osmo-hlr.sql", "tree", labKeys("901700000007004 44"), []string{`msisdn: "7004"`, "auc_3g.k as K"}},
	{"amarisoft-ue.cfg", "amarisoft", labKeys("001010000007005 55"), []string{"includes are not read"}},
	{"sdcore-simapp.yaml", "tree", labKeys("001010000007010 66", "001010000007011 66", "001010000007012 66"), nil},
	{"packetrusher.yml", "tree", labKeys("001010000007020 77"), []string{"hplmn.mnc as the network"}},
	{"amarisoft-count.cfg", "amarisoft", labKeys("001010000007030 80", "001010000007031 81", "001010000007032 82"), []string{"IMSI and K both count up"}},
	{"amarisoft-impi-without-domain.cfg", "amarisoft", labKeys("001010000007040 99"), []string{`domain: "lab.example"`}},
}

// labKeys takes each card as its IMSI and the last byte of its K.
func labKeys(cards ...string) string {
	for i, card := range cards {
		cards[i] = strings.Replace(card, " ", " 7a1c0e5b9d3f4862a0b1c2d3e4f506", 1) + " opc 3c9e7b1d5f2a48066e5d4c3b2a190807"
	}
	return strings.Join(cards, "\n")
}

func TestLabCases(t *testing.T) {
	for _, test := range labCases {
		t.Run(test.file, func(t *testing.T) {
			text := labCase(t, test.file)
			result := gives(t, text, Options{}, test.keys, test.pieces...)
			if result.Format != test.format {
				t.Errorf("recognised as %s", result.Format)
			}
			windows := strings.ReplaceAll(text, "\n", "\r\n")
			wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
			must(t, err)
			for name, saved := range map[string]string{
				"Notepad": "\ufeff" + windows, "PowerShell": wide, "no last line end": strings.TrimSpace(text),
				"blank lines": "\n\n" + strings.ReplaceAll(text, "\n", " \n\n"), "in a mail": "# Here's the list.\n" + text + "\n# Regards\n",
			} {
				if diff := cmp.Diff(joined(result), joined(imported(t, saved, Options{}))); diff != "" {
					t.Errorf("%s: %s", name, diff)
				}
			}
			if diff := cmp.Diff(joined(result), joined(imported(t, text, Options{Format: test.format}))); diff != "" {
				t.Errorf("with its format named: %s", diff)
			}
		})
	}
	fails(t, labCase(t, "pyhss-api-without-keys.json"), "the keys were left out", "enable_insecure_auc")
	fails(t, labCase(t, "misread-op-or-opc.csv"), "column C (OP/OPc)", "--op-type")
	gives(t, labCase(t, "misread-op-or-opc.csv"), Options{OPType: "OPc"}, first)
	gives(t, labCase(t, "misread-op-or-opc.csv"), Options{OPType: "op"}, strings.Replace(first, "opc", "op", 1))
	fails(t, labCase(t, "misread-encrypted-key.csv"), "column B (Ki (encrypted))", "--plain-keys")
	gives(t, labCase(t, "misread-encrypted-key.csv"), Options{PlainKeys: true}, strings.Replace(first, k1, k2, 1))
}

func TestAccessIdentitiesReachTheirFile(t *testing.T) {
	text := strings.Replace(labCase(t, "ueransim-access-identities.yaml"), "{mps: true, mcs: false}", "\n  mps: no\n  mcs: yes", 1)
	definition, err := config.Parse("card", imported(t, text, Options{}).Cards[0].Text)
	must(t, err)
	c, err := definition.Build()
	must(t, err)
	var found []string
	for f := range c.Files() {
		if f.ID == 0x4F06 && strings.Contains(f.Path, "5GS") {
			found = append(found, hex.EncodeToString(f.Data))
		}
	}
	if !slices.Equal(found, []string{"02000000"}) {
		t.Errorf("EF.UAC_AIC is %q", found)
	}
}

func TestNetworkCodes(t *testing.T) {
	notes := func(imsi string) string {
		return strings.Join(imported(t, expand("IMSI,Ki,OPc\n"+imsi+",<K1>,<O1>"), Options{}).Notes, "\n")
	}
	if got := notes("330999000000001"); !strings.Contains(got, "MNC is a guess for 330-999") {
		t.Errorf("for an unknown network: %q", got)
	}
	if got := notes("330110000000001") + notes("001010000000001") + notes(imsi1); got != "" {
		t.Errorf("for known networks: %q", got)
	}
}
