package tree

import (
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/table"
)

// A role is what a key says beyond a field of the record.
type role uint8

const (
	plain      role = iota
	eitherCode      // OP or OPc
	encrypted       // a key, but not in the clear
	cipherFlag      // whether the keys are encrypted, or with what
	vague           // "key", which is K only where its place shows that
	msin
	plmn // the MCC and the MNC in one
	mncSize
	rangeStart
	rangeEnd
	count
	saysOPc // a truth value
	saysOP
	forTUAK
	constant
	gpsi
	osmocomAlgorithm
	numberedAlgorithm // by a program that is not known
	includes
)

// A meaning is what the name of a key says. The zero value is for a key that says nothing about a card.
type meaning struct {
	field subscriber.Field
	role  role
}

func (m meaning) isIdentity() bool { return m.field == subscriber.IMSI || m.role == msin }
func (m meaning) isCode() bool     { return m.field == subscriber.OP || m.field == subscriber.OPc }

// treeNames has the names that no table has as a heading, in lower case and without punctuation.
var treeNames = map[meaning]string{
	{field: subscriber.IMSI}: "supi",
	{field: subscriber.IMSI, role: rangeStart}: "ueidstart imsistart startimsi firstimsi imsifirst imsifrom fromimsi supistart startsupi " +
		"imsirangestart imsibase baseimsi",
	{role: rangeEnd}:                                      "ueidend imsiend endimsi lastimsi imsilast imsito toimsi supiend endsupi imsirangeend",
	{role: count}:                                         "count uecount numues numberofues numue quantity imsicount",
	{role: msin}:                                          "msin initialmsisdn", // the second in Gradiant's charts for UERANSIM
	{role: plmn}:                                          "plmn plmnid hplmn homeplmn",
	{role: mncSize}:                                       "nmcsize mncsize mnclength mnclen", // the first is OpenAirInterface's spelling
	{field: subscriber.K}:                                 "permanentkeyvalue usimapik longtermkey",
	{field: subscriber.K, role: vague}:                    "key",
	{field: subscriber.OP, role: eitherCode}:              "operatorcode operatorkey",
	{field: subscriber.OP, role: forTUAK}:                 "top",
	{field: subscriber.OPc, role: forTUAK}:                "topc enctopckey",
	{field: subscriber.OPType, role: saysOPc}:             "isopc useopc opisopc",
	{field: subscriber.OPType, role: saysOP}:              "isop useop opcisop",
	{role: cipherFlag}:                                    "encryptionalgorithm",
	{field: subscriber.Algorithm}:                         "algorithmid algoid alg",
	{field: subscriber.Algorithm, role: osmocomAlgorithm}: "algoid3g",
	{field: subscriber.SQN}:                               "sqn sequencenumber",
	{field: subscriber.MSISDN, role: gpsi}:                "gpsi gpsis",
	{field: subscriber.Constants, role: constant}:         "r1 r2 r3 r4 r5 c1 c2 c3 c4 c5",
	{field: subscriber.IndBits}:                           "indbitlen indbits",
	{field: subscriber.RESLength}:                         "reslen reslength",
	{field: subscriber.Iterations}:                        "keccakiter keccakiterations",
	{field: subscriber.RoutingIndicator}:                  "routingindicator",
	{field: subscriber.SUCIScheme}:                        "protectionscheme",
	{field: subscriber.SUCIKey}:                           "homenetworkpublickey",
	{field: subscriber.SUCIKeyID}:                         "homenetworkpublickeyid",
	{field: subscriber.WholeCard}:                         "vsimcard",
	{role: includes}:                                      "include",
}

var meanings = func() map[string]meaning {
	all := map[string]meaning{}
	for m, names := range treeNames {
		for name := range strings.FieldsSeq(names) {
			all[name] = m
		}
	}
	return all
}()

var (
	punctuation = regexp.MustCompile(`[^\pL\pN]+`)
	// affixed matches the words that programs put around a name: usimK, auth_opc, opcValue, AUC_KI_HEX.
	affixed = regexp.MustCompile(`^(?:u?sim|ue|auth|auc|lte|subscriber|milenage|security)?(.+?)(?:value|hex)?$`)
)

func bare(name string) string { return punctuation.ReplaceAllString(strings.ToLower(name), "") }

func meaningOf(name string) meaning {
	const longest = 64
	if len(name) > longest {
		return meaning{}
	}
	if m := exactMeaning(name); m != (meaning{}) {
		return m
	}
	m := exactMeaning(affixed.ReplaceAllString(bare(name), "$1"))
	if m.role == vague {
		m.role = plain // simKey
	}
	return m
}

func exactMeaning(name string) meaning {
	if m, ok := meanings[bare(name)]; ok {
		return m
	}
	switch field, doubt := table.Meaning(name); doubt {
	case table.NoDoubt:
		return meaning{field: field}
	case table.EitherCode:
		return meaning{field, eitherCode}
	case table.Encrypted:
		return meaning{field, encrypted}
	case table.TransportKey:
		return meaning{role: cipherFlag}
	}
	return meaning{}
}

var (
	// identityHolders are the keys under which the parts of a subscriber's identity may stand.
	identityHolders = strings.Fields("imsi supi ueid id ids identity identities imsirange range")
	algorithms      = strings.Fields("milenage mil tuak xor xor3g xor2g comp128 comp128v1 comp128v2 comp128v3")
	imsiAsKey       = regexp.MustCompile(`^(?i:imsi[-_]?)?(\d{15})$`)
	choice          = regexp.MustCompile(`(?i)alg|auth|type|kind|mode|scheme|method|use`)
	twoBytes        = regexp.MustCompile(`^(0[xX])?[[:xdigit:]]{4}$`)
)

// judge corrects a name's meaning by the value. Some values speak for themselves, and some names have other uses: amf
// may be the address of an AMF.
func judge(m meaning, name, value string) meaning {
	short := ""
	if len(value) <= len("comp128v1") && value[0] > '9' {
		short = strings.ReplaceAll(strings.ToLower(value), "-", "")
	}
	isAlgorithm := slices.Contains(algorithms, short)
	switch {
	case m == meaning{} && (short == "op" || short == "opc") && choice.MatchString(name):
		return meaning{field: subscriber.OPType}
	case m == meaning{} && isAlgorithm && choice.MatchString(name):
		return meaning{field: subscriber.Algorithm}
	case m == meaning{field: subscriber.Algorithm} && subscriber.IsDigits(value):
		return meaning{role: numberedAlgorithm}
	case m == meaning{field: subscriber.Algorithm} && !isAlgorithm && strings.EqualFold(name, "auth"),
		(m.field == subscriber.AMF || m.field == subscriber.ACC) && !twoBytes.MatchString(value),
		(m.role == vague || m.role == forTUAK) && len(value) < 24,
		(m.role == count || m.role == plmn) && !subscriber.IsDigits(value):
		return meaning{}
	}
	return m
}
