package exporter

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

func jsonLine[T any](document T) ([]byte, error) {
	line, err := json.Marshal(document)
	return append(line, '\n'), err
}

// A card says nothing of its subscription, so Open5GS's is fixed: slice 1, the APN "internet" with IPv4 and IPv6, and
// 1 Gbit/s. Open5GS reads these numbers only as 32-bit integers, which is what mongoimport makes of small ones.
const (
	open5GSRate   = `{"downlink":{"value":1,"unit":3},"uplink":{"value":1,"unit":3}}`
	open5GSSlices = `[{"sst":1,"default_indicator":true,"session":[{"name":"internet","type":3,"ambr":` + open5GSRate + `,"pcc_rule":[],` +
		`"qos":{"index":9,"arp":{"priority_level":8,"pre_emption_capability":1,"pre_emption_vulnerability":1}}}]}]`
	noHandoverToNon3GPP   = 32 // TS 29.272 §7.3.31
	periodicUpdateMinutes = 12
)

type open5GSSubscriber struct {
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

// open5GS writes a line for mongoimport.
func open5GS(s subscriber) ([]byte, error) {
	if err := s.needs("Open5GS", naa.Milenage); err != nil {
		return nil, err
	}
	d := open5GSSubscriber{
		SchemaVersion: 1, IMSI: s.IMSI, MSISDN: []string{}, ICCID: s.ICCID, CardFile: s.cardFile,
		AMBR: json.RawMessage(open5GSRate), Slice: json.RawMessage(open5GSSlices),
		AccessRestriction: noHandoverToNon3GPP, UpdateTimer: periodicUpdateMinutes,
	}
	if s.MSISDN != "" {
		d.MSISDN = append(d.MSISDN, s.MSISDN)
	}
	d.Security.K, d.Security.AMF = hex.EncodeToString(s.K), hex.EncodeToString(s.AMF[:])
	d.Security.SQN.Long = strconv.FormatUint(uint64(s.sqn), 10)
	if s.OP != nil {
		d.Security.OP = new(hex.EncodeToString(s.OP))
	} else {
		d.Security.OPc = new(hex.EncodeToString(s.OPc))
	}
	return jsonLine(d)
}

// pyHSSSubscriber has the bodies of three requests to PyHSS's API, each under the name of its endpoint.
type pyHSSSubscriber struct {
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
	IMS      pyHSSIMS `json:"ims_subscriber,omitzero"`
	CardFile string   `json:"vsim_card,omitempty"`
}

type pyHSSIMS struct {
	IMSI    string `json:"imsi"`
	MSISDN  string `json:"msisdn"`
	MSISDNs string `json:"msisdn_list"`
	IFC     string `json:"ifc_path"`
}

func pyHSS(s subscriber) ([]byte, error) {
	if err := s.needs("PyHSS", naa.Milenage); err != nil {
		return nil, err
	}
	d := pyHSSSubscriber{CardFile: s.cardFile}
	a := &d.AuC
	a.IMSI, a.ICCID, a.SQN = s.IMSI, s.ICCID, uint64(s.sqn)
	a.Ki, a.OPc, a.AMF = hex.EncodeToString(s.K), hex.EncodeToString(s.OPc), hex.EncodeToString(s.AMF[:])
	for _, pin := range s.pins {
		switch pin.Key {
		case card.KeyPIN1:
			a.PIN1, a.PUK1 = pin.Value.Text(), pin.PUK.Text()
		case card.KeyPIN2:
			a.PIN2, a.PUK2 = pin.Value.Text(), pin.PUK.Text()
		case card.KeyADM1:
			a.ADM1 = pin.Value.Text()
		}
	}
	d.Subscriber.IMSI, d.Subscriber.MSISDN = s.IMSI, s.MSISDN
	d.Subscriber.Enabled, d.Subscriber.DefaultAPN, d.Subscriber.APNs = true, 1, "1"
	if s.MSISDN != "" {
		d.IMS = pyHSSIMS{IMSI: s.IMSI, MSISDN: s.MSISDN, MSISDNs: s.MSISDN, IFC: "default_ifc.xml"}
	}
	return jsonLine(d)
}

const srsRANHeader = "# Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc\n"

// srsRAN writes a row of user_db.csv. Its cells are fixed words, digits and hex, so none is a spreadsheet's formula.
func srsRAN(s subscriber) ([]byte, error) {
	if err := s.needs("srsRAN", naa.Milenage, naa.XOR); err != nil {
		return nil, err
	}
	if len(s.IMSI) != 15 {
		return nil, errors.New("srsRAN takes every IMSI for 15 digits, and this one is shorter")
	}
	auth, kind, code := "mil", "opc", []byte(s.OPc)
	switch {
	case s.AlgorithmName == string(naa.XOR):
		auth, code = "xor", make([]byte, 16) // the column must be filled
	case s.OP != nil:
		kind, code = "op", s.OP
	}
	var row []byte
	if s.cardFile != "" {
		row = fmt.Appendf(row, "#vsim_card:%s\n", s.cardFile)
	}
	return fmt.Appendf(row, "iccid-%s,%s,%s,%x,%s,%x,%x,%012x,9,dynamic\n",
		s.ICCID, auth, s.IMSI, []byte(s.K), kind, code, s.AMF[:], uint64(s.sqn)), nil
}
