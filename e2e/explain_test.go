package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// withPlugin returns the fields of the packets that pass a filter, in a tshark whose user has installed the plug-in as
// `vsim plugin --help` says.
func withPlugin(t *testing.T, pcap, filter string, fields ...string) []string {
	t.Helper()
	home := t.TempDir()
	dir := filepath.Join(home, ".local/lib/wireshark/plugins")
	harness.Check(t, os.MkdirAll(dir, 0o700))
	plugin := harness.WriteFile(t, dir, "vsim.lua", harness.Output(t, harness.Vsim(t, "plugin")))
	// The second copy must do no harm. It is the one that counts for root, whose own plug-ins Wireshark may pass over.
	args := []string{"-n", "-r", pcap, "-X", "lua_script:" + plugin, "-Y", filter, "-T", "fields", "-E", "separator=;", "-E", "occurrence=l"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	cmd := harness.Command(t, harness.Tool(t, "tshark"), args...)
	cmd.Env = append(cmd.Env, "HOME="+home)
	result := harness.Try(t, cmd)
	if result.Status != 0 || strings.Contains(result.Stdout+result.Stderr, "Lua") {
		t.Fatal(result)
	}
	return strings.FieldsFunc(result.Stdout, func(r rune) bool { return r == '\n' })
}

// troubledSession has an accepted challenge, a replayed one and one with OP for OPc, and returns the first.
func troubledSession(t *testing.T, terminal *harness.Terminal, keys harness.Keys) harness.Vector {
	t.Helper()
	v := keys.Challenge(t, 64)
	swapped := harness.AucGen(t, "-3", "-a", "MILENAGE", "-k", keys.K, "-O", keys.OPc, "-s", "96")
	terminal.OK(openISIM)
	terminal.OK("00B2012480")
	terminal.Expect("00DC020480 8003783A79"+strings.Repeat("FF", 123), "6982")
	terminal.OK(v.Authenticate())
	terminal.OK(v.Authenticate())
	terminal.Expect(harness.Vector{RAND: swapped["RAND"], AUTN: swapped["AUTN"]}.Authenticate(), "9862")
	terminal.Expect("00A4000C02 6F99", "6A82")
	terminal.OK(rightADM1)
	return v
}

func wantNoSecret(t *testing.T, text string, v harness.Vector) {
	t.Helper()
	for _, secret := range []string{"88888888", "38383838", v.RES, v.CK, v.IK} {
		if strings.Contains(strings.ToLower(text), secret) {
			t.Errorf("the secret %s is in\n%s", secret, text)
		}
	}
}

func TestCommentsAndThePlugin(t *testing.T) {
	t.Parallel()
	p, dir, alice := harness.StartPcscd(t, 2), t.TempDir(), newSubscriber(1)
	pcap := filepath.Join(dir, "x.pcapng")
	d := p.Run("--ephemeral", "--pcap", pcap, alice.write(t, dir, "alice"))
	v := troubledSession(t, p.Connect(0), alice.Keys)
	d.Stop()

	const impu = "sip:user1@example.org"
	read := "READ RECORD | ADF.ISIM/EF.IMPU | 9000 success | record 1: " + impu
	wantPackets(t, joinFields(harness.Tshark(t, pcap, `frame.comment contains "EF.IMPU"`, "frame.comment")), read,
		"UPDATE RECORD | ADF.ISIM/EF.IMPU | 6982 security status not satisfied | record 2: x:y | the access rule needs ADM1")
	comments := strings.Join(joinFields(harness.Tshark(t, pcap, "", "frame.comment")), "\n")
	wantText(t, comments, "AUTHENTICATE | ADF.ISIM | 612C 44 bytes to fetch [accepted] | AKA, SQN 64\n",
		"[synchronisation failure] | AKA, SQN 64, the card's SQN 64 | ", "[MAC failure] | AKA | MAC failure; OP and OPc look swapped")
	wantNoSecret(t, comments, v)

	wantPackets(t, withPlugin(t, pcap, `vsim.path == "ADF.ISIM/EF.IMPU" && vsim.status == 0x9000`, "vsim.card", "_ws.col.Info"), "alice;"+read)
	wantPackets(t, withPlugin(t, pcap, `vsim.command == "AUTHENTICATE"`, "vsim.outcome"), "accepted", "synchronisation failure", "MAC failure")
	wantPackets(t, withPlugin(t, pcap, "vsim.refusal && _ws.expert.severity == warning", "vsim.command"), "UPDATE RECORD", "AUTHENTICATE", "GET RESPONSE", "AUTHENTICATE")
	wantPackets(t, withPlugin(t, pcap, "vsim.not_found", "vsim.path"), "ADF.ISIM/6F99")
	wantPackets(t, slices.Compact(withPlugin(t, pcap, `vsim.command == "ATR"`, "_ws.col.Info")), "ATR | 3B9C96801FC78031E073FE211F647673696DD5")
	wantPackets(t, withPlugin(t, pcap, "!vsim", "frame.number"))
}

func TestTheTraceShowsValuesOnlyIfAsked(t *testing.T) {
	t.Parallel()
	for _, option := range []string{"--trace", "--values"} {
		p := harness.StartPcscd(t, 2)
		d := p.Run("--ephemeral", option)
		client := harness.Start(t, d.Vsim("trace", "--values"))
		harness.Eventually(t, "the client", func() bool { return d.Status().Traces == 1 })
		p.WaitCard(0) // pcscd may have powered it before the client came
		harness.Output(t, d.Vsim("eject"))
		p.WaitEmpty(0)
		harness.Output(t, d.Vsim("insert"))
		v := troubledSession(t, p.Connect(0), harness.BuiltinKeys)
		client.WaitLog("VERIFY PIN")
		d.WaitLog("VERIFY PIN")

		values := []string{"record 1: sip:001010000000001@", "9000  success [accepted]; AKA, SQN 64, RAND " + v.RAND + ", AUTN " + v.AUTN, "ADM1 (secret)"}
		wantText(t, client.Log(), append(values, "built-in  power on", "record 2: x:y; the access rule needs ADM1")...)
		for _, value := range values {
			if strings.Contains(d.Log(), value) != (option == "--values") || strings.Contains(d.Log(), "GET RESPONSE") != (option == "--trace") {
				t.Errorf("with %s, see %q and GET RESPONSE in\n%s", option, value, d.Log())
			}
		}
		wantNoSecret(t, d.Log()+client.Log(), v)
	}
}

func TestExplainTakesDatagramsAsTheyCome(t *testing.T) {
	t.Parallel()
	p, dir, alice := harness.StartPcscd(t, 2), t.TempDir(), newSubscriber(1)
	cardFile, pcap := alice.write(t, dir, "alice"), filepath.Join(dir, "x.pcapng")
	explain := harness.Start(t, harness.Vsim(t, "explain", "--listen", "0", "--card", cardFile, "--pcap", pcap))
	explain.WaitLog("listening for GSMTAP on 127.0.0.1:")
	p.Run("--ephemeral", "--gsmtap", strings.Fields(explain.Log())[4], cardFile)
	terminal := p.Connect(0)
	v := troubledSession(t, terminal, alice.Keys)
	terminal.Send("00A4000402 6F02") // nobody fetches the response
	explain.WaitLog("ADF.ISIM/EF.IMPI")
	explain.Stop()

	wantText(t, explain.Log(), "AKA, SQN 64, the card's SQN 64", "OP and OPc look swapped", "Identities read:\n  IMPU sip:user1@example.org",
		"ADF.ISIM/EF.IMPU, refused with 6982", "Authentications: 1 accepted, 1 synchronisation failure, 1 MAC failure", "not found:\n  ADF.ISIM/6F99")
	wantNoSecret(t, explain.Log(), v)
	wantPackets(t, withPlugin(t, pcap, `vsim.command == "AUTHENTICATE"`, "vsim.outcome"), "accepted", "synchronisation failure", "MAC failure")
}

func TestExplainWritesTheOtherPacketsToo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	tool := func(name string, args ...string) {
		cmd := harness.Command(t, harness.Tool(t, name), args...)
		cmd.Dir = dir
		harness.Output(t, cmd)
	}
	harness.WriteFile(t, dir, "sim.txt", "0000 02 04 04 00 00 00 00 00 00 00 00 00 00 00 00 00 00 a4 00 0c 02 3f 00 90 00\n")
	harness.WriteFile(t, dir, "other.txt", "0000 01 02 03\n")
	tool("text2pcap", "-q", "-u", "4729,4729", "sim.txt", "sim.pcapng")
	tool("text2pcap", "-q", "-u", "9,9", "other.txt", "other.pcapng")
	tool("mergecap", "-a", "-w", "merged.pcapng", "other.pcapng", "sim.pcapng")
	tool("editcap", "-a", "1:first note", "-a", "2:second note", "merged.pcapng", "noted.pcapng")
	tool("editcap", "-F", "pcap", "merged.pcapng", "micro.pcap")
	tool("editcap", "-F", "nsecpcap", "merged.pcapng", "nano.pcap")
	const ours = "SELECT | MF | 9000 success"
	for name, want := range map[string][]string{"noted.pcapng": {"first note", "second note," + ours}, "micro.pcap": {"", ours}, "nano.pcap": {"", ours}} {
		before, after := filepath.Join(dir, name), filepath.Join(dir, name+".out")
		harness.Output(t, harness.Vsim(t, "explain", "--pcap", after, before))
		same := []string{"frame.time_epoch", "frame.len", "udp.dstport", "udp.payload"}
		wantPackets(t, joinFields(harness.Tshark(t, after, "", same...)), joinFields(harness.Tshark(t, before, "", same...))...)
		wantPackets(t, joinFields(harness.Tshark(t, after, "", "frame.comment")), want...)
	}
}

