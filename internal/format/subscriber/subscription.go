package subscriber

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Subscription is what a 5G core needs beside the keys, and a card does not say: a slice, and its data networks.
type Subscription struct {
	Slice Slice
	DNNs  []string
}

// A Slice is an S-NSSAI.
type Slice struct {
	SST uint8
	SD  string // six hex digits in lower case, or none
}

// NoSD stands for a slice without an SD (TS 23.003 §28.4.2).
const NoSD = "ffffff"

var (
	sdForm  = regexp.MustCompile(`^[0-9a-f]{6}$`)
	dnnForm = regexp.MustCompile(`^[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*$`) // TS 23.003 §9.1
)

// With returns the subscription with those of the user's options that are not empty.
func (s Subscription) With(sst, sd string, dnns []string) (Subscription, error) {
	if sst != "" {
		number, err := strconv.ParseUint(sst, 10, 8)
		if err != nil || number == 0 {
			return s, errors.New("--sst must be a number from 1 to 255")
		}
		s.Slice.SST = uint8(number)
	}
	switch sd = TidyHex(sd); {
	case sd == "none" || sd == NoSD:
		s.Slice.SD = ""
	case sdForm.MatchString(sd):
		s.Slice.SD = sd
	case sd != "":
		return s, errors.New("--sd must be six hex digits, or none")
	}
	const longestDNN = 100
	for i, dnn := range dnns {
		if len(dnn) > longestDNN || !dnnForm.MatchString(dnn) {
			return s, fmt.Errorf("--dnn must be a name of up to %d letters, digits, hyphens and dots, such as internet", longestDNN)
		}
		if slices.ContainsFunc(dnns[:i], func(other string) bool { return strings.EqualFold(other, dnn) }) {
			return s, fmt.Errorf("--dnn %s is given twice", dnn)
		}
	}
	if len(dnns) > 0 {
		s.DNNs = dnns
	}
	return s, nil
}

// QoS returns the 5QI or QCI of a data network's default flow (TS 23.501 table 5.7.4-1).
func QoS(dnn string) int {
	const imsSignalling, bestEffort = 5, 9
	if strings.EqualFold(dnn, "ims") {
		return imsSignalling
	}
	return bestEffort
}

// The rest is the JSON of TS 29.503, in which both free5GC and OpenAirInterface keep a subscription. Its values are
// digits, hex and the names of data networks, so none needs escaping.

// JSON returns an Snssai.
func (s Slice) JSON() string {
	if s.SD == "" {
		return fmt.Sprintf(`{"sst":%d}`, s.SST)
	}
	return fmt.Sprintf(`{"sst":%d,"sd":"%s"}`, s.SST, s.SD)
}

// NSSAI returns an Nssai with this slice as the default.
func (s Slice) NSSAI() string { return `{"defaultSingleNssais":[` + s.JSON() + `]}` }

// AMBR returns an Ambr with one rate for both directions.
func AMBR(rate string) string { return fmt.Sprintf(`{"uplink":"%s","downlink":"%[1]s"}`, rate) }

// DNNConfigurations returns the map of that name, with IPv4 sessions.
func DNNConfigurations(dnns []string, rate string) string {
	var entries []string
	for _, dnn := range dnns {
		entries = append(entries, fmt.Sprintf(`"%s":{"pduSessionTypes":{"defaultSessionType":"IPV4","allowedSessionTypes":["IPV4"]},`+
			`"sscModes":{"defaultSscMode":"SSC_MODE_1","allowedSscModes":["SSC_MODE_1"]},"5gQosProfile":{"5qi":%d,"priorityLevel":8,`+
			`"arp":{"priorityLevel":8,"preemptCap":"NOT_PREEMPT","preemptVuln":"NOT_PREEMPTABLE"}},"sessionAmbr":%s}`, dnn, QoS(dnn), AMBR(rate)))
	}
	return "{" + strings.Join(entries, ",") + "}"
}

// GPSIs gives a writer the list with the MSISDN, which may be empty.
func (r *Record) GPSIs() string {
	if r.Values[MSISDN] == "" {
		return "[]"
	}
	return `["msisdn-` + r.Values[MSISDN] + `"]`
}

// PLMN gives a writer the home network's MCC and MNC.
func (r *Record) PLMN() string { return r.Values[MCC] + r.Values[MNC] }
