package isim

import "github.com/vsim-project/vsim/internal/oncard/naa"

// Service is a number in EF.IST.
type Service = naa.Service

// The services that decide more than which files are there.
const (
	serviceGBA         Service = 2
	serviceDigest      Service = 3
	serviceLocalKey    Service = 4
	serviceSMOverIP    Service = 8
	serviceCallControl Service = 9
	serviceSMSControl  Service = 14
)

const istSize = 3

// serviceNames is TS 31.103 §4.2.7, with the two of later releases.
var serviceNames = naa.ServiceNames{
	1: "pcscf", 2: "gba", 3: "http_digest", 4: "local_key", 5: "local_breakout", 6: "sms", 7: "sms_reports",
	8: "sm_over_ip", 9: "call_control", 10: "uicc_access", 11: "uri", 12: "media_type", 13: "disconnection_cause",
	14: "sms_control_uri", 15: "mcs", 16: "sms_download_uri", 17: "from_preferred", 18: "ims_config", 19: "xcap",
	20: "webrtc", 21: "mud_mid", 22: "data_channel",
}

// ParseService reads a service's name or number.
func ParseService(text string) (Service, error) { return serviceNames.Parse(text) }

// AllServices returns every service.
func AllServices() []Service { return serviceNames.All() }
