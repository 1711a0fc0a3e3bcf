package exporter

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

var withKeys = strings.NewReplacer("<A>", strings.Repeat("a1", 16), "<B>", strings.Repeat("b2", 16), "<C>", strings.Repeat("c3", 16),
	"<K>", testK, "<OPc>", testOPc)

func TestKeyTable(t *testing.T) {
	cards := map[string]Card{
		"a": used(t, simpleCard+withKeys.Replace(`pins: {adm1: {value: "=a,b\"c;d"}}
security_domain: {keys: [{version: 0x21, enc: <A>, mac: <B>, dek: <C>}, {version: 0x30, enc: <C>, mac: <B>, dek: <A>}]}
ota: {keys: [{version: 2, algorithm: aes, kic: <A>, kid: <B>}]}`)),
		// A terminal has given it another ICCID.
		"b": used(t, withKeys.Replace("imsi: '001010000000124'\nauth: {k: <K>, opc: <OPc>}\nfiles: {EF.ICCID: {update: adm1}}\n"+
			"ota: {keys: [{version: 1, kic: <A>, kid: <B>, kik: <C>}]}"), verifyADM, "00a4000c022fe2", "00d600000a989909000000000077f7"),
	}
	f, _ := format.Find(format.Writable(), "pysim-keys")
	files, err := Export(f, []string{"a", "b"}, func(name string) (Card, error) { return cards[name], nil }, Options{})
	must(t, err)
	want := withKeys.Replace("ICCID,IMSI,PIN1,PUK1,PIN2,PUK2,ADM1,KI,OPC,ALGORITHM,AMF,KIC1,KID1,KIK1,SCP80_ALGO_1,KIC2,KID2,KIK2,SCP80_ALGO_2," +
		"SCP02_ENC_1,SCP02_MAC_1,SCP02_DEK_1,SCP02_KVN_1,SCP03_ENC_1,SCP03_MAC_1,SCP03_DEK_1,SCP03_KVN_1\n" +
		"8999900000000001236,001010000000123,1234,12345678,5678,12345678,3d612c6222633b64,<K>,<OPc>,milenage,8000,,,,,<A>,<B>,,aes,<A>,<B>,<C>,33,<C>,<B>,<A>,48\n" +
		"8999900000000000777,001010000000124,1234,12345678,5678,12345678,88888888,<K>,<OPc>,milenage,8000,<A>,<B>,<C>,des,,,,,,,,,,,,\n")
	if diff := cmp.Diff(want, string(files[0].Text)); diff != "" {
		t.Fatal(diff)
	}
	result := imported(t, want)
	if result.Notes != nil {
		t.Error(result.Notes)
	}
	for i, name := range []string{"a", "b"} {
		again := used(t, string(result.Cards[i].Text))
		before, err := globalplatform.Of(cards[name].Card)
		must(t, err)
		after, err := globalplatform.Of(again.Card)
		must(t, err)
		if !cmp.Equal(before.Keys, after.Keys) || !cmp.Equal(cards[name].Card.Secrets(), again.Card.Secrets()) {
			t.Errorf("%s comes back with other keys:\n%s", name, result.Cards[i].Text)
		}
	}
}

func TestKeyTableLeavesOutWhatWouldNotAuthenticate(t *testing.T) {
	for auth, warned := range map[string]bool{"false": false, "{res_length: 4, k: <K>, opc: <OPc>}": true} {
		warning := ""
		text := exported(t, "pysim-keys", used(t, "imsi: '001010000000123'\nauth: "+withKeys.Replace(auth)), Options{Warn: func(w string) { warning = w }})
		if !strings.Contains(text, ",001010000000123,1234,12345678,5678,12345678,88888888,,,") || (warning != "") != warned {
			t.Errorf("auth: %s gives the warning %q, and\n%s", auth, warning, text)
		}
	}
}

func TestScriptRestoresTheRules(t *testing.T) {
	long := aram.Parts{AID: []byte{}, APDU: make([]byte, 8*40)}.Rule()
	original := used(t, fmt.Sprintf("%sara_m: [%s a.b, {raw: %x}, %s]", plainCard, testK+testK, []byte(long), testOP+testOP))
	_, commands, _ := strings.Cut(exported(t, "pysim", original, Options{}), "select MF/a00000015141434c00\n")
	sent := []string{"00a4040009a00000015141434c00"}
	for line := range strings.Lines(commands) {
		if command, ok := strings.CutPrefix(strings.TrimSpace(line), "apdu --expect-sw 9000 "); ok {
			sent = append(sent, command)
		}
	}
	want, err := aram.Of(original.Card)
	must(t, err)
	got, err := aram.Of(used(t, plainCard+"ara_m: ["+testK+testOP+"]", sent...).Card)
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if strings.Contains(exported(t, "pysim", used(t, plainCard), Options{}), "80e2") {
		t.Error("a card without rules deletes the physical card's")
	}
}
