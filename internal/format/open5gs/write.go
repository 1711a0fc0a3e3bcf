package open5gs

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// Subscription is the slice of Open5GS's stock configuration.
var Subscription = subscriber.Subscription{Slice: subscriber.Slice{SST: 1}, DNNs: []string{"internet"}}

// Open5GS reads these numbers only as 32-bit integers, which is what mongoimport makes of small ones.
const (
	rate                  = `{"downlink":{"value":1,"unit":3},"uplink":{"value":1,"unit":3}}` // 1 Gbit/s
	noHandoverToNon3GPP   = 32                                                                // TS 29.272 §7.3.31
	periodicUpdateMinutes = 12
)

// sliceList gives each data network sessions with IPv4 and IPv6.
func sliceList(s *subscriber.Subscription) json.RawMessage {
	var sessions []string
	for _, dnn := range s.DNNs {
		sessions = append(sessions, fmt.Sprintf(`{"name":"%s","type":3,"ambr":`+rate+`,"pcc_rule":[],`+
			`"qos":{"index":%d,"arp":{"priority_level":8,"pre_emption_capability":1,"pre_emption_vulnerability":1}}}`, dnn, subscriber.QoS(dnn)))
	}
	return fmt.Appendf(nil, `[%s,"default_indicator":true,"session":[%s]}]`, strings.TrimSuffix(s.Slice.JSON(), "}"), strings.Join(sessions, ","))
}

type document struct {
	SchemaVersion int      `json:"schema_version"`
	IMSI          string   `json:"imsi"`
	MSISDN        []string `json:"msisdn"`
	Security      struct {
		K   string  `json:"k"`
		OP  *string `json:"op"`
		OPc *string `json:"opc"`
		AMF string  `json:"amf"`
		// Open5GS ignores an SQN that is not a 64-bit integer.
		SQN struct {
			Long string `json:"$numberLong"`
		} `json:"sqn"`
	} `json:"security"`
	AMBR              json.RawMessage `json:"ambr"`
	Slice             json.RawMessage `json:"slice"`
	AccessRestriction int             `json:"access_restriction_data"`
	Status            int             `json:"subscriber_status"`
	AccessMode        int             `json:"network_access_mode"`
	Barring           int             `json:"operator_determined_barring"`
	UpdateTimer       int             `json:"subscribed_rau_tau_timer"`

	// Open5GS ignores these.
	ICCID    string `json:"iccid,omitempty"`
	CardFile string `json:"vsim_card,omitempty"`
}

// Write returns a line for mongoimport.
func Write(r *subscriber.Record) ([]byte, error) {
	v := &r.Values
	d := document{
		SchemaVersion: 1, IMSI: v[subscriber.IMSI], MSISDN: []string{}, ICCID: v[subscriber.ICCID], CardFile: v[subscriber.WholeCard],
		AMBR: json.RawMessage(rate), Slice: sliceList(r.Subscription),
		AccessRestriction: noHandoverToNon3GPP, UpdateTimer: periodicUpdateMinutes,
	}
	if v[subscriber.MSISDN] != "" {
		d.MSISDN = append(d.MSISDN, v[subscriber.MSISDN])
	}
	d.Security.K, d.Security.AMF = v[subscriber.K], v[subscriber.AMF]
	d.Security.SQN.Long = strconv.FormatUint(r.SQN(), 10)
	if v[subscriber.OP] != "" {
		d.Security.OP = &v[subscriber.OP]
	} else {
		d.Security.OPc = &v[subscriber.OPc]
	}
	line, err := json.Marshal(d)
	return append(line, '\n'), err
}
