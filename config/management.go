package config

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/ota"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

const maxTARs = 64

// management is the keys "security_domain", "ota" and "ara_m". All of its fields decide how the card answers.
type management struct {
	AID     []byte
	Numbers globalplatform.Numbers
	Keys    keystore.Sets
	InFiles *bool          // whether sysmocom's files hold the keys; nil leaves that to the card's files
	Targets []ota.Target   // nil for the default ones
	Rules   *aram.Contents // nil where the card file says nothing, or false

	aidAt, keysAt, rulesAt value
	onlyOwnAID             bool
}

func readManagement(s *section) (m management) {
	domain, remote := s.get("security_domain").section(), s.get("ota").section()
	m.aidAt = domain.get("aid")
	m.AID = m.aidAt.hex(5, 16)
	m.onlyOwnAID = !domain.get("default_aid").flag(true)
	m.Numbers.Issuer = domain.get("issuer_number").hex(1, globalplatform.MaxNumber)
	m.Numbers.Card = domain.get("card_number").hex(1, globalplatform.MaxNumber)
	m.InFiles = given(domain.get("key_files"), func(v value) bool { return choice(v, map[string]bool{"sysmocom": true, "false": false}, false) })
	m.readKeys(domain.get("keys"), false)
	m.readKeys(remote.get("keys"), true)
	m.orderKeys(domain.get("order"))
	m.Targets = readTargets(remote.get("tars"))
	domain.close()
	remote.close()
	m.rulesAt = s.get("ara_m")
	m.Rules = readARAM(m.rulesAt)
	return m
}

var keyAlgorithms = map[string]keystore.Algorithm{"des": keystore.DES, "3des": keystore.DES, "aes": keystore.AES}

func (m *management) readKeys(v value, forOTA bool) {
	if v.absent() {
		return
	}
	m.keysAt = v
	eachFields(v, keystore.MaxSets, func(s *section) bool {
		set := readKeySet(s, forOTA)
		if m.Keys.Find(set.Version) != nil && set.Version != 0 {
			s.fail("has the key version of an earlier set; each needs its own, also between security_domain and ota")
		}
		m.Keys = append(m.Keys, set)
		return true
	})
	if len(m.Keys) > keystore.MaxSets {
		v.fail("takes the card beyond its %d key versions", keystore.MaxSets)
	}
}

// orderKeys puts the listed versions first. GET DATA shows the order, and PUT KEY may have mixed the two kinds of set.
func (m *management) orderKeys(v value) {
	order := each(v, keystore.MaxSets, func(v value) keystore.Version { return number(v, 1, keystore.LastVersion, 0) })
	rank := func(s keystore.Set) int { return slices.Index(append(order, s.Version), s.Version) }
	slices.SortStableFunc(m.Keys, func(a, b keystore.Set) int { return rank(a) - rank(b) })
}

func readKeySet(s *section, forOTA bool) keystore.Set {
	lastVersion, lastCounter := keystore.LastVersion, uint64(keystore.LastChannelCounter)
	if forOTA {
		lastVersion, lastCounter = keystore.LastOTAVersion, keystore.LastOTACounter
	}
	set := keystore.Set{OTA: forOTA, Version: number(s.get("version").required(), 1, lastVersion, 0)}
	algorithm := keystore.DES
	if set.Version >= keystore.FirstSCP03 && set.Version <= keystore.LastSCP03 {
		algorithm = keystore.AES
	}
	algorithm = choice(s.get("algorithm"), keyAlgorithms, algorithm)
	given, usable := false, true
	_, names := set.Names()
	for place, name := range names {
		v := s.get(name)
		secret := v.hexWhere(func(n int) bool { return slices.Contains(algorithm.Lengths(), n) }, alternatives(algorithm.Lengths(), 2)+" with "+algorithm.String())
		if secret != nil {
			set.Keys[place] = keystore.Key{Algorithm: algorithm, Secret: secret}
		}
		given, usable = given || !v.absent(), usable && secret != nil && (algorithm == keystore.AES || len(secret) == 16)
	}
	set.Counter = number(s.get("counter"), 0, lastCounter, 0)
	switch {
	case !given:
		s.fail("has no key; give %s, %s and %s", names[0], names[1], names[2])
	case !forOTA && !usable: // DELETE and PUT KEY can leave a set so
		s.note("opens no secure channel: that needs enc, mac and dek, which with des have 16 bytes")
	}
	if forOTA {
		short := choice(s.get("mac_length"), map[string]bool{"4": true, "8": false}, false)
		set.Keys[keystore.MAC].ShortMAC = short && set.Keys[keystore.MAC].Secret != nil
	}
	return set
}

