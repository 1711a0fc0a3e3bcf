package e2e

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

// A shellStep is commands of pySim-shell, one to a line, and what they must print, in any spacing.
type shellStep struct {
	commands string
	want     []string
}

func step(commands string, want ...string) shellStep { return shellStep{commands, want} }

var shellFailure = regexp.MustCompile(`Traceback|EXCEPTION|Error:|error:|Stopping early|not a recognized command`)

// runShell runs pySim-shell under `vsim exec`, and returns what each step printed.
func runShell(t *testing.T, options []string, steps ...shellStep) []string {
	t.Helper()
	var script string
	for _, s := range steps {
		script += "echo NEXT_STEP\n" + s.commands + "\n"
	}
	shell := harness.PySim(t, "pySim-shell.py", "-p", "0", "--noprompt", "--script", harness.WriteFile(t, t.TempDir(), "script", script))
	result := harness.Try(t, harness.Exec(t, options, shell...))
	outputs := strings.Split(result.Stdout, "NEXT_STEP\n")[1:]
	if result.Status != 0 || shellFailure.MatchString(result.Stdout+result.Stderr) || len(outputs) != len(steps) {
		t.Fatalf("pySim-shell: %s", result)
	}
	for i, s := range steps {
		for _, want := range s.want {
			if !strings.Contains(unspaced(outputs[i]), unspaced(want)) {
				t.Errorf("%s\nprints no %s:\n%s", s.commands, want, outputs[i])
			}
		}
	}
	return outputs
}

func unspaced(text string) string { return strings.Join(strings.Fields(text), "") }

func TestPySimShellAndTrace(t *testing.T) {
	t.Parallel()
	// pySim-trace cannot take another port, so each run has an address of its own.
	address := fmt.Sprintf("127.%d.%d.%d", 1+rand.N(250), rand.N(256), 1+rand.N(250))
	line := harness.PySim(t, "pySim-trace.py", "gsmtap-udp", "--bind-ip", address)
	cmd := harness.Command(t, line[0], line[1:]...)
	cmd.Env = append(cmd.Env, "PYTHONUNBUFFERED=1")
	trace := harness.Start(t, cmd)
	trace.WaitLog("Entering main loop")

	const impi = "carol@ims.example.org"
	v := harness.BuiltinKeys.Challenge(t, 32)
	authenticate := "authenticate " + v.RAND + " " + v.AUTN
	outputs := runShell(t, []string{"--gsmtap", address, "--card", harness.Repo("examples/full.yaml")},
		step("cardinfo", "Name: UICC", "a0000000871002", "a0000000871004"),
		step("select ADF.ISIM\n"+authenticate, `"res": "`+v.RES+`"`, `"ck": "`+v.CK+`"`, `"ik": "`+v.IK+`"`),
		step(authenticate, "synchronisation_failure"),
		step("select EF.IMPI\nread_binary_decoded", `{"nai": "`+impi+`"}`),
		step("verify_adm 88888888\n"+`update_binary_decoded '{"nai": "bob@ims.example.org"}'`+"\nread_binary_decoded", `{"nai": "bob@ims.example.org"}`),
		step("open_channel 1\nswitch_channel 1\nselect ADF.ISIM\nselect EF.IMPU\nread_record_decoded 1", `{"impu": "sip:`+impi+`"}`),
		step("switch_channel 0\nread_binary_decoded\nclose_channel 1", `{"nai": "bob@ims.example.org"}`),
		step("select EF.GBANL\nread_records_decoded", "xcap.example.org"),
		step("select MF\nselect EF.PL\nread_binary_decoded", `"en", "de"`),
	)
	auts := regexp.MustCompile(`"auts": "(\w+)"`).FindStringSubmatch(outputs[2])
	if auts == nil || harness.BuiltinKeys.Resync(t, v.RAND, auts[1]) != 32 {
		t.Errorf("no AUTS for SQN 32 in %s", outputs[2])
	}

	for _, decoded := range []string{
		`AUTHENTICATE .*` + v.RAND + `.*` + v.RES,
		`READ BINARY +MF/ADF.ISIM/EF.IMPI .*"` + impi + `"`,
		`UPDATE BINARY +MF/ADF.ISIM/EF.IMPI .*"bob@ims.example.org"`,
		`01 READ RECORD +MF/ADF.ISIM/EF.IMPU .*"sip:` + impi + `"`,
		`READ RECORD +MF/ADF.ISIM/EF.GBANL .*"xcap.example.org"`,
		`READ BINARY +MF/EF.PL`, // the last command
	} {
		harness.Eventually(t, decoded, func() bool { return !trace.Running() || regexp.MustCompile(decoded).MatchString(trace.Log()) })
	}
	if !trace.Running() || shellFailure.MatchString(trace.Log()) {
		t.Error("pySim-trace failed")
	}
}

