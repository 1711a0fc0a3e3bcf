package table

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// A card works without its management keys, so a fault in their columns costs the key set, and never the subscriber.

// A protocol is what a key set is for, as headings spell it.
type protocol string

const (
	scp02 protocol = "scp02"
	scp03 protocol = "scp03"
	scp80 protocol = "scp80"
)

// A setName tells a table's key sets apart. For OTA the number is the key version.
type setName struct {
	protocol protocol
	number   int
}

// A setPart is the meaning of a column of a key set. The zero value is none.
type setPart struct {
	setName
	place int // of a key in keystore.Set, or setting
}

// setting is the place of the version of a secure channel's set, and of the algorithm of one for OTA.
const setting = keystore.Wrap + 1

var (
	setHeading = regexp.MustCompile(`^(?:(?:ota|scp80)?(ki[cdk])|scp80(algo)|(?:uicc)?(scp0[23])(enc|mac|dek|ki[cdk]|kvn))(\d{0,2})$`)
	setPlaces  = map[string]int{
		"kic": keystore.Cipher, "kid": keystore.MAC, "kik": keystore.Wrap, "algo": setting,
		"enc": keystore.Cipher, "mac": keystore.MAC, "dek": keystore.Wrap, "kvn": setting,
	}
)

// setPartNamed reads a heading in lower case and without punctuation.
func setPartNamed(name string) setPart {
	match := setHeading.FindStringSubmatch(name)
	if match == nil {
		return setPart{}
	}
	number, _ := strconv.Atoi(cmp.Or(match[5], "1"))
	set := setName{cmp.Or(protocol(match[3]), scp80), number}
	if number < 1 || number > keystore.MaxSets || set.protocol == scp80 && number > int(keystore.LastOTAVersion) {
		return setPart{}
	}
	return setPart{set, setPlaces[match[1]+match[2]+match[4]]}
}

// The versions that pySim's tests give for the first sets of sysmocom's cards.
const firstSCP02, firstSCP03 keystore.Version = 0x70, 0x32

func (n setName) usualVersion() keystore.Version {
	const otherSCP02 = 0x20 // where the range starts that pySim takes
	switch {
	case n.protocol == scp80:
		return keystore.Version(n.number)
	case n.protocol == scp03:
		return firstSCP03 + keystore.Version(n.number-1)
	case n.number == 1:
		return firstSCP02
	}
	return otherSCP02 + keystore.Version(n.number-2)
}

// setColumns is where a table has one key set.
type setColumns struct {
	setName
	indexes [setting + 1]int // -1 for none
}

// keySets reads the key sets of a table's rows.
type keySets struct {
	*columns
	sets []setColumns
	// sharesFirst says that the first set for OTA also opens SCP02, since the table has no other for that.
	sharesFirst bool
	guesses     map[string]bool
	faults      map[string]*tally
}

// newKeySets makes a column unknown that repeats an earlier one.
func newKeySets(c *columns) *keySets {
	k := &keySets{columns: c, sharesFirst: true, guesses: map[string]bool{}, faults: map[string]*tally{}}
	for index, m := range c.meanings {
		if m.part == (setPart{}) {
			continue
		}
		at := slices.IndexFunc(k.sets, func(s setColumns) bool { return s.setName == m.part.setName })
		if at < 0 {
			at, k.sets = len(k.sets), append(k.sets, setColumns{m.part.setName, [...]int{-1, -1, -1, -1}})
		}
		if place := &k.sets[at].indexes[m.part.place]; *place < 0 {
			*place = index
		} else {
			c.meanings[index] = meaning{}
		}
		k.sharesFirst = k.sharesFirst && m.part.protocol != scp02
	}
	// INITIALIZE UPDATE without a version takes the first set, so the order of the columns must not decide.
	slices.SortFunc(k.sets, func(a, b setColumns) int { return cmp.Or(cmp.Compare(a.protocol, b.protocol), a.number-b.number) })
	return k
}

