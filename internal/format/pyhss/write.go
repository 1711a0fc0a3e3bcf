package pyhss

import (
	"encoding/json"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// requests has the bodies of three requests to PyHSS's API, each under the name of its endpoint.
type requests struct {
	AuC struct {
		IMSI  string `json:"imsi"`
		ICCID string `json:"iccid,omitempty"`
		Ki    string `json:"ki"`
		OPc   string `json:"opc"`
		AMF   string `json:"amf"`
		SQN   uint64 `json:"sqn"`
		PIN1  string `json:"pin1,omitempty"`
		PUK1  string `json:"puk1,omitempty"`
		PIN2  string `json:"pin2,omitempty"`
		PUK2  string `json:"puk2,omitempty"`
		ADM1  string `json:"adm1,omitempty"`
	} `json:"auc"`
	// Subscriber lacks auc_id, which PyHSS gives in answer to the first request.
	Subscriber struct {
		IMSI       string `json:"imsi"`
		MSISDN     string `json:"msisdn,omitempty"`
		Enabled    bool   `json:"enabled"`
		DefaultAPN int    `json:"default_apn"`
		APNs       string `json:"apn_list"`
	} `json:"subscriber"`
	IMS      imsSubscriber `json:"ims_subscriber,omitzero"`
	CardFile string        `json:"vsim_card,omitempty"`
}

type imsSubscriber struct {
	IMSI    string `json:"imsi"`
	MSISDN  string `json:"msisdn"`
	MSISDNs string `json:"msisdn_list"`
	IFC     string `json:"ifc_path"`
}

// Write returns a line with the requests that add a subscriber.
func Write(r *subscriber.Record) ([]byte, error) {
	v := &r.Values
	imsi, msisdn := v[subscriber.IMSI], v[subscriber.MSISDN]
	d := requests{CardFile: v[subscriber.WholeCard]}
	a := &d.AuC
	a.IMSI, a.ICCID, a.SQN = imsi, v[subscriber.ICCID], r.SQN()
	a.Ki, a.OPc, a.AMF = v[subscriber.K], v[subscriber.OPc], v[subscriber.AMF]
	a.PIN1, a.PUK1, a.PIN2, a.PUK2, a.ADM1 = v[subscriber.PIN1], v[subscriber.PUK1], v[subscriber.PIN2], v[subscriber.PUK2], v[subscriber.ADM1]
	d.Subscriber.IMSI, d.Subscriber.MSISDN = imsi, msisdn
	d.Subscriber.Enabled, d.Subscriber.DefaultAPN, d.Subscriber.APNs = true, 1, "1"
	if msisdn != "" {
		d.IMS = imsSubscriber{IMSI: imsi, MSISDN: msisdn, MSISDNs: msisdn, IFC: "default_ifc.xml"}
	}
	line, err := json.Marshal(d)
	return append(line, '\n'), err
}

// Warn says why PyHSS would not register a subscriber in IMS, or returns "".
func Warn(r *subscriber.Record) string {
	if user, _, _ := strings.Cut(r.Values[subscriber.IMPI], "@"); r.Values[subscriber.IMPI] != "" && user != r.Values[subscriber.IMSI] {
		return "the IMPI's user part is not the IMSI, so PyHSS will refuse its REGISTER with 403; leave out isim.impi, or start it with the IMSI"
	}
	return ""
}