// The export ends with an exception on any card that lacks a file which pySim knows. The full ISIM lacks none.
// It runs without pySim-trace, which stops at the security domain, and at the GET RESPONSE that pySim-shell sends for a
// BER-TLV file.
func TestPySimExportsTheFullISIM(t *testing.T) {
	t.Parallel()
	runShell(t, []string{"--card", harness.Repo("examples/full.yaml")}, step("select ADF.ISIM\nexport",
		"select MF/ADF.ISIM/EF.IMPI update_binary "+bsf.TLV("80", bsf.Text("carol@ims.example.org")),
		"set_data 0x81 "+bsf.Text("<MuDMiD/>"), "# total files visited: 23 # bad files: 0"),
		step("select MF\ntree", "EF.ICCID 2fe2", "ADF.USIM", "EF.IMPU 6f04"))
}

func TestPySimDecodesTheFullISIM(t *testing.T) {
	t.Parallel()
	const btid, domain = "I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org", "ims.example.org"
	binary := func(name string, want ...string) shellStep {
		return step("select "+name+"\nread_binary_decoded", want...)
	}
	records := func(name string, want ...string) shellStep {
		return step("select "+name+"\nread_records_decoded", want...)
	}
	document := func(name, tag, xml string) shellStep {
		return step("select "+name+"\nretrieve_data 0x"+tag, bsf.TLV(tag, bsf.Text(xml)))
	}
	outputs := runShell(t, []string{"--card", harness.Repo("examples/full.yaml")},
		step("select ADF.ISIM"),
		binary("EF.IST", `"22": {"activated": true, "description": "IMS Data Channel indication"}`),
		step("ist_service_check", "===> 0 service / file inconsistencies"),
		binary("EF.IMPI", `{"nai": "carol@`+domain+`"}`),
		binary("EF.DOMAIN", `{"domain": "`+domain+`"}`),
		records("EF.IMPU", `[{"impu": "sip:carol@`+domain+`"}, {"impu": "tel:+15550103"}, {"impu": null}`),
		binary("EF.AD", `"ms_operation_mode": "normal"`),
		records("EF.ARR", `[{"access_mode": ["read_search_compare"]}, {"control_reference_template": "PIN1"}]`),
		records("EF.P-CSCF", `"FQDN", "address": "pcscf.example.org"`, `"IPv4", "address": "192.0.2.1"`, `"IPv6", "address": "2001:db8::1"`),
		binary("EF.GBABP", fmt.Sprintf(`{"rand": "23553cbe9637a89d218ae64dae47bf35", "b_tid": "%x", "key_lifetime": "%x"}`, btid, "2030-01-01T00:00:00Z")),
		records("EF.GBANL", `[{"naf_id": {"fqdn": "xcap.example.org", "ua_spi": "0100000002"}}, {"b_tid": "`+btid+`"}]`),
		records("EF.NAFKCA", `[{"naf_key_centre_address": "keys.example.org"}`),
		records("EF.SMS", `"message_to_be_read", "remainder": "0591515510990408815155104000006221121200000002c834ff`, "free_space"),
		binary("EF.SMSS", `{"last_used_tpmr": 7, "memory_capacity_exceeded": false}`),
		records("EF.SMSR", `{"sms_record_id": 1, "sms_status_report": "0607088151551040622112120000006221121200100000ff`),
		records("EF.SMSP", `"international", "numbering_plan_id": "isdn_e164"}, "call_number": "15550199"}`, `"tp_vp_minutes": 1440`),
		records("EF.UICCIARI", `[{"iari": "urn:urn-7:3gpp-application.ims.iari.example"}`),
		binary("EF.FromPreferred", `"from_preferred": true`),
		document("EF.IMSConfigData", "81", "<IMSConfig><Timer_Emerg-reg>10</Timer_Emerg-reg></IMSConfig>\n"),
		step("select EF.XCAPConfigData\nretrieve_data 0x80", "a07f 810101 820101 a177 810101", bsf.TLV("84", bsf.Text("https://xcap.example.org/"))),
		records("EF.WebRTCURI", `[{"uri": "https://wwsf.example.org/"}`),
		document("EF.MuDMiDConfigData", "81", "<MuDMiD/>"),
		records("EF.GBAUAPI", `{"aid": "a0000000871005", "naf_id": "`+bsf.NAFID("xcap.example.org")+`"}`),
		binary("EF.IMSDCI", `"ims_dc_allowed_simultaneous_ims_session"`),
		document("MF/DF.TELECOM/DF.MCS/EF.MCS_CONFIG", "80", `<mcptt-UE-configuration domain="example.org"/>`),
		// pySim takes the coding byte of EF.MST for services, and has no EF.PSISMSC.
		step("select EF.MST\nread_binary", "000100"),
		step("apdu 00a4080c047f106fe5\napdu 00b2010480", bsf.TLV("80", bsf.Text("sip:smsc@"+domain))),
	)
	if n := strings.Count(outputs[1], `"activated": true`); n != 22 {
		t.Errorf("pySim finds %d services, want 22", n)
	}
}

