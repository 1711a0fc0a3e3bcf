package euicc_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

func TestFunctions(t *testing.T) {
	t.Parallel()
	l := newLab(t, "default_smdp: a.b\n  profiles: [{file: alice.yaml, class: test, icon: FFD801, isd_p: 20}, {file: bob.yaml, notify: {address: b, events: delete}}]")
	names := strings.NewReplacer(" ", "", "ALICE", "5A0A980001000000000010F1", "BOB", "5A0A98000100000000002082", "NOBODY", "5A0A00000000000000000000",
		"ISDP", "4F10A0000005591010FFFFFFFF890000", "CI", fmt.Sprintf("160414%X", l.server.CI.SubjectKeyId), "ROOT", fmt.Sprintf("8118%X", "testrootsmds.example.com"))
	for line := range strings.Lines(`BF3E03 5C015A > BF3E12 5A10` + smdp.EID + `
		BF3E03 5C015B > 6A80
		BF3E04 5C015A > 6A80
		BF2000 > BF2035 8203020300 A9 CI AA CI
		BF4300 > BF4302 A000
		BF5600 > 6A88
		BF3C00 > BF3C1F 8003612E62 ROOT
		BF3F02 8000 > BF3F03 800100
		BF3C00 > BF3C1A ROOT
		BF3F03 8001FF > BF3F03 80017F
		BF2D0A A003950100 5C03939495 > BF2D0F A00D E30B 930100 9403FFD801 950100
		BF2D1A A012 ISDP1000 5C049F70B692 > BF2D18 A016 E314 9F700100 9203626F62 B609 3007 80020410 810162
		BF2D0E A00C NOBODY > BF2D02 A000
		BF2D02 A000 > BF2D03 810101
		BF2D03 5C019F > BF2D03 810101
		BF2910 BOB 90026869 > BF2903 800100
		BF2910 NOBODY 90026869 > BF2903 800101
		BF2D03 5C0190 > BF2D0A A008 E300 E304 90026869
		BF3111 A00C ALICE 810100 > BF3103 800102
		BF3111 A00C NOBODY 810100 > BF3103 800101
		BF3103 810100 > 6A80
		BF3211 A00C BOB 810100 > BF3203 800102
		BF330C ALICE > BF3303 800102
		BF3217 A012 ISDP2000 810100 > BF3203 800100
		BF3404 82020640 > BF3403 800101
		BF3404 820205E0 > BF3403 800100
		BF2D03 5C015A > BF2D10 A00E E30C ALICE
		BF3C00 > BF3C1F 8003612E62 ROOT
		BF2804 81020640 > BF2802 A000
		BF2804 81020410 > BF281B A019 BF2F16 800101 81020410 0C0162 BOB
		BF2B05 A003800102 > BF2B03 810101
		BF3003 800102 > BF3003 800101
		BF3003 800101 > BF3003 800100
		BF2B00 > BF2B02 A000`) {
		request, wanted, _ := strings.Cut(names.Replace(strings.TrimSpace(line)), ">")
		answer, status := l.Try(harness.Hex(t, request))
		want(t, request, strings.TrimSuffix(fmt.Sprintf("%X%s", answer, status.String()), "9000"), wanted)
	}
}

func TestNotificationsAreSignedAndOutliveTheirProfile(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	l.install(esim.Lab().DER())
	l.Enable(esim.ICCID, false)
	l.Enable(bob, false)
	l.Delete(esim.ICCID)
	l.restart()
	want(t, "the list", l.events(), "01:install:17 02:enable:17 03:disable:17 04:enable:28 05:delete:17")
	for _, n := range smdp.Objects(smdp.Value(l.Call(esim.Hex(0xBF2B, "A004 81020470")), 0xBF2B, 0xA0)) {
		l.Call(esim.Nest(0xBF30, esim.Nest(0x80, smdp.Value(l.server.Notification(n), 0xBF2F, 0x80))))
	}
	l.Disable(bob, false)
	want(t, "the list", l.events(), "01:install:17 06:disable:28")
}

