package ims

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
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
	if i := slices.IndexFunc(id.IMPUs, isSIP); i >= 0 {
		return User{IMPI: id.IMPI, IMPU: notInURI.ReplaceAllStringFunc(id.IMPUs[i], url.PathEscape), Domain: id.Domain}, nil
	}
	return User{}, errors.New("EF.IMPU has no identity that is a SIP URI")
}

func isSIP(uri string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(uri), ":")
	return scheme == "sip" || scheme == "sips"
}

func (u User) isIMPU(uri string) bool {
	uri, _, _ = strings.Cut(uri, ";")
	own, _, _ := strings.Cut(u.IMPU, ";")
	return strings.EqualFold(uri, own)
}

// Header is a header of a request.
type Header struct{ name, value string }

var (
	headerName = regexp.MustCompile("^[\\w.!%*+`'~-]+$")
	// essential has the headers that the exchange depends on, with their short forms.
	essential = strings.Fields("via v from f to t call-id i cseq contact m expires authorization event o content-length l")
)

// ParseHeader reads "NAME: VALUE". It takes the place of the terminal's own header of that name, and without a value
// only removes that.
func ParseHeader(text string) (Header, error) {
	name, value, found := strings.Cut(text, ":")
	switch name = strings.TrimSpace(name); {
	case !found || !headerName.MatchString(name):
		return Header{}, errors.New("must be NAME: VALUE")
	case siplink.HasControl(value):
		return Header{}, fmt.Errorf("%s holds a line break or another control character", name)
	case slices.Contains(essential, strings.ToLower(name)):
		return Header{}, fmt.Errorf("cannot replace %s, which the registration depends on", name)
	}
	return Header{name, strings.TrimSpace(value)}, nil
}

// call is what the requests with one Call-ID share.
type call struct {
	id, tag  string
	sequence uint32
}

func newCall() call { return call{id: rand.Text(), tag: rand.Text()} }

// request makes the next one of a call, with the headers that all have.
func (t *Terminal) request(c *call, method sip.RequestMethod, target sip.Uri, from, to string, more ...Header) *sip.Request {
	c.sequence++
	all := append([]Header{
		{"Max-Forwards", "70"},
		{"From", fmt.Sprintf("<%s>;tag=%s", from, c.tag)},
		{"To", to},
		{"Call-ID", c.id},
		{"CSeq", fmt.Sprintf("%d %s", c.sequence, method)},
	}, more...)
	protection := t.security.current()
	if protection != nil {
		all = append(all, Header{"Security-Verify", protection.verify})
	}
	if protection != nil || t.wantsIPsec() && method == sip.REGISTER {
		all = append(all, Header{"Require", secAgree}, Header{"Proxy-Require", secAgree})
	}
	if t.options.Phone && (protection != nil || !t.wantsIPsec()) { // it tells where the user is, so it waits for protection
		all = append(all, Header{"P-Access-Network-Info", accessNetwork(t.Domain)})
	}
	all = slices.DeleteFunc(append(all, Header{"User-Agent", "vsim"}), func(own Header) bool {
		return slices.ContainsFunc(t.options.Headers, func(h Header) bool { return strings.EqualFold(h.name, own.name) })
	})
	request := sip.NewRequest(method, target)
	for _, h := range append(append(all, t.options.Headers...), Header{"Content-Length", "0"}) {
		if h.value != "" {
			request.AppendHeader(sip.NewHeader(h.name, h.value))
		}
	}
	return request
}

// uri is that of an address, for the transport that the user chose.
func (t *Terminal) uri(address string) string {
	if t.options.Transport == siplink.TCP {
		address += ";transport=tcp"
	}
	return "sip:" + address
}

func (t *Terminal) contact() string {
	_, port := t.security.route()
	contact := "<" + t.uri(t.contactUser+"@"+t.link.Address(port).String()) + ">"
	if t.options.Phone {
		contact += phoneParameters(cmp.Or(t.options.IMEI, imeiFor(t.IMPI)))
	}
	return contact
}

// registerRequest makes a REGISTER of TS 24.229 §5.1.1.2.
func (t *Terminal) registerRequest(expires Seconds) (*sip.Request, error) {
	target := sip.Uri{Scheme: "sip", Host: t.Domain}
	headers := []Header{
		{"Contact", t.contact()},
		{"Expires", fmt.Sprint(expires)},
		{"Authorization", t.credentials.header(t.IMPI, target.String())},
	}
	supported := "path"
	if t.wantsIPsec() {
		offer, err := t.security.client()
		if err != nil {
			return nil, err
		}
		supported, headers = "path, "+secAgree, append(headers, Header{"Security-Client", offer})
	}
	return t.request(&t.call, sip.REGISTER, target, t.IMPU, "<"+t.IMPU+">", append(headers, Header{"Supported", supported})...), nil
}
