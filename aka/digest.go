package aka

import (
	"cmp"
	"crypto/md5"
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
}

// SessionKey returns H(A1) as 32 lower-case hex characters.
func (d Digest) SessionKey() Key {
	ha1 := md5Hex(d.Username, d.Realm, string(d.Password))
	if d.PlainMD5 {
		return Key(ha1)
	}
	return Key(md5Hex(ha1, d.Nonce, d.CNonce))
}

// Response returns the request digest as 32 lower-case hex characters.
func (d Digest) Response() []byte {
	ha1, ha2 := string(d.SessionKey()), md5Hex(d.Method, d.URI)
	switch d.QOP {
	case "":
		return []byte(md5Hex(ha1, d.Nonce, ha2))
	case "auth-int":
		ha2 = md5Hex(d.Method, d.URI, md5Hex())
	}
	return []byte(md5Hex(ha1, d.Nonce, cmp.Or(d.NonceCount, "00000001"), d.CNonce, d.QOP, ha2))
}

func md5Hex(fields ...string) string {
	sum := md5.Sum([]byte(strings.Join(fields, ":")))
	return hex.EncodeToString(sum[:])
}
