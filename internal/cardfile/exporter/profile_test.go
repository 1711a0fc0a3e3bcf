package exporter

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// answers returns what a terminal gets from each file, by its path of ids: with no key, and after each further one.
// It also has the PINs, the answers to a challenge, and the keys for secure channels and OTA.
func answers(t *testing.T, c Card) map[string]string {
	t.Helper()
	all := map[string]string{}
	c.Card.Reset()
	send := func(format string, args ...any) string {
		command, err := hex.DecodeString(fmt.Sprintf(format, args...))
		must(t, err)
		data, status := apdu.Exchange(c.Card, command)
		return fmt.Sprintf("%x %04x", data, uint16(status))
	}
	pins := c.Card.Secrets()
	for _, pin := range pins {
		limit, pukLimit := pin.Limits()
		all["PIN "+pin.Key.String()] = fmt.Sprint(pin.Value.Text(), pin.PUK.Text(), pin.Enabled, pin.Failures, pin.PUKFailures, limit, pukLimit)
	}
	slices.SortFunc(pins, func(a, b card.PIN) int { return int(a.Key&0x7F)*2 + int(a.Key>>7) - int(b.Key&0x7F)*2 - int(b.Key>>7) })
	files := slices.Collect(c.Card.Files())
	for step := range len(pins) + 1 {
		if step > 0 {
			send(selectUSIM)
			all["VERIFY "+pins[step-1].Key.String()] = send("002000%02x08%x", byte(pins[step-1].Key), pins[step-1].Value[:])
		}
		aids, ids := map[string]string{}, map[string]string{}
		for _, f := range files[1:] {
			aid, id := aids[path.Dir(f.Path)], fmt.Sprintf("%s%04x", ids[path.Dir(f.Path)], uint16(f.ID))
			if f.AID != nil {
				aid, id = hex.EncodeToString(f.AID), "7fff"
			}
			if aids[f.Path], ids[f.Path] = aid, id; aid != "" {
				send("00a4040c%02x%s", len(aid)/2, aid)
			}
			name := strings.TrimPrefix(aid+"/"+id, "/")
			if step == 0 {
				all[name] = fmt.Sprintf("%v %d %d SFI %d, %d links: %x;", f.Structure, f.Size, f.RecordLength, f.SFI, len(f.SharesWith), f.Data)
			}
			all[name] += send("00a4080c%02x%s", len(id)/2, id)
			all[name] += tryFile(f, send)
		}
	}
	for _, application := range []struct{ name, aid string }{{"usim", naa.USIMPrefix}, {"isim", naa.ISIMPrefix}} {
		if s, err := c.Definition.SubscriberOf(c.Card, application.name); err == nil {
			send("00a4040c07%x", application.aid)
			for _, sqn := range []aka.SQN{32, 6400, 6400, 1 << 40} {
				all[fmt.Sprint(application.name, " SQN ", sqn)] += send("%s", challengeFor(s.Algorithm, sqn))
			}
			all[application.name+" keys"] = fmt.Sprintf("%x %x", s.K, s.OPc)
		}
	}
	send(selectUSIM)
	suci := send("8078000100")
	all["SUCI"] = fmt.Sprintf("%.20s %d", suci, len(suci)) // what follows the id of the key is random
	addManagement(t, c, all, send)
	return all
}

func addManagement(t *testing.T, c Card, all map[string]string, send func(format string, args ...any) string) {
	t.Helper()
	domain, err := globalplatform.Of(c.Card)
	must(t, err)
	all["security domain"] = hex.EncodeToString(domain.AID)
	for _, set := range domain.Keys {
		for _, key := range set.Keys {
			all["keys "+set.Version.String()] += fmt.Sprintf("%v %d %v %x %v;", set.OTA, set.Counter, key.Algorithm, []byte(key.Secret), key.ShortMAC)
		}
		for _, target := range domain.TARs {
			if set.OTA && (target.AID == nil || strings.HasSuffix(send("00a4040c%02x%x", len(target.AID), target.AID), "9000")) {
				all["TAR "+target.TAR.String()] = fmt.Sprintf("%.7x %v", target.AID, target.Minimum)
			}
		}
	}
}

