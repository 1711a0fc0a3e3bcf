package tree

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// A find is a value whose key has a meaning.
type find struct {
	meaning
	value  string
	parent string // the path of the object that has it
	name   string
}

func (f find) path() string { return join(f.parent, f.name) }

// join keeps a name that may be a key out of messages.
func join(path, name string) string {
	if len(name) > 64 || len(name) >= 32 && subscriber.HasKey(name) {
		name = "..."
	}
	if path == "" || name == "" {
		return path + name
	}
	return path + "." + name
}

// A search walks documents. An object with an identity is a subscriber, and owns all that is beside and below that,
// down to the next such object. The values of the objects around it fill in what holds for many, such as OP.
type search struct {
	subscriber.Ledger
	dialect Dialect
	options subscriber.Options
	names   map[string]meaning // which saves judging each again

	where  string // the document is
	inline bool   // it may be the filter of a query
	count  int    // of the objects with an identity

	keyless  []*subscriber.Record // which may repeat the IMSI of another
	outside  []outsider
	labels   *subscriber.Labels // of the last record, which the next may share
	taken    []string
	unusual  bool
	included string // advice, if the tree includes a file
}

// An outsider is a find that is in no subscriber.
type outsider struct {
	find
	place string
	// entry says that it is in a list's entry or a document of its own, and so is no default for others.
	entry bool
}

func newSearch(d Dialect, o subscriber.Options) *search {
	return &search{dialect: d, options: o, names: map[string]meaning{}}
}

// meaning returns what a name says, or what the user says about it.
func (s *search) meaning(name string) meaning {
	m, known := s.names[name]
	if known {
		return m
	}
	m = meaningOf(name)
	for given, meant := range s.options.Columns {
		if strings.EqualFold(given, name) {
			m = meaningOf(meant)
		}
	}
	const remembered = 10_000
	if len(s.names) < remembered {
		s.names[name] = m
	}
	return m
}

func (s *search) document(d relaxed.Document, where string) error {
	s.where, s.inline = where, d.Inline
	return s.walk(&d.Node, "", nil, true)
}

// walk looks for subscribers at and below a node, which is in no subscriber.
func (s *search) walk(n *relaxed.Node, path string, above []find, entry bool) error {
	switch {
	case n.Kind == relaxed.String:
		return s.embedded(n.Value, path)
	case n.Kind == relaxed.Object && s.hasIdentity(n):
		return s.subscriber(n, path, above)
	case n.Kind == relaxed.Object:
		own := s.values(n, path, nil)
		s.noteOutside(own, entry)
		above = append(slices.DeleteFunc(own, func(f find) bool { return !f.holdsForMany() }), above...)
	}
	for i := range n.Items {
		item := &n.Items[i]
		if item.Kind == relaxed.Word || item.Kind == relaxed.String && len(item.Value) < minEmbedded {
			continue
		}
		if err := s.walk(item, pathOf(path, n, i), above, n.Kind == relaxed.List); err != nil {
			return err
		}
	}
	return nil
}

func pathOf(path string, parent *relaxed.Node, i int) string {
	if parent.Kind == relaxed.List {
		return path + "[" + strconv.Itoa(i) + "]"
	}
	return join(path, parent.Items[i].Key)
}

func (f find) holdsForMany() bool {
	return f.isCode() || f.role == plmn || f.role == cipherFlag || slices.Contains([]subscriber.Field{
		subscriber.OPType, subscriber.Algorithm, subscriber.AMF, subscriber.MCC, subscriber.MNC, subscriber.WholeCard,
	}, f.field)
}

