package aka

import (
	"crypto/md5"
	"encoding/hex"
	"strings"
)

// Digest holds the inputs of HTTP Digest with MD5-sess (RFC 2617 §3.2.2), for the first request under a nonce.
type Digest struct {
	Username             string
	Password             Key
	Realm, Nonce, CNonce string
	Method, URI          string
	QOP                  string // "auth", "auth-int" (over an empty body), or "" for none
}

// SessionKey returns H(A1) as 32 lower-case hex characters.
func (d Digest) SessionKey() Key {
	return Key(md5Hex(md5Hex(d.Username, d.Realm, string(d.Password)), d.Nonce, d.CNonce))
}

// Response returns the request digest as 32 lower-case hex characters.
func (d Digest) Response() []byte {
	const firstNonceCount = "00000001"
	ha1, ha2 := string(d.SessionKey()), md5Hex(d.Method, d.URI)
	switch d.QOP {
	case "":
		return []byte(md5Hex(ha1, d.Nonce, ha2))
	case "auth-int":
		ha2 = md5Hex(d.Method, d.URI, md5Hex())
	}
	return []byte(md5Hex(ha1, d.Nonce, firstNonceCount, d.CNonce, d.QOP, ha2))
}

func md5Hex(fields ...string) string {
	sum := md5.Sum([]byte(strings.Join(fields, ":")))
	return hex.EncodeToString(sum[:])
}
