package ims

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
)

// algorithm is a digest algorithm that takes its password from AKA.
type algorithm struct {
	name   string
	v2     bool // RFC 4169, and not RFC 3310
	sha256 bool
}

var algorithms = []algorithm{
	{name: "AKAv1-MD5"}, {name: "AKAv2-MD5", v2: true},
	{name: "AKAv1-SHA-256", sha256: true}, {name: "AKAv2-SHA-256", v2: true, sha256: true},
}

// challenge is a WWW-Authenticate header that a card can answer.
type challenge struct {
	algorithm
	realm, nonce, opaque string
	qop                  string // the one that we choose, or "" if none is offered
	stale                bool
	rand                 aka.RAND
	autn                 []byte
}

// challengeIn returns the first challenge of a 401 that uses AKA.
func challengeIn(response *sip.Response) (challenge, error) {
	var others []string
	for _, header := range response.GetHeaders("WWW-Authenticate") {
		scheme, rest, _ := strings.Cut(strings.ReplaceAll(header.Value(), "\t", " "), " ")
		values := parameters(rest)
		name := cmp.Or(values["algorithm"], "MD5")
		if !strings.EqualFold(scheme, "Digest") {
			name = scheme
		}
		if i := slices.IndexFunc(algorithms, func(a algorithm) bool { return strings.EqualFold(a.name, name) }); i >= 0 {
			return newChallenge(algorithms[i], values)
		}
		others = append(others, name)
	}
	if others == nil {
		return challenge{}, malformed("the 401 has no WWW-Authenticate header")
	}
	return challenge{}, otherAlgorithm(others[0])
}

func newChallenge(a algorithm, values map[string]string) (c challenge, err error) {
	a.name = values["algorithm"] // it goes back as the core spells it
	c = challenge{
		algorithm: a, realm: values["realm"], nonce: values["nonce"], opaque: values["opaque"],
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
	if !c.v2 {
		return keys.RES
	}
	hash := md5.New
	if c.sha256 {
		hash = sha256.New
	}
	prf := hmac.New(hash, slices.Concat(keys.RES, keys.IK, keys.CK))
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
	answer    answer
	keys      aka.Keys // with a RES
	auts      []byte
	nextNonce string // of a 200, which takes the place of the challenge's
	uses      int    // of the nonce
	sent      aka.Digest
}

func (c *credentials) header(impi, uri string) string {
	nonce := cmp.Or(c.nextNonce, c.nonce)
	fields := []string{"username=" + quote(impi), "realm=" + quote(c.realm), "uri=" + quote(uri), "nonce=" + quote(nonce)}
	if c.answer == withRES || c.answer == withAUTS {
		c.uses++
		c.sent = aka.Digest{
			Username: impi, Realm: c.realm, Nonce: nonce, Method: string(sip.REGISTER), URI: uri,
			QOP: c.qop, CNonce: rand.Text(), NonceCount: fmt.Sprintf("%08x", c.uses), PlainMD5: true, SHA256: c.sha256,
		}
		if c.answer == withRES { // with an AUTS it is empty (RFC 3310 §3.4)
			c.sent.Password = c.password(c.keys)
		}
		fields = append(fields, "response="+quote(string(c.sent.Response())))
		if c.qop != "" {
			fields = append(fields, "qop="+c.qop, "nc="+c.sent.NonceCount, "cnonce="+quote(c.sent.CNonce))
		}
	} else {
		fields = append(fields, `response=""`)
	}
	if c.answer != unchallenged {
		fields = append(fields, "algorithm="+c.name)
	}
	if c.answer == withAUTS {
		fields = append(fields, "auts="+quote(base64.StdEncoding.EncodeToString(c.auts)))
	}
	if c.opaque != "" {
		fields = append(fields, "opaque="+quote(c.opaque))
	}
	return "Digest " + strings.Join(fields, ", ")
}

// accept takes the Authentication-Info of a 200 (RFC 2617 §3.2.3), and tells whether its rspauth, if any, is right.
func (c *credentials) accept(response *sip.Response) bool {
	if c.answer != withRES {
		return true
	}
	info := parameters(headerValue(response, "Authentication-Info"))
	if next := info["nextnonce"]; next != "" && next != c.sent.Nonce {
		c.nextNonce, c.uses = next, 0
	}
	proof := c.sent
	proof.Method = ""
	return info["rspauth"] == "" || strings.EqualFold(info["rspauth"], string(proof.Response()))
}

var quoting = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// quote makes a quoted-string of text that has no control characters.
func quote(text string) string { return `"` + quoting.Replace(text) + `"` }
