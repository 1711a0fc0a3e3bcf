package table

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// names lists the headings of each field, in lower case and without punctuation.
var names = map[subscriber.Field]string{
	subscriber.IMSI:      "imsi ueid",
	subscriber.ICCID:     "iccid",
	subscriber.MCC:       "mcc",
	subscriber.MNC:       "mnc",
	subscriber.MSISDN:    "msisdn msisdn0",
	subscriber.ACC:       "acc",
	subscriber.Algorithm: "algorithm auth algo",
	subscriber.K: "ki k key kikey authkey authenticationkey subscriberkey secretkey permanentkey " +
		"securityk encpermanentkey permanentkeypermanentkeyvalue",
	subscriber.OP:     "op securityop milenageopopvalue",
	subscriber.OPc:    "opc opckey securityopc encopckey opcopcvalue",
	subscriber.OPType: "optype",
	subscriber.AMF:    "amf securityamf authenticationmanagementfield",
	subscriber.PIN1:   "pin1 pin chv1",
	subscriber.PUK1:   "puk1 puk",
	subscriber.PIN2:   "pin2 chv2",
	subscriber.PUK2:   "puk2",
	subscriber.ADM1:   "adm1 adm pinadm pinadmhex",
	subscriber.IMPI:   "impi",
	subscriber.IMPU:   "impu",
	subscriber.Domain: "domain imshdomain",
}

var fieldsByName = func() map[string]subscriber.Field {
	fields := map[string]subscriber.Field{}
	for f, list := range names {
		for name := range strings.FieldsSeq(list) {
			fields[name] = f
		}
	}
	return fields
}()

// A meaning is what a heading says about its column.
type meaning struct {
	field subscriber.Field
	doubt Doubt
	part  setPart // where there is no field
}

// A Doubt is why a column cannot be taken as it stands.
type Doubt uint8

// The doubts.
const (
	NoDoubt      Doubt = iota
	EitherCode         // OP or OPc
	Encrypted          // a key, but not in the clear
	oddRemark          // words in brackets that may change the meaning
	hexCoded           // a PIN as the hex of its characters
	TransportKey       // no field: the column says under which key the others are encrypted
)

var (
	// remark matches what people add to a heading: "Ki (hex)".
	remark = regexp.MustCompile(`\([^)]*\)|\[[^\]]*\]`)
	// opOrOPc matches "OP/OPc", "OP(c)", "OP/c" and "OPc or OP".
	opOrOPc = regexp.MustCompile(`^op\s*[(\[/]\s*c\b|^op\W*(or|_)?\W*opc|^opc\W*(or|_)?\W*op(\W|$)`)
	// cipherWord matches what marks a key as encrypted, also as a part of a word: "EKI", "Ki_enc".
	cipherWord = regexp.MustCompile(`^e$|^enc|crypt|cipher|wrap|^(3?des|aes\d*|k4|tk)$|transport|protected|verschl|chiffr|cifra`)
	cipherName = regexp.MustCompile(`^(?:e|enc|encr|encrypted|ciphered|wrapped)(ki?|key|opc?)$|^(ki?|key|opc?)(?:enc|encr|encrypted|ciphered|wrapped)$`)
	// transportName matches the heading of a column that says whether the keys are encrypted, or with what.
	transportName = regexp.MustCompile(`^(transportkey|k4|tk|encryptionkey)(id|index|no|sno|number)?$|^(is|keys?)?(encrypted|encryption)$`)
	inTheClear    = regexp.MustCompile(`\b(not |non.?|un|de)e?n?crypted`)
)

// plainWords cannot change what a column means.
var plainWords = strings.Fields(`bit bits byte bytes digit digits char chars characters long text string number no value code
	plain plaintext clear cleartext in the of or to secret confidential optional required mandatory sim usim card subscriber
	authentication auth operator admin administrator user serial printed phone e milenage`)

// maxHeading spares the search for a header from reading a whole line, which is one cell under the wrong delimiter.
const maxHeading = 1024

