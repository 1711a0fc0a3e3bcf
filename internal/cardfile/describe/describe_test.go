package describe_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

func build(t *testing.T, text string) *card.Card {
	t.Helper()
	d, err := config.Parse("card.yaml", []byte("auth: false\n"+text))
	harness.Check(t, err)
	c, err := d.Build()
	harness.Check(t, err)
	return c
}

func TestAt(t *testing.T) {
	files := describe.Files(build(t, `imsi: "001010000000001"`), false)
	for path, want := range map[string]string{
		"ef.imsi":                 "MF/ADF.USIM/EF.IMSI MF/DF.GSM/EF.IMSI",
		"3F00/7f20/6F07":          "MF/DF.GSM/EF.IMSI",
		"/USIM/IMSI/":             "MF/ADF.USIM/EF.IMSI",
		"7FFF/6F07":               "MF/ADF.USIM/EF.IMSI MF/ADF.ISIM/EF.IST",
		"A0000000871004/6F07":     "MF/ADF.ISIM/EF.IST",
		"EF.ARR":                  "MF/EF.ARR", // the path from the MF wins
		"DF.SAIP":                 "MF/ADF.USIM/DF.SAIP MF/ADF.USIM/DF.SAIP/EF.SUCI_Calc_Info_USIM",
		"MF/EF.IMSI":              "",
		"ADF.USIM//EF.IMSI":       "",
		"MF/MF/ADF.USIM/EF.IMSI/": "",
	} {
		var got []string
		for _, f := range describe.At(files, path) {
			got = append(got, f.Path)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %s, want %s", path, got, want)
		}
	}
}

func TestDoubts(t *testing.T) {
	const home = "ims.mnc260.mcc310.3gppnetwork.org"
	for isim, want := range map[string]string{
		"{}":                        "",
		"{domain: ims.example.org}": "",
		"{domain: IMS.mnc260.mcc310.3GPPnetwork.org}": "",
		"{domain: ims.mnc070.mcc999.3gppnetwork.org}": "",
		"{impi: alice@" + home + "}":                  "",
		"{impu: ['sip:15550100123@" + home + "', 'tel:+310260000000002', 'sip:+310260000000002@" + home + "']}": "",

		"{impi: 310260000000002@" + home + "}":                     "IMPI 310260000000002@" + home + " is shaped like an IMSI, but the card's is 310260000000001",
		"{impu: 'sip:31026000000001@" + home + ";user=phone'}":     "IMPU sip:31026000000001@",
		"{impu: 'sips:001010000000001@" + home + ":5061'}":         "is shaped like an IMSI",
		"{domain: ims.mnc026.mcc310.3gppnetwork.org}":              "EF.DOMAIN ims.mnc026.mcc310.3gppnetwork.org is nearly the home domain of IMSI 310260000000001, which is " + home,
		"{domain: mnc260.mcc310.3gppnetwork.org}":                  "nearly the home domain",
		"{impu: 'sip:a@ims.mnc260.mcc310.3gppnetworks.org'}":       "the IMPU's domain ims.mnc260.mcc310.3gppnetworks.org is nearly",
		"{domain: ims.example.org, impi: alice@other.example.org}": "the IMPI's domain other.example.org is not EF.DOMAIN, which is ims.example.org",
	} {
		got := describe.IdentitiesOf(build(t, "imsi: '310260000000001'\nmnc_length: 3\nisim: "+isim)).Doubts()
		if len(got) != min(1, len(want)) || want != "" && !strings.Contains(got[0], want) {
			t.Errorf("%s gives %q, want %q", isim, got, want)
		}
	}
}

func TestTheSecretFiles(t *testing.T) {
	const usim, isim = "3F00/a0000000871002ff/", "3F00/a0000000871004/"
	secret := []string{
		usim + "6F08", usim + "6FE4", usim + "5FC0/4F05", usim + "5F40/4F46", usim + "5F3B/4F20", usim + "AF20", usim + "AF31", usim + "6FFC",
		isim + "AF22", isim + "AF23", isim + "6FFC", "3F00/7F20/6F52", "3F00/A515/6F22", "3F00/A515/6F0A", "3F00/A515/6F20",
	}
	for _, path := range slices.Concat(secret, []string{"3F00", usim + "6F07", usim + "AF30", isim + "6F0A", "3F00/A515/6F23", "3F00/f000000001/6F08"}) {
		if got := describe.IsSecret(path); got != slices.Contains(secret, path) {
			t.Errorf("%s is secret: %t", path, got)
		}
	}
}

// FuzzValues gives every decoder the bytes, which a terminal may have written.
func FuzzValues(f *testing.F) {
	for _, file := range describe.Files(mustBuild(f), true) {
		if !file.Empty() && len(file.Data) < 64 {
			f.Add(file.Data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var visit func(*naa.Row)
		visit = func(row *naa.Row) {
			for i := range row.Files {
				visit(&row.Files[i])
			}
			if v := row.Value(data, false); v != nil {
				if fields, err := json.Marshal(v); err != nil || fields[0] != '{' || v.String() == "" {
					t.Fatalf("%s reads %q, with the fields %s: %v", row.Name, v, fields, err)
				}
			}
		}
		visit(describe.MF().Row)
		visit(describe.ADF([]byte(naa.USIMPrefix)).Row)
		visit(describe.ADF([]byte(naa.ISIMPrefix)).Row)
	})
}

func mustBuild(f *testing.F) *card.Card {
	f.Helper()
	c, err := config.Builtin().Build()
	harness.Check(f, err)
	return c
}
