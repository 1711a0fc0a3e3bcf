package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

var optionLabels = subscriber.Labels{
	subscriber.ATR: "--atr", subscriber.Algorithm: "--algorithm", subscriber.K: "--k", subscriber.OP: "--op", subscriber.OPc: "--opc",
	subscriber.PIN1: "--pin1", subscriber.PUK1: "--puk1", subscriber.PIN2: "--pin2", subscriber.PUK2: "--puk2", subscriber.ADM1: "--adm1",
}

// fillIn takes from the options what the entry lacks.
func fillIn(e *subscriber.Record, o Options) {
	given := subscriber.Values{
		subscriber.ATR: o.ATR, subscriber.Algorithm: o.Algorithm, subscriber.K: o.K,
		subscriber.PIN1: o.PIN1, subscriber.PUK1: o.PUK1, subscriber.PIN2: o.PIN2, subscriber.PUK2: o.PUK2, subscriber.ADM1: o.ADM1,
	}
	if e.Values[subscriber.OP] == "" && e.Values[subscriber.OPc] == "" {
		given[subscriber.OP], given[subscriber.OPc] = o.OP, o.OPc
	}
	for f, value := range given {
		if value != "" && e.Values[f] == "" {
			e.Supply(subscriber.Field(f), value, optionLabels[f])
		}
	}
}

// mncLength is how many of the IMSI's digits the MNC takes, or "" where a card file need not say. An MCC or an MNC may
// have lost its leading zeros without harm, since the IMSI has them.
func mncLength(e *subscriber.Record) string {
	id, country, network := e.Values[subscriber.IMSI], e.Values[subscriber.MCC], e.Values[subscriber.MNC]
	if len(id) < 6 {
		return ""
	}
	if country != "" && !sameNumber(country, id[:3]) {
		e.Fail(subscriber.MCC, "the MCC is not the IMSI's first three digits; correct one of them")
	}
	if network == "" {
		if length, _ := mnc.Length(id); length != mnc.Default(id) {
			return strconv.Itoa(length)
		}
		return ""
	}
	// Where the zeros are lost, as in 0 for 00 or 000, both lengths may fit.
	if length, _ := mnc.Length(id); len(network) < 2 && sameNumber(network, id[3:3+length]) {
		return strconv.Itoa(length)
	}
	for length := max(2, len(network)); length <= 3; length++ {
		if sameNumber(network, id[3:3+length]) {
			return strconv.Itoa(length)
		}
	}
	e.Fail(subscriber.MNC, "the MNC is not what follows the MCC in the IMSI; correct one of them")
	return ""
}

func sameNumber(a, b string) bool { return strings.TrimLeft(a, "0") == strings.TrimLeft(b, "0") }

// algorithmName also knows srsRAN's abbreviation.
func algorithmName(e *subscriber.Record) string {
	name := strings.ToLower(e.Values[subscriber.Algorithm])
	return cmp.Or(map[string]string{"mil": "milenage"}[name], name)
}
