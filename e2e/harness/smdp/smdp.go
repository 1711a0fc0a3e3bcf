// Package smdp is a small SM-DP+ and an LPA for tests, without HTTP between them. It checks every signature of the
// eUICC, and shares no code with it but the reading of TLV, the CMAC, and the making of certificates.
package smdp

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness/esim"
)

// Address is the server's name.
const Address = "smdp.example.com"

// Signer is a certificate in DER, with its key.
type Signer struct {
	Certificate []byte
	Key         *ecdsa.PrivateKey
}

func (s Signer) sign(parts ...[]byte) []byte {
	digest := sha256.Sum256(slices.Concat(parts...))
	r, z, _ := ecdsa.Sign(rand.Reader, s.Key, digest[:]) // the key is valid
	return esim.Nest(0x5F37, r.FillBytes(make([]byte, 32)), z.FillBytes(make([]byte, 32)))
}

// Server has an SM-DP+'s certificates.
type Server struct {
	tb            testing.TB
	CI            *x509.Certificate
	Auth, Binding Signer
}

// New reads a directory in the layout of SGP.26.
func New(tb testing.TB, dir string) Server {
	tb.Helper()
	s := Server{tb: tb}
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(dir, name))
		s.check(err)
		return data
	}
	signer := func(role string) Signer {
		block, _ := pem.Decode(read(role + "/SK_S_SM_" + role + "_ECDSA_NIST.pem"))
		key, err := x509.ParseECPrivateKey(block.Bytes)
		s.check(err)
		return Signer{read(role + "/CERT_S_SM_" + role + "_ECDSA_NIST.der"), key}
	}
	s.CI, s.Auth, s.Binding = s.parse(read("CertificateIssuer/CERT_CI_ECDSA_NIST.der")), signer("DPauth"), signer("DPpb")
	return s
}

func (s Server) check(err error) {
	if s.tb.Helper(); err != nil {
		s.tb.Fatal(err)
	}
}

func (s Server) parse(der []byte) *x509.Certificate {
	c, err := x509.ParseCertificate(der)
	s.check(err)
	return c
}

// chain returns the eUICC's certificate, if it comes from the CI.
func (s Server) chain(euicc, eum []byte) *x509.Certificate {
	s.check(s.parse(eum).CheckSignatureFrom(s.CI))
	s.check(s.parse(euicc).CheckSignatureFrom(s.parse(eum)))
	return s.parse(euicc)
}

func (s Server) verify(c *x509.Certificate, what string, signature []byte, parts ...[]byte) {
	digest, pair := sha256.Sum256(slices.Concat(parts...)), Value(signature, 0x5F37)
	key, _ := c.PublicKey.(*ecdsa.PublicKey)
	if s.tb.Helper(); len(pair) != 64 || !ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(pair[:32]), new(big.Int).SetBytes(pair[32:])) {
		s.tb.Fatalf("the eUICC's signature of %s is wrong", what)
	}
}

func (s Server) same(what string, got, want []byte) {
	if s.tb.Helper(); !bytes.Equal(got, want) {
		s.tb.Fatalf("the eUICC gives %s as %X, want %X", what, got, want)
	}
}

// Notification checks one that is not an installation result, and returns its metadata.
func (s Server) Notification(object []byte) []byte {
	parts := Objects(Value(object, 0x30))
	s.verify(s.chain(parts[2], parts[3]), "a notification", parts[1], parts[0])
	return parts[0]
}

// Download is one transaction. A test may change its fields between the steps.
type Download struct {
	Server
	LPA *LPA

	Transaction, Challenge, IssuerID []byte
	// Code is the confirmation code, or "".
	Code string
	// Operation and Template are the objects 82 and A6 of the package's first command.
	Operation, Template []byte
	Metadata, Profile   []byte
	// KeepKeys leaves out ReplaceSessionKeys.
	KeepKeys bool

	euicc      *x509.Certificate
	signature  []byte
	oneTimeKey []byte
}

