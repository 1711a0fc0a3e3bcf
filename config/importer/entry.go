package importer

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// A field is one thing that an input can say about a subscriber.
type field uint8

const (
	noField field = iota
	imsi
	iccid
	mcc
	mnc
	msisdn
	acc
	atr
	algorithm
	key
	op
	opc
	opType // whether op holds OP or OPc
	amf
	pin1
	puk1
	pin2
	puk2
	adm1
	impi
	impu // URIs, separated by white space
	domain
	routingIndicator
	suciScheme
	suciKeyID
	suciKey
	wholeCard // a card file in base64, from `vsim export`
	fieldCount
)

// values holds each field as the input spelled it. An empty one was not given.
type values [fieldCount]string

// labels says where an input keeps each field: "column C (Ki)", "security.k".
type labels [fieldCount]string

type fieldSet uint32

func (s *fieldSet) add(f field)      { *s |= 1 << f }
func (s *fieldSet) has(f field) bool { return *s&(1<<f) != 0 }

// An entry is one subscriber of an input.
type entry struct {
	place    string // "row 3"
	labels   *labels
	values   values
	literal  fieldSet // marked as text, so that no spreadsheet can have damaged them
	optional fieldSet // filled in from Options
	problems []error
	note     string
}

var optionLabels = labels{
	atr: "--atr", algorithm: "--algorithm", key: "--k", op: "--op", opc: "--opc",
	pin1: "--pin1", puk1: "--puk1", pin2: "--pin2", puk2: "--puk2", adm1: "--adm1",
}

// fail records a problem with a field, or with the whole entry for noField.
func (e *entry) fail(f field, format string, args ...any) {
	var where []string
	if e.place != "" {
		where = append(where, e.place)
	}
	if e.optional.has(f) {
		where = append(where, optionLabels[f])
	} else if e.labels != nil && e.labels[f] != "" {
		where = append(where, e.labels[f])
	}
	if len(where) > 0 {
		format, args = "%s: "+format, append([]any{strings.Join(where, ", ")}, args...)
	}
	e.problems = append(e.problems, fmt.Errorf(format, args...))
}

// fillIn takes from the options what the entry lacks.
func (e *entry) fillIn(o Options) {
	given := values{
		atr: o.ATR, algorithm: o.Algorithm, key: o.K,
		pin1: o.PIN1, puk1: o.PUK1, pin2: o.PIN2, puk2: o.PUK2, adm1: o.ADM1,
	}
	if e.values[op] == "" && e.values[opc] == "" {
		given[op], given[opc] = o.OP, o.OPc
	}
	for f, value := range given {
		if value != "" && e.values[f] == "" {
			e.values[f] = value
			e.optional.add(field(f))
		}
	}
}

// applyOPType moves the value of op to opc if opType says so.
func (e *entry) applyOPType() {
	switch strings.ToLower(e.values[opType]) {
	case "op":
	case "opc":
		e.values[op], e.values[opc] = "", cmp.Or(e.values[opc], e.values[op])
	default:
		e.fail(opType, "the type of the operator code is neither OP nor OPc; write one of them")
	}
}

// mncLength is how many of the IMSI's digits the MNC takes, or "" where the entry has none. An MCC or an MNC may
// have lost its leading zeros without harm, since the IMSI has them.
func (e *entry) mncLength() string {
	id, country, network := e.values[imsi], e.values[mcc], e.values[mnc]
	if len(id) < 6 {
		return ""
	}
	if country != "" && !sameNumber(country, id[:3]) {
		e.fail(mcc, "the MCC is not the IMSI's first three digits; correct one of them")
	}
	if network == "" {
		return ""
	}
	for length := max(2, len(network)); length <= 3; length++ {
		if sameNumber(network, id[3:3+length]) {
			return strconv.Itoa(length)
		}
	}
	e.fail(mnc, "the MNC is not what follows the MCC in the IMSI; correct one of them")
	return ""
}

func sameNumber(a, b string) bool { return strings.TrimLeft(a, "0") == strings.TrimLeft(b, "0") }

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// algorithmName also knows srsRAN's abbreviation.
func (e *entry) algorithmName() string {
	name := strings.ToLower(e.values[algorithm])
	return cmp.Or(map[string]string{"mil": "milenage"}[name], name)
}
