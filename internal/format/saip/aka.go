package saip

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// AKA is how an application authenticates.
type AKA struct {
	Keys naa.Keys
	SQN  aka.SQNPolicy
	// Used has the highest sequence number of each slot that does not start at 0.
	Used []aka.SQN
	// Shared says that the USIM and the ISIM have one array of sequence numbers.
	Shared bool
}

// An application is a USIM, an ISIM or a CSIM.
type application struct {
	kind    string
	adf     *file
	aka     *AKA
	element string       // that gave aka
	array   *application // whose sequence numbers it shares, or nil
}

// publishedKeys says who has printed a key.
var publishedKeys = map[string]string{
	"000102030405060708090a0b0c0d0e0f": "GSMA TS.48",
	"66778899aabbccdd1122334455eeff10": "GSMA TS.48",
	"112233445566778899aabbccddeeff10": "GSMA TS.48",
	"99aabbccddeeff101122334455667788": "GSMA TS.48",
	"00112233445566778899aabbccddeeff": "the examples of many test networks",
	"465b5ce8b199b49faa5f0a2ee238a6bc": "3GPP TS 35.208",
	"404142434445464748494a4b4c4d4e4f": "GlobalPlatform's test cards",
}

// exposure says why anyone can know a key, or returns "".
func exposure(key []byte) string {
	if source := publishedKeys[hex.EncodeToString(key)]; source != "" {
		return "published, in " + source
	}
	if len(key) > 0 && bytes.Count(key, key[:1]) == len(key) {
		return "a placeholder, of one repeated byte"
	}
	return ""
}

func (r *reader) readAKA(s sequence) {
	if len(r.applications) == 0 {
		if r.refused == nil {
			r.fail("it comes before any USIM, ISIM or CSIM")
		}
		return
	}
	app := r.applications[len(r.applications)-1]
	if app.aka != nil {
		if r.refused == nil {
			r.fail("%s, the last application before it, has its parameters from %s", app.adf.path(), app.element)
		}
		return
	}
	app.aka, app.element = &AKA{}, r.element
	switch choice := s.inner(nested(1)); {
	case choice.has(nested(0)):
		r.readMapping(app, choice.inner(nested(0)), s)
	case choice.has(nested(1)):
		r.readAlgorithm(app, choice.inner(nested(1)))
		r.readSQN(app.aka, s)
	default:
		r.fail("algoConfiguration is missing")
	}
}

func (r *reader) readAlgorithm(app *application, s sequence) {
	const milenage, tuak, test = 1, 2, 3
	options := s.need(0x81, "algorithmOptions").octet(0x81, "algorithmOptions", 0)
	res, mac, long := options&7, options>>3&7, options>>6&1
	keys := &app.aka.Keys
	switch id := s.need(0x80, "algorithmID").uint8(0x80, "algorithmID", milenage); id {
	case milenage: // whose sizes are fixed
		*keys = naa.Keys{Name: naa.Milenage, K: s.octets(0x82, "key", 16, 16), Operator: s.octets(0x83, "opc", 16, 16), Derived: true}
		keys.Constants = readConstants(s)
	case tuak:
		*keys = naa.Keys{
			Name: naa.TUAK, K: s.octets(0x82, "key", 16, 32), Operator: s.octets(0x83, "opc", 32, 32), Derived: true,
			RESLength: 4 << res, MACLength: 8 << mac, CKLength: 16 << long, IKLength: 16 << long,
			Iterations: int(s.uint8(0x87, "numberOfKeccak", 1)),
		}
		if keys.Iterations == 0 {
			r.fail("numberOfKeccak is 0")
		}
	case test:
		*keys = naa.Keys{Name: naa.XOR, K: s.octets(0x82, "key", 16, 16), RESLength: 4 << res}
		r.note("%s has the test algorithm (XOR) of TS 34.108, which gives no security and checks no sequence numbers", app.adf.path())
	default:
		r.fail("algorithmID is %d; vsim knows milenage (1), tuak (2) and usim-test-algorithm (3)", id)
		return
	}
	if _, err := keys.Algorithm(); err != nil && keys.K != nil && (keys.Operator != nil || keys.Name == naa.XOR) {
		r.fail("with algorithmOptions %02X: %v", options, err)
	}
	if why := exposure(keys.K); why != "" {
		r.note("the key of %s is %s", app.adf.path(), why)
	}
	if most := s.optional(0x86, "authCounterMax", 3, 3); most != nil && number(most) < 0xFFFFFF && keys.Name != naa.XOR {
		r.note("authCounterMax allows %d authentications, but the card does not count them", number(most))
	}
}

// readConstants returns nil for those of TS 35.206.
func readConstants(s sequence) *aka.MilenageConstants {
	c := aka.DefaultMilenageConstants()
	copy(c.R[:], s.optional(0x84, "rotationConstants", len(c.R), len(c.R)))
	if slices.Max(c.R[:]) > 127 {
		s.report("rotationConstants must each be less than 128")
		return nil
	}
	if all := s.optional(0x85, "xoringConstants", 80, 80); all != nil {
		for i := range c.C {
			copy(c.C[i][:], all[16*i:])
		}
	}
	if c == aka.DefaultMilenageConstants() {
		return nil
	}
	return &c
}