func TestPySimAdministersTheISIM(t *testing.T) {
	t.Parallel()
	// pySim reads any number of blocks, and writes one.
	long, short := "<a>"+strings.Repeat("x", 600)+"</a>", bsf.Text("<a>"+strings.Repeat("y", 245)+"</a>")
	file := harness.WriteFile(t, t.TempDir(), "card.yaml", fmt.Sprintf(
		"imsi: 001010000000001\nauth: false\nisim: {from_preferred: false, data_channel: with_session, ims_config: %s}", long))
	runShell(t, []string{"--card", file},
		step("verify_adm 88888888\nselect ADF.ISIM\nselect EF.IMSConfigData\nretrieve_data 0x81", bsf.TLV("81", bsf.Text(long))),
		step("set_data 0x81 "+short+"\nretrieve_data 0x81", bsf.TLV("81", short)),
		step("delete_data 0x81\nretrieve_tags", "[128]"),
		step("select EF.IMSDCI\ndeactivate_file\nselect ADF.ISIM\napdu 00a40004026f0b", "83026f0b", "8a0104"),
		step("select ADF.ISIM\nactivate_file EF.IMSDCI\nselect ADF.ISIM\nselect EF.IMSDCI\nread_binary_decoded", "simultaneous"),
		step("select ADF.ISIM\ndelete_file --force-delete EF.FromPreferred\napdu 00a4000c026ff7", "SW: 6a82"),
		step("create_ef --ef-arr-file-id 6f06 --ef-arr-record-nr 3 --file-size 1 --structure transparent --shareable 6ff7"),
		step("select ADF.ISIM\nselect EF.FromPreferred\nupdate_binary 01", `"file_size": 1`),
		step("select ADF.ISIM\nresize_ef --file-size 3 EF.FromPreferred"),
		step("select ADF.ISIM\nselect EF.FromPreferred\nread_binary", `"file_size": 3`, "01ffff"),
	)
}
