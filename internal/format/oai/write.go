package oai

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// Subscription is the first slice of the core's stock configuration.
var Subscription = subscriber.Subscription{Slice: subscriber.Slice{SST: 1}, DNNs: []string{"oai"}}

// WriteSQL returns the statements that give the 5G core a subscriber. No value has a quote.
func WriteSQL(r *subscriber.Record) ([]byte, error) {
	const rate = "1000Mbps" // without the space of TS 29.571, as in the core's own rows
	v, slice := &r.Values, r.Subscription.Slice
	// The UDR compares the SD as a text. Its own rows have it in upper case, also where there is none.
	slice.SD = strings.ToUpper(cmp.Or(slice.SD, subscriber.NoSD))
	text := fmt.Appendf(r.Comment("-- "), "INSERT INTO `"+authTable+"` (`ueid`, `authenticationMethod`, `encPermanentKey`, "+
		"`protectionParameterId`, `sequenceNumber`, `authenticationManagementField`, `algorithmId`, `encOpcKey`, `supi`) VALUES "+
		`('%[1]s', '5G_AKA', '%[2]s', '%[2]s', '{"sqn": "%[3]s", "sqnScheme": "NON_TIME_BASED", "lastIndexes": {"ausf": 0}}', `+
		"'%[4]s', 'milenage', '%[5]s', '%[1]s');\n",
		v[subscriber.IMSI], v[subscriber.K], v[subscriber.SQN], v[subscriber.AMF], v[subscriber.OPc])
	text = fmt.Appendf(text, "INSERT INTO `"+accessTable+"` (`ueid`, `servingPlmnid`, `gpsis`, `subscribedUeAmbr`, `nssai`) VALUES "+
		"('%s', '%s', '%s', '%s', '%s');\n", v[subscriber.IMSI], r.PLMN(), r.GPSIs(), subscriber.AMBR(rate), slice.NSSAI())
	return fmt.Appendf(text, "INSERT INTO `SessionManagementSubscriptionData` (`ueid`, `servingPlmnid`, `singleNssai`, `dnnConfigurations`) VALUES "+
		"('%s', '%s', '%s', '%s');\n", v[subscriber.IMSI], r.PLMN(), slice.JSON(), subscriber.DNNConfigurations(r.Subscription.DNNs, rate)), nil
}
