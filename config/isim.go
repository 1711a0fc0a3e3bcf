package config

import (
	"encoding/xml"
	"errors"
	"io"
	"net/netip"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/isim"
)

const (
	maxRecords  = 254
	maxName     = 251 // with its tag, its length and an address type, it fills the longest record
	maxDocument = 60000
	// maxConnections of the longest kind still fit a file.
	maxConnections = 24
)

func (r *reading) readISIM(v value) {
	s := application(v)
	if s == nil {
		return
	}
	defer r.closeApplication(s)
	c := &isim.Config{
		Credentials: r.readAuth("isim", s),
		Digest:      optional(s.get("digest"), readDigest),
		LocalKeys:   optional(s.get("local_keys"), readLocalKeyPolicy),
	}
	if r.isim = c; !r.standard {
		return
	}
	c.AID = r.readAID(s.get("aid"), isim.AIDPrefix)
	c.Services = r.readServices("isim", s, isim.ParseService, isim.AllServices)
	c.Mode = choice(s.get("operation_mode"), naa.OperationModes, 0)
	r.readIdentities(s)
	c.PCSCF = each(s.get("pcscf"), maxRecords, readHost)
	readGBA(s.get("gba").section(), c)
	sms := s.get("sms").section()
	c.SMS, c.SMSCentrePSI = readSMS(sms), names(sms.get("psi"))
	sms.close()
	c.IARI, c.WebRTC = names(s.get("iari")), names(s.get("webrtc"))
	c.FromPreferred = given(s.get("from_preferred"), func(v value) bool { return v.flag(false) })
	c.IMSConfig, c.MuDMiDConfig = readXML(s.get("ims_config")), readXML(s.get("mud_mid_config"))
	c.XCAP = optional(s.get("xcap"), readXCAP)
	c.DataChannel = given(s.get("data_channel"), readDataChannel)
	c.MCS = fields(s.get("mcs"), readMCS)
}

// readIdentities derives what is not given as TS 23.003 §13 does.
func (r *reading) readIdentities(s *section) {
	c := r.isim
	if c.Domain = s.get("domain").name(maxName); c.Domain == "" {
		c.Domain = r.home.IMSDomain()
	}
	impi, impu := s.get("impi"), s.get("impu")
	if c.IMPI = impi.name(maxName); c.IMPI == "" {
		c.IMPI = derivedName(impi, r.imsi+"@"+c.Domain)
	}
	if c.IMPU = names(impu); c.IMPU == nil {
		c.IMPU = []string{derivedName(impu, "sip:"+c.IMPI)}
		if r.msisdn != "" {
			c.IMPU = append(c.IMPU, "tel:"+r.msisdn)
		}
	}
}

func derivedName(v value, name string) string {
	if len(name) > maxName {
		v.fail("is missing, and the one that follows from the other keys has %d bytes; give one of at most %d", len(name), maxName)
	}
	return name
}

func names(v value) []string {
	return each(v, maxRecords, func(v value) string { return v.name(maxName) })
}

func readHost(v value) string {
	host := v.name(maxName)
	switch ip, err := netip.ParseAddr(strings.Trim(host, "[]")); {
	case host == "", err == nil && ip.Zone() == "":
	case strings.Contains(host, ":"):
		v.fail("is no host name and no IP address; the card has no place for a scheme, a port or a zone")
	case strings.Trim(host, "0123456789.") == "":
		v.fail("is not an IPv4 address; write four numbers from 0 to 255, or a host name")
	}
	return host
}

func (r *reading) readAID(v value, prefix string) []byte {
	if v.absent() && r.model != nil {
		return []byte(prefix + sysmocom.AIDSuffix)
	}
	aid := v.hex(len(prefix), 16)
	if aid != nil && !strings.HasPrefix(string(aid), prefix) {
		v.fail("must start with %X, by which terminals find the application", prefix)
	}
	return aid
}

func (r *reading) readServices(name string, s *section, parse func(string) (naa.Service, error), all func() []naa.Service) []naa.Service {
	v := s.get("services")
	r.serviceLists[name] = v
	if !v.absent() && v.node.Kind == yaml.ScalarNode && normalise(v.node.Value) == "all" {
		return all()
	}
	return each(v, 255, func(v value) naa.Service {
		text, _ := v.word()
		service, err := parse(text)
		v.failWith(err)
		return max(service, 1)
	})
}

func readDigest(s *section) isim.Digest {
	return isim.Digest{
		Password: aka.Key(s.get("password").required().text(255)),
		Method:   s.get("method").name(32),
		URI:      s.get("uri").name(maxName),
		QOP:      choice(s.get("qop"), map[string]string{"auth": "auth", "auth_int": "auth-int", "none": ""}, "auth"),
	}
}