// tryFile reads the selected file, writes what it holds already, and switches it off and on.
func tryFile(f card.FileInfo, send func(format string, args ...any) string) (got string) {
	switch f.Structure {
	case card.Transparent:
		got = send("00b0000001") + send("00d6000001%x", f.Data[:min(1, f.Size)])
	case card.LinearFixed:
		got = send("00b20104%02x", f.RecordLength) + send("00dc0104%02x%x", f.RecordLength, f.Data[:f.RecordLength])
	case card.Cyclic:
		got = send("00b20104%02x", f.RecordLength)
	case card.BERTLV:
		got = send("80cb0080015c")
	case card.Directory:
		return ""
	}
	if !f.Deactivated && f.ID&0xFF != 0x06 { // an EF.ARR that is off could not be switched on again
		got += send("00040000") + send("00440000")
	}
	return got
}

func challengeFor(algorithm aka.Algorithm, sqn aka.SQN) string {
	v := aka.NewVector(algorithm, aka.RAND{1, 2, 3}, sqn, aka.AMF{0x80})
	return fmt.Sprintf("00880081%02x10%x%02x%x", 18+len(v.AUTN), v.RAND[:], len(v.AUTN), v.AUTN)
}

// throughProfile returns the package, the notes, and the names of the answers that differ after its import.
func throughProfile(t *testing.T, c Card) (der string, notes, differences []string) {
	t.Helper()
	der = exported(t, "saip", c, Options{Note: func(note string) { notes = append(notes, note) }})
	want, got := answers(t, c), answers(t, used(t, string(imported(t, der).Cards[0].Text)))
	if len(want) < 20 {
		t.Fatalf("only %d answers were compared", len(want))
	}
	for name := range got {
		want[name] += ""
	}
	for name := range want {
		// The rules that EF.ARR gained show in the other files' answers.
		if want[name] != got[name] && (name != "2f06" || !strings.Contains(strings.Join(notes, ""), "EF.ARR also has")) {
			differences = append(differences, name)
			t.Logf("%s:\n%.400s\n%.400s", name, want[name], got[name])
		}
	}
	slices.Sort(differences)
	return der, notes, differences
}

func TestAProfileAnswersAsItsCard(t *testing.T) {
	const keys = "security_domain: {keys: [{version: 0x30, enc: " + testK + ", mac: " + testOP + ", dek: " + testOPc + ", counter: 7}]}\n" +
		"ota: {keys: [{version: 2, algorithm: aes, kic: " + testK + ", kid: " + testOP + ", kik: " + testOPc + ", mac_length: 4, counter: 300}]}\n"
	withAuth := func(auth string) string { return "imsi: '001010000000123'\nauth: {k: " + testK + auth + "}\n" }
	cards := map[string]Card{
		"simple":    used(t, simpleCard),
		"keys":      used(t, simpleCard+keys),
		"PINs":      used(t, plainCard+"pins: {pin1: {value: '0007', enabled: true, max_tries: 5}, pin2: {enabled: false}, adm2: {value: '11112222'}}\n"),
		"no ISIM":   used(t, plainCard+"isim: false\n"),
		"no USIM":   used(t, plainCard+"usim: false\n"),
		"constants": used(t, withAuth(", op: "+testOP+", constants: {r1: 8, c2: "+testK+"}, sqn: {max_delta: 1000, age_limit: 5}")),
		"shared":    used(t, withAuth(", op: "+testOP+", sqn: {shared: true, used: [3200]}")),
		"TUAK":      used(t, withAuth(testK+", algorithm: tuak, top: "+testOP+testOP+", res_length: 16, mac_length: 16, ck_length: 32, ik_length: 32, iterations: 2")),
		"XOR":       used(t, withAuth(", algorithm: xor, sqn: {check: false}")),
		"written": used(t, simpleCard, selectUSIM, challenge, verifyADM,
			"00a4000c026f07", "00d6000009089999070000000010", "002400811035363738ffffffff39393939ffffffff", "00a4000c026f46", "00040000"),
		"lab":  used(t, string(imported(t, string(esim.Lab().DER())).Cards[0].Text)),
		"rich": used(t, string(imported(t, string(esim.Rich().DER())).Cards[0].Text)),
	}
	for _, example := range []string{"5g", "volte", "minimal"} {
		text, err := os.ReadFile("../../../examples/" + example + ".yaml")
		must(t, err)
		cards[example] = used(t, string(text))
	}
	for name, c := range cards {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if _, _, differences := throughProfile(t, c); differences != nil {
				t.Errorf("these differ: %v", differences)
			}
		})
	}
}