// TestExplainAgreesWithPySimTrace compares each command of a phone's session with a physical card.
func TestExplainAgreesWithPySimTrace(t *testing.T) {
	t.Parallel()
	pcap := harness.Shared(t, "real-card/phone-and-sja2.pcapng")
	harness.Tool(t, "tshark")
	line := harness.PySim(t, "pySim-trace.py", "--no-suppress-select", "--no-suppress-status", "gsmtap-pyshark-pcap", "-f", pcap)
	theirs := regexp.MustCompile(`(?m)^(?:CardReset|(\d\d) (.{16}) (\S*) +\S* +([0-9a-f]{4}) (.*))`).FindAllStringSubmatch(harness.Output(t, harness.Command(t, line[0], line[1:]...)), -1)
	ours := slices.Collect(strings.Lines(harness.Output(t, harness.Vsim(t, "explain", "--json", pcap))))
	if len(ours) != len(theirs) || len(ours) != 682 {
		t.Fatalf("%d commands, and to pySim-trace %d", len(ours), len(theirs))
	}
	// pySim-trace does not know these, and stays at the file before them or at their directory.
	lost := regexp.MustCompile(`^ara_m$|EF\.(Hiddenkey|PSISMSC)$|DF.PHONEBOOK/EF\.(ADN|EXT1|GAS|EMAIL|SNE|GRP|ANR|IAP|UID|PBC|AAS)$`)
	samePath := 0
	for i, line := range ours {
		var o struct {
			Channel                  int
			Command, Path, SW, Value string
		}
		harness.Check(t, json.Unmarshal([]byte(line), &o))
		channel, command, path, sw, value := theirs[i][1], strings.TrimSpace(theirs[i][2]), theirs[i][3], theirs[i][4], theirs[i][5]
		switch {
		case o.Command == "ATR" && command == "":
		case fmt.Sprintf("%02d", o.Channel) != channel || o.Command != strings.TrimPrefix(command, "GET ") || !strings.EqualFold(o.SW, sw),
			path != "" && !strings.EqualFold(o.Path, path) && !lost.MatchString(o.Path),
			o.Command == "READ BINARY" && regexp.MustCompile(`EF\.(ICCID|IMSI|SPN)$`).MatchString(path) && !strings.Contains(value, `"`+o.Value+`"`):
			t.Errorf("%s differs from %s", line, theirs[i][0])
		case path != "" && strings.EqualFold(o.Path, path):
			samePath++
		}
	}
	t.Logf("%d commands have the same path", samePath)
}
