package importer

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/config"
	rig "github.com/vsim-project/vsim/e2e/harness/esim"
)

// between returns the lines of a profile's card file from one key to another, which has passed `vsim check`.
func between(t *testing.T, p rig.Profile, options Options, from, to string) string {
	t.Helper()
	made := imported(t, string(p.DER()), options).Cards[0]
	definition, err := config.Parse(made.Name, made.Text)
	must(t, err)
	if made.IMSI != rig.IMSI || made.ICCID != rig.ICCID || len(definition.Warnings()) > 0 {
		t.Errorf("IMSI %s, ICCID %s, warnings %q", made.IMSI, made.ICCID, definition.Warnings())
	}
	text := string(made.Text)
	text = text[strings.Index(text, "\n"+from):strings.Index(text, "\n"+to)]
	return strings.NewReplacer(rig.K, "K", rig.OPc, "OPC", `"`, "").Replace(strings.Join(strings.Fields(text), " "))
}

func TestAProfilesAKAParametersBecomeAuth(t *testing.T) {
	const keys, limits = "algorithm: milenage k: K opc: OPC", "max_delta: 268435456 age_limit: 268435456"
	milenage, started := rig.Algorithm("01", "00", rig.K, rig.OPc), rig.SQNInit("000000000000", "000000000002", "000000000003")
	tuned := rig.AKA(milenage, rig.Hex(0x82, "0A"), rig.Hex(0x83, "000000000100"), started)
	const tunedSQN = " sqn: max_delta: 256"
	zeros := strings.Repeat("00", 16)
	for name, c := range map[string]struct {
		usim, isim []byte
		want       string
	}{
		"the same keys twice": {rig.AKA(milenage), rig.AKA(milenage), "auth: " + keys + " sqn: " + limits},
		"the test algorithm": {
			rig.AKA(rig.Algorithm("03", "01", rig.K, ""), started), rig.AKA(rig.Mapping("00", rig.USIMAID)),
			"auth: algorithm: xor k: K res_length: 8 sqn: check: false",
		},
		"TUAK, for the USIM alone": {
			rig.AKA(rig.Algorithm("02", "4A", rig.K+rig.K, rig.OPc+rig.OPc, rig.Hex(0x87, "02")), rig.Hex(0x82, "0E")), nil,
			"auth: false usim: auth: algorithm: tuak k: KK topc: OPCOPC res_length: 16 mac_length: 16 ck_length: 32 ik_length: 32 iterations: 2",
		},
		"constants": {
			rig.AKA(rig.Algorithm("01", "00", rig.K, rig.OPc, rig.Hex(0x84, "0102030405"), rig.Hex(0x85, rig.K+strings.Repeat(zeros, 3)+rig.OPc)), rig.Hex(0x82, "0E")),
			rig.AKA(rig.Mapping("02", rig.USIMAID)),
			"auth: " + keys + " constants: c1: K r1: 1 c2: " + zeros + " r2: 2 c3: " + zeros + " r3: 3 c4: " + zeros + " r4: 4 c5: OPC r5: 5",
		},
		"a mapping of the keys alone": {
			tuned, rig.AKA(rig.Mapping("00", rig.USIMAID)),
			"auth: false usim: auth: " + keys + tunedSQN + " used: [65, 98] isim: auth: " + keys + " sqn: " + limits,
		},
		"a mapping of the start": {tuned, rig.AKA(rig.Mapping("02", rig.USIMAID)), "auth: " + keys + tunedSQN + " used: [65, 98]"},
		"a mapping of the settings": {
			tuned, rig.AKA(rig.Mapping("04", rig.USIMAID), rig.SQNInit("000000000001")),
			"auth: false usim: auth: " + keys + tunedSQN + " used: [65, 98] isim: auth: " + keys + tunedSQN + " used: [32]",
		},
		"a mapping of the array": {tuned, rig.AKA(rig.Mapping("06", rig.USIMAID)), "auth: " + keys + " sqn: shared: true max_delta: 256 used: [65, 98]"},
		"no keys":                {nil, nil, "auth: false"},
	} {
		p := rig.Lab()
		p.USIMAKA, p.ISIMAKA = c.usim, c.isim
		if diff := cmp.Diff(c.want, between(t, p, Options{}, "auth:", "pins:")); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestOptionsFillInWhatAProfileLacks(t *testing.T) {
	p := rig.Lab()
	options := Options{K: rig.K, OPc: rig.OPc, PIN1: "9999", PIN2: "8888", PUK1: "77777777"}
	if _, err := Read("in", strings.NewReader(string(p.DER())), options); err == nil || !strings.Contains(err.Error(), "the profile has its keys") {
		t.Errorf("with keys in both: %v", err)
	}
	p.USIMAKA, p.ISIMAKA, p.USIMPINs, p.PINs = nil, nil, nil, rig.PINs(rig.PIN("01", "1111"))
	want := "auth: k: K opc: OPC pins: pin1: value: 1111 enabled: true puk: 77777777 pin2: value: 8888"
	if diff := cmp.Diff(want, between(t, p, options, "auth:", "ara_m:")); diff != "" {
		t.Error(diff)
	}
	notes := imported(t, string(p.DER()), options).Notes
	if !slices.ContainsFunc(notes, func(note string) bool { return strings.HasPrefix(note, "the profile has no ADM1") }) {
		t.Errorf("the notes are %q", notes)
	}
}

func TestAProfilesPINsKeepTheirTries(t *testing.T) {
	p := rig.Lab()
	p.PUKs = rig.Element(3, rig.Field(1, rig.PIN("01", "11111111", rig.Hex(0x82, "54")), rig.PIN("0081", "22222222")))
	p.PINs = rig.PINs(
		rig.PIN("01", "1111", rig.Hex(0x82, "01"), rig.Hex(0x84, "50")), rig.PIN("0A", "12345678"),
		rig.PIN("0B", "\x01\x02\x03\x04\x05\x06\x07\x08", rig.Hex(0x84, "00AA")), rig.PIN("02", "4444", rig.Hex(0x83, "06")))
	want := "pins: pin1: value: 1111 enabled: true max_tries: 5 tries: 0 puk: 11111111 max_puk_tries: 5 puk_tries: 4 " +
		"pin2: value: 2222 enabled: true puk: 22222222 adm1: value: 12345678 enabled: true max_tries: 3 " +
		"key_02: value: 4444 enabled: false adm2: value: 0102030405060708 enabled: true"
	if diff := cmp.Diff(want, between(t, p, Options{}, "pins:", "ara_m:")); diff != "" {
		t.Error(diff)
	}
}

func TestEachMistakeOfAProfileHasItsLine(t *testing.T) {
	p := rig.Lab()
	p.More = rig.Generic(rig.Create("4121", "2F10", "01", rig.Hex(0xC7, "2F99")), rig.Create("4121", "2F11", "20", rig.Hex(0x80, "01")))
	const element = "in: element 10 (genericFileManagement, identification 1), "
	refused(t, string(p.DER()), element+"MF/2F10: its linkPath", "\n"+element+"MF/2F11: its access rule")
}

func FuzzProfile(f *testing.F) { fuzzRead(f, string(rig.Lab().DER()), string(rig.Rich().DER())) }

func TestAProfilesManagementKeysAndTARs(t *testing.T) {
	named := strings.NewReplacer(rig.KIc, "A", rig.KID, "B", rig.KIK, "C", rig.ENC, "D", rig.MAC, "E", rig.DEK, "F")
	p := rig.Rich()
	want := "ara_m: false security_domain: aid: a000000151000000 keys: - {version: 0x30, algorithm: aes, enc: D, mac: E, dek: F} " +
		"ota: keys: - {version: 0x01, algorithm: des, kic: A, kid: B, kik: C, counter: 5} - {version: 0x02, algorithm: aes, kic: B, kid: C} " +
		"tars: - {tar: B00120, application: uicc, minimum_security: 02} - {tar: B00140, application: a0000000871002ff49ff0589, minimum_security: 12}"
	if diff := cmp.Diff(want, named.Replace(between(t, p, Options{}, "ara_m:", "files:"))); diff != "" {
		t.Error(diff)
	}
	// With an ARA-M, a short checksum, and no remote file management.
	p.More = slices.Concat(
		rig.SecurityDomain("A000000151000000", rig.Nest(0x30, rig.Hex(0x95, "14"), rig.Hex(0x82, "02"), rig.Hex(0x83, "03"),
			rig.Nest(0x30, rig.Nest(0x30, rig.Hex(0x80, "88"), rig.Hex(0x86, rig.KID), rig.Hex(0x87, "04"))))),
		rig.Element(8, rig.Field(2, rig.Nest(0x30, rig.Instance("A00000015141434C00")))))
	want = "security_domain: aid: a000000151000000 ota: keys: - {version: 0x03, algorithm: aes, kid: B, mac_length: 4} tars: []"
	if got := named.Replace(between(t, p, Options{}, "pins:", "files:")); !strings.HasSuffix(got, want) || strings.Contains(got, "ara_m") {
		t.Errorf("got %s, want it to end in %s", got, want)
	}
}