func wordsOf(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func fieldNamed(name string) subscriber.Field {
	if strings.TrimRight(name, "0123456789") == "impu" {
		return subscriber.IMPU
	}
	return fieldsByName[name]
}

func isKey(f subscriber.Field) bool {
	return f == subscriber.K || f == subscriber.OP || f == subscriber.OPc
}

// Meaning returns what a heading, or the name of a key, says.
func Meaning(heading string) (subscriber.Field, Doubt) {
	m := meaningOf(heading)
	return m.field, m.doubt
}

func meaningOf(heading string) meaning {
	if heading == "" || len(heading) > maxHeading {
		return meaning{}
	}
	heading = inTheClear.ReplaceAllString(strings.ToLower(heading), "")
	words, remarks := wordsOf(remark.ReplaceAllString(heading, " ")), wordsOf(strings.Join(remark.FindAllString(heading, -1), " "))
	name := strings.Join(words, "")
	m := meaning{field: fieldNamed(name)}
	switch {
	case opOrOPc.MatchString(heading) && !strings.Contains(name, "type"):
		m = meaning{field: subscriber.OP, doubt: EitherCode}
		remarks = slices.DeleteFunc(append(words, remarks...), func(w string) bool { return strings.Trim(w, "opc") == "" })
	case m.field != subscriber.None:
	case len(words) == 2 && words[1] == "hex" && isKey(fieldNamed(words[0])):
		m.field = fieldNamed(words[0])
	case transportName.MatchString(name):
		return meaning{doubt: TransportKey}
	case cipherName.MatchString(name):
		return meaning{field: fieldNamed(cipherName.ReplaceAllString(name, "$1$2")), doubt: Encrypted}
	case len(words) > 1 && isKey(fieldNamed(words[0])) && slices.ContainsFunc(words[1:], cipherWord.MatchString):
		return meaning{field: fieldNamed(words[0]), doubt: Encrypted}
	case !slices.ContainsFunc(remarks, func(word string) bool {
		return subscriber.IsDigits(word) && len(word) < 2 || doubtOf(word, subscriber.K) != NoDoubt
	}):
		return meaning{part: setPartNamed(name)} // "KIC (2)" and "KIC (encrypted)" stay unknown
	default:
		return m
	}
	for _, word := range remarks {
		if d := doubtOf(word, m.field); d != NoDoubt && m.doubt != Encrypted {
			m.doubt = d
		}
	}
	return m
}

// doubtOf judges one word of a remark.
func doubtOf(word string, f subscriber.Field) Doubt {
	letters := strings.Trim(word, "0123456789")
	isCode := slices.Contains([]subscriber.Field{subscriber.PIN1, subscriber.PIN2, subscriber.PUK1, subscriber.PUK2}, f)
	isHex := letters == "hex" || letters == "hexadecimal" || letters == "x"
	switch {
	case isKey(f) && cipherWord.MatchString(word):
		return Encrypted
	case isHex && isCode:
		return hexCoded
	case isHex && f != subscriber.IMSI && f != subscriber.ICCID,
		(letters == "dec" || letters == "decimal" || letters == "ascii") && !isKey(f) && f != subscriber.AMF && f != subscriber.ACC,
		fieldNamed(word) == f, slices.Contains(plainWords, letters), word == "key",
		letters == "" && (word != "2" || !isCode && f != subscriber.ADM1): // "PIN (2)" is another PIN
		return NoDoubt
	}
	return oddRemark
}

var (
	transportLine = regexp.MustCompile(`\btransport[ _-]?key\w*(?: (?:id|index|no|number))?\s*[:=]\s*([^\s:,;]+)`)
	encryptedLine = regexp.MustCompile(`\b(keys?|ki|opc?)\b.*\b(encrypted|ciphered)|\b(encrypted|ciphered) (keys?|ki|opc?)\b|^\W*encrypted\W*$`)
)

// MeansNone judges the value of a transport key.
func MeansNone(value string) bool {
	value = strings.ToLower(value)
	return strings.Trim(value, "0x-. ") == "" || slices.Contains([]string{"none", "no", "n", "n/a", "na", "false", "null", "clear", "plain"}, value)
}

// SaysEncrypted finds the lines around a table that say that its keys are encrypted.
func SaysEncrypted(line string) bool {
	line = strings.ToLower(line[:min(len(line), maxHeading)])
	if !strings.Contains(line, "transport") && !strings.Contains(line, "crypted") && !strings.Contains(line, "ciphered") {
		return false
	}
	if match := transportLine.FindStringSubmatch(line); match != nil {
		return !MeansNone(match[1])
	}
	return encryptedLine.MatchString(inTheClear.ReplaceAllString(line, ""))
}
