package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"fmt"
	"math/big"
	mathrand "math/rand/v2"
	"strings"
	"time"

	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// The SM-DP+ of SGP.26, which osmo-smdpp takes itself for.
const (
	ServerName = "testsmdpplus1.example.com"
	serverID   = "\x88\x37\x0A" // 2.999.10
)

// NewEID returns a random one from the range of SGP.26's test eUICCs, with its two check digits (SGP.29).
func NewEID() string {
	digits := fmt.Sprintf("89049032%011d%011d", mathrand.Int64N(1e11), mathrand.Int64N(1e11))
	n, _ := new(big.Int).SetString(digits+"00", 10)
	return fmt.Sprintf("%s%02d", digits, 98-n.Mod(n, big.NewInt(97)).Int64())
}

// Directory is files by their paths.
type Directory map[string][]byte

// Generate makes a test CI, and under it an EUM, an eUICC and an SM-DP+, all valid until then. The CI's private key is
// thrown away.
func Generate(eid string, until time.Time) (Directory, error) {
	const issuerDigits = 8
	g := &generator{files: Directory{}, until: until}
	server := pkix.Name{Organization: []string{"vsim test SM-DP+"}}
	maker := pkix.Name{Organization: []string{"vsim test EUM"}}
	permitted, device := maker, maker
	permitted.SerialNumber, device.SerialNumber = eid[:issuerDigits], eid
	name, _ := asn1.Marshal(permitted.ToRDNSequence()) // strings cannot fail
	named := func(more ...byte) pkix.Extension {
		return pkix.Extension{Id: idAlternativeName, Value: es10.Encode(es10.TagSequence, more, es10.Text(tagRegisteredID, serverID))}
	}

	ci := g.issue(CI, pkix.Name{Organization: []string{"vsim test CI"}}, nil)
	eum := g.issue(EUM, maker, ci, pkix.Extension{Id: idNameConstraints, Critical: true, Value: es10.Encode(es10.TagSequence,
		es10.Encode(tagPermitted, es10.Encode(es10.TagSequence, es10.Encode(tagDirectoryName, name))))})
	g.issue(EUICC, device, eum)
	g.issue(DPAuth, server, ci, named())
	g.issue(DPBinding, server, ci, named())
	const tagDNSName = 0x82
	g.issue(DPTLS, server, ci, named(es10.Text(tagDNSName, ServerName)...))
	return g.files, g.err
}

type generator struct {
	files Directory
	until time.Time
	err   error
}

type holder struct {
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// issue adds a role's files. Without an issuer the certificate signs itself.
func (g *generator) issue(role Role, subject pkix.Name, issuer *holder, extensions ...pkix.Extension) *holder {
	h := &holder{}
	if g.err != nil {
		return h
	}
	if h.key, g.err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); g.err != nil {
		return h
	}
	point, _ := h.key.PublicKey.Bytes() // a new key is valid
	id := sha256.Sum256(point)
	policies, _ := asn1.Marshal([]struct{ ID asn1.ObjectIdentifier }{{role.policy()}})
	subject.CommonName = "vsim test " + role.String()
	c := &x509.Certificate{
		Subject: subject, SubjectKeyId: id[:20], KeyUsage: x509.KeyUsageDigitalSignature,
		NotBefore: time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC), NotAfter: g.until,
		ExtraExtensions: append(extensions, pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 32}, Critical: role != DPTLS, Value: policies}),
	}
	switch role {
	case CI, EUM:
		c.BasicConstraintsValid, c.IsCA, c.MaxPathLenZero, c.KeyUsage = true, true, role == EUM, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
	case DPTLS:
		c.Subject.CommonName, c.ExtKeyUsage = ServerName, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	}
	if h.certificate = c; issuer == nil {
		issuer = h
	}
	der, err := x509.CreateCertificate(rand.Reader, c, issuer.certificate, &h.key.PublicKey, issuer.key)
	g.files[role.CertificateFile()], g.err = der, err
	if role == CI || role == DPTLS { // TLS libraries want PEM
		g.files[strings.TrimSuffix(role.CertificateFile(), "der")+"pem"] = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	}
	if key, _ := x509.MarshalECPrivateKey(h.key); role != CI { // osmo-smdpp takes all in the CI's folder for certificates
		g.files[role.KeyFile()] = pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: key})
	}
	return h
}
