package tree

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/table"
)

// An entry is an object with an identity, on its way to a record.
type entry struct {
	search *search
	*subscriber.Record
	finds []find
	above []find // the nearest first

	labels subscriber.Labels
	either bool // its OP may be OPc
}

func (e *entry) add(n *relaxed.Node) error {
	s := e.search
	e.Labels = &e.labels
	e.chooseKeys()
	for _, f := range e.finds {
		e.set(f)
	}
	for _, f := range e.above {
		if f.isCode() && e.Values[subscriber.OP]+e.Values[subscriber.OPc] == "" || !f.isCode() && e.Values[f.field] == "" {
			e.set(f)
		}
	}
	e.setIdentity()
	e.setCode()
	e.setRest()
	if s.dialect.Finish != nil {
		s.dialect.Finish(&s.List, e.Record, n)
	}
	if s.labels == nil || *s.labels != e.labels {
		s.labels = new(e.labels)
		e.noteNames()
	}
	e.Labels = s.labels
	cards := e.rangeSize()
	switch hasKeys := e.Values[subscriber.K] != ""; {
	case s.count+len(s.keyless)+cards > maxMentions:
		return fmt.Errorf("the file names IMSIs more than the limit of %d times; split it", maxMentions)
	case !hasKeys && s.inline:
		return nil
	case !hasKeys && len(s.keyless) > 0 && e.repeats(s.keyless[len(s.keyless)-1]), !hasKeys && e.repeats(s.Find(e.Values[subscriber.IMSI])):
		return nil
	}
	s.count += cards
	for r := range e.Range(cards) {
		if r.Values[subscriber.K] == "" {
			s.keyless = append(s.keyless, r)
		} else if err := s.Add(r); err != nil {
			return err
		}
	}
	if len(s.keyless) > subscriber.MaxRecords {
		return subscriber.ErrTooMany
	}
	return nil
}

// repeats says that an entry without keys adds nothing to another record.
func (e *entry) repeats(other *subscriber.Record) bool {
	number := e.Values[subscriber.MSISDN]
	return other != nil && other.Values[subscriber.IMSI] == e.Values[subscriber.IMSI] && (number == "" || other.Values[subscriber.MSISDN] != "")
}

// chooseKeys leaves out the finds that are something else than their names say.
func (e *entry) chooseKeys() {
	has := func(test func(find) bool) bool { return slices.ContainsFunc(e.finds, test) }
	e.finds = slices.DeleteFunc(slices.Clone(e.finds), func(f find) bool {
		switch {
		case f.role == vague:
			return has(func(k find) bool { return k.meaning == meaning{field: subscriber.K} }) ||
				f.parent != "" && !has(func(code find) bool { return code.isCode() && code.parent == f.parent })
		case f.role == encrypted:
			return has(func(other find) bool { return other.field == f.field && other.role != encrypted })
		case f.field == subscriber.Domain:
			return !has(func(impi find) bool { return impi.field == subscriber.IMPI && impi.parent == f.parent }) && bare(f.name) == "domain"
		}
		return false
	})
}

func (e *entry) set(f find) {
	value := f.value
	if (f.role == encrypted || f.role == cipherFlag && !table.MeansNone(value)) && !e.search.options.PlainKeys {
		e.Fail(subscriber.None, "%s says that %s", f.path(), subscriber.Encrypted)
	}
	switch f.field {
	case subscriber.None, subscriber.MCC, subscriber.MNC:
		return
	case subscriber.IMSI:
		value = strings.TrimLeft(strings.TrimPrefix(strings.ToLower(value), "imsi"), "-_")
	case subscriber.OPType:
		value = f.opType()
	case subscriber.Algorithm:
		value = cmp.Or(f.algorithm(), "milenage")
	case subscriber.MSISDN:
		if f.role == gpsi {
			value = subscriber.MSISDNOf(value)
		}
	case subscriber.Constants:
		value = bare(f.name) + ":" + subscriber.TidyHex(value)
	}
	e.either = e.either || f.role == eitherCode
	switch earlier := e.Values[f.field]; {
	case earlier == "":
		e.Values[f.field], e.labels[f.field] = value, f.path()
	case value == "", f.field == subscriber.SQN, subscriber.TidyHex(earlier) == subscriber.TidyHex(value):
	case f.field == subscriber.IMPU, f.field == subscriber.Constants:
		e.Values[f.field] += " " + value
	case f.field == subscriber.MSISDN:
		e.search.Drop("each msisdn after the first")
	case len(e.Problems) > 0:
	case f.path() == e.labels[f.field]:
		e.Fail(f.field, "it is given twice, with different values; remove one")
	default:
		e.Fail(f.field, "%s has another value, and it is unclear which is the card's; remove one, or give --column %s=ignore", f.path(), f.name)
	}
}

