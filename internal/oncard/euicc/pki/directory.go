package pki

import (
	"crypto/ecdsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// files has each role's folder, and the part of its files' names that follows CERT_ and SK_.
var files = map[Role]struct{ folder, name string }{
	CI:        {"CertificateIssuer", "CI_ECDSA_NIST"},
	EUM:       {"EUM", "EUM_ECDSA_NIST"},
	EUICC:     {"eUICC", "EUICC_ECDSA_NIST"},
	DPAuth:    {"DPauth", "S_SM_DPauth_ECDSA_NIST"},
	DPBinding: {"DPpb", "S_SM_DPpb_ECDSA_NIST"},
	DPTLS:     {"DPtls", "S_SM_DP_TLS_NIST"},
}

// CertificateFile is the path of the role's certificate in a directory.
func (r Role) CertificateFile() string { return files[r].folder + "/CERT_" + files[r].name + ".der" }

// KeyFile is that of its private key.
func (r Role) KeyFile() string { return files[r].folder + "/SK_" + files[r].name + ".pem" }

// EIDLength is in digits.
const EIDLength = 32

// Credentials is what an eUICC has.
type Credentials struct {
	EID            string
	Key            *ecdsa.PrivateKey
	CI, EUM, EUICC Certificate
}

// Load reads and checks an eUICC's part of a directory. It does not look at the dates. The error has a line for each
// problem, which starts with the file's path in the directory.
func Load(read func(path string) ([]byte, error)) (*Credentials, error) {
	var problems []error
	check := func(path string, err error) bool {
		if err != nil {
			problems = append(problems, fmt.Errorf("%s %w", path, err))
		}
		return err == nil
	}
	c := &Credentials{}
	for i, certificate := range c.chain() {
		if der, err := read(chain[i].CertificateFile()); check(chain[i].CertificateFile(), err) {
			*certificate, err = Parse(der, chain[i])
			check(chain[i].CertificateFile(), err)
		}
	}
	if text, err := read(EUICC.KeyFile()); check(EUICC.KeyFile(), err) {
		c.Key, err = ParseKey(text)
		check(EUICC.KeyFile(), err)
	}
	if problems != nil {
		return nil, errors.Join(problems...)
	}
	for i, certificate := range c.chain() {
		issuer := max(i-1, 0)
		if err := certificate.CheckIssuer(*c.chain()[issuer]); err != nil {
			check(chain[i].CertificateFile(), fmt.Errorf("%w; the chain to %s is broken", err, chain[issuer].CertificateFile()))
		}
	}
	if !c.Key.PublicKey.Equal(c.EUICC.key) {
		check(EUICC.KeyFile(), errors.New("is not the key of "+EUICC.CertificateFile()))
	}
	c.EID = c.EUICC.Subject.SerialNumber
	if len(c.EID) != EIDLength || strings.Trim(c.EID, "0123456789") != "" {
		check(EUICC.CertificateFile(), fmt.Errorf("has no EID of %d digits as its subject's serial number", EIDLength))
	} else if starts := c.EUM.permittedEIDs(); starts != nil && !slices.ContainsFunc(starts, func(s string) bool { return strings.HasPrefix(c.EID, s) }) {
		check(EUICC.CertificateFile(), fmt.Errorf("has the EID %s, but the EUM's certificate permits only those that start with %q", c.EID, starts))
	}
	return c, errors.Join(problems...)
}

var chain = [...]Role{CI, EUM, EUICC}

func (c *Credentials) chain() [len(chain)]*Certificate {
	return [...]*Certificate{&c.CI, &c.EUM, &c.EUICC}
}

// Outdated has a line for each certificate that is not valid now.
func (c *Credentials) Outdated() (lines []string) {
	for i, certificate := range c.chain() {
		if err := certificate.CheckTime(); err != nil {
			lines = append(lines, chain[i].CertificateFile()+" "+err.Error())
		}
	}
	return lines
}

const tagPermitted, tagDirectoryName = 0xA0, 0xA4

// permittedEIDs reads an EUM's name constraints, which crypto/x509 leaves alone.
func (c Certificate) permittedEIDs() (starts []string) {
	for subtree := range c.extension(idNameConstraints).Child(tagPermitted).Children {
		var names pkix.RDNSequence
		var name pkix.Name
		if _, err := asn1.Unmarshal(subtree.Child(tagDirectoryName).Value, &names); err == nil {
			name.FillFromRDNSequence(&names)
			starts = append(starts, name.SerialNumber)
		}
	}
	return starts
}

// ParseKey reads a private key in PEM.
func ParseKey(text []byte) (*ecdsa.PrivateKey, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
			return key, nil
		}
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // its error may quote the key
		if key, ok := parsed.(*ecdsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, errors.New("is no private key on P-256, in PEM and without a passphrase")
}
