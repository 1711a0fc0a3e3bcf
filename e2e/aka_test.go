package e2e

import (
	"encoding/json"
	"strconv"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestVsimAKAIsTheNetworkOfACard(t *testing.T) {
	t.Parallel()
	alice := newSubscriber(1)
	file := alice.write(t, t.TempDir(), "alice")
	type result struct {
		RAND, AUTN, Nonce, APDU, XRES, CK, IK string
		External                              string `json:"ks_ext_naf"`
		SQN                                   uint64
		Next                                  uint64 `json:"next_sqn"`
	}
	p := harness.StartPcscd(t, 1)
	p.Run(file)
	terminal := p.Connect(0)

	for application, open := range map[string]string{"isim": openISIM, "usim": openUSIM} {
		aka := func(args ...string) (r result) {
			t.Helper()
			cmd := harness.Vsim(t, append([]string{"aka", "--json", "--card", file, "--application", application}, args...)...)
			harness.Check(t, json.Unmarshal([]byte(harness.Output(t, cmd)), &r))
			return r
		}
		terminal.OK(open)
		v := aka("challenge", "--sqn", "1057", "--show-secrets")
		want := harness.AucGen(t, "-3", "-a", "MILENAGE", "-k", alice.K, "-o", alice.OPc, "-f", "8000", "-s", "1057", "-r", v.RAND)
		if v.AUTN != want["AUTN"] || v.Nonce != want["IMS nonce"] || v.XRES != want["RES"] || v.CK != want["CK"] || v.IK != want["IK"] {
			t.Fatalf("vsim made %+v, and osmo-auc-gen %v", v, want)
		}
		aka("check", "--nonce", v.Nonce, terminal.OK(v.APDU))

		answer := terminal.OK(v.APDU)
		resync := aka("auts", "--rand", v.RAND, answer)
		if want := alice.Resync(t, v.RAND, answer[4:]); resync.SQN != want {
			t.Errorf("vsim reads SQN %d, and osmo-auc-gen %d", resync.SQN, want)
		}

		v = aka("challenge", "--gba", "--sqn", strconv.FormatUint(resync.Next, 10))
		aka("check", "--gba", "--rand", v.RAND, terminal.OK(v.APDU))
		if naf := aka("naf", "--rand", v.RAND, "--show-secrets", "naf.example.org"); terminal.OK(naf.APDU) != "db20"+naf.External {
			t.Errorf("the %s derives another key than %+v", application, naf)
		}
	}
}
