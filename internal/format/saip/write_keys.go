package saip

import (
	"bytes"
	"math/bits"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/ota"
)

// globalPINs writes the PUKs, each under its PIN's reference, and then the MF's PINs.
func (w *writer) globalPINs() {
	var puks []byte
	for _, pin := range w.card.Secrets() {
		if _, limit := pin.Limits(); hasPUK(pin) {
			puks = append(puks, object(tagSequence, integer(0x80, int(pin.Key)), object(0x81, pin.PUK[:]), tries(0x82, limit, pin.PUKFailures, 0xAA))...)
		} else if pin.PUK != (card.Code{}) {
			w.note("the PUK of %s is left out, since a profile has none for that key", pin.Key)
		}
	}
	if puks != nil {
		w.element(tagPUKs, object(nested(1), puks))
	}
	w.pins(0)
}

// localPINs writes those of the directory that was created last.
func (w *writer) localPINs() { w.pins(local) }

func hasPUK(pin card.PIN) bool { return pin.PUK != (card.Code{}) && pin.Key&^local <= 8 }

func (w *writer) pins(scope card.Key) {
	const changeableAndSwitchable = 6
	var list []byte
	for _, pin := range w.card.Secrets() {
		if pin.Key&local != scope {
			continue
		}
		fields := slices.Concat(integer(0x80, int(pin.Key)), object(0x81, pin.Value[:]))
		if hasPUK(pin) {
			fields = append(fields, integer(0x82, int(pin.Key))...)
		}
		if !pin.Enabled {
			fields = append(fields, integer(0x83, changeableAndSwitchable)...)
		}
		limit, _ := pin.Limits()
		list = append(list, object(tagSequence, fields, tries(0x84, limit, pin.Failures, 0x33))...)
	}
	if list != nil {
		w.element(tagPINs, object(nested(1), object(nested(0), list)))
	}
}

// tries is maxNumOfAttemps-retryNumLeft. DER leaves out a default.
func tries(tag tlv.Tag, limit, failures uint8, usual int) []byte {
	if both := int(limit)<<4 | int(limit-failures); both != usual {
		return integer(tag, both)
	}
	return nil
}

// An account is how one of the card's applications authenticates.
type account struct {
	keys            naa.Keys // without a K where it has none
	sqns            naa.SQNs
	shared, inFiles bool
	written         *part // the ADF whose element has these, or nil
}

func accountsOf(c *card.Card) map[string]account {
	accounts := map[string]account{}
	_ = naa.EachCore(c, "", func(core *naa.Core, x *card.Call) { // it fails only in writing
		a := account{shared: core.SharedSQN, inFiles: core.KeyFiles}
		keys, _ := core.KeyStore().Keys(x)
		a.keys = keys.WithOPc().Spelled()
		a.sqns, _ = core.KeyStore().SQNs(x)
		accounts[core.Name()] = a
	})
	return accounts
}

func (w *writer) aka(name string, adf *part) {
	const sharesArray = 6
	a, title := w.accounts[name], strings.ToUpper(name)
	other := w.accounts[map[string]string{"usim": "isim", "isim": "usim"}[name]]
	switch sim := w.accounts["sim"].keys; {
	case a.keys.K == nil:
		w.note("the %s has no keys, and an eUICC may refuse a profile without them", title)
		return
	case a.shared && other.written != nil && a.keys.Equal(other.keys):
		w.element(tagAKA, object(nested(1), object(nested(0), object(0x80, []byte{sharesArray}), object(0x81, other.written.AID))))
		return
	case a.shared && other.written != nil:
		w.note("the USIM and the ISIM each get sequence numbers of their own, since a profile shares those only with the keys")
	case name == "usim" && (a.keys.GSM != naa.GSMVariant{} || sim.K != nil && !sim.Equal(a.keys)):
		w.note("the keys and settings for GSM challenges are left out; an eUICC derives that answer from the USIM's")
	}
	w.element(tagAKA, object(nested(1), object(nested(1), w.algorithm(title, a.keys))), w.sequenceNumbers(title, a))
	a.written = adf
	w.accounts[name] = a
}