func (r *reader) readSQN(a *AKA, s sequence) {
	const noAK, noWrapping, noDelta, noAgeLimit = 1, 2, 4, 8 // sqnOptions
	if a.SQN = aka.DefaultSQNPolicy(); a.Keys.Name == naa.XOR {
		a.SQN.Check = false
		return
	}
	options := s.octet(0x82, "sqnOptions", noWrapping)
	if options&noDelta == 0 {
		a.SQN.MaxDelta = r.sequenceLimit(s.optional(0x83, "sqnDelta", 6, 6), "sqnDelta")
	}
	if options&noAgeLimit == 0 {
		a.SQN.AgeLimit = r.sequenceLimit(s.optional(0x84, "sqnAgeLimit", 6, 6), "sqnAgeLimit")
	}
	if options&noAK != 0 {
		r.note("sqnOptions turns the anonymity key off, but the card always uses it; a network that leaves it out gets a MAC failure")
	}
	if options&noWrapping == 0 {
		r.note("sqnOptions lets the sequence numbers wrap around, which they do not on the card")
	}
	a.Used = readUsed(s)
}

// maxSEQ is the highest sequence number without its index.
const maxSEQ = int64(aka.MaxSQN >> aka.DefaultIndBits)

func (r *reader) sequenceLimit(value []byte, name string) uint64 {
	const usual = 1 << 28
	switch {
	case value == nil:
		return usual
	case number(value) > maxSEQ:
		r.fail("%s is above %012X", name, maxSEQ)
	case number(value) == 0:
		r.note("%s is 0, which the card takes as no limit", name)
	}
	return uint64(number(value))
}

// readUsed reads sqnInit, which has the SEQ of each slot.
func readUsed(s sequence) (used []aka.SQN) {
	const slots = 1 << aka.DefaultIndBits
	values := s.inner(nested(5)).all(tagOctets)
	if s.has(nested(5)) && len(values) != slots {
		s.report("sqnInit has %d values; it needs %d", len(values), slots)
		return nil
	}
	for slot, value := range values {
		if len(value) != 6 || number(value) > maxSEQ {
			s.report("value %d of sqnInit must have 6 bytes, and be at most %012X, since it lacks the index", slot+1, maxSEQ)
		} else if seq := aka.SQN(number(value)); seq > 0 {
			used = append(used, seq<<aka.DefaultIndBits|aka.SQN(slot))
		}
	}
	return used
}

// readMapping takes the algorithm and its keys from another application. element has the SQN's own settings.
func (r *reader) readMapping(app *application, s, element sequence) {
	const nothing, settingsAndStart, settings, settingsAndArray = 0, 2, 4, 6 // what mappingOptions shares of the SQN
	aid := s.octets(0x81, "mappingSource", 5, 16)
	i := slices.IndexFunc(r.applications, func(other *application) bool {
		return other != app && other.aka != nil && bytes.Equal(other.adf.AID, aid)
	})
	if i < 0 {
		if aid != nil {
			r.fail("mappingSource %X is no application that has its parameters by then", aid)
		}
		return
	}
	source := r.applications[i]
	*app.aka = *source.aka
	switch s.need(0x80, "mappingOptions").octet(0x80, "mappingOptions", 0) & settingsAndArray {
	case nothing:
		r.readSQN(app.aka, element)
	case settings:
		if app.aka.SQN.Check {
			app.aka.Used = readUsed(element)
		}
	case settingsAndArray:
		if app.array = source; source.array != nil {
			app.array = source.array
		}
	case settingsAndStart:
	}
}

func (r *reader) readCDMA(sequence) {
	r.note("vsim has no CDMA authentication, so these keys are left out; the CSIM's files are kept")
}

// finishAKA picks the first USIM and the first ISIM, whose keys a card gives to all of their kind.
func (r *reader) finishAKA() {
	first := map[string]*application{}
	for _, app := range r.applications {
		switch {
		case app.kind == "CSIM":
			if app.aka != nil {
				r.noteAt(app.element, "vsim has no CSIM authentication, so %s refuses AUTHENTICATE; its files are kept", app.adf.path())
			}
		case app.aka == nil:
			r.noteAt(app.adf.place(), "no akaParameter element follows it, which an eUICC may refuse")
		case first[app.kind] == nil:
			first[app.kind] = app
		case !app.aka.Equal(first[app.kind].aka) || app.array != nil:
			r.noteAt(app.element, "%s gets the parameters of %s, with sequence numbers of its own; a card has one set for each kind of application",
				app.adf.path(), first[app.kind].adf.path())
		}
	}
	usim, isim := first["USIM"], first["ISIM"]
	if usim != nil {
		r.USIM = usim.aka
	}
	if isim != nil {
		r.ISIM = isim.aka
	}
	if usim != nil && isim != nil && (isim.array == usim || usim.array == isim || usim.array != nil && usim.array == isim.array) {
		r.USIM.Shared, r.ISIM.Shared = true, true
	}
}

// Equal tells whether two applications answer alike. Either may be nil.
func (a *AKA) Equal(b *AKA) bool { return reflect.DeepEqual(a, b) }