// noteOutside keeps the finds that may leave a subscriber in doubt. A "key" counts only beside OP or OPc.
func (s *search) noteOutside(finds []find, entry bool) {
	for _, f := range finds {
		isK := f.field == subscriber.K && (f.role != vague || slices.ContainsFunc(finds, find.isCode))
		isOPc := f.field == subscriber.OPType && f.opType() != "op"
		isOther := f.field == subscriber.Algorithm && f.algorithm() != "" && slices.Contains(algorithms, f.algorithm())
		if (isK || isOPc || isOther) && len(s.outside) <= subscriber.MaxRecords {
			s.outside = append(s.outside, outsider{f, s.where, entry})
		}
	}
}

func (s *search) hasIdentity(n *relaxed.Node) bool {
	for i := range n.Items {
		item := &n.Items[i]
		if s.meaning(item.Key).isIdentity() && textOf(item) != "" {
			return true
		}
		if item.Kind == relaxed.Object && s.holdsIdentity(item) {
			return true
		}
	}
	return imsiAsKey.MatchString(n.Key)
}

// holdsIdentity says that an object is nothing but the identity of the object around it.
func (s *search) holdsIdentity(n *relaxed.Node) bool {
	if len(n.Key) > len("identities") || !slices.Contains(identityHolders, strings.ToLower(strings.ReplaceAll(n.Key, "_", ""))) {
		return false
	}
	finds := s.values(n, "", nil)
	return slices.ContainsFunc(finds, find.isIdentity) && !slices.ContainsFunc(finds, func(f find) bool { return f.field == subscriber.K })
}

// textOf returns "" for what is no single value.
func textOf(n *relaxed.Node) string {
	if text := n.Text(); text != "{}" && text != "Object" { // which a shell prints for what it folds away
		return text
	}
	return ""
}

// maxFinds is far more than a card has.
const maxFinds = 256

// values adds the finds that an object has itself.
func (s *search) values(n *relaxed.Node, path string, finds []find) []find {
	for i := range n.Items {
		item := &n.Items[i]
		m := s.meaning(item.Key)
		if m == (meaning{}) && len(item.Key) <= len("value") {
			m = s.meaningUnder(n.Key, item.Key)
		}
		for _, element := range item.Elements() {
			value := textOf(&element)
			if value == "" || item.Kind == relaxed.List && m == (meaning{}) {
				break
			}
			if m := judge(m, item.Key, value); m.role == includes {
				s.noteInclude()
			} else if m != (meaning{}) && len(finds) <= maxFinds {
				finds = append(finds, find{m, value, path, item.Key})
			}
		}
	}
	return finds
}

// meaningUnder is for the names that say something only with that of their object: opc.value, imsi.start.
func (s *search) meaningUnder(parent, name string) meaning {
	switch strings.ToLower(name) {
	case "value", "hex":
		return s.meaning(parent)
	case "start", "first", "from", "end", "last", "to":
		return s.meaning(strings.TrimSuffix(bare(parent), "range") + name)
	}
	return meaning{}
}

func (s *search) noteInclude() {
	if s.included == "" {
		s.included = "import the file that it includes"
		s.Notef(subscriber.IncludesNote)
	}
}

// below adds the finds at and below a node of a subscriber. It hands the subscribers in it to inner.
func (s *search) below(n *relaxed.Node, path string, finds []find, inner func(*relaxed.Node, string)) []find {
	if n.Kind == relaxed.Object {
		finds = s.values(n, path, finds)
	}
	for i := range n.Items {
		switch item := &n.Items[i]; {
		case item.Kind == relaxed.Object && s.hasIdentity(item) && !s.holdsIdentity(item):
			inner(item, pathOf(path, n, i))
		case len(item.Items) > 0:
			finds = s.below(item, pathOf(path, n, i), finds, inner)
		}
	}
	return finds
}

// maxMentions leaves each subscriber of the longest list several documents.
const maxMentions = 8 * subscriber.MaxRecords