// algorithm returns the fields of an AlgoParameter.
func (w *writer) algorithm(title string, k naa.Keys) []byte {
	const milenage, tuak, test = 1, 2, 3
	doublings := func(length, least int) byte { return byte(bits.TrailingZeros(uint(length / least))) }
	id, options, operator, more := milenage, doublings(k.RESLength, 4), k.Operator, []byte(nil)
	switch usual := aka.DefaultMilenageConstants(); {
	case k.Name == naa.Milenage && k.RESLength != 8, k.RESLength != 4<<options, k.CKLength != k.IKLength, k.GSM.XOR2G:
		w.fail("a profile cannot express the %s's %s with these lengths; remove them from auth", title, k.Name)
	case k.Name == naa.XOR:
		id, operator, w.services[serviceTest] = test, make([]byte, 16), true
	case k.Name == naa.TUAK:
		id, options = tuak, options|doublings(k.MACLength, 8)<<3|doublings(k.CKLength, 16)<<6
		// tuak256 is not asked for, since pySim's check refuses it. An eUICC without it refuses this element instead.
		if w.services[serviceTUAK128] = w.services[serviceTUAK128] || len(k.K) == 16; k.Iterations != 1 {
			more = integer(0x87, k.Iterations)
		}
	default:
		if w.services[serviceMilenage] = true; k.Constants.R != usual.R {
			more = object(0x84, k.Constants.R[:])
		}
		if c := k.Constants.C; c != usual.C {
			more = append(more, object(0x85, c[0][:], c[1][:], c[2][:], c[3][:], c[4][:])...)
		}
	}
	return slices.Concat(integer(0x80, id), object(0x81, []byte{options}), object(0x82, k.K), object(0x83, operator), more)
}

// sequenceNumbers returns the fields that follow the algorithm.
func (w *writer) sequenceNumbers(title string, a account) (fields []byte) {
	const noWrapping, noDelta, noAgeLimit, usualLimit, slots = 2, 4, 8, 1 << 28, 1 << aka.DefaultIndBits
	policy := a.sqns.Policy
	switch isXOR := a.keys.Name == naa.XOR; {
	case isXOR && policy.Check:
		w.note("in a profile, the test algorithm (XOR) checks no sequence numbers")
		fallthrough
	case isXOR:
		return nil
	case !policy.Check:
		w.note("the %s does not check sequence numbers, but in a profile it does", title)
	case policy.IndBits != aka.DefaultIndBits:
		w.note("the %s has %d index bits, but a profile always has %d", title, policy.IndBits, aka.DefaultIndBits)
	}
	options := byte(noWrapping)
	for i, limit := range []uint64{policy.MaxDelta, policy.AgeLimit} {
		if limit == 0 {
			options |= []byte{noDelta, noAgeLimit}[i]
		} else if limit != usualLimit {
			fields = append(fields, object(tlv.Tag(0x83+i), bigEndian(min(limit, uint64(maxSEQ)), 6))...)
		}
	}
	if options != noWrapping {
		fields = append(object(0x82, []byte{options}), fields...)
	}
	var start [slots]aka.SQN
	for _, sqn := range a.sqns.Used.Used(aka.DefaultIndBits) {
		start[sqn%slots] = sqn / slots
	}
	if start == [slots]aka.SQN{} {
		return fields
	}
	var list []byte
	for _, seq := range start {
		list = append(list, object(tagOctets, bigEndian(uint64(seq), 6))...)
	}
	return append(fields, object(nested(5), list)...)
}