func TestASwitchWaitsForTheReset(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	want(t, "enabling", l.Enable(bob, true), 0) // this terminal knows no REFRESH
	want(t, "before the reset", l.seen(), alice)
	l.reset()
	want(t, "after it", l.seen(), bob)
	l.Disable(bob, false)
	l.reset()
	want(t, "with none", l.seen(), "")
	want(t, "the MF", l.send("00A4000C023F00"), "9000")
	want(t, "the USIM", l.send("00A4040C07A0000000871002"), "6A82")
	want(t, "the list", l.Profiles(), alice+" "+bob)
}

func TestASwitchByRefresh(t *testing.T) {
	t.Parallel()
	const plain, modern = "801000000300 0080", "8010000022 000080" + "000000000000000000000000000000000000000000000000000000000000" + "20"
	for _, c := range []struct{ profile, mode, result, seen string }{
		{plain, "04", "", bob}, {modern, "09", "00", bob}, {modern, "09", "20", alice},
	} {
		l := newLab(t, bothListed)
		l.send(c.profile)
		l.Enable(bob, false)
		want(t, "without the flag", l.send("80F2000C"), "9000")
		l.Enable(alice, false)
		l.send("0020000A083838383838383838")
		l.Enable(bob, true)
		want(t, "STATUS", l.send("80F2000C"), "910B")
		want(t, "FETCH", l.send("801200000B"), "D00981030101"+c.mode+"820281829000")
		if c.result == "" {
			l.card.Reset()
		} else {
			want(t, "TERMINAL RESPONSE", l.send("801400000C 81030101"+c.mode+"82028281 8301"+c.result), "9000")
		}
		if want(t, "the card", l.seen(), c.seen); c.seen == bob {
			want(t, "ADM1", l.send("0020000A"), "63CA")
			want(t, "the LPA's channel", l.send("81E2910003BF2D00"), "6881")
		}
	}
}

func TestADeletedProfileIsGoneAtOnce(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	want(t, "a challenge", l.challenge(64), "DB")
	l.send("801000000300 0080")
	l.Enable(bob, false)
	want(t, "deleting", l.Delete(alice), 0)
	want(t, "the LPA's channel", l.Profiles(), bob+"*")
	want(t, "the terminal is told", l.send("801200000B"), "D0098103010104820281829000")
	want(t, "the card", l.seen(), bob)
	want(t, "its entries", len(l.disk.mentions(alice)), 0)
	l.restart()
	want(t, "after a restart", l.Profiles(), bob+"*")
}

func TestEachProfileHasItsOwnState(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	l.install(esim.Lab().DER())
	for _, answer := range []string{"DB", "DC"} {
		for i, iccid := range []string{bob, esim.ICCID, alice} {
			l.Enable(iccid, false)
			l.reset()
			want(t, iccid, l.challenge(64), answer)
			if l.send("00A4080C022F05"); answer == "DB" {
				l.send(fmt.Sprintf("00D60000017%d", i))
			} else if iccid != esim.ICCID { // which has no EF.PL
				want(t, "EF.PL", l.send("00B0000001"), fmt.Sprintf("7%d9000", i))
			}
		}
		l.restart()
	}
	l.Delete(esim.ICCID)
	want(t, "the entries of a deleted profile", len(l.disk.mentions(esim.ICCID)), 0)
	l.install(esim.Lab().DER())
	l.Enable(esim.ICCID, false)
	l.restart()
	want(t, "the same profile, downloaded again", l.challenge(64), "DB")
}

// model is what an eUICC should hold.
type model struct {
	list    []string
	enabled string
}

func (m model) String() string {
	if m.enabled == "" {
		return strings.Join(m.list, " ")
	}
	return strings.Replace(strings.Join(m.list, " "), m.enabled, m.enabled+"*", 1)
}

