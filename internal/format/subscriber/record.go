// Package subscriber is the plain record that the reader of each outside format fills, and that its writer takes.
package subscriber

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// A Field is one thing that a format can say about a subscriber.
type Field uint8

// The fields.
const (
	None Field = iota
	IMSI
	ICCID
	MCC
	MNC
	MSISDN
	ACC
	ATR
	Algorithm
	K
	OP
	OPc
	OPType // whether OP holds OP or OPc
	AMF
	SQN // the network's, for its next challenge, in hex
	PIN1
	PUK1
	PIN2
	PUK2
	ADM1
	IMPI
	IMPU // URIs, separated by white space
	Domain
	RoutingIndicator
	SUCIScheme
	SUCIKeyID
	SUCIKey
	AccessIdentities // EF.UAC_AIC, in hex
	IndBits
	RESLength
	Iterations // of TUAK
	Constants  // of Milenage, as "r1:64 c1:00...", separated by white space
	WholeCard  // a card file in base64, from `vsim export`
	fieldCount
)

// Values holds each field as text. An empty one was not given.
type Values [fieldCount]string

// Labels says where an input keeps each field: "column C (Ki)", "security.k".
type Labels [fieldCount]string

// A FieldSet is a set of fields. The zero value is empty.
type FieldSet uint64

// Add puts a field into the set.
func (s *FieldSet) Add(f Field) { *s |= 1 << f }

// Has says whether a field is in the set.
func (s *FieldSet) Has(f Field) bool { return *s&(1<<f) != 0 }

// A Record is one subscriber.
//
// A reader leaves each value as the input spelled it. A writer gets keys in lower-case hex, OPc also where it gets OP,
// and identities in digits alone, but for the IMPI.
type Record struct {
	Values Values
	// Tuned says that the algorithm's constants or lengths are not the default ones.
	Tuned bool
	// AnySQN says that the card accepts a sequence number that it has seen.
	AnySQN bool
	// Subscription is set for a writer that takes one.
	Subscription *Subscription
	// Keys is those for secure channels and OTA.
	Keys keystore.Sets

	Place    string // in the input: "row 3"
	Labels   *Labels
	Literal  FieldSet // marked as text, so that no spreadsheet can have damaged them
	Supplied FieldSet // by the user, where the input lacks them
	// Problems and Notes never hold a key or a PIN.
	Problems []error
	Notes    []string
}

// Fail records a problem with a field, or with the whole record for None.
func (r *Record) Fail(f Field, format string, args ...any) {
	var where []string
	if r.Place != "" {
		where = append(where, r.Place)
	}
	if r.Labels != nil && r.Labels[f] != "" {
		where = append(where, r.Labels[f])
	}
	problem := fmt.Sprintf(format, args...)
	if len(where) > 0 {
		problem = strings.Join(where, ", ") + ": " + problem
	}
	r.Problems = append(r.Problems, errors.New(problem))
}

// Notef records what the user may not expect of this subscriber.
func (r *Record) Notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// Supply sets a field from outside the input. The label says from where.
func (r *Record) Supply(f Field, value, label string) {
	if r.Supplied == 0 { // until now the labels are those of the whole list
		r.Labels = new(*cmp.Or(r.Labels, &Labels{}))
	}
	r.Values[f], r.Labels[f] = value, label
	r.Supplied.Add(f)
}

// ApplyOPType moves the value of OP to OPc if OPType says so.
func (r *Record) ApplyOPType() {
	switch strings.ToLower(r.Values[OPType]) {
	case "op":
		if r.Values[OP] == "" && r.Values[OPc] != "" {
			r.Fail(OPType, "the type is OP, but the value is given as OPc; correct one of them")
		}
	case "opc":
		r.Values[OP], r.Values[OPc] = "", cmp.Or(r.Values[OPc], r.Values[OP])
	default:
		r.Fail(OPType, "the type of the operator code is neither OP nor OPc; write one of them")
	}
}

// CheckTypedIMSI is for JSON and YAML, where an IMSI loses its zeros by being written as a number.
func (r *Record) CheckTypedIMSI() {
	const whole = 15
	if value := r.Values[IMSI]; IsDigits(value) && value[0] == '1' && len(value) < whole {
		r.Fail(IMSI, "the IMSI has %d digits and starts with 1, so it has lost its leading zeros; write them, in quotes", len(value))
	}
}

// SetSUCI takes the number of a protection scheme (TS 33.501 annex C.1) from SUCIScheme. It says whether there was a
// key that the card does not get, since the null scheme uses none.
func (r *Record) SetSUCI() (dropped bool) {
	v := &r.Values
	switch v[SUCIScheme] {
	case "", "0":
		dropped, v[SUCIScheme] = v[SUCIKey] != "", ""
	case "1":
		v[SUCIScheme] = "A"
	case "2":
		v[SUCIScheme] = "B"
	default:
		r.Fail(SUCIScheme, "the scheme is unknown; write 0 (null), 1 (profile A) or 2 (profile B)")
	}
	return dropped
}

// BareIMSI takes the "imsi-" off a SUPI.
func BareIMSI(supi string) string { return strings.TrimPrefix(strings.ToLower(supi), "imsi-") }

// StuckXOR is the warning for a network that never steps the SQN of XOR, and cannot resynchronise it. It may be "".
func (r *Record) StuckXOR() string {
	if r.Values[Algorithm] != "xor" || r.AnySQN {
		return ""
	}
	return "the network cannot resynchronise XOR's sequence number, so the card will authenticate once and then fail for good; " +
		"set auth.sqn.check: false in the card file, or use Milenage"
}

// MSISDNOf returns the number of a GPSI (TS 29.571 §5.3.2), or "" if it is of another kind.
func MSISDNOf(gpsi string) string {
	number, ok := strings.CutPrefix(gpsi, "msisdn-")
	switch {
	case !ok || number == "":
		return ""
	case number[0] == '0': // which no country code starts with
		return number
	}
	return "+" + number
}

// MarkInternational is for the formats that keep the international number without its plus sign.
func (r *Record) MarkInternational() {
	if IsDigits(r.Values[MSISDN]) {
		r.Values[MSISDN] = "+" + r.Values[MSISDN]
	}
}

// Bytes gives a writer a field that is in hex.
func (r *Record) Bytes(f Field) []byte {
	data, _ := hex.DecodeString(r.Values[f])
	return data
}

// SQN gives a writer that field as a number.
func (r *Record) SQN() uint64 {
	sqn, _ := strconv.ParseUint(r.Values[SQN], 16, 48)
	return sqn
}

// IsDigits says whether text is one or more decimal digits.
func IsDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// CardMark starts the comment in which `vsim export` puts WholeCard, in a format that has no field for it.
const CardMark = "vsim_card:"

// Comment gives a writer WholeCard as a line that starts with a mark, or nothing.
func (r *Record) Comment(mark string) []byte {
	if r.Values[WholeCard] == "" {
		return nil
	}
	return []byte(mark + CardMark + r.Values[WholeCard] + "\n")
}

// A Card is what the writer of a format for whole cards takes.
type Card struct {
	Name  string // the card file's, without its ending
	ICCID string
	// Note hears what the format cannot hold.
	Note func(note string)
	Live *card.Card
	File []byte // the card file, as text to carry along
	// Applications has the subscriber of each of "usim", "isim" and "sim" that has keys.
	Applications map[string]*Record
}