func (f find) opType() string {
	value := strings.ToLower(f.value)
	isTrue, isFalse := slices.Contains([]string{"true", "yes", "on", "1"}, value), slices.Contains([]string{"false", "no", "off", "0"}, value)
	switch {
	case f.role == saysOPc && isTrue, f.role == saysOP && isFalse:
		return "opc"
	case f.role == saysOP && isTrue, f.role == saysOPc && isFalse:
		return "op"
	}
	return value
}

// algorithm returns "" for Milenage.
func (f find) algorithm() string {
	name := bare(f.value)
	if f.role == osmocomAlgorithm { // libosmocore's enum osmo_auth_algo
		name = cmp.Or(map[string]string{"4": "xor", "5": "milenage", "7": "tuak"}[name], name)
	}
	if name == "milenage" || name == "mil" {
		return ""
	}
	return strings.TrimSuffix(name, "3g")
}

// first returns the entry's own find of a role.
func (e *entry) first(r role) (find, bool) {
	if at := slices.IndexFunc(e.finds, func(f find) bool { return f.role == r }); at >= 0 {
		return e.finds[at], true
	}
	return find{}, false
}

// A network is an MCC and an MNC that one object gives.
type network struct{ mcc, mnc, path string }

func networks(finds []find) (all []network) {
	for _, f := range finds {
		switch {
		case f.role == plmn && len(f.value) >= 5:
			all = append(all, network{f.value[:3], f.value[3:], f.path()})
		case f.field == subscriber.MNC:
			n := network{mnc: f.value, path: f.path()}
			if at := slices.IndexFunc(finds, func(c find) bool { return c.field == subscriber.MCC && c.parent == f.parent }); at >= 0 {
				n.mcc = finds[at].value
			}
			all = append(all, n)
		}
	}
	return all
}

// setIdentity makes the IMSI of its parts. Beside a whole IMSI, a network that fits it tells the length of the MNC.
func (e *entry) setIdentity() {
	v := &e.Values
	if number, ok := e.first(msin); ok && v[subscriber.IMSI] == "" {
		e.labels[subscriber.IMSI] = number.path()
		home, problem := e.homeNetwork()
		v[subscriber.IMSI], v[subscriber.MNC], e.labels[subscriber.MNC] = home.mcc+home.mnc+number.value, home.mnc, home.path
		if problem == "" && (len(home.mcc) != 3 || len(home.mnc) < 2 || len(v[subscriber.IMSI]) != 15) {
			problem = "the MCC, the MNC and the MSIN do not make 15 digits; write each with its leading zeros, in quotes"
		}
		if problem != "" {
			e.Fail(subscriber.IMSI, "%s", problem)
		}
		return
	}
	e.CheckTypedIMSI()
	imsi := v[subscriber.IMSI]
	for _, n := range append(networks(e.finds), networks(e.above)...) {
		if len(imsi) > 6 && len(n.mnc) >= 2 && strings.HasPrefix(imsi, cmp.Or(n.mcc, imsi[:3])+n.mnc) && v[subscriber.MNC] == "" {
			v[subscriber.MNC], e.labels[subscriber.MNC] = n.mnc, n.path
		}
	}
	if size, ok := e.first(mncSize); ok && size.value != "2" && size.value != "3" {
		e.Fail(subscriber.None, "%s is neither 2 nor 3", size.path())
	} else if ok && len(imsi) > 6 {
		v[subscriber.MNC], e.labels[subscriber.MNC] = imsi[3:3+size.value[0]-'0'], size.path()
	}
}