// step draws a request, and returns what the eUICC holds after it.
func (m model) step(r *rapid.T, l *lab) ([]byte, model) {
	iccid, profile := numbered(rapid.IntRange(0, 2).Draw(r, "profile"))
	kind := rapid.SampledFrom([]string{"install", "install", "enable", "disable", "delete", "reset"}).Draw(r, "step")
	if kind != "install" && rapid.Bool().Draw(r, "listed") {
		iccid = alice
	}
	present := slices.Contains(m.list, iccid)
	switch kind {
	case "install":
		if !present {
			m.list = append(slices.Clone(m.list), iccid)
		}
		return slices.Concat(l.server.Begin(l.LPA, profile).Ready().Segments()...), m
	case "enable":
		if present {
			m.enabled = iccid
		}
		return esim.Nest(0xBF31, esim.Nest(0xA0, smdp.ICCID(iccid))), m
	case "disable":
		if m.enabled == iccid {
			m.enabled = ""
		}
		return esim.Nest(0xBF32, esim.Nest(0xA0, smdp.ICCID(iccid))), m
	case "delete":
		m.list = slices.DeleteFunc(slices.Clone(m.list), func(other string) bool { return other == iccid && other != m.enabled })
		return esim.Nest(0xBF33, smdp.ICCID(iccid)), m
	}
	return esim.Hex(0xBF34, "82020780"), model{}
}

// A step is one transaction, so SIGKILL leaves the state before it or after it.
func TestEachChangeIsWholeOrAbsent(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		l, m := newLab(t, "profiles: alice.yaml"), model{[]string{alice}, alice}
		for range 10 {
			request, next := m.step(r, l)
			commits := l.disk.commits
			l.disk.full = rapid.IntRange(0, 3).Draw(r, "disk") == 0
			if _, status := l.Try(request); status == apdu.StatusOK {
				m = next
			} else if status != apdu.StatusMemoryProblem || !l.disk.full {
				r.Fatalf("the step gets %s", status)
			}
			if l.disk.full = false; l.Profiles() != m.String() || l.disk.commits > commits+1 {
				r.Fatalf("after %d transactions the eUICC has %q, want %q", l.disk.commits-commits, l.Profiles(), m)
			}
			if l.reset(); rapid.IntRange(0, 3).Draw(r, "restart") == 0 {
				l.restart()
			}
			if seen := euicc.Of(l.card).Seen(); seen != m.enabled || l.Profiles() != m.String() {
				r.Fatalf("after a reset terminals see %q of %q, want %q", seen, l.Profiles(), m)
			}
		}
	})
}

func TestAnEditWinsForWhatItChanges(t *testing.T) {
	t.Parallel()
	l := newLab(t, bothListed)
	l.install(esim.Lab().DER())
	l.challenge(64)
	l.send("00A4080C022F05")
	l.send("00D60000026672")
	l.Call(esim.Nest(0xBF29, smdp.ICCID(bob), esim.Nest(0x90, []byte("mine"))))
	l.Enable(bob, false)
	replaced := func() string { return strings.Join(l.opened.Replaced, "; ") }

	l.write("alice.yaml", subscriber(alice, "languages: de"))
	l.write("carol.yaml", subscriber("8900100000000000033", ""))
	commits := l.disk.commits
	l.edit("profiles: [alice.yaml, {file: bob.yaml, name: Robert}, carol.yaml]")
	want(t, "transactions", l.disk.commits, commits+1)
	want(t, "replaced", replaced(), "MF/EF.PL of profile "+alice)
	want(t, "the list", l.Profiles(), alice+" "+bob+"* 8900100000000000033 "+esim.ICCID)
	want(t, "the ISD-Ps", strings.Count(l.Hex("BF2D035C014F"), "8900001200"), 1)
	want(t, "Bob's names", l.Hex(fmt.Sprintf("BF2D12A00C%X5C029092", smdp.ICCID(bob))), fmt.Sprintf("BF2D12A010E30E9004%X9206%X", "mine", "Robert"))

	l.Enable(alice, false)
	l.reset()
	want(t, "Alice's used challenge", l.challenge(64), "DC")
	l.Enable(esim.ICCID, false)
	l.edit("profiles: [{file: bob.yaml, nickname: theirs}]")
	want(t, "replaced", replaced(), "which profile is enabled; the nickname of profile "+bob)
	l.edit("profiles: alice.yaml")
	want(t, "Alice's used challenge, once she is listed again", l.challenge(64), "DC")

	before := maps.Clone(l.disk.entries)
	l.write("alice.yaml", subscriber(esim.ICCID, ""))
	if _, err := l.open(); err == nil || !strings.Contains(err.Error(), "a downloaded profile has the ICCID") {
		t.Errorf("listing a downloaded profile's ICCID gives %v", err)
	}
	want(t, "the entries", len(l.disk.entries), len(before))
}

