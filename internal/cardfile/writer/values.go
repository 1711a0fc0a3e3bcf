package writer

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/ota"
)

// keySettings has the keys of an "auth" section that go with algorithm and k.
var keySettings = []string{"op", "opc", "res_length", "constants", "mac_length", "ck_length", "ik_length", "iterations", "key_files"}

// RemoveKeys takes all that makes up the algorithm out of an "auth" section.
func (k Key) RemoveKeys() { k.Remove(append([]string{"algorithm", "k"}, keySettings...)...) }

// Keys writes an algorithm's inputs into an "auth" section. Settings that it inherits anyway are left out.
func (k Key) Keys(keys, inherited naa.Keys) {
	keys, inherited = keys.Spelled(), inherited.Spelled()
	k.Remove(keySettings...)
	if keys.Name != inherited.Name || k.At("algorithm").Given() {
		k.At("algorithm").Word(string(keys.Name))
	}
	if keys.Name != inherited.Name {
		inherited = naa.Keys{Name: keys.Name}.Spelled()
	}
	k.At("k").Hex(keys.K)
	if name := map[naa.AlgorithmName]string{naa.Milenage: "op", naa.TUAK: "top"}[keys.Name]; name != "" {
		if keys.Derived {
			name += "c"
		}
		k.At(name).Hex(keys.Operator)
	}
	for _, setting := range []struct {
		name       string
		own, usual int
	}{
		{"res_length", keys.RESLength, inherited.RESLength}, {"mac_length", keys.MACLength, inherited.MACLength},
		{"ck_length", keys.CKLength, inherited.CKLength}, {"ik_length", keys.IKLength, inherited.IKLength},
		{"iterations", keys.Iterations, inherited.Iterations},
	} {
		if setting.own != setting.usual {
			k.At(setting.name).Number(uint64(setting.own))
		}
	}
	if c := keys.Constants; c != nil && *c != *inherited.Constants {
		for i := range c.C {
			k.At(fmt.Sprintf("constants.c%d", i+1)).Hex(c.C[i][:])
			k.At(fmt.Sprintf("constants.r%d", i+1)).Number(uint64(c.R[i]))
		}
	}
}

// Policy writes into an "sqn" section what differs from the policy that it gives so far.
func (k Key) Policy(policy, before aka.SQNPolicy) {
	if policy.Check != before.Check {
		k.At("check").Flag(policy.Check)
	}
	if policy.IndBits != before.IndBits {
		k.At("ind_bits").Number(uint64(policy.IndBits))
	}
	if policy.MaxDelta != before.MaxDelta {
		k.At("max_delta").Number(policy.MaxDelta)
	}
	if policy.AgeLimit != before.AgeLimit {
		k.At("age_limit").Number(policy.AgeLimit)
	}
}

// Used writes the used numbers of an "sqn" section.
func (k Key) Used(used []aka.SQN) {
	List(k.At("used"), OneLine, used, func(k Key, sqn aka.SQN) { k.Number(uint64(sqn)) })
}

// PINName returns a key's name under "pins".
func PINName(key card.Key) string { return strings.ReplaceAll(strings.ToLower(key.String()), " ", "_") }

// PIN writes all about a key. usual is the limits that it has if the card file does not give them.
func (d *Document) PIN(pin, usual card.PIN) {
	k := d.At("pins." + PINName(pin.Key))
	k.Remove("max_tries", "tries", "max_puk_tries", "puk_tries")
	tries := func(key string, limit, usual, failures uint8) {
		if limit != usual {
			k.At("max_" + key).Number(uint64(limit))
		}
		if failures != 0 {
			k.At(key).Number(uint64(limit - failures))
		}
	}
	limit, pukLimit := pin.Limits()
	usualLimit, usualPUKLimit := usual.Limits()
	k.At("value").Text(pin.Value.Text())
	k.At("enabled").Flag(pin.Enabled)
	if tries("tries", limit, usualLimit, pin.Failures); pin.PUK != (card.Code{}) {
		k.At("puk").Text(pin.PUK.Text())
		tries("puk_tries", pukLimit, usualPUKLimit, pin.PUKFailures)
	}
}

// KeySets writes those of the sets that are for OTA, or the others. Without any, the card file has no such key.
func (d *Document) KeySets(sets keystore.Sets, forOTA bool) {
	section, names := keystore.Set{OTA: forOTA}.Names()
	if sets = sets.For(forOTA); len(sets) == 0 {
		d.At(section).Remove("keys")
		return
	}
	List(d.At(section+".keys"), Lines, sets, func(k Key, set keystore.Set) {
		k.At("version").Word(set.Version.String())
		k.At("algorithm").Word(set.Algorithm().String())
		for place, key := range set.Keys {
			if key.Secret != nil {
				k.At(names[place]).Hex(key.Secret)
			}
		}
		if set.Keys[keystore.MAC].ShortMAC {
			k.At("mac_length").Number(4)
		}
		if set.Counter != 0 {
			k.At("counter").Number(set.Counter)
		}
	})
}

// Targets writes the TARs of OTA.
func (d *Document) Targets(targets []ota.Target) {
	List(d.At("ota.tars"), Lines, targets, func(k Key, t ota.Target) {
		if k.At("tar").Text(t.TAR.String()); t.AID == nil {
			k.At("application").Word("uicc")
		} else {
			k.At("application").Hex(t.AID)
		}
		k.At("minimum_security").Text(fmt.Sprintf("%02X", byte(t.Minimum)))
	})
}

// Rules writes an ARA-M's contents, or for nil that the card has none.
func (d *Document) Rules(contents *aram.Contents) {
	k := d.At("ara_m")
	if k.Flag(contents != nil); contents == nil {
		return
	}
	if contents.Locked {
		k.At("locked").Flag(true)
	}
	if contents.Renewals != 0 {
		k.At("renewals").Number(contents.Renewals)
	}
	if contents.Locked || contents.Renewals != 0 {
		k = k.At("rules")
	}
	List(k, Lines, contents.Rules, func(k Key, rule aram.Rule) {
		if again, err := aram.ParseLine(rule.Line()); err == nil && bytes.Equal(again, rule) {
			k.Text(rule.Line())
		} else {
			k.At("raw").Hex(rule)
		}
	})
}
