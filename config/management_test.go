package config

import (
	"fmt"
	"strings"
	"testing"
)

// The tests of what these keys make a card do are in internal/oncard/globalplatform.

const (
	managementKey = "5ec2e7015ec2e7025ec2e7035ec2e704"
	certificate   = "0123456789abcdef0123456789abcdef01234567"
)

func withKeys(text string) string {
	return twoLines + strings.NewReplacer("KEY", managementKey, "HASH", certificate).Replace(text)
}

func TestBadManagement(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"ara_m: [abcd]":                      "3: ara_m[1] does not start with a certificate's",
		"ara_m: [HASH app]":                  "3: ara_m[1] has something after the hash",
		"ara_m: [HASH a.b 01]":               "3: ara_m[1] has something after the hash",
		"ara_m: [HASH 0000000000000001 a.b]": "3: ara_m[1] has something after the hash",
		"ara_m: [{raw: e200}]":               "3: ara_m[1].raw is not a whole REF-DO",
		"ara_m: {locked: maybe}":             "3: ara_m.locked must be true or false",

		"security_domain: {aid: a000}":                                                             "3: security_domain.aid has 4 hex digits",
		"security_domain: {aid: a00000015141434c00}":                                               "3: security_domain.aid selects another application",
		"security_domain: {aid: a000000087}":                                                       "3: security_domain.aid selects another application",
		"security_domain: {keys: [{enc: KEY}]}":                                                    "3: security_domain.keys[1].version is missing",
		"security_domain: {keys: [{version: 0x80, enc: KEY}]}":                                     "3: security_domain.keys[1].version must be a whole number from 1 to 127",
		"security_domain: {keys: [{version: 1}]}":                                                  "3: security_domain.keys[1] has no key; give enc, mac and dek",
		"security_domain: {keys: [{version: 0x30, enc: KEY00}]}":                                   "3: security_domain.keys[1].enc has 34 hex digits; it needs 32 or 48 or 64 with aes",
		"security_domain: {keys: [{version: 1, enc: KEYKEY}]}":                                     "3: security_domain.keys[1].enc has 64 hex digits; it needs 16 or 32 or 48 with des",
		"security_domain: {keys: [{version: 1, enc: KEY, counter: 65536}]}":                        "3: security_domain.keys[1].counter must be a whole number from 0 to 65535",
		"security_domain: {keys: [{version: 1, enc: KEY}]}\nota: {keys: [{version: 1, kic: KEY}]}": "4: ota.keys[1] has the key version of an earlier set",

		"ota: {keys: [{version: 16, kic: KEY}]}":                               "3: ota.keys[1].version must be a whole number from 1 to 15",
		"ota: {keys: [{version: 1, kic: KEY, algorithm: rsa}]}":                "3: ota.keys[1].algorithm must be",
		"ota: {keys: [{version: 1, kid: KEY, mac_length: 6}]}":                 "3: ota.keys[1].mac_length must be",
		"ota: {tars: [{tar: B000, application: usim}]}":                        "3: ota.tars[1].tar has 4 hex digits; it needs 6",
		"ota: {tars: [{tar: B00001, application: csim}]}":                      "3: ota.tars[1].application must be uicc, usim, isim, sim, or an AID",
		"ota: {tars: [{tar: B00001, application: sim, minimum_security: 20}]}": "3: ota.tars[1].minimum_security must be the first byte of an SPI",
		"ota: {tars: [&t {tar: B00001, application: sim}, *t]}":                "3: ota.tars[2].tar is that of an earlier entry",

		"model: sysmoISIM-SJA2\nfiles: {A515/6F22: [fe0210KEY]}\nota: {keys: [{version: 1, kic: KEY}]}": "5: ota.keys contradicts MF/DF.SYSTEM/EF.0348_KEY",
	} {
		wantProblems(t, withKeys(text), want)
	}
}

func TestTheLimitsOfManagement(t *testing.T) {
	t.Parallel()
	list := func(count int, format string) (text string) {
		for i := range count {
			text += fmt.Sprintf(format, i+1) + ", "
		}
		return "[" + text + "]"
	}
	const otaSet, channelSet = "{version: %d, kic: KEY}", "{version: 0x4%x, enc: KEY}"
	for _, c := range []struct {
		format, entry string
		limit         int
		want          string
	}{
		{"ara_m: %s", "HASH a.b%d", 64, "3: ara_m has 65"},
		{"ota: {tars: %s}", "{tar: B0%04d, application: sim}", 64, "3: ota.tars has 65"},
		{"security_domain: {keys: %s}", "{version: %d, enc: KEY}", 32, "3: security_domain.keys has 33"},
		{"security_domain: {keys: " + list(20, "{version: 1%02d, enc: KEY}") + "}\nota: {keys: %s}", otaSet, 12, "4: ota.keys takes the card beyond its 32"},
		{"model: sysmoISIM-SJA2\nota: {keys: %s}", otaSet, 4, "4: ota.keys does not fit: sysmocom's files hold 12 keys, and the counters of 4 OTA versions and of 3"},
		{"model: sysmoISIM-SJA2\nsecurity_domain: {keys: %s}", channelSet, 3, "4: security_domain.keys does not fit"},
	} {
		parsed(t, withKeys(fmt.Sprintf(c.format, list(c.limit, c.entry))))
		wantProblems(t, withKeys(fmt.Sprintf(c.format, list(c.limit+1, c.entry))), c.want)
	}
}

func TestNoErrorShowsAManagementKey(t *testing.T) {
	t.Parallel()
	wantNoSecretInErrors(t, withKeys(`security_domain:
  keys:
    - version: 0x30
      enc: KEY
ota:
  keys: [{version: 1, kic: KEY, kid: KEY}]
`), "5ec2e7")
}
