package config

import (
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/aka/suci"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/naa"
	"github.com/vsim-project/vsim/usim"
)

const maxNetworks = 1000

// subscription returns what the USIM and the SIM take from the top of the file.
func (r *reading) subscription() *usim.Config {
	return &usim.Config{IMSI: r.imsi, Home: r.home, ACC: r.acc, MSISDN: r.msisdn, Languages: r.languages, SearchPeriod: 10}
}

func (r *reading) readUSIM(v value) {
	s := application(v)
	if s == nil {
		return
	}
	defer r.closeApplication(s)
	c := r.subscription()
	if r.usim, c.Credentials = c, r.readAuth("usim", s); !r.standard {
		return
	}
	c.AID = readAID(s.get("aid"), usim.AIDPrefix)
	services := serviceSwitches{list: r.readServices("usim", s, usim.ParseService, usim.AllServices)}
	if services.listed = services.list != nil; !services.listed {
		services.list = usim.DefaultServices()
	}
	services.readConversions(s.get("conversions"))
	concealment := s.get("suci").section()
	if by := concealment.get("computed_by"); !by.absent() {
		services.set(by, usim.ServiceSUCIByCard, choice(by, map[string]bool{"card": true, "terminal": false}, true))
	}
	c.HomeNetworkKeys = eachFields(concealment.get("keys"), 16, readHomeNetworkKey)
	concealment.close()
	c.Services = services.list
	c.RoutingIndicator = s.get("routing_indicator").digits(1, 4)

	c.Mode = choice(s.get("operation_mode"), naa.OperationModes, 0)
	spn := s.get("spn")
	if c.SPN = spn.text(64); len(naa.Alpha(c.SPN)) > 16 {
		spn.fail("is too long; it holds 16 plain characters, or 7 where one is outside ASCII")
	}
	c.GID1, c.GID2 = s.get("gid1").hex(1, 255), s.get("gid2").hex(1, 255)
	c.EmergencyCodes = each(s.get("emergency_codes"), maxRecords, func(v value) string { return v.digits(1, 6) })
	c.SearchPeriod = number(s.get("search_period"), 0, 80, c.SearchPeriod)
	c.UserPLMNs = each(s.get("user_plmns"), maxNetworks, readNetwork)
	c.OperatorPLMNs = each(s.get("operator_plmns"), maxNetworks, readNetwork)
	c.HomePLMNs = each(s.get("home_plmns"), maxNetworks, readNetwork)
	c.EquivalentHomePLMNs = each(s.get("equivalent_home_plmns"), maxNetworks, readPLMN)
	c.ForbiddenPLMNs = each(s.get("forbidden_plmns"), maxNetworks, readPLMN)
	c.SMS = fields(s.get("sms"), readSMS)
	c.EPDG = each(s.get("epdg"), 32, readHost)
}

// serviceSwitches is the USIM's services, which other keys than the list can switch.
type serviceSwitches struct {
	list   []usim.Service
	listed bool // by the card file, so that another key can only agree or contradict
}

func (s *serviceSwitches) set(by value, service usim.Service, on bool) {
	switch {
	case slices.Contains(s.list, service) == on:
	case s.listed:
		by.fail("contradicts usim.services about service %d; remove one, or make them agree", service)
	case on:
		s.list = append(s.list, service)
	default:
		s.list = slices.DeleteFunc(s.list, func(other usim.Service) bool { return other == service })
	}
}

// readConversions reads which of TS 33.102's functions the USIM has. c2 alone gives an SRES without a Kc,
// which is of no use, so it switches nothing on.
func (s *serviceSwitches) readConversions(v value) {
	if v.absent() {
		return
	}
	have := each(v, 2, func(v value) string { return choice(v, map[string]string{"c2": "c2", "c3": "c3", "none": ""}, "") })
	c2, c3 := slices.Contains(have, "c2"), slices.Contains(have, "c3")
	s.set(v, usim.ServiceGSMAccess, c3)
	s.set(v, usim.ServiceGSMContext, c2 && c3)
}

var schemes = map[string]suci.Scheme{
	"null": suci.Null, "a": suci.ProfileA, "b": suci.ProfileB, "0": suci.Null, "1": suci.ProfileA, "2": suci.ProfileB,
}

func readHomeNetworkKey(s *section) usim.HomeNetworkKey {
	scheme, id, publicKey := s.get("scheme"), s.get("id"), s.get("public_key")
	if scheme.node == nil { // YAML takes an unquoted null for no value, which here is the scheme's name
		scheme.required()
	}
	key := usim.HomeNetworkKey{Scheme: choice(scheme, schemes, suci.Null)}
	if key.Scheme == suci.Null {
		if !publicKey.absent() && scheme.node != nil {
			publicKey.fail("contradicts the null scheme, which has no key; set scheme to A or B")
		}
		return key
	}
	key.ID = id.required().octet()
	if key.PublicKey = publicKey.required().hex(1, 65); key.PublicKey != nil {
		if err := key.Scheme.CheckKey(key.PublicKey); err != nil {
			publicKey.fail("is not usable: %v; give the home network's public key for this scheme", err)
		}
	}
	return key
}

var plmnText = regexp.MustCompile(`^(\d{3})[-/ ]?(\d{2,3})$`)

func readPLMN(v value) naa.PLMN {
	text, ok := v.word()
	m := plmnText.FindStringSubmatch(text)
	if m == nil {
		if ok {
			v.fail("must be an MCC and an MNC, such as 001-01")
		}
		return ""
	}
	return naa.PLMN(strings.Join(m[1:], ""))
}

var technologies = map[string]usim.Technologies{"2g": usim.GSM, "3g": usim.UTRAN, "4g": usim.EUTRAN, "5g": usim.NGRAN}

func readNetwork(v value) usim.Network {
	if v.node.Kind != yaml.MappingNode {
		return usim.Network{PLMN: readPLMN(v), Technologies: usim.AllTechnologies}
	}
	return fields(v, func(s *section) usim.Network {
		n := usim.Network{PLMN: readPLMN(s.get("plmn").required())}
		for _, t := range each(s.get("access").required(), 4, func(v value) usim.Technologies { return choice(v, technologies, 0) }) {
			n.Technologies |= t
		}
		return n
	})
}

func (r *reading) readSIM(v value) {
	s := application(v)
	if s == nil {
		return
	}
	defer r.closeApplication(s)
	c := r.subscription()
	if r.usim != nil {
		*c = *r.usim
	}
	r.sim, c.Credentials = c, r.readAuth("sim", s)
	if !s.get("lock").flag(true) {
		r.profile.Modes |= card.ModeMixed
	}
	if !r.standard {
		return
	}
	imsi, mncLength := s.get("imsi").digits(minIMSI, maxIMSI), s.get("mnc_length")
	switch {
	case imsi != "" && imsi != r.imsi:
		if c.IMSI = imsi; !mncLength.absent() || !strings.HasPrefix(imsi, string(r.home)) {
			c.Home = homeNetwork(imsi, mncLength)
		}
	case !mncLength.absent():
		mncLength.fail("is for a SIM with an IMSI of its own; set sim.imsi, or use the card's mnc_length")
	}
}