func (s *search) subscriber(n *relaxed.Node, path string, above []find) error {
	var inner []func() error
	finds := s.below(n, "", nil, func(item *relaxed.Node, at string) {
		inner = append(inner, func() error { return s.subscriber(item, join(path, at), above) })
	})
	if match := imsiAsKey.FindStringSubmatch(n.Key); match != nil && !slices.ContainsFunc(finds, find.isIdentity) {
		finds = append(finds, find{meaning{field: subscriber.IMSI}, match[1], "", "the entry's name"})
	}
	place := fmt.Sprintf("subscriber %d %s", s.count+1, s.where)
	if path != "" {
		place = fmt.Sprintf("subscriber %d at %s", s.count+1, path)
	}
	if len(finds) > maxFinds || len(above) > maxFinds {
		return fmt.Errorf("%s: it has more than the limit of %d values for a card; give each subscriber an entry with its own IMSI", place, maxFinds)
	}
	e := entry{search: s, Record: &subscriber.Record{Place: place}, finds: finds, above: above}
	if err := e.add(n); err != nil {
		return err
	}
	for _, read := range inner {
		if err := read(); err != nil {
			return err
		}
	}
	return nil
}

// minEmbedded is the length of an IMSI and a key.
const minEmbedded = 15 + 32

// embedded reads a string that is a file of its own, as Helm's values and Kubernetes's ConfigMaps have them.
func (s *search) embedded(text, path string) error {
	if s.options.Embedded == nil || !strings.ContainsAny(strings.TrimSpace(text), "\n{") || !subscriber.HasKey(text) {
		return nil
	}
	l, err := s.options.Embedded(text)
	if err != nil {
		return fmt.Errorf("the text of %s: %w", path, err)
	}
	for _, note := range l.Notes {
		s.Notef("the text of %s: %s", path, note)
	}
	for _, what := range l.Dropped {
		s.Drop(what)
	}
	for _, r := range l.Records {
		r.Place = "the text of " + path + ", " + r.Place
		if err := s.Add(r); err != nil {
			return err
		}
	}
	return nil
}

// settle decides what only the whole input shows.
func (s *search) settle() error {
	if err := s.settleKeyless(); err != nil {
		return err
	}
	used, doubted := map[string]bool{}, map[subscriber.Field]bool{}
	for _, r := range s.Records {
		used[r.Values[subscriber.K]] = true
	}
	for _, o := range s.outside {
		switch {
		case o.field != subscriber.K && !doubted[o.field]:
			doubted[o.field] = true
			s.doubt(o.find)
		case o.field == subscriber.K && (o.entry || !used[o.value]):
			r := &subscriber.Record{Place: o.path() + " of the entry " + o.place}
			r.Fail(subscriber.None, "it is unclear whose key this is, since no IMSI stands beside or above it; put the IMSI there, "+
				"or name its key with --column NAME=imsi")
			if err := s.List.Add(r); err != nil {
				return err
			}
		}
	}
	return nil
}

// settleKeyless joins what an input says about one IMSI in several places.
func (s *search) settleKeyless() error {
	for _, r := range s.keyless {
		switch first := s.Find(r.Values[subscriber.IMSI]); {
		case first == nil:
			if s.dialect.NoKeys != "" {
				r.Fail(subscriber.None, "%s", s.dialect.NoKeys)
			}
			if err := s.Add(r); err != nil {
				return err
			}
		case first.Values[subscriber.MSISDN] == "":
			first.Values[subscriber.MSISDN] = r.Values[subscriber.MSISDN]
		}
	}
	return nil
}

// doubt refuses the subscribers for whom a setting elsewhere in the tree may hold.
func (s *search) doubt(f find) {
	for _, r := range s.Records {
		switch {
		case r.Labels == nil || r.Labels[f.field] != "":
		case f.field == subscriber.Algorithm:
			r.Fail(subscriber.None, "it is unclear whether the algorithm in %s holds for it; name the algorithm beside its K", f.path())
		case r.Values[subscriber.OP] != "" && s.options.OPType == "":
			r.Fail(subscriber.OP, "it is unclear whether %s makes this OPc; say which it is with --op-type op or --op-type opc", f.path())
		}
	}
}
