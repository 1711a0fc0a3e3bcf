package ims

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
)

const (
	akaV1 = "AKAv1-MD5"
	akaV2 = "AKAv2-MD5"
)

// challenge is a WWW-Authenticate header that a card can answer.
type challenge struct {
	algorithm, realm, nonce, opaque string
	qop                             string // the one that we choose, or "" if none is offered
	stale                           bool
	rand                            aka.RAND
	autn                            []byte
}

// challengeIn returns the first challenge of a 401 that uses AKA.
func challengeIn(response *sip.Response) (challenge, error) {
	var others []string
	for _, header := range response.GetHeaders("WWW-Authenticate") {
		scheme, rest, _ := strings.Cut(strings.ReplaceAll(header.Value(), "\t", " "), " ")
		values := parameters(rest)
		algorithm := cmp.Or(values["algorithm"], "MD5")
		if !strings.EqualFold(scheme, "Digest") {
			algorithm = scheme
		}
		if strings.EqualFold(algorithm, akaV1) || strings.EqualFold(algorithm, akaV2) {
			return newChallenge(algorithm, values)
		}
		others = append(others, algorithm)
	}
	if others == nil {
		return challenge{}, malformed("the 401 has no WWW-Authenticate header")
	}
	return challenge{}, otherAlgorithm(others[0])
}

func newChallenge(algorithm string, values map[string]string) (c challenge, err error) {
	c = challenge{
		algorithm: algorithm, realm: values["realm"], nonce: values["nonce"], opaque: values["opaque"],
		stale: strings.EqualFold(values["stale"], "true"),
	}
	if c.realm == "" {
		return c, malformed("the challenge has no realm")
	}
	if c.rand, c.autn, err = splitNonce(c.nonce); err != nil {
		return c, malformed(err.Error())
	}
	switch offered := strings.Fields(strings.ToLower(strings.ReplaceAll(values["qop"], ",", " "))); {
	case slices.Contains(offered, "auth"):
		c.qop = "auth"
	case slices.Contains(offered, "auth-int"):
		c.qop = "auth-int"
	case len(offered) > 0:
		return c, malformed("the challenge's qop offers neither auth nor auth-int")
	}
	return c, nil
}

// password is that of the digest: RES (RFC 3310 §3.3), or a key derived from all three (RFC 4169 §3).
func (c challenge) password(keys aka.Keys) aka.Key {
	if !strings.EqualFold(c.algorithm, akaV2) {
		return keys.RES
	}
	prf := hmac.New(md5.New, slices.Concat(keys.RES, keys.IK, keys.CK))
	prf.Write([]byte("http-digest-akav2-password"))
	return base64.StdEncoding.AppendEncode(nil, prf.Sum(nil))
}

// answer is what a REGISTER says about the latest challenge.
type answer uint8

const (
	unchallenged answer = iota
	withRES
	withAUTS
	macFailure
)

// credentials make the Authorization header of each REGISTER (TS 24.229 §5.1.1.2 and §5.1.1.5).
type credentials struct {
	challenge
	answer   answer
	password aka.Key // empty with an AUTS (RFC 3310 §3.4)
	auts     []byte
	uses     int
}

func (c *credentials) header(impi, uri string) string {
	fields := []string{"username=" + quote(impi), "realm=" + quote(c.realm), "uri=" + quote(uri), "nonce=" + quote(c.nonce)}
	if c.answer == withRES || c.answer == withAUTS {
		c.uses++
		digest := aka.Digest{
			Username: impi, Password: c.password, Realm: c.realm, Nonce: c.nonce, Method: string(sip.REGISTER), URI: uri,
			QOP: c.qop, CNonce: rand.Text(), NonceCount: fmt.Sprintf("%08x", c.uses), PlainMD5: true,
		}
		fields = append(fields, "response="+quote(string(digest.Response())))
		if c.qop != "" {
			fields = append(fields, "qop="+c.qop, "nc="+digest.NonceCount, "cnonce="+quote(digest.CNonce))
		}
	} else {
		fields = append(fields, `response=""`)
	}
	if c.answer != unchallenged {
		fields = append(fields, "algorithm="+c.algorithm)
	}
	if c.answer == withAUTS {
		fields = append(fields, "auts="+quote(base64.StdEncoding.EncodeToString(c.auts)))
	}
	if c.opaque != "" {
		fields = append(fields, "opaque="+quote(c.opaque))
	}
	return "Digest " + strings.Join(fields, ", ")
}

// quote makes a quoted-string of text that has no control characters.
func quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}
