package ims

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

// User is who registers. Its texts are fit for headers.
type User struct {
	IMPI   string `json:"impi"`
	IMPU   string `json:"impu"`
	Domain string `json:"domain"`
}

var (
	hostPort = regexp.MustCompile(`^([\w.-]+|\[[[:xdigit:]:.]+\])(:\d{1,5})?$`)
	notInURI = regexp.MustCompile(`[^\w.!~*'()%;/?:@&=+$,\[\]-]`)
)

// newUser takes the first IMPU that is a SIP URI, since a tel URI cannot be registered. What a URI cannot hold is
// escaped. A quoted string has no escape for a line break, so an IMPI with one is refused.
func newUser(id uicc.Identity) (User, error) {
	if !utf8.ValidString(id.IMPI) || strings.ContainsFunc(id.IMPI, unicode.IsControl) {
		return User{}, fmt.Errorf("EF.IMPI holds %q; SIP cannot carry a control character, or text that is not UTF-8", id.IMPI)
	}
	if !hostPort.MatchString(id.Domain) {
		return User{}, fmt.Errorf("EF.DOMAIN holds %q, which is not a domain name", id.Domain)
	}
	for _, impu := range id.IMPUs {
		if scheme, _, _ := strings.Cut(strings.ToLower(impu), ":"); scheme == "sip" || scheme == "sips" {
			return User{IMPI: id.IMPI, IMPU: notInURI.ReplaceAllStringFunc(impu, url.PathEscape), Domain: id.Domain}, nil
		}
	}
	return User{}, errors.New("EF.IMPU has no identity that is a SIP URI")
}

// series is what all REGISTERs of one registration share (RFC 3261 §10.2).
type series struct {
	user        User
	transport   siplink.Transport
	callID, tag string
	// contactUser is random, so that a 200 shows which of its contacts is ours even if a NAT has changed the address.
	contactUser string
	// contact stays as it is when a TCP connection is replaced, or the registrar would see another device.
	contact  netip.AddrPort
	sequence uint32
}

func newSeries(user User, transport siplink.Transport, contact netip.AddrPort) series {
	return series{
		user: user, transport: transport, contact: contact,
		callID: rand.Text(), tag: rand.Text(), contactUser: strings.ToLower(rand.Text()),
	}
}

// next makes a REGISTER of TS 24.229 §5.1.1.2.1, without the security agreement of TS 33.203.
func (s *series) next(local netip.AddrPort, expires Seconds, c *credentials) *sip.Request {
	s.sequence++
	request := sip.NewRequest(sip.REGISTER, sip.Uri{Scheme: "sip", Host: s.user.Domain})
	contact := fmt.Sprintf("sip:%s@%s", s.contactUser, s.contact)
	if s.transport == siplink.TCP {
		contact += ";transport=tcp"
	}
	for _, header := range [][2]string{
		{"Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", s.transport.Name(), local, sip.GenerateBranch())},
		{"Max-Forwards", "70"},
		{"From", fmt.Sprintf("<%s>;tag=%s", s.user.IMPU, s.tag)},
		{"To", "<" + s.user.IMPU + ">"},
		{"Call-ID", s.callID},
		{"CSeq", fmt.Sprintf("%d REGISTER", s.sequence)},
		{"Contact", "<" + contact + ">"},
		{"Expires", strconv.FormatUint(uint64(expires), 10)},
		{"Authorization", c.header(s.user.IMPI, request.Recipient.String())},
		{"Supported", "path"},
		{"User-Agent", "vsim"},
		{"Content-Length", "0"},
	} {
		request.AppendHeader(sip.NewHeader(header[0], header[1]))
	}
	return request
}
