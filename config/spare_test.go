package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

func TestOnlyACardWithoutServicesHasEveryFile(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]int{"": 310, "usim: {services: [10]}\nisim: {services: [1]}": 61} {
		if got := len(filesOf(cardOf(t, builtin+text))); got != want {
			t.Errorf("%q gives %d files, want %d", text, got, want)
		}
	}
	if _, ok := filesOf(cardOf(t, builtin+"usim: {services: [59]}"))["MF/ADF.USIM/DF.WLAN/EF.Pseudo"]; !ok {
		t.Error("service 59 brings no EF.Pseudo")
	}
}

func TestAnEntryThatGivesAnIDReplacesASpareFile(t *testing.T) {
	t.Parallel()
	for entry, want := range map[string]card.Spec{
		"6FC5: '0102'":                          {ID: 0x6FC5, Structure: card.Transparent, Size: 2},
		"EF.PNN: {id: 6FC5, records: ['0102']}": {Name: "EF.PNN", ID: 0x6FC5, Structure: card.LinearFixed, Size: 2, RecordLength: 2},
		"Names: {id: 6FC5, size: 3}":            {Name: "Names", ID: 0x6FC5, Structure: card.Transparent, Size: 3},
		"EF.PNN: ['0102']":                      {Name: "EF.PNN", ID: 0x6FC5, SFI: 0x19, Structure: card.LinearFixed, Size: 240, RecordLength: 24},
	} {
		d := parsed(t, builtin+"files:\n  ADF.USIM/"+entry)
		files := filesOf(built(t, d))
		for path, f := range files {
			if strings.HasPrefix(path, "MF/ADF.USIM/") && f.ID == want.ID && f.Spec != want {
				t.Errorf("%s gives %+v, want %+v", entry, f.Spec, want)
			}
		}
		if shared := files["MF/DF.GSM/EF.PNN"].Data[0] == 1; shared != (want.Structure == card.LinearFixed) || d.Warnings() != nil {
			t.Errorf("%s: DF.GSM shares it: %t; warnings: %q", entry, shared, d.Warnings())
		}
	}
}

// A phonebook of the card file's own, linked as physical cards have it, must not meet the spare one.
func TestALinkOutlivesTheSpareFileThatItsTargetShared(t *testing.T) {
	t.Parallel()
	c := cardOf(t, builtin+"files:\n  DF.TELECOM/DF.PHONEBOOK: {id: 5F3A}\n  DF.TELECOM/5F3A/4F3A: {link: DF.TELECOM/EF.ADN, update: pin1}")
	record := strings.Repeat("41", 30)
	wantAnswers(t, c, "00a4080c047f106f3a", "9000", "00dc01041e"+record, "9000", "00a4080c067f105f3a4f3a", "9000", "00b201041e", record+"9000")
}

func TestAFilledFileThatIsNotAnnouncedIsANotice(t *testing.T) {
	t.Parallel()
	d := parsed(t, builtin+"files: {ADF.ISIM/EF.P-CSCF: ['80020070']}")
	if d.Warnings() != nil || !strings.Contains(fmt.Sprint(d.Notices()), "does not announce service 1 or 5") {
		t.Errorf("got the warnings %q and the notices %q", d.Warnings(), d.Notices())
	}
}

func TestNetworkNamesAndThePhonebook(t *testing.T) {
	t.Parallel()
	files := filesOf(cardOf(t, builtin+`usim:
  network_names:
    - {name: hellohello, short_name: Тест, plmns: [001-01, {plmn: 310-410, first_area: 1, last_area: 0x1234}]}
  phonebook: [{name: Ada, number: "+15550100"}, {name: Emergency, number: "112"}]`))
	// The packing of "hellohello" is the customary example of TS 23.038; its 70 bits leave two spare.
	const name = "430a82e8329bfd4697d9ec37" + "4509900422043504410442"
	contacts := "416461" + strings.Repeat("ff", 13) + "059151551000" + strings.Repeat("ff", 8) + "456d657267656e6379"
	for path, want := range map[string]string{
		"ADF.USIM/EF.PNN": name, "DF.GSM/EF.PNN": name,
		"ADF.USIM/EF.OPL":                "00f1100000fffe01" + "1300140001123401",
		"ADF.USIM/EF.UST":                "000e1f042336",
		"DF.TELECOM/EF.ADN":              contacts,
		"DF.TELECOM/DF.PHONEBOOK/EF.ADN": contacts,
		"DF.TELECOM/DF.PHONEBOOK/EF.UID": "000100020000",
		"DF.TELECOM/DF.PHONEBOOK/EF.PBR": "a80fc0034f3a01c5034f0904c9034f2109aa05c2034f4a03ff",
	} {
		if got := fmt.Sprintf("%x", files["MF/"+path].Data); !strings.HasPrefix(got, want) {
			t.Errorf("%s holds %.150s, want %s", path, got, want)
		}
	}
	wantProblems(t, builtin+"usim: {services: [10], network_names: [Lab]}", "5: usim.network_names contradicts usim.services about service 45",
		"5: usim.services lacks service 45")
	wantProblems(t, builtin+"usim: {phonebook: [{name: Ada}]}", "5: usim.phonebook[1].number is missing")
}

// Only keys that format 1's first release lacked may make one of the newer files more than a spare one.
func TestOlderKeysLeaveTheNewerFilesSpare(t *testing.T) {
	t.Parallel()
	for _, f := range filesOf(cardOf(t, builtin+"usim: {emergency_codes: [112], spn: Lab}")) {
		if strings.HasPrefix(f.Path, "MF/DF.GSM/") && f.Name == "EF.ECC" && (!f.Spare || f.Data[0] != 0xFF) {
			t.Errorf("%s holds %x", f.Path, f.Data)
		}
	}
}
