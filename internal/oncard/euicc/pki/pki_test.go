package pki_test

import (
	"io/fs"
	"maps"
	"math/big"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
)

func generate(tb testing.TB) pki.Directory {
	tb.Helper()
	files, err := pki.Generate(smdp.EID, time.Now().Add(time.Hour))
	harness.Check(tb, err)
	return files
}

func load(files pki.Directory) (*pki.Credentials, error) {
	return pki.Load(func(path string) ([]byte, error) {
		if files[path] == nil {
			return nil, fs.ErrNotExist
		}
		return files[path], nil
	})
}

func TestLoadNamesWhatIsWrong(t *testing.T) {
	own, other := generate(t), generate(t)
	forged := own[pki.EUM.CertificateFile()]
	forged = append(forged[:len(forged)-1:len(forged)-1], forged[len(forged)-1]^1)
	for _, c := range []struct {
		path  string
		data  []byte
		words string
	}{
		{pki.EUICC.KeyFile(), other[pki.EUICC.KeyFile()], "eUICC/SK_EUICC_ECDSA_NIST.pem is not the key of eUICC/CERT_EUICC_ECDSA_NIST.der"},
		{pki.EUICC.KeyFile(), own[pki.EUICC.CertificateFile()], "is no private key on P-256"},
		{pki.CI.CertificateFile(), other[pki.CI.CertificateFile()], "the chain to CertificateIssuer/CERT_CI_ECDSA_NIST.der is broken"},
		{pki.EUICC.CertificateFile(), other[pki.EUICC.CertificateFile()], "the chain to EUM/CERT_EUM_ECDSA_NIST.der is broken"},
		{pki.EUM.CertificateFile(), forged, "EUM/CERT_EUM_ECDSA_NIST.der is not signed by the key"},
		{pki.EUM.CertificateFile(), own[pki.DPAuth.CertificateFile()], "lacks the policy of the role EUM"},
		{pki.EUM.CertificateFile(), own[pki.EUM.KeyFile()], "is no certificate in DER"},
		{pki.EUM.CertificateFile(), nil, "EUM/CERT_EUM_ECDSA_NIST.der file does not exist"},
	} {
		files := maps.Clone(own)
		files[c.path] = c.data
		if _, err := load(files); err == nil || !strings.Contains(err.Error(), c.words) {
			t.Errorf("with another %s: %v, want %q", c.path, err, c.words)
		}
	}
}

// SGP.29 has the rule.
func TestANewEIDHasItsCheckDigits(t *testing.T) {
	for _, eid := range []string{smdp.EID, pki.NewEID(), pki.NewEID()} {
		if n, _ := new(big.Int).SetString(eid, 10); len(eid) != 32 || n.Mod(n, big.NewInt(97)).Int64() != 1 {
			t.Errorf("%s is no EID", eid)
		}
	}
}

func TestOpenSSLVerifiesTheServersCertificates(t *testing.T) {
	openssl, err := exec.LookPath("openssl")
	if err != nil {
		t.Skip("openssl is not installed")
	}
	dir := t.TempDir()
	smdp.Generate(t, dir, time.Hour)
	for _, role := range []pki.Role{pki.EUM, pki.DPAuth, pki.DPBinding, pki.DPTLS} {
		harness.Output(t, harness.Command(t, openssl, "verify", "-x509_strict", "-CAfile", filepath.Join(dir, "CertificateIssuer/CERT_CI_ECDSA_NIST.pem"),
			filepath.Join(dir, role.CertificateFile())))
	}
}

func FuzzLoad(f *testing.F) {
	own := generate(f)
	paths := []string{pki.CI.CertificateFile(), pki.EUM.CertificateFile(), pki.EUICC.CertificateFile(), pki.EUICC.KeyFile()}
	for i, path := range paths {
		f.Add(byte(i), own[path])
	}
	f.Fuzz(func(t *testing.T, which byte, data []byte) {
		files := maps.Clone(own)
		files[paths[which%4]] = data
		if c, err := load(files); err == nil && (c.EID != smdp.EID || !c.EUICC.Verifies(pki.Sign(c.Key, data)[3:], data)) {
			t.Errorf("the eUICC %s loads, and is another", c.EID)
		}
	})
}
