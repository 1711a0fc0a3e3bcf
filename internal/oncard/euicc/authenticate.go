package euicc

import (
	"bytes"
	"cmp"
	"crypto/ecdh"
	"crypto/rand"
	"errors"

	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
)

// stage is how far a download has come.
type stage uint8

const (
	idle stage = iota
	challenged
	authenticated
	prepared
	loading
	interrupted // by a reset, which the next function reports
	ended       // and the LPA may still cancel it
)

// session is a download (§3.1.2, §3.1.3).
type session struct {
	stage     stage
	challenge [16]byte

	transaction es10.Object
	address     string
	serverID    []byte
	signature   []byte // the eUICC's answer to the server's challenge

	binder pki.Certificate
	key    *ecdh.PrivateKey

	loader
}

// The codes of AuthenticateServer, PrepareDownload and CancelSession.
const (
	invalidCertificate es10.Code = iota + 1
	invalidSignature
	unsupportedCurve
	noSession
	invalidOID
	challengeMismatch
	unknownIssuer

	otherTransaction es10.Code = 5
)

const maxTransaction = 16

func (c *call) challenge() ([]byte, error) {
	c.session = session{stage: challenged}
	rand.Read(c.session.challenge[:])
	return es10.Encode(0x80, c.session.challenge[:]), nil
}

// serverCertificate checks the certificate at the end of the request. Unlike a physical eUICC, this one has a clock.
func (c *call) serverCertificate(wrongRole es10.Code, roles ...pki.Role) (pki.Certificate, error) {
	certificate, err := pki.Parse(c.request.Last(es10.TagSequence).Raw, roles...)
	if err == nil {
		err = cmp.Or(certificate.CheckIssuer(c.Credentials.CI), certificate.CheckTime())
	}
	if err == nil && certificate.ServerID() == nil {
		err = errors.New("has no OID that names the server")
	}
	code := invalidCertificate
	switch {
	case err == nil:
		return certificate, nil
	case errors.Is(err, pki.ErrCurve):
		code = unsupportedCurve
	case errors.Is(err, pki.ErrRole):
		code = wrongRole
	}
	return certificate, refuse(code, "the server's %s certificate %v", roles[0], err)
}

// authenticateServer is AuthenticateServer (§5.7.13). The challenge is used up, whatever comes of it.
func (c *call) authenticateServer() ([]byte, error) {
	signed, issuer, context := c.request.Child(es10.TagSequence), c.request.Child(0x04), c.request.Child(0xA0)
	transaction, address, theirs := signed.Child(0x80), signed.Child(0x83), signed.Child(0x84)
	if err := needs(field{transaction, "transaction id", 1, maxTransaction}, field{address, "server's address", 1, MaxAddress},
		field{theirs, "server's challenge", 16, 16}, field{context, "context", 0, maxRequest}); err != nil {
		return nil, err
	}
	if c.session.stage != challenged {
		return nil, refuse(noSession, "GetEuiccChallenge must come first")
	}
	ours, credentials := c.session.challenge, c.Credentials
	if c.session = (session{}); !bytes.Equal(issuer.Value, credentials.CI.SubjectKeyId) {
		return nil, refuse(unknownIssuer, "the server wants the CI %X, and the eUICC has %X; give both the same certificates", issuer.Value, credentials.CI.SubjectKeyId)
	}
	certificate, err := c.serverCertificate(invalidOID, pki.DPAuth, pki.DSAuth)
	switch {
	case err != nil:
		return nil, err
	case !certificate.Verifies(c.request.Child(es10.TagSignature).Value, signed.Raw):
		return nil, refuse(invalidSignature, "the server's signature is not that of its certificate's key")
	case !bytes.Equal(signed.Child(0x81).Value, ours[:]):
		return nil, refuse(challengeMismatch, "the server has signed another challenge than the eUICC's latest")
	}
	info, _ := c.info2() // it cannot fail
	own := es10.Encode(es10.TagSequence, transaction.Raw, address.Raw, theirs.Raw, es10.Encode(es10.GetEuiccInfo2, info), context.Raw)
	c.session = session{
		stage: authenticated, transaction: transaction, address: string(address.Value), serverID: certificate.ServerID(),
		signature: pki.Sign(credentials.Key, own),
	}
	return es10.Encode(0xA0, own, c.session.signature, credentials.EUICC.Raw, credentials.EUM.Raw), nil
}

// prepareDownload is PrepareDownload (§5.7.5). It is the server that checks the confirmation code.
func (c *call) prepareDownload() ([]byte, error) {
	s, signed, signature, code := &c.session, c.request.Child(es10.TagSequence), c.request.Child(es10.TagSignature), c.request.Child(0x04)
	err := needs(field{signed.Child(0x80), "transaction id", 1, maxTransaction})
	if err == nil && !code.Missing() {
		err = needs(field{code, "hash of the confirmation code", 32, 32})
	}
	if err != nil {
		return nil, err
	}
	if s.stage != authenticated {
		return nil, refuse(noSession, "AuthenticateServer must come first")
	}
	s.stage = ended
	switch s.binder, err = c.serverCertificate(invalidCertificate, pki.DPBinding); {
	case err != nil:
		return nil, err
	case !bytes.Equal(s.binder.ServerID(), s.serverID):
		return nil, refuse(invalidCertificate, "the DPpb certificate names another server than the DPauth certificate")
	case !s.binder.Verifies(signature.Value, signed.Raw, s.signature):
		return nil, refuse(invalidSignature, "the server's signature is not that of its DPpb certificate's key")
	case !bytes.Equal(signed.Child(0x80).Value, s.transaction.Value):
		return nil, refuse(otherTransaction, "the transaction is not that of AuthenticateServer")
	}
	if s.key, err = ecdh.P256().GenerateKey(rand.Reader); err != nil {
		return nil, refuse(es10.Undefined, "%v", err)
	}
	s.stage = prepared
	own := es10.Encode(es10.TagSequence, s.transaction.Raw, s.oneTimeKey(), code.Raw)
	return es10.Encode(0xA0, own, pki.Sign(c.Credentials.Key, own, signature.Raw)), nil
}

func (s *session) oneTimeKey() []byte { return es10.Encode(es10.TagKey, s.key.PublicKey().Bytes()) }

// cancelSession is CancelSession (§5.7.14).
func (c *call) cancelSession() ([]byte, error) {
	s, transaction, reason := c.session, c.request.Child(0x80), c.request.Child(0x81)
	if err := needs(field{transaction, "transaction id", 1, maxTransaction}, field{reason, "reason", 1, 1}); err != nil {
		return nil, err
	}
	if !bytes.Equal(transaction.Value, s.transaction.Value) {
		return nil, refuse(otherTransaction, "no download has that transaction id")
	}
	c.session = session{}
	own := es10.Encode(es10.TagSequence, s.transaction.Raw, es10.Encode(0x81, s.serverID), es10.Encode(0x82, reason.Value))
	return es10.Encode(0xA0, own, pki.Sign(c.Credentials.Key, own)), nil
}
