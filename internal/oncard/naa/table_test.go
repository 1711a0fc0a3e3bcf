package naa

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

var exampleTable = Table{
	{Spec: Directory("ADF.A", CurrentADF), Files: Table{
		{Spec: Binary("EF.Table", 0x6F01, 0, 1, card.PIN1, card.ADM)},
		{Spec: Linear("EF.Names", 0x6F02, 0, 2, 2, card.PIN1, card.ADM), Needs: With(1), Empty: "\x00", Decode: StringOf("name", DecodeAlpha)},
		{Spec: Binary("EF.Key", 0x6F03, 0, 2, card.PIN1, card.ADM), Needs: Needs{Any: []Service{2, 3}, None: []Service{4}}, Secret: true},
		{Spec: Directory("DF.More", 0x5F01), Files: Table{{Spec: Binary("EF.Extra", 0x4F01, 0, 1, card.PIN1, card.ADM), Extra: true}}},
	}},
	{Spec: Linear("EF.Twin", 0x2F01, 0, 1, 1, card.PIN1, card.ADM), SameAs: []string{"ADF.A", "EF.Names"}},
}

func installed(in Installation) *card.File {
	in.MF, in.AID = &card.File{}, []byte(ISIMPrefix)
	exampleTable.Install(in)
	return in.MF
}

// listing names each file with its size and contents; ? marks a spare one, and > a link.
func listing(dir *card.File) (names []string) {
	for _, f := range dir.Children {
		name := f.Name + map[bool]string{true: "?"}[f.Spare] + map[bool]string{true: ">"}[f.Link != nil]
		if f.Structure != card.Directory {
			name += fmt.Sprintf(":%d:%x", f.Size, f.Data)
		}
		names = append(append(names, name), listing(f)...)
	}
	return names
}

func TestInstall(t *testing.T) {
	for want, in := range map[string]Installation{
		"ADF.A EF.Table:1: EF.Twin:1:":           {Share: true},
		"ADF.A EF.Table:1: EF.Key:2: EF.Twin:1:": {Services: Services("").With(3)},
		"ADF.A EF.Table:1: EF.Names?:4:00ff00ff EF.Key?:2: DF.More? EF.Extra?:1: EF.Twin:1:": {
			Services: Services("").With(3, 4), All: true, Contents: Contents{"EF.Key": {{1}}},
		},
		"ADF.A EF.Table:1: EF.Names:6:61626300ffff DF.More EF.Extra:2:0102 EF.Twin>:6:": {
			Services: Services("").With(1), Share: true, Contents: Contents{"EF.Names": {[]byte("abc")}, "EF.Extra": {{1, 2}}},
		},
	} {
		if got := strings.Join(listing(installed(in)), " "); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestContentsAndServicesAgree(t *testing.T) {
	contents := Contents{"EF.Names": {{1}}, "EF.Key": {{1}}}
	if got := exampleTable.Implied("", contents); got != "\x03" {
		t.Errorf("the contents imply %x", got)
	}
	got := fmt.Sprint(exampleTable.Unannounced(Services("").With(2, 4), contents))
	if !strings.Contains(got, "lacks service 1, which EF.Names needs") || !strings.Contains(got, "has service 4, which rules out EF.Key") {
		t.Errorf("got %s", got)
	}
	mf := installed(Installation{Services: Services("").With(1), Contents: Contents{"EF.Table": {{0x02}}}})
	for want, names := range map[string]ServiceNames{
		"EF.Names is there, but ADF.A does not announce service 1|ADF.A announces service 2 or 3 without 4, but there is no EF.Key": {1: "a", 2: "b", 3: "c"},
		"EF.Names is there, but ADF.A does not announce service 1":                                                                  {1: "a"},
	} {
		if got := strings.Join(exampleTable.Disagreements(mf, ISIMPrefix, 0x6F01, names), "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestDecodeHidesSecretsAndEmptyRecords(t *testing.T) {
	for _, c := range []struct {
		id         card.FileID
		data, want string
		secrets    bool
	}{
		{0x6F02, "ab", "ab", false}, {0x6F02, "\x00\xFF", "", false}, {0x6F03, "\x01\x02", Masked, false}, {0x6F03, "\x01\x02", "0102", true},
	} {
		if got, ok := exampleTable.Decode([]card.FileID{CurrentADF, c.id}, []byte(c.data), c.secrets); !ok || got != c.want {
			t.Errorf("%s with %x gives %q, want %q", c.id, c.data, got, c.want)
		}
	}
}

func TestServiceNames(t *testing.T) {
	names := ServiceNames{1: "first", 9: "ninth_one"}
	if got := names.Decode([]byte(Services("").With(1, 2, 9))).String(); got != "1 first, 2, 9 ninth_one" {
		t.Errorf("got %s", got)
	}
	for text, want := range map[string]Service{"Ninth-One": 9, "1": 1} {
		if got, err := names.Parse(text); got != want || err != nil {
			t.Errorf("%s gives %d, %v", text, got, err)
		}
	}
	if _, err := names.Parse("2"); err == nil || !strings.Contains(err.Error(), "first (1), ninth_one (9)") {
		t.Errorf("got %v", err)
	}
}

func TestNetworkNamesDecodeAsGiven(t *testing.T) {
	for _, name := range []string{"A", "Seven 7", "Eight 8@", "Télé {€}", "Тест"} {
		if got := DecodeNetworkName(NetworkName{Full: name, Short: "x"}.Record()).String(); got != name+" (x)" {
			t.Errorf("%q decodes as %q", name, got)
		}
	}
}
