package free5gc

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// Subscription is the first slice of free5GC's stock configuration.
var Subscription = subscriber.Subscription{Slice: subscriber.Slice{SST: 1, SD: "010203"}, DNNs: []string{"internet"}}

// spread is what a Mongo shell runs to move the documents of each subscriber into their collections.
const spread = `var a = db.getCollection("` + collection + `"); a.find({vsim_documents: {$exists: true}}).forEach(s => { ` +
	`s.vsim_documents.forEach(d => db.getCollection(d.collection).replaceOne({ueId: s.ueId}, d.document, {upsert: true})); ` +
	`a.updateOne({_id: s._id}, {$unset: {vsim_documents: 1}}) })`

// Note tells the second step, since mongoimport fills only one collection.
func Note(*subscriber.Record) string {
	return "after mongoimport, put the slices and sessions into their collections with: mongosh free5gc --eval '" + spread + "'"
}

type authentication struct {
	UE     string `json:"ueId"`
	Method string `json:"authenticationMethod"`
	K      string `json:"encPermanentKey"`
	OPc    string `json:"encOpcKey"`
	AMF    string `json:"authenticationManagementField"`
	SQN    struct {
		Scheme string `json:"sqnScheme"`
		Value  string `json:"sqn"`
	} `json:"sequenceNumber"`

	// free5GC ignores these.
	Others   []other `json:"vsim_documents"`
	CardFile string  `json:"vsim_card,omitempty"`
}

// An other is a subscriber's document in another collection.
type other struct {
	Collection string          `json:"collection"`
	Document   json.RawMessage `json:"document"`
}

// Write returns a line for mongoimport.
func Write(r *subscriber.Record) ([]byte, error) {
	v := &r.Values
	d := authentication{
		UE: "imsi-" + v[subscriber.IMSI], Method: "5G_AKA", Others: others(r),
		K: v[subscriber.K], OPc: v[subscriber.OPc], AMF: v[subscriber.AMF], CardFile: v[subscriber.WholeCard],
	}
	d.SQN.Scheme, d.SQN.Value = "GENERAL", v[subscriber.SQN]
	line, err := json.Marshal(d)
	return append(line, '\n'), err
}

// others returns what the web console writes for a new subscriber, without flow rules and charging.
func others(r *subscriber.Record) (all []other) {
	const rate = "1000 Mbps"
	v, slice := &r.Values, r.Subscription.Slice
	add := func(collection, fields string, args ...any) {
		all = append(all, other{collection, fmt.Appendf(nil, `{"ueId":"imsi-`+v[subscriber.IMSI]+`",`+fields+"}", args...)})
	}
	var keys, infos, policies []string
	for _, dnn := range r.Subscription.DNNs {
		key := strings.ReplaceAll(dnn, ".", "_") // as the UDR looks it up
		keys, infos = append(keys, key), append(infos, `{"dnn":"`+dnn+`"}`)
		policies = append(policies, fmt.Sprintf(`"%s":{"dnn":"%s"}`, key, dnn))
	}
	sliceKey, served := fmt.Sprintf("%02x%s", slice.SST, slice.SD), `"servingPlmnId":"`+r.PLMN()+`",`

	// The console shows this copy of the keys, and writes it over the other whenever the subscriber is saved.
	add("subscriptionData.authenticationData.webAuthenticationSubscription",
		`"authenticationMethod":"5G_AKA","permanentKey":{"permanentKeyValue":"%s"},"opc":{"opcValue":"%s"},"milenage":{"op":{"opValue":""}},`+
			`"authenticationManagementField":"%s","sequenceNumber":"%s"`, v[subscriber.K], v[subscriber.OPc], v[subscriber.AMF], v[subscriber.SQN])
	add("subscriptionData.provisionedData.amData", served+`"gpsis":%s,"subscribedUeAmbr":%s,"nssai":%s`, r.GPSIs(), subscriber.AMBR(rate), slice.NSSAI())
	add("subscriptionData.provisionedData.smData", served+`"singleNssai":%s,"dnnConfigurations":%s`, slice.JSON(), subscriber.DNNConfigurations(keys, rate))
	add("subscriptionData.provisionedData.smfSelectionSubscriptionData", served+`"subscribedSnssaiInfos":{"%s":{"dnnInfos":[%s]}}`,
		sliceKey, strings.Join(infos, ","))
	add("policyData.ues.amData", `"subscCats":["free5gc"]`)
	add("policyData.ues.smData", `"smPolicySnssaiData":{"%s":{"snssai":%s,"smPolicyDnnData":{%s}}}`, sliceKey, slice.JSON(), strings.Join(policies, ","))
	return all
}
