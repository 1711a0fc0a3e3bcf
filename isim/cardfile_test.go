package isim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/isim"
)

const exampleBTID = "I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org"

// content is a file, one of its records or its data objects: as clause 4 codes it, and as `vsim show` words it.
type content struct {
	name          string
	record        int
	data, decoded string
}

// fullCard is what examples/full.yaml gives.
var fullCard = []content{
	{"EF.IMPI", 0, "8015" + text("carol@ims.example.org"), "carol@ims.example.org"},
	{"EF.DOMAIN", 0, "800f" + text("ims.example.org"), "ims.example.org"},
	{"EF.IMPU", 1, "8019" + text("sip:carol@ims.example.org"), "sip:carol@ims.example.org"},
	{"EF.IMPU", 2, "800d" + text("tel:+15550103"), "tel:+15550103"},
	{"EF.IMPU", 3, "8000", ""},
	{"EF.AD", 0, "000000", "normal operation"},
	{"EF.IST", 0, "ffff3f", "1 pcscf, 2 gba, 3 http_digest, 4 local_key, 5 local_breakout, 6 sms, 7 sms_reports, 8 sm_over_ip, " +
		"9 call_control, 10 uicc_access, 11 uri, 12 media_type, 13 disconnection_cause, 14 sms_control_uri, 15 mcs, " +
		"16 sms_download_uri, 17 from_preferred, 18 ims_config, 19 xcap, 20 webrtc, 21 mud_mid, 22 data_channel"},
	{"EF.P-CSCF", 1, "801200" + text("pcscf.example.org"), "pcscf.example.org"},
	{"EF.P-CSCF", 2, "800501c0000201", "192.0.2.1"},
	{"EF.P-CSCF", 3, "80110220010db8000000000000000000000001", "2001:db8::1"},
	{"EF.GBABP", 0, lv("23553cbe9637a89d218ae64dae47bf35", text(exampleBTID), text("2030-01-01T00:00:00Z")),
		"RAND 23553cbe9637a89d218ae64dae47bf35, B-TID " + exampleBTID + ", lifetime 2030-01-01T00:00:00Z"},
	{"EF.GBANL", 1, object("80", text("xcap.example.org"), "0100000002") + object("81", text(exampleBTID)),
		"xcap.example.org ua 0100000002, B-TID " + exampleBTID},
	{"EF.NAFKCA", 1, object("80", text("keys.example.org")), "keys.example.org"},
	{"EF.SMS", 1, "030591515510990408815155104000006221121200000002c834", "unread 0591515510990408815155104000006221121200000002c834ff..."},
	{"EF.SMS", 2, "00", ""},
	{"EF.SMSS", 0, "07ff", "last reference 7, memory full false"},
	{"EF.SMSR", 1, "010607088151551040622112120000006221121200100000", "for message 1: 0607088151551040622112120000006221121200100000ff..."},
	{"EF.SMSP", 1, strings.Repeat("ff", 16) + "e1" + strings.Repeat("ff", 12) + "059151551099ffffffffffff" + "0000a7", "centre +15550199"},
	{"EF.UICCIARI", 1, object("80", text("urn:urn-7:3gpp-application.ims.iari.example")), "urn:urn-7:3gpp-application.ims.iari.example"},
	{"EF.FromPreferred", 0, "01", "true"},
	{"EF.IMSConfigData", 0, "800100" + object("81", text("<IMSConfig><Timer_Emerg-reg>10</Timer_Emerg-reg></IMSConfig>\n")),
		"<IMSConfig><Timer_Emerg-reg>10</Timer_Emerg-reg></IMSConfig>\n"},
	{"EF.XCAPConfigData", 0, object("80", object("a0", "810101", "820101", object("a1", "810101",
		object("82", text("Supplementary services")), object("83", text("example")), object("84", text("https://xcap.example.org/")),
		object("85", text("carol")), object("86", text("xcap-secret")), "870102", object("88", text("APN")), object("89", text("xcap")),
		"8a0101", object("8b", text("carol")), object("8c", text("pdp-secret"))))),
		"access 1\nconnection: access 1, name Supplementary services, provider_id example, uri https://xcap.example.org/, " +
			"username carol, password xcap-secret, auth_type 2, address_type APN, address xcap, " +
			"pdp_auth_type 1, pdp_auth_name carol, pdp_auth_secret pdp-secret"},
	{"EF.WebRTCURI", 1, object("80", text("https://wwsf.example.org/")), "https://wwsf.example.org/"},
	{"EF.MuDMiDConfigData", 0, "800100" + object("81", text("<MuDMiD/>")), "<MuDMiD/>"},
	{"EF.AC_GBAUAPI", 1, object("80", lv("a0000000871005", text("xcap.example.org")+"0100000002")),
		"applet A0000000871005 may use xcap.example.org ua 0100000002"},
	{"EF.IMSDCI", 0, "02", "with_session"},
	{"EF.PSISMSC", 1, object("80", text("sip:smsc@ims.example.org")), "sip:smsc@ims.example.org"},
	{"EF.MST", 0, "000100", "1 mcptt_ue"},
	{"EF.MCS_CONFIG", 0, object("80", text(`<mcptt-UE-configuration domain="example.org"/>`)), `mcptt_ue: <mcptt-UE-configuration domain="example.org"/>`},
}