// homeNetwork takes one whose name says so, or else the only one in the entry, or else the nearest around it.
func (e *entry) homeNetwork() (_ network, problem string) {
	named := func(words ...string) func(network) bool {
		return func(n network) bool {
			return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(strings.ToLower(n.path), word) })
		}
	}
	own := slices.DeleteFunc(networks(e.finds), named("serving", "visited", "vplmn", "roam", "gnb", "enb", "tai", "guti", "guami", "forbidden"))
	if at := slices.IndexFunc(own, named("hplmn", "home", "imsi", "supi")); at >= 0 {
		return own[at], ""
	}
	for _, n := range own {
		if n.mcc != own[0].mcc || n.mnc != own[0].mnc {
			return network{}, fmt.Sprintf("it is unclear whether %s or %s is the home network; write the whole IMSI", own[0].path, n.path)
		}
	}
	if all := slices.Concat(own, networks(e.above)); len(all) > 0 {
		return all[0], ""
	}
	return network{}, "the MSIN has no MCC and MNC beside, below or above it; add them, or write the whole IMSI"
}

func (e *entry) setCode() {
	v, given := &e.Values, e.search.options.OPType
	if _, ok := e.first(forTUAK); ok && v[subscriber.Algorithm] == "" {
		v[subscriber.Algorithm] = "tuak"
	}
	hasOP, hasOPc := v[subscriber.OP] != "", v[subscriber.OPc] != ""
	if hasOP && !hasOPc {
		v[subscriber.OPType] = cmp.Or(v[subscriber.OPType], given)
	}
	switch {
	case !hasOP && !hasOPc:
	case v[subscriber.OPType] != "":
		e.ApplyOPType()
	case e.either:
		e.Fail(subscriber.OP, "the name may mean OP or OPc; say which with --op-type op or --op-type opc")
	case hasOPc && e.search.dialect.PrefersOPc:
		v[subscriber.OP] = ""
	}
	if v[subscriber.OP] == "" && v[subscriber.OPc] != "" {
		e.labels[subscriber.OP], e.labels[subscriber.OPc] = "", cmp.Or(e.labels[subscriber.OPc], e.labels[subscriber.OP])
	}
}

func (e *entry) setRest() {
	if e.SetSUCI() {
		e.search.Drop("the home network's public key, which the null scheme does not use")
	}
	if f, ok := e.first(numberedAlgorithm); ok && e.search.dialect.Usual == "" {
		e.search.Drop(f.path() + ", whose numbers vsim does not know; the algorithm is Milenage unless --algorithm gives another")
	}
	if e.search.dialect.International {
		e.MarkInternational()
	}
}

// rangeSize returns how many cards an entry stands for. They share its keys.
func (e *entry) rangeSize() int {
	start, isRange := e.first(rangeStart)
	end, hasEnd := e.first(rangeEnd)
	number, hasCount := e.first(count)
	hasCount = hasCount && number.parent == start.parent && number.value != "1"
	switch {
	case hasEnd:
		imsi, last := e.Values[subscriber.IMSI], subscriber.BareIMSI(end.value)
		from, _ := strconv.ParseInt(imsi, 10, 64)
		to, err := strconv.ParseInt(last, 10, 64)
		if err != nil || len(last) != len(imsi) || to < from {
			e.Fail(subscriber.IMSI, "%s is no IMSI of the same length, at or after this one", end.path())
			return 1
		}
		return e.CheckRange(end.path(), strconv.FormatInt(to-from+1, 10))
	case hasCount && isRange:
		return e.CheckRange(number.path(), number.value)
	case hasCount:
		e.Notef("%s is not followed, since it does not say what counts up; only the first IMSI is imported", number.path())
	}
	return 1
}

// noteNames collects the keys that make the card what it is.
func (e *entry) noteNames() {
	s := e.search
	if e.Values[subscriber.K] == "" {
		return
	}
	for _, field := range []struct {
		subscriber.Field
		name string
	}{
		{subscriber.IMSI, "the IMSI"}, {subscriber.MNC, "the network"}, {subscriber.K, "K"}, {subscriber.OP, "OP"}, {subscriber.OPc, "OPc"},
		{subscriber.Algorithm, "the algorithm"}, {subscriber.AMF, "the AMF"}, {subscriber.ICCID, "the ICCID"}, {subscriber.MSISDN, "the MSISDN"},
	} {
		const shown = 30
		label := e.labels[field.Field]
		if taken := label + " as " + field.name; label != "" && len(s.taken) < shown && !slices.Contains(s.taken, taken) {
			s.taken = append(s.taken, taken)
			isKey := slices.Contains([]subscriber.Field{subscriber.IMSI, subscriber.K, subscriber.OP, subscriber.OPc}, field.Field)
			s.unusual = s.unusual || isKey && !slices.Contains(strings.Fields(s.dialect.Usual), label[strings.LastIndexByte(label, '.')+1:])
		}
	}
}
