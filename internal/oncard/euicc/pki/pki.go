// Package pki has the certificates and signatures of SGP.22 §4.5, on the curve P-256, and the directory of SGP.26 that
// holds a set of them.
package pki

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// Role is what a certificate is for: the last arc of its policy.
type Role uint8

// The roles.
const (
	CI Role = iota
	EUICC
	EUM
	DPTLS
	DPAuth
	DPBinding
	_
	DSAuth
)

func (r Role) String() string {
	return [...]string{"CI", "eUICC", "EUM", "DPtls", "DPauth", "DPpb", "DStls", "DSauth"}[r]
}

func (r Role) policy() asn1.ObjectIdentifier {
	return asn1.ObjectIdentifier{2, 23, 146, 1, 2, 1, int(r)}
}

// The errors for which SGP.22 has codes of their own.
var (
	ErrCurve = errors.New("has no key on P-256, the only curve that vsim has")
	ErrRole  = errors.New("lacks the policy")
)

// Certificate is one with a key on P-256.
type Certificate struct {
	*x509.Certificate
	key *ecdsa.PublicKey
}

// Parse reads a certificate that has one of the roles. Like all errors here, its error follows the certificate's name.
func Parse(der []byte, roles ...Role) (Certificate, error) {
	const brainpool = "\x2B\x24\x03\x03\x02\x08\x01\x01" // the start of its curves' identifiers
	c, err := x509.ParseCertificate(der)
	if err != nil && bytes.Contains(der, []byte(brainpool)) {
		return Certificate{}, ErrCurve
	} else if err != nil {
		return Certificate{}, fmt.Errorf("is no certificate in DER: %w", err)
	}
	key, ok := c.PublicKey.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() {
		return Certificate{}, ErrCurve
	}
	if !slices.ContainsFunc(roles, func(r Role) bool { return slices.ContainsFunc(c.PolicyIdentifiers, r.policy().Equal) }) {
		return Certificate{}, fmt.Errorf("%w of the role %s, %s", ErrRole, roles[0], roles[0].policy())
	}
	return Certificate{c, key}, nil
}

// CheckIssuer checks that the issuer has signed c.
func (c Certificate) CheckIssuer(issuer Certificate) error {
	if len(c.AuthorityKeyId) > 0 && !bytes.Equal(c.AuthorityKeyId, issuer.SubjectKeyId) {
		return fmt.Errorf("comes from the key %X, and not from %X", c.AuthorityKeyId, issuer.SubjectKeyId)
	}
	if err := c.CheckSignatureFrom(issuer.Certificate); err != nil {
		return fmt.Errorf("is not signed by the key %X: %w", issuer.SubjectKeyId, err)
	}
	return nil
}

// CheckTime checks that c is valid now.
func (c Certificate) CheckTime() error {
	if now := time.Now(); now.After(c.NotAfter) {
		return fmt.Errorf("expired on %s", c.NotAfter.Format(time.DateOnly))
	} else if now.Before(c.NotBefore) {
		return fmt.Errorf("is not valid before %s", c.NotBefore.Format(time.DateOnly))
	}
	return nil
}

var (
	idAlternativeName = asn1.ObjectIdentifier{2, 5, 29, 17}
	idNameConstraints = asn1.ObjectIdentifier{2, 5, 29, 30}
)

func (c Certificate) extension(id asn1.ObjectIdentifier) (value es10.Object) {
	for _, e := range c.Extensions {
		if e.Id.Equal(id) {
			value, _, _ = es10.Next(e.Value) // a malformed one says nothing
		}
	}
	return value
}

const tagRegisteredID = 0x88

// ServerID returns the contents of the OID that names a server, or nil.
func (c Certificate) ServerID() []byte {
	return c.extension(idAlternativeName).Child(tagRegisteredID).Value
}

const scalarLength = 32

// Verifies tells whether the signature, which is r and then s, is that of c's key over the parts.
func (c Certificate) Verifies(signature []byte, parts ...[]byte) bool {
	digest := sha256.Sum256(slices.Concat(parts...))
	return len(signature) == 2*scalarLength &&
		ecdsa.Verify(c.key, digest[:], new(big.Int).SetBytes(signature[:scalarLength]), new(big.Int).SetBytes(signature[scalarLength:]))
}

// Sign returns the signature over the parts, as a data object. The same parts always give the same (RFC 6979).
func Sign(key *ecdsa.PrivateKey, parts ...[]byte) []byte {
	digest := sha256.Sum256(slices.Concat(parts...))
	var pair struct{ R, S *big.Int }
	der, err := key.Sign(nil, digest[:], crypto.SHA256)
	if err == nil {
		_, err = asn1.Unmarshal(der, &pair)
	}
	if err != nil {
		panic(err) // only with a key that is not on its curve, which no parser returns
	}
	return es10.Encode(es10.TagSignature, pair.R.FillBytes(make([]byte, scalarLength)), pair.S.FillBytes(make([]byte, scalarLength)))
}