func named(name string) file {
	return specification[slices.IndexFunc(specification, func(f file) bool { return f.name == name })]
}

func (term *terminal) holds(t *testing.T, c content) {
	t.Helper()
	f, got := named(c.name), ""
	switch f.structure {
	case transparent:
		got = term.binary(f.path)
	case linear:
		got = term.record(f.path, c.record)
	case berTLV:
		term.open(f.path)
		for _, tag := range harness.Hex(t, term.ok("80cb0080015c"))[2:] {
			got += term.ok(fmt.Sprintf("80cb008001%02x", tag))
		}
	}
	term.padded(c.name, got, c.data)
	decoded, _ := isim.Decode(ids(f.path), harness.Hex(t, got), true)
	term.equal(c.name+", decoded", decoded, c.decoded)
}

func TestFullCard(t *testing.T) {
	term := insert(t, example(t, "full"))
	for _, c := range fullCard {
		term.holds(t, c)
	}
	for _, f := range specification {
		if f.name != "EF.ARR" && !slices.ContainsFunc(fullCard, func(c content) bool { return c.name == f.name }) {
			t.Errorf("the full card has no value for %s", f.name)
		}
	}
}

// Each key alone brings its services, beside GBA.
func TestKeysImplyServices(t *testing.T) {
	for _, c := range []struct {
		keys, table string
		content
	}{
		{"operation_mode: type_approval", "020000", content{"EF.AD", 0, "800000", "type_approval operation"}},
		{"impi: zoë@ims", "020000", content{"EF.IMPI", 0, "80087a6fc3ab40696d73", "zoë@ims"}},
		{"domain: ims.example", "020000", content{"EF.IMPI", 0, object("80", text("001010000000001@ims.example")), "001010000000001@ims.example"}},
		{`pcscf: "[::1]"`, "030000", content{"EF.P-CSCF", 1, "80110200000000000000000000000000000001", "::1"}},
		{"pcscf: abcd", "030000", content{"EF.P-CSCF", 1, "800500" + text("abcd"), "abcd"}},
		{"gba: {btid: a@b}", "020000", content{"EF.GBABP", 0, "10" + strings.Repeat("ff", 16) + "0361406200", "RAND " + strings.Repeat("ff", 16) + ", B-TID a@b, lifetime "}},
		{"gba: {key_centers: k}", "0a0000", content{"EF.NAFKCA", 1, "80016b", "k"}},
		{"digest: {password: p}", "060000", content{"EF.GBABP", 0, "", ""}},
		{"local_keys: {capacity: 1}", "0a0000", content{"EF.NAFKCA", 1, "", ""}},
		{"sms: {memory_full: true}", "a20000", content{"EF.SMSS", 0, "fffe", "last reference 255, memory full true"}},
		{"sms: {messages: {status: unsent, pdu: 00}}", "a20000", content{"EF.SMS", 1, "0700", "unsent 00ff..."}},
		{"sms: {reports: {message: 5, pdu: 06}}", "c20000", content{"EF.SMSR", 1, "0506", "for message 5: 06ff..."}},
		{"sms: {center: 123}", "820000", content{"EF.SMSP", 1, strings.Repeat("ff", 16) + "e1" + strings.Repeat("ff", 12) + "038121f3ffffffffffffffff0000a7", "centre 123"}},
		{"sms: {psi: tel:1}", "820000", content{"EF.PSISMSC", 1, object("80", text("tel:1")), "tel:1"}},
		{"iari: urn:x", "020200", content{"EF.UICCIARI", 1, object("80", text("urn:x")), "urn:x"}},
		{"mcs: {}", "024000", content{"EF.MST", 0, "000000", ""}},
		{"mcs: {mcvideo_service: <a/>}", "024000", content{"EF.MST", 0, "000004", "11 mcvideo_service"}},
		{"mcs: {mcvideo_service: <a/>}", "024000", content{"EF.MCS_CONFIG", 0, "8a04" + text("<a/>"), "mcvideo_service: <a/>"}},
		{"from_preferred: false", "020001", content{"EF.FromPreferred", 0, "00", "false"}},
		{"ims_config: <a/>", "020002", content{"EF.IMSConfigData", 0, "8001008104" + text("<a/>"), "<a/>"}},
		{"xcap: {connections: {uri: u}}", "020004", content{"EF.XCAPConfigData", 0, "8010a00e810100820101a106810100840175", "access 0\nconnection: access 0, uri u"}},
		{"webrtc: w", "020008", content{"EF.WebRTCURI", 1, "800177", "w"}},
		{"mud_mid_config: <a/>", "020010", content{"EF.MuDMiDConfigData", 0, "8001008104" + text("<a/>"), "<a/>"}},
		{"data_channel: not_allowed", "020020", content{"EF.IMSDCI", 0, "00", "not_allowed"}},
		{"{services: [Local-Breakout, 17], pcscf: p}", "100001", content{"EF.P-CSCF", 1, "80020070", "p"}},
	} {
		term := insert(t, minimal+"isim:\n  "+c.keys)
		term.equal(c.keys, term.binary("7fff6f07"), c.table)
		term.holds(t, c.content)
	}
}

