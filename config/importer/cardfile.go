package importer

import (
	"errors"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// A cardFile is a card file in the making. It remembers which field each key came from, so that a complaint of
// config.Parse can point into the user's input.
type cardFile struct {
	*writer.Document
	origins map[string]subscriber.Field // by the keys' paths
}

func newCardFile(comment string) *cardFile {
	return &cardFile{writer.New(comment), map[string]subscriber.Field{}}
}

// from returns the place of a key whose value comes from a field.
func (c *cardFile) from(origin subscriber.Field, path string) writer.Key {
	c.origins[path] = origin
	return c.At(path)
}

// set writes any text, unless it is empty.
func (c *cardFile) set(origin subscriber.Field, path, value string) {
	if value != "" {
		c.from(origin, path).Text(value)
	}
}

// origin returns the field that gave a key, or something that it is a part of.
func (c *cardFile) origin(path string) subscriber.Field {
	for ; path != ""; path = path[:max(0, strings.LastIndexAny(path, ".["))] {
		if origin, ok := c.origins[path]; ok {
			return origin
		}
	}
	return subscriber.None
}

// keys writes the input's own spelling, of which config.Parse is the judge.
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
			c.At("pins." + pin.name + ".enabled").Flag(on)
		}
	}
}

// subscriberFile makes a card with the standard files.
func subscriberFile(e *subscriber.Record) *cardFile {
	c, v := newCardFile(""), &e.Values
	c.set(subscriber.IMSI, "imsi", v[subscriber.IMSI])
	c.set(subscriber.ICCID, "iccid", v[subscriber.ICCID])
	if length := mncLength(e); length != "" {
		c.from(subscriber.MNC, "mnc_length").Word(length)
	}
	c.set(subscriber.MSISDN, "msisdn", phonePunctuation.Replace(v[subscriber.MSISDN]))
	c.set(subscriber.ACC, "acc", v[subscriber.ACC])
	c.set(subscriber.ATR, "atr", v[subscriber.ATR])
	c.keys(e)
	c.pins(e, nil)
	c.KeySets(e.Keys, false)
	c.KeySets(e.Keys, true)

	c.set(subscriber.IMPI, "isim.impi", v[subscriber.IMPI])
	c.set(subscriber.Domain, "isim.domain", v[subscriber.Domain])
	if uris := strings.Fields(v[subscriber.IMPU]); len(uris) > 0 {
		writer.List(c.from(subscriber.IMPU, "isim.impu"), writer.OneLine, uris, writer.Key.Text)
	}

	c.set(subscriber.RoutingIndicator, "usim.routing_indicator", v[subscriber.RoutingIndicator])
	if v[subscriber.SUCIScheme] != "" {
		writer.List(c.from(subscriber.SUCIKey, "usim.suci.keys"), writer.OneLine, []string{v[subscriber.SUCIKey]}, func(k writer.Key, key string) {
			k.At("id").Text(v[subscriber.SUCIKeyID])
			k.At("scheme").Word(v[subscriber.SUCIScheme])
			k.At("public_key").Text(key)
		})
	}
	if identities := v[subscriber.AccessIdentities]; identities != "" {
		c.from(subscriber.AccessIdentities, "files").Add("MF/ADF.USIM/DF.5GS/EF.UAC_AIC").Text(identities)
	}
	return c
}

var phonePunctuation = strings.NewReplacer(" ", "", "\u00a0", "", "-", "", "(", "", ")", "")

// parsedName stands for the card file in the errors of config.Parse.
const parsedName = "card"

// problem is one of the errors that config.Parse joins.
type problem interface {
	error
	Problem() (line int, key, text string)
}

// card parses the file as the daemon will, unless e has problems already. It records those that it finds in e.
func (c *cardFile) card(e *subscriber.Record) (Card, bool) {
	text, err := c.Bytes()
	if err != nil {
		e.Fail(subscriber.None, "%v", err)
	}
	return parseCard(e, text, func(_ int, key, text string) { e.Fail(c.origin(key), "%s", text) })
}

// parseCard calls fail for each problem of a card file, unless e has some already.
func parseCard(e *subscriber.Record, text []byte, fail func(line int, key, text string)) (Card, bool) {
	if len(e.Problems) > 0 {
		return Card{}, false
	}
	definition, err := config.Parse(parsedName, text)
	if err == nil {
		return newCard(definition, text), true
	}
	all := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok { // only the outermost list is wanted
		all = joined.Unwrap()
	}
	for _, err := range all {
		if p, ok := errors.AsType[problem](err); ok {
			fail(p.Problem())
		} else {
			fail(0, "", err.Error())
		}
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
