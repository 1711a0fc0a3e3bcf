package usim_test

import (
	"crypto/sha1"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

// milenageSets returns the set that has the keys of subscriber, and one with other keys.
func milenageSets(t *testing.T) (own, other set) {
	t.Helper()
	sets := published(t, "testdata/milenage.json", 20)
	return sets[0], sets[2]
}

func (s set) auth() string { return fmt.Sprintf("auth: {k: %s, opc: %s}", s.K, s.OPc) }

func TestConversions(t *testing.T) {
	t.Parallel()
	s, _ := milenageSets(t)
	for _, c := range []struct {
		usim          string
		kc, gsmAnswer bool
	}{
		{"{conversions: none}", false, false},
		{"{conversions: []}", false, false},
		{"{conversions: c2}", false, false},
		{"{conversions: c3}", true, false},
		{"{conversions: [c2, c3]}", true, true},
		{"true", true, true},
		{"{services: [gsm_access]}", true, false},
		{"{services: all, conversions: c3}", true, false},
		{"{services: [27, 38], conversions: [C3, C2]}", true, true},
	} {
		t.Run(c.usim, func(t *testing.T) {
			m := insert(t, subscriber+"usim: "+c.usim)
			m.do(selectUSIM)
			want := "db" + lv(s.RES, s.CK, s.IK)
			if c.kc {
				want += lv(s.kc())
			}
			m.gives(s.umts(), want)
			if c.gsmAnswer {
				m.answers(s.gsm(), "610e")
				m.answers("00c000000e", lv(s.sres(), s.kc())+"9000")
			} else {
				m.answers(s.gsm(), "9864")
			}
			hasKc := !m.files()["ADF.USIM/DF.GSM-ACCESS/EF.Kc"].Spare
			if on := announced(m.files()["ADF.USIM/EF.UST"].Data); on[27] != c.kc || hasKc != c.kc || on[38] != c.gsmAnswer {
				t.Errorf("service 27 %t, EF.Kc %t, service 38 %t", on[27], hasKc, on[38])
			}
		})
	}
}

func TestUpdatedServiceTableSwitchesContexts(t *testing.T) {
	t.Parallel()
	s, _ := milenageSets(t)
	m := insert(t, subscriber)
	m.do(selectUSIM, verifyADM, "00d6840009 000000000100000000")
	m.answers(s.gsm(), "9864")
	m.answers("00880084"+lv("dd"+lv(s.RAND, s.AUTN)), "9864")
	m.gives(s.umts(), "db"+lv(s.RES, s.CK, s.IK))
}

func TestAuthenticateRefusals(t *testing.T) {
	t.Parallel()
	s, other := milenageSets(t)
	m := insert(t, subscriber+"pins: {pin1: {enabled: true}}")
	m.answers(s.umts(), "6985")
	m.do(selectUSIM)
	m.answers(s.umts(), "6982")
	m.answers(s.gsm(), "6982")
	m.do(verifyPIN)
	for _, c := range [][2]string{
		{other.umts(), "9862"},
		{"00880081" + lv(lv(s.RAND)), "6700"},
		{"00880081" + lv(lv(s.RAND, s.AUTN[2:])), "6700"},
		{"00880080" + lv(lv(s.RAND, s.AUTN)), "6700"},
		{"00880080" + lv(lv(s.RAND[2:])), "6700"},
		{"00880080" + lv("11"+s.RAND), "6700"},
		{"00880082" + lv(lv(s.RAND)), "9864"}, // VGCS
		{"00880181" + lv(lv(s.RAND, s.AUTN)), "6a86"},
		{"00880001" + lv(lv(s.RAND, s.AUTN)), "6a86"},
		{"00ee000000", "6d00"},
	} {
		m.answers(c[0], c[1])
	}
	m.do("00a4000c02 5fc0") // a directory inside the ADF will do, and no refusal has used the SQN up
	m.gives(s.umts(), "db"+lv(s.RES, s.CK, s.IK, s.kc()))
	m.do("00a4080c02 7f20")
	m.answers(s.gsm(), "6985")
}

func TestSQNArrays(t *testing.T) {
	t.Parallel()
	const sqn = 1000
	v := harness.BuiltinKeys.Challenge(t, sqn)
	expectResync := func(m terminal) {
		auts, ok := strings.CutPrefix(m.do(v.Authenticate()), "dc0e")
		if !ok || harness.BuiltinKeys.Resync(t, v.RAND, auts) != sqn {
			t.Errorf("a used challenge got %s", auts)
		}
	}
	separate := insert(t, subscriber)
	separate.do(selectUSIM, v.Authenticate())
	expectResync(separate)
	separate.do(selectISIM)
	separate.gives(v.Authenticate(), "db"+lv(v.RES, v.CK, v.IK))

	for _, order := range [][2]string{{selectUSIM, selectISIM}, {selectISIM, selectUSIM}} {
		shared := insert(t, subscriber+"  sqn: {shared: true}")
		shared.do(order[0], v.Authenticate(), order[1])
		expectResync(shared)
	}
}

func TestApplicationsWithKeysOfTheirOwn(t *testing.T) {
	t.Parallel()
	s, _ := milenageSets(t)
	tuak, xor := published(t, "testdata/tuak.json", 6)[0], published(t, "testdata/xor3g.json", 2)[0]
	m := insert(t, subscriber+fmt.Sprintf(`
usim: {auth: {algorithm: tuak, k: %s, topc: %s, res_length: 4}}
isim: {auth: {algorithm: xor, k: %s}}`, tuak.K, tuak.TOPc, xor.K))
	m.do(selectUSIM)
	m.answers(s.umts(), "9862")
	m.answers(xor.umts(), "9862")
	m.gives(tuak.umts(), "db"+lv(tuak.RES, tuak.CK, tuak.IK, tuak.kc()))
	m.do(selectISIM)
	m.answers(tuak.umts(), "9862")
	m.gives(xor.umts(), "db"+lv(xor.RES, xor.CK, xor.IK))
	m.restart(selectGSM)
	m.gives(s.runGSM(), s.sres()+s.kc())
}

func TestGBA(t *testing.T) {
	t.Parallel()
	s, _ := milenageSets(t)
	nafID, impi, btid := bsf.NAFID("naf.example.org"), ascii("alice@example.org"), ascii("1@bsf.example.org")
	plain := harness.Vector{RAND: s.RAND, AUTN: s.AUTN, RES: s.RES, CK: s.CK, IK: s.IK}
	v, derive := bsf.Modify(plain, sha1.New()), bsf.Derive(nafID, impi)
	external, _ := bsf.NAFKeys(v, impi, nafID)

	m := insert(t, subscriber)
	m.do(selectUSIM)
	m.answers(derive, "6985")
	m.answers(bsf.Bootstrap(plain), "9862")
	m.gives(bsf.Bootstrap(v), "db"+lv(v.RES))
	m.holds("ADF.USIM/EF.GBABP", lv(s.RAND))
	m.do("00a4000c02 6fd6", "00d60011"+lv(lv(btid, ascii("soon"))))
	m.answers(bsf.Derive(nafID), "6700") // the ISIM's form, without the IMPI
	m.restart(selectUSIM)
	m.gives(derive, "db"+lv(external))
	m.holds("ADF.USIM/EF.GBANL", "80"+lv(nafID)+"81"+lv(btid))

	m.do(selectISIM)
	m.answers(bsf.Derive(nafID), "6985") // each application has its own Ks
}

func TestEnvelopesFollowTheServices(t *testing.T) {
	t.Parallel()
	for usim, want := range map[string]string{"true": "6a81", "{services: all}": "9000"} {
		m := insert(t, subscriber+"isim: false\nusim: "+usim)
		m.do(selectUSIM)
		for _, tag := range []string{"d1", "d4", "d5"} {
			m.answers("80c20000"+lv(tag+lv("82028281")), want)
		}
	}
}