func TestDecodingHidesPasswords(t *testing.T) {
	policy := fullCard[slices.IndexFunc(fullCard, func(c content) bool { return c.name == "EF.XCAPConfigData" })]
	want := strings.NewReplacer("xcap-secret", "(secret)", "pdp-secret", "(secret)").Replace(policy.decoded)
	for data, want := range map[string]string{policy.data: want, "8106" + text("secret"): "(secret)"} {
		if got, _ := isim.Decode(ids("7fff6ffc"), harness.Hex(t, data), false); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestDecodingWhatIsEmptyOrBroken(t *testing.T) {
	for _, c := range []content{
		{name: "EF.IMPI", data: "8000ffff"},
		{name: "EF.IMPI", data: "800961", decoded: "800961"},
		{name: "EF.GBABP", data: "1001", decoded: "1001"},
		{name: "EF.IMSDCI", data: "03", decoded: "03"},
		{name: "EF.IST", data: "00000001", decoded: "25"},
		{name: "EF.SMS", data: "0211", decoded: "free"},
	} {
		if got, ok := isim.Decode(ids(named(c.name).path), harness.Hex(t, c.data), false); !ok || got != c.decoded {
			t.Errorf("%s %s is %q, want %q", c.name, c.data, got, c.decoded)
		}
	}
	if _, ok := isim.Decode(ids("7fff6f7e"), []byte{1}, false); ok {
		t.Error("decoded a file of the USIM")
	}
}

func TestServiceTableThatDisagrees(t *testing.T) {
	for files, want := range map[string]string{
		"ADF.ISIM/EF.IST: 03":                "ADF.ISIM announces service 1 or 5, but there is no EF.P-CSCF",
		"ADF.ISIM/EF.IST: 0240":              "ADF.ISIM announces service 15, but there is no EF.MST",
		"ADF.ISIM/EF.IST: 00":                "EF.GBABP is there, but ADF.ISIM does not announce service 2",
		"ADF.ISIM/EF.IST: false":             "EF.GBANL is there, but ADF.ISIM does not announce service 2",
		"ADF.ISIM/EF.GBANL: false":           "ADF.ISIM announces service 2, but there is no EF.GBANL",
		"ADF.ISIM/EF.GBANL: {active: false}": "ADF.ISIM announces service 2, but EF.GBANL is deactivated",
		"ADF.ISIM/EF.AC_GBAUAPI: false":      "",
		"ADF.ISIM/EF.IST: 00, ADF.ISIM/EF.GBABP: {active: false}, ADF.ISIM/EF.GBANL: false": "",
	} {
		d, err := config.Parse("card.yaml", []byte(minimal+"isim: {services: [gba]}\nfiles: {"+files+"}"))
		harness.Check(t, err)
		if got := strings.Join(d.Warnings(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", files, got, want)
		}
	}
}

func TestSettingsThatAGSMSIMLacks(t *testing.T) {
	d, err := config.Parse("card.yaml", []byte(minimal+"sim: {auth: {sqn: {check: false}}}"))
	harness.Check(t, err)
	if got, want := strings.Join(d.Warnings(), "\n"), "card.yaml:5: sim.auth.sqn has no effect on a GSM SIM; remove it"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBadKeys(t *testing.T) {
	long := strings.Repeat("n", 251)
	huge := "<a>" + strings.Repeat("x", 40000) + "</a>"
	for keys, want := range map[string]string{
		"services: [gba, voicemail]":                            `isim.services[2] has "voicemail", which is no service`,
		"services: 23":                                          "write one of pcscf (1), gba (2)",
		"{services: [gba], pcscf: p}":                           "isim.services lacks service 1 or 5, which EF.P-CSCF needs; add it, or remove the values for that file",
		"sms: {memory_full: maybe}":                             "isim.sms.memory_full must be true or false",
		"{services: gba, digest: {password: p}}":                "isim.services lacks service 3",
		"{services: gba, local_keys: {}}":                       "isim.services lacks service 2 and 4",
		"aid: A0000000871002FF":                                 "isim.aid must start with A0000000871004",
		"impi: a" + long:                                        "isim.impi has 252 bytes; it needs 1 to 251",
		"impi: " + long:                                         "isim.impu is missing, and the one that follows from the other keys has 255 bytes",
		"{impu: sip:a, domain: " + long + "}":                   "isim.impi is missing, and the one that follows from the other keys has 267 bytes",
		"impu: sip:a tel:1":                                     "isim.impu has a space",
		"impu: [" + strings.Repeat("a,", 255) + "]":             "isim.impu has 255 entries; the limit is 254",
		"pcscf: 192.0.2.256":                                    "isim.pcscf is not an IPv4 address",
		"pcscf: 192.0.2.1:5060":                                 "no place for a scheme, a port or a zone",
		"pcscf: fe80::1%eth0":                                   "no place for a scheme, a port or a zone",
		"pcscf: 2001:db8:::1":                                   "isim.pcscf is no host name and no IP address",
		"gba: {rand: 00}":                                       "isim.gba.rand has 2 hex digits; it needs 32",
		"gba: {nafs: {host: h, btid: b}}":                       "isim.gba.nafs.ua is missing",
		"sms: {centre: call me}":                                "isim.sms.centre has a character that is not a digit",
		"sms: {messages: {status: lost, pdu: 00}}":              "must be one of read, sent, unread, unsent",
		"ims_config: <a><b></a>":                                "isim.ims_config is not well-formed XML in its line 1",
		"ims_config: ims.xml":                                   "write the document itself, not the name of its file",
		"mcs: {group: " + huge + ", mcdata_ue: " + huge + "}":   "isim.mcs has 80014 bytes of documents; the limit is 60000",
		"xcap: {connections: {name: n}}":                        "isim.xcap.connections.uri is missing",
		"data_channel: yes":                                     "must be one of after_session, not_allowed, with_session",
		"digest: {qop: auth}":                                   "isim.digest.password is missing",
		"digest: {password: hunter2, qop: auth-conf}":           "isim.digest.qop must be one of auth, auth_int, none",
		"local_keys: {capacity: 65}":                            "isim.local_keys.capacity must be a whole number from 1 to 64",
		"auth: {k: 0123456789abcdef0}":                          "isim.auth.k has 17 hex digits; it needs 32",
		"auth: {op: " + network.K + ", opc: " + network.K + "}": "isim.auth.opc contradicts isim.auth.op",
		"auth: {algorithm: tuak}":                               "isim.auth.opc is missing; write topc, or top, as 64 hex digits",
		"auth: {iterations: 2}":                                 "isim.auth.iterations is a setting of tuak",
		"auth: {res_length: 3}":                                 "isim.auth.res_length must be a whole number from 4 to 16",
		"auth: {sqn: {shared: true}}":                           "move it to the card's auth.sqn",
		"auth: {sqn: {ind_bits: 11}}":                           "isim.auth.sqn.ind_bits must be a whole number from 0 to 10",
		"auth: {key_files: sysmocom, sqn: {}}":                  "isim.auth.sqn contradicts key_files",
	} {
		_, err := config.Parse("card.yaml", []byte(minimal+"isim:\n  "+keys))
		got := fmt.Sprint(err)
		line := "card.yaml:6: "
		if strings.Contains(want, "follows from") { // a missing key is reported at its section
			line = "card.yaml:5: "
		}
		if !strings.HasPrefix(got, line) || !strings.Contains(got, want) {
			t.Errorf("%.80s:\n got %s\nwant %s", keys, got, want)
		}
		for _, secret := range []string{"hunter2", "0123456789abcdef0", network.K} {
			if strings.Contains(got, secret) {
				t.Errorf("a secret in %s", got)
			}
		}
	}
}
