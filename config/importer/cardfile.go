package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// A cardFile is YAML in the making. It remembers which field each line came from, so that a complaint of
// config.Parse can point into the user's input. The zero value is empty.
type cardFile struct {
	text    []byte
	origins []subscriber.Field // by line
	open    []string           // the keys of the maps that the last line is in
}

func (c *cardFile) line(origin subscriber.Field, depth int, text string) {
	c.text = append(c.text, strings.Repeat("  ", depth)...)
	c.text = append(append(c.text, text...), '\n')
	c.origins = append(c.origins, origin)
}

// enter opens the maps of a dotted path that are not open yet, and returns the path's last key and its depth.
func (c *cardFile) enter(origin subscriber.Field, path string) (string, int) {
	keys := strings.Split(path, ".")
	maps, last := keys[:len(keys)-1], keys[len(keys)-1]
	for depth, name := range maps {
		if depth >= len(c.open) || !slices.Equal(c.open[:depth+1], maps[:depth+1]) {
			c.line(origin, depth, name+":")
		}
	}
	c.open = maps
	return last, len(maps)
}

// raw writes a value that is YAML already, unless it is empty. Keys of one map must be written together.
func (c *cardFile) raw(origin subscriber.Field, path, value string) {
	if value != "" {
		last, depth := c.enter(origin, path)
		c.line(origin, depth, last+": "+value)
	}
}

// set writes any text as a string, unless it is empty.
func (c *cardFile) set(origin subscriber.Field, path, value string) {
	if value != "" {
		c.raw(origin, path, quote(value))
	}
}

// quote relies on Go's escapes all being YAML's too.
func quote(text string) string { return strconv.Quote(text) }

func (c *cardFile) keys(e *subscriber.Record) {
	name := algorithmName(e)
	if name != "milenage" {
		c.set(subscriber.Algorithm, "auth.algorithm", name)
	}
	c.set(subscriber.K, "auth.k", subscriber.TidyHex(e.Values[subscriber.K]))
	prefix := "auth."
	if name == "tuak" {
		prefix = "auth.t"
	}
	if name != "xor" {
		c.set(subscriber.OP, prefix+"op", subscriber.TidyHex(e.Values[subscriber.OP]))
		c.set(subscriber.OPc, prefix+"opc", subscriber.TidyHex(e.Values[subscriber.OPc]))
	}
	c.set(subscriber.AMF, "auth.amf", subscriber.TidyHex(e.Values[subscriber.AMF]))
	c.set(subscriber.RESLength, "auth.res_length", e.Values[subscriber.RESLength])
	if name == "tuak" {
		c.set(subscriber.Iterations, "auth.iterations", e.Values[subscriber.Iterations])
	}
	for constant := range strings.FieldsSeq(e.Values[subscriber.Constants]) {
		constant, value, _ := strings.Cut(constant, ":")
		c.set(subscriber.Constants, "auth.constants."+constant, value)
	}
	if bits := e.Values[subscriber.IndBits]; bits != strconv.Itoa(aka.DefaultIndBits) {
		c.set(subscriber.IndBits, "auth.sqn.ind_bits", bits)
	}
}

// pinKeys lists the PINs that every card has, with the fields and the key reference (TS 102 221 §9.5.1) of each.
var pinKeys = []struct {
	name       string
	value, puk subscriber.Field
	reference  byte
}{
	{"pin1", subscriber.PIN1, subscriber.PUK1, 0x01},
	{"pin2", subscriber.PIN2, subscriber.PUK2, 0x81},
	{"adm1", subscriber.ADM1, subscriber.None, 0x0A},
}

// pins writes the entry's PINs, and whether each is enabled where the map says so for its key reference.
func (c *cardFile) pins(e *subscriber.Record, enabled map[byte]bool) {
	for _, pin := range pinKeys {
		c.set(pin.value, "pins."+pin.name+".value", e.Values[pin.value])
		c.set(pin.puk, "pins."+pin.name+".puk", e.Values[pin.puk])
		if on, ok := enabled[pin.reference]; ok {
			c.raw(subscriber.None, "pins."+pin.name+".enabled", strconv.FormatBool(on))
		}
	}
}