func TestFaults(t *testing.T) {
	t.Parallel()
	l := newLab(t, "profiles: alice.yaml")
	add := func(pairs ...string) {
		keys := map[string]string{"times": "once"}
		for pair := range slices.Chunk(pairs, 2) {
			keys[pair[0]] = pair[1]
		}
		rule, err := config.ParseFault(keys)
		harness.Check(t, err)
		l.card.AddFault(rule)
	}
	add("function", "load_profile_elements", "result", "10")
	want(t, "a download", l.server.Install(l.LPA, esim.Lab().DER()), smdp.Result{Command: 5, Reason: 10})
	l.wantLog("installFailedDueToInsufficientMemoryForProfile (10); a fault rule says so")
	add("function", "InitialiseSecureChannel", "result", "127")
	want(t, "a download", l.server.Install(l.LPA, esim.Lab().DER()), smdp.Result{Command: 0, Reason: 127})
	add("function", "authenticate-server", "result", "6")
	want(t, "AuthenticateServer", l.server.Begin(l.LPA, esim.Lab().DER()).Authenticate(), 6)
	add("function", "DisableProfile", "result", "5")
	want(t, "disabling", l.Disable(alice, false), 5)
	add("function", "GetEID", "status", "6F00")
	want(t, "another function", l.Profiles(), alice+"*")
	want(t, "GetEID", l.send("81E2910006BF3E035C015A"), "6F00")
	add("function", "GetEID", "action", "pull")
	l.send("81E2910006BF3E035C015A")
	want(t, "the action", l.card.Last().Fault.Action, card.FaultPull)

	add("application", "usim", "action", "sync_failure")
	want(t, "the eUICC's rule on a profile", l.challenge(64), "DC")
	l.write("alice.yaml", subscriber(alice, "faults: {status: 6F00, instruction: E2}"))
	l.restart()
	want(t, "a profile's rule on the profile", l.send("80E2910003BF2D00"), "6F00")
	want(t, "and on the ISD-R", l.Profiles(), alice+"*")
}

// The session is a physical eUICC's, from pySim's unit tests: GetEID under a C-MAC, with the counter at 2.
func TestTheISDRTakesFunctionsInSCP03(t *testing.T) {
	t.Parallel()
	l := newLab(t, "profiles: alice.yaml\nsecurity_domain: {aid: A0000005591010FFFFFFFF8900000100, keys: {version: 0x30, counter: 1, "+
		"enc: 000102030405060708090a0b0c0d0e0f, mac: 101112131415161718191a1b1c1d1e1f, dek: 202122232425262728292a2b2c2d2e2f}}")
	open := func() string {
		l.send(smdp.SelectISDR)
		l.send("8050300008b13e5f938fc108c4")
		return l.send("84821100107d5f5826a993ebc89eea24957fa0b3ce")
	}
	want(t, "EXTERNAL AUTHENTICATE", open(), "9000")
	want(t, "GetEID", l.send("84e291000ebf3e035c015a558d036518a2829700")[:42], "BF3E125A10"+smdp.EID)
	want(t, "the profile's entries", len(l.disk.mentions(alice)), 0)
	l.restart()
	want(t, "the same session again", open(), "6982")
}
