package bsf

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/json"
	"os"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// The script's values come from Python's hashlib, for set 1 of TS 35.208.
func TestAgreesWithThePythonScript(t *testing.T) {
	data, err := os.ReadFile(harness.Repo("aka/testdata/derived.json"))
	harness.Check(t, err)
	var script struct{ Sets []map[string]string }
	harness.Check(t, json.Unmarshal(data, &script))

	v := harness.Vector{
		RAND: "23553cbe9637a89d218ae64dae47bf35", AUTN: "55f328b43577b9b94a9ffac354dfafb3", RES: "a54211d5e3ba50bf",
		CK: "b40ba9a3c58b2a05bbf0d987b21bf8cb", IK: "f769bcd751044604127672711c6d3441",
	}
	external, internal := NAFKeys(v, Text("alice@ims.example.org"), NAFID("naf.example.org"))
	request, response := LocalKey{
		KsIntNAF: internal, NAFID: NAFID("naf.example.org"), BTID: Text("tid@bsf.example.org"), ICCID: "98100100000000000010",
		Terminal: Text("terminal"), TerminalApplication: Text("browser"), UICCApp: Text("wallet"),
		RANDx: Text("0123456789abcdef"), CounterLimit: "00000000000000000000000000000009",
	}.MACs()
	for name, got := range map[string]string{
		"autn_sha1": Modify(v, sha1.New()).AUTN, "autn_sha256": Modify(v, sha256.New()).AUTN, "gba_res": Modify(v, sha1.New()).RES,
		"ks_ext_naf": external, "ks_int_naf": internal, "request_mac": request, "response_mac": response,
	} {
		if want := script.Sets[0][name]; got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
}