// Metadata names a profile Lab, and asks for all notifications. more comes before those.
func Metadata(iccid string, more ...[]byte) []byte {
	return esim.Nest(0xBF25, ICCID(iccid), esim.Nest(0x91, []byte("Tests")), esim.Nest(0x92, []byte("Lab")), slices.Concat(more...),
		esim.Nest(0xB6, esim.Nest(0x30, esim.Hex(0x80, "04F0"), esim.Nest(0x81, []byte(Address)))))
}

func random() []byte {
	b := make([]byte, 16)
	rand.Read(b)
	return b
}

// Begin gets the eUICC's challenge for a download of an unprotected package.
func (s Server) Begin(lpa *LPA, profile []byte) *Download {
	s.tb.Helper()
	return &Download{
		Server: s, LPA: lpa, Profile: profile, Metadata: Metadata(hex.EncodeToString(Value(profile, 0xA0, 0x83))),
		Transaction: random(), Challenge: Value(lpa.Call(esim.Nest(0xBF2E)), 0xBF2E, 0x80), IssuerID: s.CI.SubjectKeyId,
		Operation: esim.Hex(0x82, "01"), Template: esim.Hex(0xA6, "800188 810110 84047465 7374"),
	}
}

// step sends a request, and returns the objects of a good answer, or else the error code.
func (d *Download) step(tag tlv.Tag, fields ...[]byte) ([][]byte, int) {
	d.tb.Helper()
	answer := d.LPA.Call(esim.Nest(tag, fields...))
	if code := Value(answer, tag, 0xA1, 0x02); code != nil {
		d.same("the transaction", Value(answer, tag, 0xA1, 0x80), d.Transaction)
		return nil, int(code[0])
	} else if code := Value(answer, tag, 0x81); code != nil {
		return nil, int(code[0])
	}
	parts := Objects(Value(answer, tag, 0xA0))
	d.same("the transaction", Value(parts[0], 0x30, 0x80), d.Transaction)
	return parts, 0
}

// Authenticate is the mutual authentication. Like the other steps, it returns the eUICC's error code, or 0.
func (d *Download) Authenticate() int {
	d.tb.Helper()
	challenge, context := random(), esim.Nest(0xA0, esim.Nest(0x80, []byte("MATCHING-ID")), esim.Hex(0xA1, "800435290611 A100"))
	signed := esim.Nest(0x30, esim.Nest(0x80, d.Transaction), esim.Nest(0x81, d.Challenge), esim.Nest(0x83, []byte(Address)), esim.Nest(0x84, challenge))
	parts, code := d.step(0xBF38, signed, d.Auth.sign(signed), esim.Nest(0x04, d.IssuerID), d.Auth.Certificate, context)
	if code == 0 {
		d.euicc, d.signature = d.chain(parts[2], parts[3]), parts[1]
		d.verify(d.euicc, "the server's challenge", parts[1], parts[0])
		d.same("the server's challenge", Value(parts[0], 0x30, 0x84), challenge)
		d.same("the context", Value(parts[0], 0x30, 0xA0), Value(context, 0xA0))
	}
	return code
}

// Prepare is PrepareDownload.
func (d *Download) Prepare() int {
	d.tb.Helper()
	var hash []byte
	needed := esim.Hex(0x01, "00")
	if d.Code != "" {
		inner := sha256.Sum256([]byte(d.Code))
		outer := sha256.Sum256(append(inner[:], d.Transaction...))
		hash, needed = esim.Nest(0x04, outer[:]), esim.Hex(0x01, "FF")
	}
	signed := esim.Nest(0x30, esim.Nest(0x80, d.Transaction), needed)
	signature := d.Binding.sign(signed, d.signature)
	parts, code := d.step(0xBF21, signed, signature, hash, d.Binding.Certificate)
	if code == 0 {
		d.verify(d.euicc, "its one-time key", parts[1], parts[0], signature)
		d.same("the confirmation code's hash", Value(parts[0], 0x30, 0x04), Value(hash, 0x04))
		d.oneTimeKey = Value(parts[0], 0x30, 0x5F49)
	}
	return code
}

// Cancel is CancelSession, because the user has refused.
func (d *Download) Cancel() int {
	d.tb.Helper()
	parts, code := d.step(0xBF41, esim.Nest(0x80, d.Transaction), esim.Hex(0x81, "00"))
	if code == 0 {
		d.verify(d.euicc, "the cancellation", parts[1], parts[0])
		d.same("the cancellation", parts[0], esim.Nest(0x30, esim.Nest(0x80, d.Transaction), esim.Hex(0x81, "88370A"), esim.Hex(0x82, "00")))
	}
	return code
}

