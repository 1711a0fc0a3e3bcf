package usim

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Service is a number in EF.UST.
type Service = naa.Service

// The services that decide more than which files are there.
const (
	ServiceGSMAccess  Service = 27 // conversion c3: a 3G authentication also gives Kc
	ServiceGSMContext Service = 38 // conversions c2 and c3: the USIM answers a GSM challenge
	ServiceSUCIByCard Service = 125

	serviceSMSDownload        Service = 28
	serviceCallControl        Service = 30
	serviceSMSControl         Service = 31
	serviceAlwaysSet          Service = 33
	serviceGBA                Service = 68
	serviceEPSCallControl     Service = 87
	servicePrivacy            Service = 124
	serviceSessionCallControl Service = 128
)

const ustSize = 20

// prerequisites pairs each service that means nothing alone with the one that it qualifies.
var prerequisites = [][2]Service{{107, 106}, {ServiceSUCIByCard, servicePrivacy}}

func unmetPrerequisites(services naa.Services) (problems []error) {
	for _, pair := range prerequisites {
		if s, needed := pair[0], pair[1]; services.Has(s) && !services.Has(needed) {
			problems = append(problems, fmt.Errorf("has %s (%d) without %s (%d); list both or neither",
				serviceNames[s], s, serviceNames[needed], needed))
		}
	}
	return problems
}

// serviceNames has those services of TS 31.102 §4.2.8 for which vsim has the files and the commands.
var serviceNames = naa.ServiceNames{
	10: "sms", 11: "sms_reports", 12: "sms_parameters", 17: "gid1", 18: "gid2", 19: "spn", 20: "user_plmns",
	21: "msisdn", 27: "gsm_access", 28: "sms_download", 30: "call_control", 31: "sms_control", 33: "packet_switched",
	34: "enabled_services", 38: "gsm_context", 42: "operator_plmns", 43: "home_plmns", 68: "gba",
	71: "equivalent_home_plmns", 85: "eps", 87: "eps_call_control", 106: "epdg", 107: "epdg_configured", 122: "5gs",
	123: "5g_security", 124: "suci", 125: "suci_by_card", 126: "uac", 128: "5gs_call_control",
}

// ParseService reads a service's name, or the number of any service whose files vsim has.
func ParseService(text string) (Service, error) {
	if n, err := strconv.ParseUint(text, 10, 8); err == nil && files.Uses(Service(n)) {
		return Service(n), nil
	}
	return serviceNames.Parse(text)
}

// AllServices returns every service that has a name: those whose files vsim fills, or whose commands it runs.
func AllServices() []Service { return serviceNames.All() }

// DefaultServices returns all services but those that make a phone ask the card before it calls or takes a message.
func DefaultServices() []Service {
	return slices.DeleteFunc(AllServices(), func(s Service) bool {
		for _, announced := range layout.Envelopes {
			if slices.Contains(announced, s) {
				return true
			}
		}
		return false
	})
}
