package bench

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/daemon/store"
)

// storedCard is a card file's card with its state in memory, where the disk hides nothing.
func storedCard(b *testing.B, path string) *card.Card {
	b.Helper()
	d, err := config.Load(path)
	harness.Check(b, err)
	opened, err := d.Open(nil)
	harness.Check(b, err)
	harness.Check(b, opened.Keep(store.Memory().Card(d.ICCID())))
	return opened.Card
}

func BenchmarkEnabledProfile(b *testing.B) {
	const batch = 200
	dir, keys := b.TempDir(), harness.RandomKeys()
	plain := harness.WriteFile(b, dir, "alice.yaml", "imsi: '001010000000001'\nauth: {k: '"+keys.K+"', opc: '"+keys.OPc+"'}")
	euicc := harness.WriteFile(b, dir, "euicc.yaml", "euicc: {eid: '"+smdp.EID+"', profiles: alice.yaml}")
	for _, name := range []string{"SELECT", "READ BINARY", "AUTHENTICATE"} {
		var trials []trial
		for _, path := range []string{euicc, plain} {
			c, network, commands, answer := storedCard(b, path), keys.Network(b), make([][]byte, batch), make([]byte, 0, 258)
			c.Transmit(nil, harness.Hex(b, selectISIM))
			fixed := harness.Hex(b, map[string]string{"SELECT": "00A40004026F02", "READ BINARY": "00B0820010"}[name])
			trials = append(trials, func() time.Duration {
				for i := range commands {
					if commands[i] = fixed; len(fixed) == 0 {
						commands[i], _ = network.Next()
					}
				}
				took := timed(func() {
					for _, command := range commands {
						c.Transmit(answer, command)
					}
				})()
				if o := c.Last(); o.Status.Failed() || o.Authentication > card.AuthenticationAccepted {
					b.Fatalf("%s gets %s: %s", name, o.Status, o.Reason)
				}
				return took
			})
		}
		results := alternate(1000, 1, trials...)
		compare(b, "200 of "+name+" to an enabled profile against a plain card", results[0].median(), results[1].median(), 1.05)
	}
}

// stopwatch adds up the time that a card takes.
type stopwatch struct {
	*card.Card
	total time.Duration
}

func (s *stopwatch) Transmit(dst, command []byte) []byte {
	s.total += timed(func() { dst = s.Card.Transmit(dst, command) })()
	return dst
}

// BenchmarkDownload takes a TS.48 profile from pySim's checkout, or without VSIM_PYSIM the export of a card.
func BenchmarkDownload(b *testing.B) {
	name := "TS48V5-SAIP2-3-BERTLV-SUCI-UNIQUE.der"
	profile, err := os.ReadFile(filepath.Join(os.Getenv("VSIM_PYSIM"), "smdpp-data/upp", name))
	if err != nil {
		name = "examples/full.yaml"
		profile = esim.DER(harness.Output(b, harness.Vsim(b, "export", "--no-state", "--format", "saip", harness.Repo(name))))
	}
	dir := b.TempDir()
	server, path := smdp.Generate(b, filepath.Join(dir, "certs"), time.Hour), harness.WriteFile(b, dir, "euicc.yaml", "euicc: {certificates: certs}")
	results := alternate(50, 1, func() time.Duration {
		c := &stopwatch{Card: storedCard(b, path)}
		if result := server.Install(smdp.Open(b, c), profile); result != (smdp.Result{}) {
			b.Fatalf("the download ends with %+v", result)
		}
		return c.total
	}, timed(func() {
		_, err := importer.Read(name, bytes.NewReader(profile), importer.Options{})
		harness.Check(b, err)
	}))
	compare(b, "the card's work in a download of "+name+" against its import", results[0].median(), results[1].median(), 3)
}
