package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// A document is one subscriber as Open5GS keeps it in MongoDB, or as the PyHSS API takes and gives it.
type document struct {
	auc             // a bare PyHSS AuC entry, and Open5GS's imsi
	MSISDN   scalar `json:"msisdn"`
	Security *struct {
		K, OP, OPc, AMF scalar
	} `json:"security"`

	AuC        *auc `json:"auc"`
	Subscriber struct {
		MSISDN scalar
	} `json:"subscriber"`

	Card scalar `json:"vsim_card"`
}

type auc struct {
	IMSI, ICCID, Ki, OPc, AMF    scalar
	PIN1, PUK1, PIN2, PUK2, ADM1 scalar
}

var (
	open5GSLabels = labels{
		imsi: "imsi", iccid: "iccid", msisdn: "msisdn",
		key: "security.k", op: "security.op", opc: "security.opc", amf: "security.amf",
	}
	pyHSSLabels = labels{
		imsi: "imsi", iccid: "iccid", msisdn: "msisdn", key: "ki", opc: "opc", amf: "amf",
		pin1: "pin1", puk1: "puk1", pin2: "pin2", puk2: "puk2", adm1: "adm1",
	}
)

// A scalar is the text of a string or a number. It also takes the first of a list, as which Open5GS keeps the MSISDN,
// and MongoDB's {"$numberLong": "1"}.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	var err error
	switch data[0] {
	case 'n': // null
	case '"':
		err = json.Unmarshal(data, (*string)(s))
		*s = scalar(strings.TrimSpace(string(*s)))
	case '[':
		var first [1]json.RawMessage
		if err = json.Unmarshal(data, &first); err == nil && first[0] != nil && first[0][0] != '[' {
			err = s.UnmarshalJSON(first[0])
		}
	case '{':
		var wrapper struct {
			Long string `json:"$numberLong"`
			Int  string `json:"$numberInt"`
		}
		err = json.Unmarshal(data, &wrapper)
		*s = scalar(cmp.Or(wrapper.Long, wrapper.Int, "{}"))
	default:
		*s = scalar(data)
	}
	return err
}

var jsonStart = regexp.MustCompile(`^\s*(\{|\[\s*[{\]])`)

func isJSON(text string) bool { return jsonStart.MatchString(text) }

// readJSON takes an array of documents, or documents one after another.
func readJSON(text string) (source, error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	lines := lineCounter{text: text}
	l := &list{format: Open5GS}
	inArray := strings.HasPrefix(strings.TrimSpace(text), "[")
	if inArray {
		_, _ = decoder.Token() // the bracket
	}
	for decoder.More() {
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return nil, lines.brokenJSON(int(decoder.InputOffset()), err)
		}
		line := lines.at(int(decoder.InputOffset()) - len(raw))
		e := &entry{place: fmt.Sprintf("subscriber %d on line %d", len(l.entries)+1, line)}
		if e.fromJSON(raw) == PyHSS {
			l.format = PyHSS
		}
		if err := l.add(e); err != nil {
			return nil, err
		}
	}
	if inArray {
		if _, err := decoder.Token(); err != nil {
			return nil, lines.brokenJSON(int(decoder.InputOffset()), err)
		}
	}
	if end := int(decoder.InputOffset()); strings.TrimSpace(text[end:]) != "" {
		return nil, lines.brokenJSON(end, errors.New("text follows the end of the list"))
	}
	return l, nil
}

func (e *entry) fromJSON(raw json.RawMessage) Format {
	if len(raw) > maxEntrySize {
		e.fail(noField, "it is larger than the limit of %d MiB", maxEntrySize>>20)
		return ""
	}
	var d document
	if err := json.Unmarshal(raw, &d); err != nil || d.Security == nil && d.AuC == nil && d.Ki == "" {
		e.fail(noField, `it is neither an Open5GS subscriber, with keys under "security", nor a PyHSS AuC entry, with "ki"`)
		return ""
	}
	format, a := PyHSS, cmp.Or(d.AuC, &d.auc)
	given := [fieldCount]scalar{
		imsi: a.IMSI, iccid: a.ICCID, msisdn: cmp.Or(d.MSISDN, d.Subscriber.MSISDN), key: a.Ki, opc: a.OPc, amf: a.AMF,
		pin1: a.PIN1, puk1: a.PUK1, pin2: a.PIN2, puk2: a.PUK2, adm1: a.ADM1, wholeCard: d.Card,
	}
	e.labels = &pyHSSLabels
	if s := d.Security; s != nil {
		format, e.labels = Open5GS, &open5GSLabels
		given[key], given[opc], given[amf] = s.K, s.OPc, s.AMF
		if s.OPc == "" { // Open5GS ignores OP beside OPc
			given[op] = s.OP
		}
	}
	for f, value := range given {
		e.values[f] = string(value)
	}
	e.checkTypedIMSI()
	// Both keep the international number without its plus sign.
	if isDigits(e.values[msisdn]) {
		e.values[msisdn] = "+" + e.values[msisdn]
	}
	return format
}

// A lineCounter turns rising offsets into line numbers.
type lineCounter struct {
	text           string
	offset, breaks int
}

func (c *lineCounter) at(offset int) int {
	c.breaks += strings.Count(c.text[c.offset:offset], "\n")
	c.offset = offset
	return c.breaks + 1
}

// brokenJSON describes an error in the value that follows an offset.
func (c *lineCounter) brokenJSON(offset int, err error) error {
	line := c.at(len(c.text) - len(strings.TrimLeft(c.text[offset:], ", \t\n")))
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("line %d: the JSON is cut short; export it again", line)
	}
	return fmt.Errorf("line %d: the JSON that starts here is broken (%w); export it with mongoexport, not from the shell", line, err)
}