// subscriberFile makes a card with the standard files.
func subscriberFile(e *subscriber.Record) *cardFile {
	var c cardFile
	v := &e.Values
	c.set(subscriber.IMSI, "imsi", v[subscriber.IMSI])
	c.set(subscriber.ICCID, "iccid", v[subscriber.ICCID])
	c.raw(subscriber.MNC, "mnc_length", mncLength(e))
	c.set(subscriber.MSISDN, "msisdn", phonePunctuation.Replace(v[subscriber.MSISDN]))
	c.set(subscriber.ACC, "acc", v[subscriber.ACC])
	c.set(subscriber.ATR, "atr", v[subscriber.ATR])
	c.keys(e)
	c.pins(e, nil)
	c.keySets(e.Keys)

	c.set(subscriber.IMPI, "isim.impi", v[subscriber.IMPI])
	c.set(subscriber.Domain, "isim.domain", v[subscriber.Domain])
	if uris := strings.Fields(v[subscriber.IMPU]); len(uris) > 0 {
		for i, uri := range uris {
			uris[i] = quote(uri)
		}
		c.raw(subscriber.IMPU, "isim.impu", "["+strings.Join(uris, ", ")+"]")
	}

	c.set(subscriber.RoutingIndicator, "usim.routing_indicator", v[subscriber.RoutingIndicator])
	if v[subscriber.SUCIScheme] != "" {
		c.raw(subscriber.SUCIKey, "usim.suci.keys",
			fmt.Sprintf("[{id: %s, scheme: %s, public_key: %s}]", quote(v[subscriber.SUCIKeyID]), v[subscriber.SUCIScheme], quote(v[subscriber.SUCIKey])))
	}
	if identities := v[subscriber.AccessIdentities]; identities != "" {
		c.raw(subscriber.AccessIdentities, "files", "{MF/ADF.USIM/DF.5GS/EF.UAC_AIC: "+quote(identities)+"}")
	}
	return &c
}

var phonePunctuation = strings.NewReplacer(" ", "", "\u00a0", "", "-", "", "(", "", ")", "")

// parsedName stands for the card file in the errors of config.Parse.
const parsedName = "card"

var parseProblem = regexp.MustCompile(`^` + parsedName + `:(?:(\d+):)? *(.*)`)

// card parses the file as the daemon will, unless e has problems already. It records those that it finds in e.
func (c *cardFile) card(e *subscriber.Record) (Card, bool) {
	if len(e.Problems) > 0 {
		return Card{}, false
	}
	definition, err := config.Parse(parsedName, c.text)
	if err == nil {
		return newCard(definition, c.text), true
	}
	for problem := range strings.SplitSeq(err.Error(), "\n") {
		origin := subscriber.None
		if match := parseProblem.FindStringSubmatch(problem); match != nil {
			problem = match[2]
			if line, _ := strconv.Atoi(match[1]); line >= 1 && line <= len(c.origins) {
				origin = c.origins[line-1]
			} else if line >= 1 { // the user's own text
				problem = fmt.Sprintf("line %d of the card file: %s", line, problem)
			}
		}
		e.Fail(origin, "%s", problem)
	}
	return Card{}, false
}

func newCard(d *config.Definition, text []byte) Card {
	return Card{Name: fileName(d.IMSI(), d.ICCID()), Text: text, IMSI: d.IMSI(), ICCID: d.ICCID()}
}

// fileName uses the first identity that is all digits, so that nothing else in an input can reach a path.
func fileName(identities ...string) string {
	for _, identity := range identities {
		if subscriber.IsDigits(identity) {
			return identity + ".yaml"
		}
	}
	return "card.yaml"
}