func (k *keySets) read(r *subscriber.Record, row sheet.Row) {
	for _, s := range k.sets {
		set, guess, fault := k.readSet(s, row)
		switch {
		case fault != "":
		case set.Empty():
			continue
		case !set.OTA && !opensChannel(set):
			fault = fmt.Sprintf("%s lacks one of its three keys, or has a 3DES key that is not 32 hex digits", s.title())
		case r.Keys.Find(set.Version) != nil:
			fault = fmt.Sprintf("%s has the key version of another set", s.title())
		case len(r.Keys) == keystore.MaxSets:
			fault = fmt.Sprintf("%s is beyond a card's %d key versions", s.title(), keystore.MaxSets)
		}
		if fault != "" {
			k.faults[fault] = cmp.Or(k.faults[fault], &tally{})
			k.faults[fault].add(r.Place)
			continue
		}
		if r.Keys = append(r.Keys, set); guess != "" {
			k.guesses[guess] = true
		}
	}
	first := r.Keys.For(true).Find(1)
	if k.sharesFirst && first != nil && first.Algorithm() == keystore.DES && opensChannel(*first) &&
		r.Keys.Find(firstSCP02) == nil && len(r.Keys) < keystore.MaxSets {
		r.Keys = slices.Insert(r.Keys, 0, keystore.Set{Version: firstSCP02, Keys: first.Keys})
		k.guesses[fmt.Sprintf("KIC1, KID1 and KIK1 also open SCP02 with key version %v, as on sysmocom's cards", firstSCP02)] = true
	}
}

func (n setName) title() string {
	return fmt.Sprintf("%s set %d", strings.ToUpper(string(n.protocol)), n.number)
}

func opensChannel(set keystore.Set) bool {
	return !slices.ContainsFunc(set.Keys[:], func(k keystore.Key) bool {
		return k.Secret == nil || k.Algorithm == keystore.DES && len(k.Secret) != 16
	})
}

const guessedDES = "the OTA keys are taken for 3DES, as on sysmocom's cards; a column such as SCP80_ALGO_1 with aes says otherwise"

// readSet returns an empty set where the row has none.
func (k *keySets) readSet(s setColumns, row sheet.Row) (set keystore.Set, guess, fault string) {
	label := func(place int) string { return Label(s.indexes[place], k.header.Cell(s.indexes[place]).Text) }
	set = keystore.Set{Version: s.usualVersion(), OTA: s.protocol == scp80}
	algorithm := keystore.DES
	for place := range set.Keys {
		cell := row.Cell(s.indexes[place])
		if cell.Text = valueOf(cell); cell.Text == "" {
			continue
		}
		secret, err := apdu.ParseHex(cell.Text)
		switch {
		case row.Uneven && s.indexes[place] >= k.needed():
			return set, "", label(place) + " is not aligned with its heading"
		case err != nil || len(secret) == 0:
			return set, "", label(place) + " is not a key in hex"
		case !cell.Literal && subscriber.IsDigits(cell.Text) && (column{field: subscriber.K}).rounded(hex.EncodeToString(secret)):
			return set, "", label(place) + " seems to have been rounded by a spreadsheet"
		}
		if set.Keys[place].Secret = secret; s.protocol == scp03 || set.OTA && len(secret) == 32 {
			algorithm = keystore.AES
		}
	}
	switch given := strings.ToLower(valueOf(row.Cell(s.indexes[setting]))); {
	case set.Empty():
	case !set.OTA && given == "":
		guess = fmt.Sprintf("%s gets key version %v; a column %s_KVN_%d gives another", s.title(), set.Version, strings.ToUpper(string(s.protocol)), s.number)
	case !set.OTA:
		if set.Version = versionOf(given); set.Version == 0 {
			return set, "", label(setting) + " is not a key version from 1 to 127"
		}
	case given == "aes":
		algorithm = keystore.AES
	case given == "des" || given == "3des":
		algorithm = keystore.DES
	case given != "":
		return set, "", label(setting) + " is neither des nor aes"
	case algorithm == keystore.DES:
		guess = guessedDES
	}
	for place, key := range set.Keys {
		if key.Secret == nil {
			continue
		}
		if set.Keys[place].Algorithm = algorithm; !slices.Contains(algorithm.Lengths(), len(key.Secret)) {
			return set, "", fmt.Sprintf("%s has %d hex digits, which is no key for %s", label(place), 2*len(key.Secret), strings.ToUpper(algorithm.String()))
		}
	}
	return set, guess, ""
}

// valueOf returns "" for the 0 with which pySim's own lists say none.
func valueOf(cell sheet.Cell) string {
	if text := withoutFraction(cell.Text); text != "0" {
		return text
	}
	return ""
}

// versionOf reads a decimal number, or hex after 0x. It returns 0 for what is no version.
func versionOf(text string) keystore.Version {
	base := 10
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex {
		text, base = digits, 16
	}
	version, err := strconv.ParseUint(text, base, 7)
	if err != nil {
		return 0
	}
	return keystore.Version(version)
}

func (k *keySets) note(l *subscriber.List) {
	for _, fault := range slices.Sorted(maps.Keys(k.faults)) {
		k.faults[fault].note(l, "left out key sets where "+fault)
	}
	for _, guess := range slices.Sorted(maps.Keys(k.guesses)) {
		if !slices.Contains(l.Notes, guess) { // from another sheet
			l.Notef("%s", guess)
		}
	}
}
