package tree

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/syntax/sqldump"
)

// A row has those of its columns that have a meaning, or that may refer to another row.
type row struct {
	relaxed.Node
	table  string
	line   int
	owned  bool // it has been put below a subscriber's row
	isRoot bool // it has an identity
}

// A reference is a table's name, without a plural's s, and the id of a row in it.
type reference struct{ table, id string }

func singular(name string) string { return strings.TrimSuffix(bare(name), "s") }

// A database makes a tree of tables: a row with keys goes below the subscriber's row that it refers to, or that refers
// to it, by a column such as subscriber_id.
type database struct {
	*search
	rows   []*row
	byID   map[reference][]*row
	filled map[string]bool // by table, in lower case
}

func (d Dialect) readSQL(text string, o subscriber.Options) (*subscriber.List, error) {
	db := database{search: newSearch(d, o), byID: map[reference][]*row{}, filled: map[string]bool{}}
	if err := (sqldump.Reader{Insert: db.insert, Change: db.change}).Read(text); err != nil {
		return nil, err
	}
	for _, r := range db.rows {
		if err := db.link(r); err != nil {
			return nil, err
		}
	}
	for _, r := range db.rows {
		if r.owned {
			continue
		}
		if err := db.document(relaxed.Document{Node: r.Node}, fmt.Sprintf("on line %d, table %s", r.line, r.table)); err != nil {
			return nil, err
		}
	}
	return db.finish(text)
}

// referredTable returns the table whose id a column holds.
func referredTable(column, own string) (string, bool) {
	name, ok := strings.CutSuffix(strings.ToLower(column), "id")
	if ok && name == "" {
		name = own
	}
	return singular(name), ok
}

func (db *database) insert(from *sqldump.Row) error {
	if from.Get("algo_id_2g") != nil { // OsmoHLR's
		db.Drop("the keys in " + from.Table + ", since the card answers GSM with those for 3G")
		return nil
	}
	if from.HasKey {
		return fmt.Errorf("line %d: the columns of %s have no names; name them in the INSERT, or dump the table with its CREATE TABLE", from.Line, from.Table)
	}
	r := &row{Node: relaxed.Node{Kind: relaxed.Object, Key: from.Table}, table: from.Table, line: from.Line}
	finds := db.values(&from.Node, "", nil)
	for _, f := range finds {
		if f.value == sqldump.Computed && f.field != subscriber.SQN {
			return fmt.Errorf("line %d: %s comes from running the SQL, which vsim does not do; import a dump of the database", r.line, f.name)
		}
		r.isRoot = r.isRoot || f.isIdentity()
	}
	if !r.isRoot && !slices.ContainsFunc(finds, func(f find) bool { return f.field == subscriber.K || f.isCode() }) {
		return nil
	}
	if len(db.rows) == 2*subscriber.MaxRecords {
		return subscriber.ErrTooMany
	}
	for _, item := range from.Items {
		table, refers := referredTable(item.Key, r.table)
		if refers && table == singular(r.table) {
			id := reference{table, item.Value}
			db.byID[id] = append(db.byID[id], r)
		}
		if item.Value != "" && (refers || slices.ContainsFunc(finds, func(f find) bool { return f.name == item.Key })) {
			r.Items = append(r.Items, item)
		}
	}
	db.rows, db.filled[strings.ToLower(r.table)] = append(db.rows, r), true
	return nil
}

// change refuses what may alter the keys that were read.
func (db *database) change(c sqldump.Change) error {
	alters := c.Delete || slices.ContainsFunc(c.Set, func(column string) bool {
		m := db.meaning(column)
		return m != meaning{} && m.field != subscriber.SQN
	})
	if alters && db.filled[strings.ToLower(c.Table)] {
		return c.Refusal()
	}
	return nil
}

func (db *database) link(r *row) error {
	for _, column := range r.Items {
		table, refers := referredTable(column.Key, r.table)
		others := db.byID[reference{table, column.Value}]
		if !refers || table == singular(r.table) || len(others) == 0 || others[0].isRoot == r.isRoot {
			continue
		}
		if len(others) > 1 {
			return fmt.Errorf("line %d: it is unclear which row %s means, since those on lines %d and %d have that id",
				r.line, column.Key, others[0].line, others[1].line)
		}
		owner, keys := r, others[0]
		if !r.isRoot {
			owner, keys = keys, owner
		}
		owner.Items, keys.owned = append(owner.Items, keys.Node), true
	}
	return nil
}
