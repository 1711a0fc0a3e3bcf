package usim_test

import (
	"crypto/subtle"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// set is a published test set. Each file has some of the fields.
type set struct {
	K, OP, OPc, TOP, TOPc  string
	RAND, SQN, AMF, AUTN   string
	F1, F2, F3, F4, F5     string
	RES, CK, IK, SRES1, Kc string
	Iterations             int    `json:"keccak_iterations"`
	Scheme                 int    `json:"protection_scheme_id"`
	Private                string `json:"hn_privkey"`
	Public                 string `json:"hn_pubkey"`
	Output                 string `json:"scheme_output"`
	Plaintext              string
}

func published(t *testing.T, path string, count int) []set {
	t.Helper()
	data, err := os.ReadFile("../aka/" + path)
	harness.Check(t, err)
	var file struct{ Sets []set }
	harness.Check(t, json.Unmarshal(data, &file))
	if len(file.Sets) != count {
		t.Fatalf("%s has %d sets, want %d", path, len(file.Sets), count)
	}
	for i := range file.Sets {
		if s := &file.Sets[i]; s.F1 != "" {
			s.AUTN, s.RES, s.CK, s.IK = xor(6, s.SQN+s.F5)+s.AMF+s.F1, s.F2, s.F3, s.F4
		}
	}
	return file.Sets
}

// xor joins the words of a value, as conversions c2 and c3 do.
func xor(size int, words string) string {
	sum := make([]byte, size)
	for rest, _ := hex.DecodeString(words); len(rest) > 0; rest = rest[size:] {
		subtle.XORBytes(sum, sum, rest)
	}
	return hex.EncodeToString(sum)
}

func (s set) umts() string   { return "00880081" + lv(lv(s.RAND, s.AUTN)) }
func (s set) gsm() string    { return "00880080" + lv(lv(s.RAND)) }
func (s set) runGSM() string { return "a0880000" + lv(s.RAND) }
func (s set) sres() string   { return xor(4, s.RES) }
func (s set) kc() string     { return xor(8, s.CK+s.IK) }

// expectEverywhere checks that all three applications of a card with this auth give the set's figures.
func (s set) expectEverywhere(t *testing.T, auth string) {
	t.Helper()
	m := insert(t, `{imsi: "001010123456789", auth: {k: "`+s.K+`", `+auth+"}}")
	m.do(selectUSIM)
	m.gives(s.umts(), "db"+lv(s.RES, s.CK, s.IK, s.kc()))
	m.gives(s.gsm(), lv(s.sres(), s.kc()))
	m.do(selectISIM)
	m.gives(s.umts(), "db"+lv(s.RES, s.CK, s.IK))
	m.restart(selectGSM)
	m.gives(s.runGSM(), s.sres()+s.kc())
}

func TestMilenageSetsInEveryApplication(t *testing.T) {
	t.Parallel()
	for _, s := range published(t, "testdata/milenage.json", 20) {
		s.expectEverywhere(t, "op: "+s.OP)
		s.expectEverywhere(t, "opc: "+s.OPc)
	}
}

func TestTUAKSetsInEveryApplication(t *testing.T) {
	t.Parallel()
	for _, s := range published(t, "testdata/tuak.json", 6) {
		sizes := fmt.Sprintf("algorithm: tuak, iterations: %d, mac_length: %d, res_length: %d, ck_length: %d, ik_length: %d, ",
			s.Iterations, len(s.F1)/2, len(s.RES)/2, len(s.CK)/2, len(s.IK)/2)
		s.expectEverywhere(t, sizes+"top: "+s.TOP)
		s.expectEverywhere(t, sizes+"topc: "+s.TOPc)
	}
}

func TestXORSetsInEveryApplication(t *testing.T) {
	t.Parallel()
	for _, s := range published(t, "testdata/xor3g.json", 2) {
		s.expectEverywhere(t, "algorithm: xor")
	}
}

func TestGSMMilenageSets(t *testing.T) {
	t.Parallel()
	for _, s := range published(t, "testdata/gsm_milenage.json", 19) {
		m := insert(t, strings.NewReplacer(harness.BuiltinKeys.K, s.K, harness.BuiltinKeys.OPc, s.OPc).Replace(subscriber))
		m.do(selectGSM)
		m.gives(s.runGSM(), s.SRES1+s.Kc)
		m.restart(selectUSIM)
		m.gives(s.gsm(), lv(s.SRES1, s.Kc))
	}
}
