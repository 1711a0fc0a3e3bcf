package euicc_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/edit"
)

func TestMistakesInTheCardFile(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	l.write("sim.yaml", subscriber(bob, "usim: false\nisim: false"))
	l.write("bad.yaml", subscriber(bob, "colour: red"))
	l.write("twin.yaml", subscriber(alice, ""))
	l.write("rule.yaml", subscriber(bob, "faults: {function: GetEID, status: 6F00}"))
	const start = "euicc: {certificates: certs, "
	for text, words := range map[string]string{
		"euicc: {}":                      "euicc.yaml:1: euicc.certificates is missing; vsim init --euicc writes",
		"euicc: true":                    "euicc must hold keys",
		"euicc: {certificates: nowhere}": "nowhere/EUM/CERT_EUM_ECDSA_NIST.der cannot be read: no such file",
		"euicc: {eid: 8904}":             "euicc.eid has 4 digits; it needs 32",

		start + "eid: 89049032123451234512345678901300}":             "euicc.eid is not that of the eUICC's certificate, " + smdp.EID,
		start + "profile: alice.yaml}":                               "did you mean profiles?",
		start + "}\nimsi: 001010000000001":                           "euicc.yaml:2: imsi is unknown; the keys here are format, euicc, reader, atr, security_domain, faults, and no others",
		start + "}\nota: {}":                                         "ota is unknown",
		start + "profiles: carol.yaml}":                              "carol.yaml, which cannot be read: no such file",
		start + "profiles: certs}":                                   "it is not a regular file",
		start + "profiles: euicc.yaml}":                              "which is an eUICC itself",
		start + "profiles: sim.yaml}":                                "which is a GSM SIM alone",
		start + "profiles: bad.yaml}":                                "bad.yaml:4: colour is unknown",
		start + "profiles: rule.yaml}":                               "rule.yaml:4: faults.function is one of an eUICC",
		start + "profiles: [alice.yaml, twin.yaml]}":                 "twin.yaml, whose ICCID is also that of",
		start + "profiles: {name: Alice}}":                           "euicc.profiles.file is missing",
		start + "profiles: {file: alice.yaml, icon: 0102}}":          "icon must be a PNG or a JPEG",
		start + "profiles: {file: alice.yaml, icon: logo.png}}":      "logo.png, which cannot be read",
		start + "profiles: {file: alice.yaml, isd_p: 01}}":           "isd_p must be from 10 to FF",
		start + "profiles: {file: alice.yaml, notify: {events: x}}}": "events must be one of delete, disable, enable",

		start + "profiles: {file: alice.yaml, provider: " + strings.Repeat("é", 33) + "}}":        "has 33 characters; the limit is 32",
		start + "profiles: [{file: alice.yaml, enabled: true}, {file: bob.yaml, enabled: true}]}": "an eUICC has one enabled at a time",
		start + "profiles: [" + strings.Repeat("alice.yaml, ", 33) + "]}":                         "has 33 entries; the limit is 32",

		start + "}\nfaults: {function: Download, status: 6F00}":           "function must be one of AuthenticateServer, CancelSession,",
		start + "}\nfaults: {function: GetEID, result: 1}":                "has no error codes",
		start + "}\nfaults: {result: 1}":                                  "add function",
		start + "}\nfaults: {function: EnableProfile, action: wrong_res}": "would never fire",
	} {
		l.write("euicc.yaml", text)
		if _, err := l.open(); !strings.Contains(fmt.Sprint(err), words) {
			t.Errorf("%s\ngives %v, want %q", text, err, words)
		}
	}
}

func TestAnExpiredCertificateIsAWarning(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	smdp.Generate(t, filepath.Join(dir, "certs"), -48*time.Hour)
	d, err := config.Load(harness.WriteFile(t, dir, "euicc.yaml", "euicc: {certificates: certs}"))
	harness.Check(t, err)
	if got := d.Warnings(); len(got) != 3 || !strings.Contains(fmt.Sprint(got), "certs/EUM/CERT_EUM_ECDSA_NIST.der expired on 20") {
		t.Errorf("the warnings are %q", got)
	}
}

// Never regenerate testdata/format1: it is what a release wrote.
func TestFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	l := &lab{TB: t, dir: "testdata/format1", disk: &disk{}}
	state, err := os.ReadFile(filepath.Join(l.dir, "state.json"))
	harness.Check(t, err)
	harness.Check(t, json.Unmarshal(state, &l.disk.entries))
	l.restart()
	want(t, "writes", l.disk.commits, 0)
	want(t, "the list", l.Profiles(), alice+" "+esim.ICCID+"*")
	want(t, "the notifications", l.events(), "01:install:17 02:disable:11 03:enable:17")
	want(t, "the entries", l.Hex("BF2D09 5C07 909192939495B6"), strings.ReplaceAll("BF2D4D A04B E31E 90014B 910150 92014E 930100 9402FFD8 950100 B609 3007 80020520 810161"+
		fmt.Sprintf("E329 9105%X 9203%X 950102 B618 3016 800204F0 8110%X", "Tests", "Lab", smdp.Address), " ", ""))
	want(t, "the ISD-Ps", l.Hex("BF2D03 5C014F"), "BF2D2AA028E3124F10A0000005591010FFFFFFFF8900002000E3124F10A0000005591010FFFFFFFF8900001000")
	want(t, "the addresses", l.Hex("BF3C00"), "BF3C06800164810172")
	want(t, "the downloaded profile's used challenge", l.challenge(96), "DC")
	l.Enable(alice, false)
	l.reset()
	want(t, "the listed profile's", l.challenge(64), "DC")
	want(t, "a fresh one", l.challenge(128), "DB")
}

// The daemon gives some clients the state without its card files.
func TestOnlyEntriesWithACardFileHaveK(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	l.challenge(64)
	l.install(esim.Lab().DER())
	for key, value := range l.disk.entries {
		if edit.HoldsCardFile(key) {
			delete(l.disk.entries, key)
		} else if strings.Contains(string(value), esim.K) {
			t.Errorf("%s has K", key)
		}
	}
	if _, err := l.open(); !strings.Contains(fmt.Sprint(err), "the downloaded profile "+esim.ICCID+" is withheld") {
		t.Errorf("such a state gives %v", err)
	}
}
