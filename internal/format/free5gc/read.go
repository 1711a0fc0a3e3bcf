// Package free5gc reads and writes the authentication documents that free5GC keeps in MongoDB. They follow
// AuthenticationSubscription of TS 29.505. It also reads the older schema, and the body of the web console's API.
package free5gc

import (
	"cmp"
	"errors"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

const collection = "subscriptionData.authenticationData.authenticationSubscription"

var schema = relaxed.Schema{
	Identity: []string{"ueId", "encPermanentKey", "permanentKey"},
	Signs:    []string{"encPermanentKey", "permanentKey", "AuthenticationSubscription", "authenticationMethod", "servingPlmnId", "plmnID"},
}

var (
	paths = subscriber.Labels{
		subscriber.IMSI: "ueId", subscriber.K: "encPermanentKey", subscriber.OPc: "encOpcKey",
		subscriber.AMF: "authenticationManagementField", subscriber.SQN: "sequenceNumber.sqn", subscriber.WholeCard: "vsim_card",
	}
	oldPaths = subscriber.Labels{
		subscriber.IMSI: "ueId", subscriber.K: "permanentKey.permanentKeyValue", subscriber.OPc: "opc.opcValue",
		subscriber.OP: "milenage.op.opValue", subscriber.AMF: "authenticationManagementField", subscriber.SQN: "sequenceNumber",
	}
)

// Is says whether text holds documents of free5GC.
func Is(text string) bool { return schema.Holds(text) }

// Read takes the keys from the authentication documents, and the MSISDNs from any others.
func Read(text string, o subscriber.Options) (*subscriber.List, error) {
	var l subscriber.Ledger
	relaxed.NoteMore(&l.List, text)
	numbers := map[string]string{}
	err := schema.Each(relaxed.Documents(text), func(n *relaxed.Node, r *subscriber.Record) error {
		imsi := subscriber.BareIMSI(n.Get("ueId").Text())
		if number := MSISDN(cmp.Or(n.Get("gpsis"), n.Get("AccessAndMobilitySubscriptionData.gpsis"))); number != "" {
			numbers[imsi] = number
		}
		auth := cmp.Or(n.Get("AuthenticationSubscription"), n)
		if !auth.Has("encPermanentKey", "permanentKey", "authenticationMethod") {
			return nil
		}
		fill(r, auth, o)
		r.Values[subscriber.IMSI] = imsi
		return l.Add(r)
	})
	if err == nil && len(l.Records) == 0 {
		err = errors.New("these documents of free5GC have no keys; export the collection " + collection)
	}
	for _, r := range l.Records {
		r.Values[subscriber.MSISDN] = numbers[r.Values[subscriber.IMSI]]
	}
	return l.Close(), err
}

// MSISDN takes the first from a list of GPSIs (TS 29.571 §5.3.2).
func MSISDN(gpsis *relaxed.Node) string {
	for _, gpsi := range gpsis.Elements() {
		if number, ok := strings.CutPrefix(gpsi.Text(), "msisdn-"); ok && strings.HasPrefix(number, "0") {
			return number // which no country code starts with
		} else if ok && number != "" {
			return "+" + number
		}
	}
	return ""
}

func fill(r *subscriber.Record, auth *relaxed.Node, o subscriber.Options) {
	if auth.Get("encPermanentKey").Text() != "" {
		auth.Fill(r, &paths) // free5GC keeps them in the clear, whatever their names say
		return
	}
	auth.Fill(r, &oldPaths)
	if r.Values[subscriber.K] == "" {
		r.Fail(subscriber.None, "the keys are left out; export every field of the collection %s", collection)
	}
	if r.Values[subscriber.OPc] != "" { // free5GC ignores OP beside OPc
		r.Values[subscriber.OP] = ""
	}
	for _, key := range []string{"permanentKey", "opc", "milenage.op"} {
		if code := auth.Get(key+".encryptionAlgorithm").Text() + auth.Get(key+".encryptionKey").Text(); strings.Trim(code, "0") != "" && !o.PlainKeys {
			r.Fail(subscriber.None, "encryptionKey or encryptionAlgorithm under %s says that %s", key, subscriber.Encrypted)
		}
	}
}
