package usim_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

const getIdentity = "8078000100"

func (s set) homeNetworkKey(id int) string {
	return fmt.Sprintf("{scheme: %d, id: %d, public_key: %s}", s.Scheme, id, s.Public)
}

// reveal is the home network's side of TS 33.501 annex C.3.3, with every step done by OpenSSL.
func (s set) reveal(t *testing.T, output string) (plaintext string) {
	t.Helper()
	dir := t.TempDir()
	openssl := func(input, args string) string {
		cmd := harness.Command(t, harness.Tool(t, "openssl"), strings.Fields(args)...)
		cmd.Dir, cmd.Stdin = dir, strings.NewReader(string(harness.Hex(t, input)))
		return hex.EncodeToString([]byte(harness.Output(t, cmd)))
	}
	// The DER around a bare key: RFC 8410 for X25519, RFC 5915 and RFC 5480 for P-256.
	ephemeral, private, public := output[:64], "302e020100300506032b656e04220420"+s.Private, "302a300506032b656e032100"
	if s.Scheme == 2 {
		const p256 = "06082a8648ce3d030107"
		ephemeral, private, public = output[:66], "30310201010420"+s.Private+"a00a"+p256, "3039301306072a8648ce3d0201"+p256+"032200"
	}
	harness.WriteFile(t, dir, "private", string(harness.Hex(t, private)))
	harness.WriteFile(t, dir, "public", string(harness.Hex(t, public+ephemeral)))
	shared := openssl("", "pkeyutl -derive -inkey private -keyform DER -peerkey public -peerform DER")
	keys := openssl("", "kdf -binary -keylen 64 -kdfopt digest:SHA256 -kdfopt hexsecret:"+shared+" -kdfopt hexinfo:"+ephemeral+" X963KDF")
	ciphertext, tag := output[len(ephemeral):len(output)-16], output[len(output)-16:]
	if mac := openssl(ciphertext, "mac -binary -digest SHA256 -macopt hexkey:"+keys[64:]+" HMAC"); mac[:16] != tag {
		t.Errorf("the MAC tag is %s, want %s", tag, mac[:16])
	}
	return openssl(ciphertext, "enc -d -aes-128-ctr -K "+keys[:32]+" -iv "+keys[32:64])
}

// suci returns the scheme output of a SUCI that must start with header.
func (m terminal) suci(header string) string {
	m.t.Helper()
	reply := m.do(getIdentity)
	output, ok := strings.CutPrefix(reply, fmt.Sprintf("a1%02x", len(reply)/2-2)+strings.ReplaceAll(header, " ", ""))
	if !ok {
		m.t.Fatalf("got %s, want a SUCI that starts with %s", reply, header)
	}
	return output
}

func TestSUCIWithTheNullScheme(t *testing.T) {
	t.Parallel()
	for cardFile, want := range map[string]string{
		subscriber: "01 00f110 f0ff 00 00 1032547698",
		subscriber + "usim: {routing_indicator: 678, suci: {keys: [{scheme: null}]}}": "01 00f110 76f8 00 00 1032547698",
		subscriber + "mnc_length: 3\nusim: {routing_indicator: 0012}":                 "01 000110 0021 00 00 21436587f9",
		`{imsi: "274012001002086", auth: false, mnc_length: 3}`:                       "01 722410 f0ff 00 00 00012080f6",
		`{imsi: "31041012345", auth: false}`:                                          "01 130014 f0ff 00 00 2143f5",
	} {
		m := insert(t, cardFile)
		m.do(selectUSIM)
		m.compare("the rest", m.suci(want), "")
	}
}

