package config

import (
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/usim"
)

const maxNetworks = 1000

// subscription returns what the USIM and the SIM take from the top of the file.
func (r *reading) subscription() *usim.Config {
	return &usim.Config{
		IMSI: r.imsi, Home: r.home, ACC: r.acc, MSISDN: r.msisdn, Languages: r.languages, SearchPeriod: 10,
		OTA: len(r.management.Keys.For(true)) > 0,
	}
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
	c.AID = r.readAID(s.get("aid"), usim.AIDPrefix)
	services := serviceSwitches{list: r.readServices("usim", s, usim.ParseService, usim.AllServices)}
	services.listed = services.list != nil && !slices.Equal(services.list, usim.AllServices())
	if c.AllFiles = services.list == nil; c.AllFiles {
		services.list = usim.DefaultServices()
	}
	services.readConversions(s.get("conversions"))
	c.HomeNetworkKeys = fields(s.get("suci"), services.readSUCI)
	c.RoutingIndicator = s.get("routing_indicator").digits(1, 4)

	c.EmergencyCodes = each(s.get("emergency_codes"), maxRecords, func(v value) string { return v.digits(1, 6) })
	c.EquivalentHomePLMNs = each(s.get("equivalent_home_plmns"), maxNetworks, readPLMN)
	c.EPDG = each(s.get("epdg"), 32, readHost)
	readCommonFiles(s, c)
	for _, service := range naa.NameServices(c.NetworkNames) {
		services.set(s.find("network_names"), service, true)
	}
	c.Services = services.list
}

// readCommonFiles reads the keys of the files that the USIM and the SIM both have, over what c holds.
// It returns those that are given.
func readCommonFiles(s *section, c *usim.Config) (given []value) {
	for _, key := range []struct {
		name string
		read func(value)
	}{
		{"operation_mode", func(v value) { c.Mode = choice(v, naa.OperationModes, 0) }},
		{"spn", func(v value) { c.SPN = readSPN(v) }},
		{"gid1", func(v value) { c.GID1 = v.hex(1, 255) }},
		{"gid2", func(v value) { c.GID2 = v.hex(1, 255) }},
		{"search_period", func(v value) { c.SearchPeriod = number[byte](v, 0, 80, 0) }},
		{"user_plmns", func(v value) { c.UserPLMNs = each(v, maxNetworks, readNetwork) }},
		{"operator_plmns", func(v value) { c.OperatorPLMNs = each(v, maxNetworks, readNetwork) }},
		{"home_plmns", func(v value) { c.HomePLMNs = each(v, maxNetworks, readNetwork) }},
		{"forbidden_plmns", func(v value) { c.ForbiddenPLMNs = each(v, maxNetworks, readPLMN) }},
		{"network_names", func(v value) { c.NetworkNames = readNetworkNames(v) }},
		{"phonebook", func(v value) { c.Phonebook = eachFields(v, maxRecords, readContact) }},
		{"sms", func(v value) { c.SMS = fields(v, readSMS) }},
	} {
		if v := s.get(key.name); !v.absent() {
			key.read(v)
			given = append(given, v)
		}
	}
	return given
}

func readSPN(v value) string {
	name := v.text(255)
	if len(naa.Alpha(name)) > 16 {
		v.fail("is too long; it holds 16 plain characters, or 7 where one is outside the GSM alphabet, or 13 where all those are of one script")
	}
	return name
}

// serviceSwitches is the USIM's services, which other keys than the list can switch.
type serviceSwitches struct {
	list   []usim.Service
	listed bool // one by one, so that another key can only agree or contradict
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
	have := each(v, 2, func(v value) string { return choice(v, map[string]string{"c2": "c2", "c3": "c3", "none": "none"}, "") })
	c2, c3 := slices.Contains(have, "c2"), slices.Contains(have, "c3")
	if (c2 || c3) && slices.Contains(have, "none") {
		v.fail("has none beside a function; keep one of them")
	}
	s.set(v, usim.ServiceGSMAccess, c3)
	s.set(v, usim.ServiceGSMContext, c2 && c3)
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
	switch lock := s.get("lock"); {
	case lock.absent():
		r.profile.Modes |= card.ModeOneWay
	case !lock.flag(true):
		r.profile.Modes |= card.ModeMixed
	}
	if !r.standard {
		return
	}
	imsi, mncLength := s.get("imsi").digits(minIMSI, maxIMSI), s.get("mnc_length")
	own := imsi != "" && imsi != r.imsi
	switch {
	case own:
		if c.IMSI = imsi; !mncLength.absent() || !strings.HasPrefix(imsi, string(r.home)) {
			c.Home = homeNetwork(imsi, mncLength)
		}
	case !mncLength.absent():
		mncLength.fail("is for a SIM with an IMSI of its own; set sim.imsi, or use the card's mnc_length")
	}
	for _, v := range readCommonFiles(s, c) {
		if !own && r.usim != nil {
			v.fail("fills a file that the SIM shares with the USIM; move it to usim, or give the SIM an imsi of its own")
		}
	}
}