// management writes the operator's security domain, and the applications for remote file management.
func (w *writer) management() {
	const (
		// These are GlobalPlatform's for a security domain, with the privileges of an operator's.
		loadPackage, module, privileges, personalised = "\xA0\x00\x00\x01\x51\x53\x50", "\xA0\x00\x00\x01\x51\x53\x50\x41", "\x82\xDC\x00", 0x0F
		// TS.48's domain takes extraditions and deletions so.
		policies = "\x82\x01\xF0\x83\x01\xF0\x87\x01\xF0"
	)
	domain, err := globalplatform.Of(w.card)
	if err != nil {
		w.fail("%w", err)
	}
	if rules, _ := aram.Of(w.card); rules != nil {
		w.note("the ARA-M and its rules are left out, since in a profile that is an applet")
	}
	if domain.Numbers.Issuer != nil || domain.Numbers.Card != nil {
		w.note("the security domain's issuer_number and card_number are left out")
	}
	protocols, keys := "\x81\x02\x80\x00", []byte(nil)
	for _, set := range domain.Keys {
		if why := unfit(set); why != "" {
			w.note("the keys of version %s are left out: %s", set.Version, why)
			continue
		}
		if protocol := map[string]string{"SCP02": "\x81\x02\x02\x55", "SCP03": "\x81\x02\x03\x70"}[set.Protocol()]; !strings.Contains(protocols, protocol) {
			protocols += protocol
		}
		keys = append(keys, keyObjects(set)...)
	}
	if keys == nil { // pySim cannot read such a domain
		w.note("the profile has no security domain, since the card has no keys for one; an eUICC may need it, so give the card ota.keys")
		return
	}
	instance := object(nested(1), object(tagAID, []byte(loadPackage)), object(tagAID, []byte(module)), object(tagAID, domain.AID),
		object(0x82, []byte(privileges)), object(0x83, []byte{personalised}), object(0xC9, []byte(protocols+policies)))
	if w.element(tagSecurityDomain, instance, object(nested(2), keys)); len(domain.Keys.For(true)) > 0 {
		w.remoteManagement(domain.TARs)
	}
}

// unfit says why a profile cannot have a set, or returns "". There the version tells the protocol.
func unfit(set keystore.Set) string {
	const firstSCP02 = 0x20
	first := map[string]keystore.Version{"SCP02": firstSCP02, "SCP03": keystore.FirstSCP03}[set.Protocol()]
	switch {
	case !set.Regular():
		return "they are no set of one algorithm"
	case set.OTA && set.Keys[keystore.MAC].ShortMAC && set.Algorithm() != keystore.AES:
		return "only an AES key has a mac_length there"
	case set.OTA:
	case set.Version&0xF0 != first:
		return "a profile has " + set.Protocol() + " under the versions " + first.String() + " to " + (first + 0x0F).String()
	case slices.ContainsFunc(set.Keys[:], func(k keystore.Key) bool { return k.Secret == nil }):
		return "the set lacks a key"
	}
	return ""
}

func keyObjects(set keystore.Set) (list []byte) {
	usages := [...]byte{keystore.Cipher: 0x18, keystore.MAC: 0x14, keystore.Wrap: 0x48} // GlobalPlatform Card Specification §11.1.9
	var counter []byte
	if set.Counter != 0 {
		counter = object(0x85, bigEndian(set.Counter, map[string]int{"SCP80": 5, "SCP02": 2, "SCP03": 3}[set.Protocol()]))
	}
	for place, key := range set.Keys {
		if key.Secret == nil {
			continue
		}
		component := slices.Concat(object(0x80, []byte{byte(key.Algorithm)}), object(0x86, key.Secret))
		if key.ShortMAC {
			component = append(component, integer(0x87, 4)...)
		}
		list = append(list, object(tagSequence, object(0x95, usages[place:place+1]), object(0x82, []byte{byte(place + 1)}),
			object(0x83, []byte{byte(set.Version)}), counter, object(tagSequence, object(tagSequence, component)))...)
	}
	return list
}

// remoteManagement writes an application for each TAR, under the AIDs that TS.48 has for those.
func (w *writer) remoteManagement(tars []ota.Target) {
	const firstAID, fullAccess = "\xA0\x00\x00\x05\x59\x10\x10\x00", "\x00"
	full := []byte(fullAccess)
	for i, t := range tars {
		var access []byte
		if t.AID != nil {
			at := slices.IndexFunc(w.mf.children, func(adf *part) bool { return bytes.HasPrefix(adf.AID, t.AID) })
			if at < 0 {
				continue // the card does not take it either
			}
			access = object(tagSequence, object(0x80, w.mf.children[at].AID), object(0x81, full), object(0x82, full))
		}
		w.element(tagRFM, object(tagAID, append([]byte(firstAID), byte(i+1))), object(nested(0), object(tagOctets, t.TAR[:])),
			object(0x81, []byte{byte(t.Minimum)}), object(tagOctets, full), object(tagOctets, full), access)
	}
}