func TestWhatAProfileLacksIsNamed(t *testing.T) {
	dump, err := os.ReadFile("../../format/pysim/testdata/fsdump.json")
	must(t, err)
	clone, err := importer.Read("dump", bytes.NewReader(dump), importer.Options{K: testK, OPc: testOPc})
	must(t, err)
	for name, test := range map[string]struct{ card, note, differ string }{
		"model":  {simpleCard + "model: sysmoISIM-SJA5\n", "sysmocom's key files are left out", `^a515|/7fffaf..$`},
		"clone":  {string(clone.Cards[0].Text), "the card has no EF.UMPC, but an eUICC gives every profile one", `^2f0[58]$`},
		"ARA-M":  {simpleCard + "ara_m: [" + testK + "0000abcd]\n", "the ARA-M and its rules are left out", `^$`},
		"domain": {simpleCard + "security_domain: {aid: a00000015100}\n", "the profile has no security domain", `^security domain$`},
		"digest": {simpleCard + "isim: {digest: {password: secret}}\n", "no place for isim.digest", `^$`},
		"SQNs":   {strings.Replace(simpleCard, "}", ", sqn: {check: false}}", 1), "does not check sequence numbers", ` SQN 6400$`},
		"SCP02": {
			simpleCard + "security_domain: {keys: [{version: 0x70, enc: " + testK + ", mac: " + testK + ", dek: " + testK + "}]}\n",
			"the keys of version 0x70 are left out: a profile has SCP02 under the versions 0x20 to 0x2F", `^keys 0x70$`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, notes, differences := throughProfile(t, used(t, test.card))
			if !strings.Contains(strings.Join(notes, "\n"), test.note) {
				t.Errorf("the notes are %q", notes)
			}
			if diff := cmp.Diff([]string{}, slices.DeleteFunc(append([]string{}, differences...), regexp.MustCompile(test.differ).MatchString)); diff != "" {
				t.Error(diff, notes)
			}
		})
	}
}

func TestAProfileRefusesLengthsThatItCannotSay(t *testing.T) {
	_, err := export("saip", used(t, strings.Replace(simpleCard, "}", ", res_length: 5}", 1)), Options{})
	if err == nil || !strings.Contains(err.Error(), "cannot express the USIM's milenage with these lengths") {
		t.Errorf("got %v", err)
	}
}

// The profiles come with pySim, which the README says how to set up.
func TestTS48ProfilesComeBackNearTheirSize(t *testing.T) {
	if os.Getenv("VSIM_PYSIM") == "" {
		t.Skip("VSIM_PYSIM is not set")
	}
	profiles, err := filepath.Glob(filepath.Join(os.Getenv("VSIM_PYSIM"), "smdpp-data", "upp", "*.der"))
	if err != nil || profiles == nil {
		t.Fatal("this pySim has no profiles")
	}
	for _, profile := range profiles {
		t.Run(filepath.Base(profile), func(t *testing.T) {
			t.Parallel()
			original, err := os.ReadFile(profile)
			must(t, err)
			der, notes, differences := throughProfile(t, used(t, string(imported(t, string(original)).Cards[0].Text)))
			if t.Logf("%d bytes of %d; %q", len(der), len(original), notes); differences != nil || len(der) > len(original)*11/10 {
				t.Errorf("these differ: %v", differences)
			}
		})
	}
}