// Segments binds the package, and cuts it as an LPA does.
func (d *Download) Segments() [][]byte {
	d.tb.Helper()
	theirs, err := ecdh.P256().NewPublicKey(d.oneTimeKey)
	d.check(err)
	ours, err := ecdh.P256().GenerateKey(rand.Reader)
	d.check(err)
	secret, err := ours.ECDH(theirs)
	d.check(err)
	eid, err := hex.DecodeString(d.euicc.Subject.SerialNumber)
	d.check(err)
	p := NewProtector(secret, Value(d.Template, 0xA6, 0x84), eid)

	header := func(tag tlv.Tag, parts ...[]byte) []byte {
		whole := esim.Nest(tag, parts...)
		return whole[:len(whole)-len(slices.Concat(parts...))]
	}
	signed := slices.Concat(d.Operation, esim.Nest(0x80, d.Transaction), d.Template, esim.Nest(0x5F49, ours.PublicKey().Bytes()))
	segments := [][]byte{
		esim.Nest(0xBF23, signed, d.Binding.sign(signed, esim.Nest(0x5F49, d.oneTimeKey))),
		esim.Nest(0xA0, p.Protect(0x87, esim.Nest(0xBF24))...),
	}
	metadata := p.Protect(0x88, d.Metadata)
	segments = append(append(segments, header(0xA1, metadata...)), metadata...)
	if !d.KeepKeys {
		next := &Protector{Chain: random(), Cipher: random(), MAC: random()}
		replace := esim.Nest(0xBF26, esim.Nest(0x80, next.Chain), esim.Nest(0x81, next.Cipher), esim.Nest(0x82, next.MAC))
		segments, p = append(segments, esim.Nest(0xA2, p.Protect(0x87, replace)...)), next
	}
	elements := p.Protect(0x86, d.Profile)
	segments = append(append(segments, header(0xA3, elements...)), elements...)
	segments[0] = append(header(0xBF36, segments...), segments[0]...)
	return segments
}

// Result is how an installation ended. The zero value is success.
type Result struct{ Command, Reason int }

// Load sends segments until the eUICC gives its result.
func (d *Download) Load(segments [][]byte) Result {
	d.tb.Helper()
	for _, segment := range segments {
		if answer := d.LPA.Call(segment); len(answer) > 0 {
			return d.Result(answer)
		}
	}
	d.tb.Fatal("the eUICC gives no installation result")
	return Result{}
}

// Result checks an installation result.
func (d *Download) Result(object []byte) Result {
	d.tb.Helper()
	parts := Objects(Value(object, 0xBF37))
	d.verify(d.euicc, "the installation result", parts[1], parts[0])
	d.same("the server's address", Value(parts[0], 0xBF27, 0xBF2F, 0x0C), []byte(Address))
	d.same("the server's OID", Value(parts[0], 0xBF27, 0x06), []byte{0x88, 0x37, 0x0A})
	if failure := Value(parts[0], 0xBF27, 0xA2, 0xA1); failure != nil {
		return Result{int(Value(failure, 0x80)[0]), int(Value(failure, 0x81)[0])}
	}
	d.same("the elements' status", Value(parts[0], 0xBF27, 0xA2, 0xA0, 0x04, 0x30, 0xA0, 0x30, 0x80), []byte{0})
	return Result{}
}

// Ready takes the steps before the package, which must succeed.
func (d *Download) Ready() *Download {
	d.tb.Helper()
	if code := d.Authenticate(); code != 0 {
		d.tb.Fatalf("AuthenticateServer got the error %d", code)
	}
	if code := d.Prepare(); code != 0 {
		d.tb.Fatalf("PrepareDownload got the error %d", code)
	}
	return d
}

// Install is a whole download.
func (s Server) Install(lpa *LPA, profile []byte) Result {
	s.tb.Helper()
	d := s.Begin(lpa, profile).Ready()
	return d.Load(d.Segments())
}
