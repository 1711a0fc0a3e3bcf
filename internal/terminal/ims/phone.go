package ims

import (
	"errors"
	"fmt"
	"hash/fnv"
	"regexp"
	"strings"
)

// IMEI is the 14 digits before the check digit.
type IMEI string

// ParseIMEI takes an IMEI with or without its check digit, which is never sent (RFC 7254 §4.2.3).
func ParseIMEI(text string) (IMEI, error) {
	const length = 14
	digits := strings.ReplaceAll(text, "-", "")
	if len(digits) != length && len(digits) != length+1 || strings.Trim(digits, "0123456789") != "" {
		return "", errors.New("must have 14 or 15 digits")
	}
	return IMEI(digits[:length]), nil
}

// imeiFor makes up a test IMEI. It is the same in each run, so that the core sees the same phone again.
func imeiFor(impi string) IMEI {
	hash := fnv.New64a()
	hash.Write([]byte(impi))
	return IMEI(fmt.Sprintf("001%011d", hash.Sum64()%1e11))
}

// phoneParameters are those of a VoLTE phone's Contact: the instance of RFC 7255, and the tags of MMTEL and of SMS.
func phoneParameters(imei IMEI) string {
	return fmt.Sprintf(`;+sip.instance="<urn:gsma:imei:%s-%s-0>"`, imei[:8], imei[8:]) +
		`;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel";+g.3gpp.smsip`
}

var networkInDomain = regexp.MustCompile(`(?i)\bmnc0?(\d{2,3})\.mcc(\d{3})\b`)

// accessNetwork names the first LTE cell of the first tracking area (TS 24.229 §7.2A.4), in the network that the domain
// is named after, or else in the test network.
func accessNetwork(domain string) string {
	network := "00101"
	if match := networkInDomain.FindStringSubmatch(domain); match != nil {
		network = match[2] + match[1]
	}
	return "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=" + network + "0001" + "0000001"
}