// remoteApplications has the start of each application's AID. The GSM SIM's files are reached from the MF.
var remoteApplications = map[string][]byte{"uicc": nil, "sim": nil, "usim": []byte(naa.USIMPrefix), "isim": []byte(naa.ISIMPrefix)}

func readTargets(v value) []ota.Target {
	seen := map[ota.TAR]bool{}
	return eachFields(v, maxTARs, func(s *section) (t ota.Target) {
		tar, application, minimum := s.get("tar").required(), s.get("application").required(), s.get("minimum_security")
		if copy(t.TAR[:], tar.hex(len(t.TAR), len(t.TAR))) > 0 && seen[t.TAR] {
			tar.fail("is that of an earlier entry; keep one")
		}
		seen[t.TAR] = true
		name, given := application.word()
		var known bool
		if t.AID, known = remoteApplications[normalise(name)]; given && !known {
			if t.AID, _ = apdu.ParseHex(name); len(t.AID) < 5 || len(t.AID) > 16 {
				application.fail("must be uicc, usim, isim, sim, or an AID of 5 to 16 bytes in hex")
			}
		}
		t.Minimum = ota.DefaultMinimum
		if level := minimum.hex(1, 1); level != nil {
			if t.Minimum = ota.Security(level[0]); level[0] > 0x1F {
				minimum.fail("must be the first byte of an SPI, from 00 to 1F")
			}
		}
		return t
	})
}

const pkcs15AID = "\xA0\x00\x00\x00\x63PKCS-15"

// attachManagement gives the card its applets and its OTA, once it has all its files.
func (r *reading) attachManagement() {
	m, mf := &r.management, r.tree.mf
	domain := &globalplatform.Config{AID: m.AID, Keys: r.keyStore(), Numbers: m.Numbers, TARs: m.Targets}
	if m.AID == nil {
		domain.AID = []byte(globalplatform.DefaultAID)
	}
	// SELECT goes by the start of an AID, and takes an ADF before the domain, and the domain before the ARA-M.
	if aid := string(m.AID); aid != "" && (naa.ADFs(mf, aid) != nil || strings.HasPrefix(aid, aram.AID)) {
		m.aidAt.fail("selects another application too; give the domain an AID of its own")
	}
	if r.profile.Applets = domain.Applets(); m.onlyOwnAID {
		r.profile.Applets = r.profile.Applets[:1]
	}
	hasPKCS15 := naa.ADFs(mf, pkcs15AID) != nil
	if m.Rules != nil && hasPKCS15 {
		m.rulesAt.note("hides the card's PKCS#15 application from Android, which then reads only the ARA-M")
	}
	if m.Rules != nil || !hasPKCS15 && !m.rulesAt.isFlag(false) {
		applet := aram.New(*cmp.Or(m.Rules, &aram.Contents{}))
		r.profile.Applets, domain.Targets = append(r.profile.Applets, applet), append(domain.Targets, applet)
	}
	if m.Targets == nil {
		domain.TARs = ota.DefaultTargets
	}
	remote := &ota.Config{Keys: domain.Keys, Targets: domain.TARs}
	r.profile.Receiver = remote.Receiver
}

// keyStore returns where the card keeps its management keys. The card file's are the first contents of sysmocom's files.
func (r *reading) keyStore() keystore.Store {
	m := &r.management
	files, complete := sysmocom.FindManagementFiles(r.tree.mf)
	if usual := complete && (r.model != nil || sysmocom.ByFiles(r.tree.mf) != nil); !*cmp.Or(m.InFiles, &usual) {
		return keystore.InState(m.Keys)
	}
	if !complete {
		if m.Keys != nil {
			m.keysAt.fail("has no place in the card, which lacks one of DF.SYSTEM's files 6F22, 6F23 and 6F26; remove security_domain.key_files")
		}
		return sysmocom.KeyStore{}
	}
	switch held := files.Sets(); {
	case held == nil:
		if err := files.Fill(m.Keys); err != nil {
			m.keysAt.fail("does not fit: sysmocom's files hold %d keys, and the counters of %d OTA versions and of %d others",
				records(files[0]), records(files[1]), records(files[2]))
		}
		r.keyFiles = files[:]
	case m.Keys != nil && !reflect.DeepEqual(held.For(true), m.Keys.For(true)), m.Keys != nil && !reflect.DeepEqual(held.For(false), m.Keys.For(false)):
		m.keysAt.fail("contradicts %s, from which this card takes its keys; remove the one or the other", r.tree.pathOf(files[0]))
	}
	return sysmocom.KeyStore{}
}

func records(f *card.File) int { return f.Size / f.RecordLength }
