// Package oai reads and writes the SQL of OpenAirInterface's core, and reads the file of its UE.
package oai

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/syntax/sqldump"
)

// The tables of oai_db that say something about a card.
const (
	authTable   = "AuthenticationSubscription"
	accessTable = "AccessAndMobilitySubscriptionData"
	usersTable  = "users" // of the 4G HSS, and of the AMF where it runs without a UDM
)

var tables = map[string][]string{
	authTable: strings.Fields(`ueid authenticationMethod encPermanentKey protectionParameterId sequenceNumber authenticationManagementField
		algorithmId encOpcKey encTopcKey vectorGenerationInHss n5gcAuthMethod rgAuthenticationInd supi`),
	usersTable: strings.Fields(`imsi msisdn imei imei_sv ms_ps_status rau_tau_timer ue_ambr_ul ue_ambr_dl access_restriction mme_cap
		mmeidentity_idmmeidentity key RFSP-Index urrp_mme sqn rand OPc`),
	accessTable: nil,
}

var paths = map[string]*subscriber.Labels{
	authTable: {
		subscriber.IMSI: "ueid", subscriber.K: "encPermanentKey", subscriber.OPc: "encOpcKey",
		subscriber.AMF: "authenticationManagementField", subscriber.Algorithm: "algorithmId",
	},
	usersTable: {subscriber.IMSI: "imsi", subscriber.MSISDN: "msisdn", subscriber.K: "key", subscriber.OPc: "OPc", subscriber.SQN: "sqn"},
}

var insertInto = regexp.MustCompile(`(?i)\b(into|table|exists)\s+(\S+\.)?\W?$`)

// IsSQL says whether text creates or fills one of the tables.
func IsSQL(text string) bool {
	const tried = 100 // mentions of a name, most of which are in comments
	for table := range tables {
		for at, count := 0, 0; count < tried; count++ {
			next := strings.Index(text[at:], table)
			if next < 0 {
				break
			}
			if at += next; insertInto.MatchString(text[max(0, at-64):at]) && strings.Contains(text[at:min(len(text), at+256)], "(") {
				return true
			}
			at += len(table)
		}
	}
	return false
}

type database struct {
	subscriber.Ledger
	numbers map[string]string // by IMSI
	filled  map[string]bool   // by table
}

// ReadSQL reads a dump or a script.
func ReadSQL(text string, _ subscriber.Options) (*subscriber.List, error) {
	d := database{numbers: map[string]string{}, filled: map[string]bool{}}
	if err := (sqldump.Reader{Tables: tables, Insert: d.insert, Change: d.change}).Read(text); err != nil {
		return nil, err
	}
	if len(d.Records) == 0 {
		return nil, errors.New("the SQL has no keys, since it inserts no row into " + authTable + " or " + usersTable + "; dump those tables with their data")
	}
	for imsi, number := range d.numbers {
		if r := d.Find(imsi); r != nil && number != "" {
			r.Values[subscriber.MSISDN] = number
		}
	}
	return d.Close(), nil
}

// column reads one that holds JSON.
func column(row *sqldump.Row, name string) *relaxed.Node {
	for d, err := range relaxed.Documents(`{"value": ` + row.Get(name).Text() + "}") {
		if err == nil {
			return d.Get("value")
		}
	}
	return nil
}

func (d *database) insert(row *sqldump.Row) error {
	if row.Table == accessTable {
		imsi := subscriber.BareIMSI(row.Get("ueid").Text())
		for _, gpsi := range column(row, "gpsis").Elements() {
			d.numbers[imsi] = cmp.Or(d.numbers[imsi], subscriber.MSISDNOf(gpsi.Text()))
		}
		return nil
	}
	d.filled[row.Table] = true
	r := &subscriber.Record{Place: fmt.Sprintf("the row of %s on line %d", row.Table, row.Line)}
	row.Fill(r, paths[row.Table])
	v := &r.Values
	for f, value := range v {
		if value == sqldump.Computed && f != int(subscriber.SQN) {
			r.Fail(subscriber.Field(f), "the value comes from running the SQL, which vsim does not do; import a dump of the database")
		}
	}
	v[subscriber.IMSI] = subscriber.BareIMSI(v[subscriber.IMSI])
	r.CheckTypedIMSI()
	r.MarkInternational()
	if card, ok := strings.CutPrefix(row.Comment, subscriber.CardMark); ok {
		v[subscriber.WholeCard] = card
	}
	if row.Table == authTable {
		v[subscriber.SQN] = column(row, "sequenceNumber").Get("sqn").Text()
	} else if k := v[subscriber.K]; k != "" && len(k) < 32 || strings.ContainsFunc(k, func(r rune) bool { return r > '~' }) {
		r.Fail(subscriber.K, "the key is not 32 hex digits; make the dump with mysqldump --hex-blob")
	}
	switch strings.ToLower(v[subscriber.Algorithm]) {
	case "tuak":
		v[subscriber.OPc] = row.Get("encTopcKey").Text()
	case "milenage":
		v[subscriber.Algorithm] = ""
	}
	return d.Add(r)
}

// change follows the deletion of one subscriber, and refuses what else may alter the keys that were read.
func (d *database) change(c sqldump.Change) error {
	names := func(word string) bool {
		return slices.ContainsFunc([]subscriber.Field{subscriber.K, subscriber.OPc, subscriber.AMF, subscriber.MSISDN, subscriber.Algorithm},
			func(f subscriber.Field) bool { return word != "" && strings.EqualFold(paths[c.Table][f], word) })
	}
	switch {
	case !d.filled[c.Table], !c.Delete && !slices.ContainsFunc(c.Words, names):
	case c.Delete && len(c.Words) == 2 && strings.EqualFold(c.Words[0], paths[c.Table][subscriber.IMSI]):
		if r := d.Find(c.Words[1]); r != nil && r.Labels == paths[c.Table] {
			d.Remove(c.Words[1])
		}
	default:
		return c.Refusal()
	}
	return nil
}