func TestSUCIDecryptsWithTheHomeNetworksKey(t *testing.T) {
	t.Parallel()
	sets := published(t, "suci/testdata/suci.json", 2)
	uncompressed := sets[1]
	uncompressed.Public = "04" + sets[1].Public[2:] + "5a7ded52fcbb097a4ed250e036c7b9c8c7004c4eedc4f068cd7bf8d3f900e3b4"
	for i, s := range append(sets, uncompressed) {
		if got := s.reveal(t, s.Output); got != s.Plaintext {
			t.Fatalf("OpenSSL reveals the published output as %s", got)
		}
		m := insert(t, subscriber+fmt.Sprintf("usim: {routing_indicator: 17, suci: {keys: [%s, %s, {scheme: null}]}}",
			s.homeNetworkKey(27), sets[(i+1)%2].homeNetworkKey(1)))
		m.do(selectUSIM)
		header := fmt.Sprintf("01 00f110 71ff %02x 1b", s.Scheme)
		output := m.suci(header)
		m.compare("the MSIN", s.reveal(t, output), "1032547698")
		if m.suci(header) == output {
			t.Error("two SUCIs are equal")
		}
	}
}

func TestSUCIFollowsWhatToolsWrite(t *testing.T) {
	t.Parallel()
	s := published(t, "suci/testdata/suci.json", 2)[0]
	m := insert(t, subscriber)
	m.do(selectUSIM, verifyADM, "00d68700"+lv("082926241111111111"), "00a4090c04 5fc04f0a", "00d6000002 2143", "00a4080c06 7fff5fd04f01")
	write := func(schemes, key string) {
		m.do("00d60000" + lv("a0"+lv(schemes)+"a1"+lv("800105"+"81"+lv(key))+ff(8)))
	}
	write("0c010101", s.Public) // an operator's own scheme comes first
	m.compare("the MSIN", s.reveal(t, m.suci("01 62f224 2143 01 05")), "1111111111")
	write("0102", s.Public) // no such key
	m.suci("01 62f224 2143 00 00 1111111111")
	write("0c01", s.Public)
	m.answers(getIdentity, "6985")
	write("0201", s.Public)
	m.answers(getIdentity, "6985")
	if last := m.Last(); !last.Notice || !strings.Contains(last.Reason, "profile B needs 33 or 65") {
		t.Errorf("the log gets %+v", last)
	}
	write("0000", "")
	m.do(selectUSIM, "00d68700"+lv(ff(9)))
	m.answers(getIdentity, "6985")
}

func TestSUCIByTheTerminal(t *testing.T) {
	t.Parallel()
	sets := published(t, "suci/testdata/suci.json", 2)
	keys := fmt.Sprintf("keys: [%s, {scheme: 0}, %s]", sets[1].homeNetworkKey(27), sets[0].homeNetworkKey(30))
	want := "a006 0201 0000 0102 a1" + lv("80011b81"+lv(sets[1].Public)+"80011e81"+lv(sets[0].Public))

	m := insert(t, subscriber+"usim: {suci: {computed_by: terminal, "+keys+"}}")
	m.holds("ADF.USIM/DF.5GS/EF.SUCI_Calc_Info", want)
	m.do(selectUSIM)
	m.answers(getIdentity, "6985")

	insert(t, subscriber+"usim: {suci: {computed_by: terminal}}").holds("ADF.USIM/DF.5GS/EF.SUCI_Calc_Info", "a002 0000 a100")

	m = insert(t, subscriber+"usim: {suci: {"+keys+"}}")
	m.holds("ADF.USIM/DF.5GS/EF.SUCI_Calc_Info", "a000 a105 800100 8100")

	m = insert(t, subscriber+"usim: {services: all, suci: {"+keys+"}}")
	m.do(selectUSIM)
	m.answers("00a4090c04 5fc04f07", "6a82")
}

func TestGetIdentityRefusals(t *testing.T) {
	t.Parallel()
	m := insert(t, subscriber+"pins: {pin1: {enabled: true}}")
	m.answers(getIdentity, "6985")
	m.do(selectUSIM)
	m.answers(getIdentity, "6982")
	m.do(verifyPIN)
	m.answers("8078010100", "6a86")
	m.answers("8078000200", "6a86")
	m.answers("0078000100", "6e00")
	m.answers(getIdentity, "6c0f")
	m.answers("807800010f", "a10d 01 00f110 f0ff 00 00 1032547698 9000")
	m.do(selectISIM)
	m.answers(getIdentity, "6d00")
}
