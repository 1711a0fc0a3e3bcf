package exporter

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// The paths are those by which free5GC's UDR, PCF and web console look a subscriber up.
func TestFree5GCGetsASubscription(t *testing.T) {
	c := used(t, plainCard+"mnc_length: 3\nmsisdn: '+15550123'\n")
	subscription := subscriber.Subscription{Slice: subscriber.Slice{SST: 10, SD: "00007b"}, DNNs: []string{"lab.example", "ims"}}
	var line struct {
		Others []struct {
			Collection string
			Document   json.RawMessage
		} `json:"vsim_documents"`
	}
	must(t, json.Unmarshal([]byte(exported(t, "free5gc", c, Options{Subscription: &subscription})), &line))
	const plmn, provisioned = "servingPlmnId=001010 ", "subscriptionData.provisionedData."
	want := map[string]string{
		"subscriptionData.authenticationData.webAuthenticationSubscription": "permanentKey.permanentKeyValue=" + testK + " opc.opcValue=" + testOPc,
		provisioned + "amData": plmn + "gpsis=msisdn-15550123 nssai.defaultSingleNssais={}",
		provisioned + "smData": plmn + "singleNssai.sst=10 singleNssai.sd=00007b " +
			"dnnConfigurations.lab_example.5gQosProfile.5qi=9 dnnConfigurations.ims.5gQosProfile.5qi=5",
		provisioned + "smfSelectionSubscriptionData": plmn + "subscribedSnssaiInfos.0a00007b.dnnInfos={}",
		"policyData.ues.amData":                      "subscCats=free5gc",
		"policyData.ues.smData":                      "smPolicySnssaiData.0a00007b.smPolicyDnnData.lab_example.dnn=lab.example",
	}
	got := map[string]string{}
	for _, other := range line.Others {
		document, err := relaxed.FromYAML(string(other.Document))
		if must(t, err); document.Get("ueId").Text() != "imsi-001010000000123" {
			t.Errorf("%s has another ueId", other.Collection)
		}
		var values []string
		for field := range strings.FieldsSeq(want[other.Collection]) {
			path, _, _ := strings.Cut(field, "=")
			values = append(values, path+"="+document.Get(path).Text())
		}
		got[other.Collection] = strings.Join(values, " ")
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestOpenAirInterfaceGetsASubscription(t *testing.T) {
	text := exported(t, "oai", used(t, plainCard), Options{})
	for _, want := range []string{
		`('001010000000123', '00101', '[]', '{"uplink":"1000Mbps","downlink":"1000Mbps"}', '{"defaultSingleNssais":[{"sst":1,"sd":"FFFFFF"}]}');`,
		`('001010000000123', '00101', '{"sst":1,"sd":"FFFFFF"}', '{"oai":{"pduSessionTypes":`,
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the export lacks %s:\n%s", want, text)
		}
	}
}

func TestOsmoHLRGetsTUAK(t *testing.T) {
	var notes []string
	c := used(t, "imsi: '001010000000123'\nauth: {algorithm: tuak, k: "+testK+testOP+", topc: "+testOPc+testK+"}")
	text := exported(t, "osmohlr", c, Options{Plain: true, Note: func(note string) { notes = append(notes, note) }})
	if !strings.Contains(text, " update aud3g tuak k "+testK+testOP+" opc "+testOPc+testK+" ind-bitlen 5\n") || len(notes) != 1 || !strings.Contains(notes[0], "1.7.0") {
		t.Errorf("notes %q, and\n%s", notes, text)
	}
	if diff := cmp.Diff(portrait(c), portrait(used(t, string(imported(t, text).Cards[0].Text)))); diff != "" {
		t.Error(diff)
	}
}