func readLocalKeyPolicy(s *section) isim.LocalKeyPolicy {
	return isim.LocalKeyPolicy{
		Capacity:  number(s.get("capacity"), 1, 64, 0),
		Terminals: each(s.get("terminals"), 1024, func(v value) []byte { return v.hex(1, 10) }),
		Applications: eachFields(s.get("applications"), 1024, func(s *section) isim.ApplicationPair {
			return isim.ApplicationPair{Terminal: s.get("terminal").required().hex(1, 32), UICC: s.get("uicc").required().hex(1, 16)}
		}),
	}
}

func readGBA(s *section, c *isim.Config) {
	defer s.close()
	const part = 120 // two of these fit a record
	b := isim.Bootstrap{RAND: s.get("rand").hex(16, 16), BTID: s.get("btid").name(part), Lifetime: s.get("lifetime").text(part)}
	if b.RAND != nil || b.BTID != "" || b.Lifetime != "" {
		b.RAND = naa.Pad(b.RAND, len(aka.RAND{})) // the field keeps its place for the first bootstrapping
		c.Bootstrap = &b
	}
	nafID := func(s *section) []byte {
		return append([]byte(s.get("host").required().name(part)), s.get("ua").required().hex(5, 5)...)
	}
	c.NAFs = eachFields(s.get("nafs"), maxRecords, func(s *section) isim.NAF {
		return isim.NAF{ID: nafID(s), BTID: s.get("btid").required().name(part)}
	})
	c.KeyCentres = names(s.get("key_centres", "key_centers"))
	c.APIAccess = eachFields(s.get("api_access"), maxRecords, func(s *section) isim.APIAccess {
		return isim.APIAccess{AID: s.get("aid").required().hex(5, 16), NAFID: nafID(s)}
	})
}

// readSMS reads the keys that the ISIM and the USIM have in common.
func readSMS(s *section) naa.SMS {
	sms := naa.SMS{
		Centre: s.get("centre", "center").telephone(),
		Messages: eachFields(s.get("messages"), maxRecords, func(s *section) naa.SMSRecord {
			status := choice(s.get("status"), naa.MessageStatuses, naa.MessageStatuses["unread"])
			return naa.SMSRecord{First: status, PDU: s.get("pdu").required().hex(1, naa.MaxSMSMessage)}
		}),
		Reports: eachFields(s.get("reports"), maxRecords, func(s *section) naa.SMSRecord {
			message := number[byte](s.get("message").required(), 1, maxRecords, 1)
			return naa.SMSRecord{First: message, PDU: s.get("pdu").required().hex(1, naa.MaxSMSReport)}
		}),
	}
	if reference, full := s.get("last_reference"), s.get("memory_full"); !reference.absent() || !full.absent() {
		sms.Status = &naa.SMSStatus{LastReference: number[byte](reference, 0, 0xFF, 0xFF), MemoryFull: full.flag(false)}
	}
	return sms
}

func readXML(v value) string {
	document := v.text(maxDocument)
	decoder := xml.NewDecoder(strings.NewReader(document))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for hasElement := false; document != ""; {
		switch token, err := decoder.Token(); {
		case errors.Is(err, io.EOF) && hasElement:
			return document
		case errors.Is(err, io.EOF):
			v.fail("has no XML element; write the document itself, not the name of its file")
			return ""
		case err != nil:
			line, _ := decoder.InputPos()
			v.fail("is not well-formed XML in its line %d", line)
			return ""
		case !hasElement:
			_, hasElement = token.(xml.StartElement)
		}
	}
	return ""
}

func readXCAP(s *section) isim.XCAP {
	return isim.XCAP{
		Access: s.get("access").octet(),
		Connections: eachFields(s.get("connections"), maxConnections, func(s *section) isim.XCAPConnection {
			text := func(key string) string { return s.get(key).text(255) }
			return isim.XCAPConnection{
				Access: s.get("access").octet(), Name: text("name"), ProviderID: text("provider_id"),
				URI: s.get("uri").required().name(255), Username: text("username"), Password: text("password"),
				AuthType: given(s.get("auth_type"), value.octet), AddressType: text("address_type"), Address: text("address"),
				PDPAuthType: given(s.get("pdp_auth_type"), value.octet), PDPAuthName: text("pdp_auth_name"), PDPAuthSecret: text("pdp_auth_secret"),
			}
		}),
	}
}

func readDataChannel(v value) isim.DataChannel {
	modes := map[string]isim.DataChannel{}
	for i, name := range isim.DataChannels() {
		modes[name] = isim.DataChannel(i)
	}
	return choice(v, modes, 0)
}

func readMCS(s *section) map[string]string {
	if s.absent() {
		return nil
	}
	documents, size := map[string]string{}, 0
	for _, name := range isim.MCSDocuments() {
		if document := readXML(s.get(name)); document != "" {
			documents[name], size = document, size+len(document)
		}
	}
	if size > maxDocument {
		s.fail("has %d bytes of documents; the limit is %d", size, maxDocument)
	}
	return documents
}
