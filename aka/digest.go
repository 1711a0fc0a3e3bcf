package aka

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Digest holds the inputs of HTTP Digest (RFC 2617 §3.2.2).
type Digest struct {
	Username             string
	Password             Key
	Realm, Nonce, CNonce string
	Method, URI          string
	QOP                  string // "auth", "auth-int" (over an empty body), or "" for none
	NonceCount           string // "" means the first request, 00000001
	PlainMD5             bool   // the algorithm is MD5, as in AKAv1-MD5, instead of MD5-sess
	SHA256               bool   // SHA-256 takes the place of MD5 (RFC 7616)
}

// SessionKey returns H(A1) in lower-case hex.
func (d Digest) SessionKey() Key {
	ha1 := d.hash(d.Username, d.Realm, string(d.Password))
	if d.PlainMD5 {
		return Key(ha1)
	}
	return Key(d.hash(ha1, d.Nonce, d.CNonce))
}

// Response returns the request digest in lower-case hex.
func (d Digest) Response() []byte {
	ha1, ha2 := string(d.SessionKey()), d.hash(d.Method, d.URI)
	switch d.QOP {
	case "":
		return []byte(d.hash(ha1, d.Nonce, ha2))
	case "auth-int":
		ha2 = d.hash(d.Method, d.URI, d.hash())
	}
	return []byte(d.hash(ha1, d.Nonce, cmp.Or(d.NonceCount, "00000001"), d.CNonce, d.QOP, ha2))
}

func (d Digest) hash(fields ...string) string {
	text := []byte(strings.Join(fields, ":"))
	if d.SHA256 {
		sum := sha256.Sum256(text)
		return hex.EncodeToString(sum[:])
	}
	sum := md5.Sum(text)
	return hex.EncodeToString(sum[:])
}
