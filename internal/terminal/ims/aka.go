// Package ims is AKA as SIP carries it (RFC 3310 and RFC 4169). It has a terminal that registers with an IMS core
// (TS 24.229 §5.1.1) and says why that fails, and the network's check of a terminal's response.
package ims

import (
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
)

// Nonce returns the nonce of a WWW-Authenticate header that carries v (§3.2).
func Nonce(v aka.Vector) string {
	return base64.StdEncoding.EncodeToString(slices.Concat(v.RAND[:], v.AUTN))
}

// RAND returns the challenge that a nonce starts with.
func RAND(nonce string) (aka.RAND, error) {
	rand, _, err := splitNonce(nonce)
	return rand, err
}

// splitNonce leaves out the server's own data, which may follow AUTN.
func splitNonce(nonce string) (rand aka.RAND, autn []byte, err error) {
	const autnLength = 16
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(nonce, "="))
	if err != nil || len(data) < len(rand)+autnLength {
		return rand, nil, errors.New("the nonce is not RAND and AUTN in base64")
	}
	return aka.RAND(data), data[len(rand):][:autnLength], nil
}

// Authorization is a terminal's answer to a challenge.
type Authorization struct {
	RAND     aka.RAND
	digest   aka.Digest
	response string
}

var (
	parameter = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))`)
	escape    = regexp.MustCompile(`\\(.)`)
)

// parameters reads those of a challenge or of credentials, by their names in lower case.
func parameters(header string) map[string]string {
	values := map[string]string{}
	for _, match := range parameter.FindAllStringSubmatch(header, -1) {
		values[strings.ToLower(match[1])] = escape.ReplaceAllString(match[2], "$1") + match[3]
	}
	return values
}

// ParseAuthorization reads an Authorization header, with or without its name, from a request with that method.
func ParseAuthorization(method, header string) (Authorization, error) {
	values := parameters(header)
	if values["auts"] != "" {
		return Authorization{}, errors.New("the header asks for resynchronisation; give its nonce and auts to `vsim aka auts`")
	}
	for _, name := range []string{"username", "realm", "nonce", "uri", "response"} {
		if values[name] == "" {
			return Authorization{}, fmt.Errorf("the header has no %s", name)
		}
	}
	if algorithm := values["algorithm"]; !slices.Contains([]string{"", "MD5", "AKAV1-MD5"}, strings.ToUpper(algorithm)) {
		return Authorization{}, fmt.Errorf("the header's algorithm is %q; only AKAv1-MD5 can be checked", algorithm)
	}
	rand, err := RAND(values["nonce"])
	return Authorization{RAND: rand, response: strings.ToLower(values["response"]), digest: aka.Digest{
		Username: values["username"], Realm: values["realm"], Nonce: values["nonce"], CNonce: values["cnonce"],
		Method: method, URI: values["uri"], QOP: values["qop"], NonceCount: values["nc"], PlainMD5: true,
	}}, err
}

// Proves reports whether the header was computed with res as the password (§3.3).
func (a Authorization) Proves(res aka.Key) bool {
	a.digest.Password = res
	return subtle.ConstantTimeCompare(a.digest.Response(), []byte(a.response)) == 1
}
