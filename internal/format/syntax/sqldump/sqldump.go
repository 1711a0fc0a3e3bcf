// Package sqldump reads the rows that a dump or script of MySQL or SQLite inserts. It runs nothing.
package sqldump

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// Limits, far above what a table of subscribers has.
const (
	maxColumns = 1024
	maxName    = 64
	maxValue   = 64 << 10
)

// A Row is an object of its columns. A hex literal is a string of its digits.
type Row struct {
	relaxed.Node
	Table   string // as the caller spells it
	Line    int
	Comment string // the last one before its statement
	// HasKey says that the columns have no names, and that a value looks like a key.
	HasKey bool
}

// A Change is an UPDATE, a DELETE or a TRUNCATE.
type Change struct {
	Table  string
	Line   int
	Delete bool
	// Words has the names and values that follow the table's name, without the keywords WHERE and SET.
	Words []string
	// Set has those of them that stand before WHERE.
	Set []string
}

// Refusal is the error for a change that may alter what was read.
func (c Change) Refusal() error {
	return fmt.Errorf("line %d changes the rows of %s above it, and vsim does not run SQL; import a dump of the database", c.Line, c.Table)
}

// A Reader takes what a dump does to the tables that it names.
type Reader struct {
	// Tables has the columns of each, for an INSERT that does not name them and follows no CREATE TABLE. Nil stands
	// for every table.
	Tables map[string][]string
	Insert func(*Row) error
	Change func(Change) error
}

type reading struct {
	Reader
	lexer
	created map[string][]string
}

// Read stops at the first error.
func (r Reader) Read(text string) error {
	s := reading{Reader: r, lexer: lexer{text: text}, created: map[string][]string{}}
	for s.next(); s.token.kind != end; {
		if s.token.kind != word || !slices.ContainsFunc(verbs, s.token.is) {
			s.next()
			continue
		}
		comment, line := s.comment, s.lineNumber()
		s.inStatement, s.comment = true, ""
		if err := s.statement(line, comment); err != nil {
			return err
		}
		s.inStatement = false
	}
	return nil
}

var verbs = []string{"insert", "replace", "create", "update", "delete", "truncate"}

func (s *reading) statement(line int, comment string) error {
	verb, introduced := s.next(), false
	if s.take("or") { // SQLite's OR REPLACE
		s.next()
	}
	for s.take("ignore", "low_priority", "delayed", "into", "from", "table", "if", "not", "exists") {
		introduced = true
	}
	table := s.tableName()
	if s.Tables == nil && !introduced && !verb.is("update") && !verb.is("truncate") {
		table = ""
	}
	switch {
	case table == "" && (!introduced || !s.token.is("(") && !s.token.is("values")):
		return nil // a word in a sentence, or nothing that holds strings
	case table == "":
	case verb.is("create"):
		s.created[strings.ToLower(table)] = s.definitions()
	case verb.is("insert") || verb.is("replace"):
		if err := s.insert(Row{Table: table, Comment: comment}); err != nil {
			return err
		}
	case verb.is("update") && !s.token.is("set"):
		return nil
	default:
		set, where := s.rest()
		return s.Change(Change{Table: table, Line: line, Delete: !verb.is("update"), Words: slices.Concat(set, where), Set: set})
	}
	s.rest()
	return nil
}

// tableName returns "" for a table that is not wanted.
func (s *reading) tableName() string {
	if s.token.kind == mark || slices.ContainsFunc(verbs, s.token.is) {
		return ""
	}
	given := s.next().text
	if s.take(".") {
		given = s.next().text
	}
	if s.Tables == nil && len(given) <= maxName && !subscriber.HasKey(given) {
		return given
	}
	for table := range s.Tables {
		if strings.EqualFold(table, given) {
			return table
		}
	}
	return ""
}

// rest passes what is left of a statement, and returns the first of its words before and after WHERE.
func (s *reading) rest() (before, after []string) {
	words := &before
	for s.token.kind != end && !s.token.is(";") && !s.token.is("insert") {
		if t := s.next(); t.is("where") {
			words = &after
		} else if !t.is("=") && !t.is("set") && len(*words) < maxColumns {
			*words = append(*words, t.text)
		}
	}
	return before, after
}

// item returns the first tokens up to the next comma or closing bracket that is in no other.
func (s *reading) item() (tokens []token) {
	for depth := 0; s.token.kind != end && !s.token.is(";") && (depth > 0 || !s.token.is(",") && !s.token.is(")")); {
		t := s.next()
		if t.is("(") {
			depth++
		} else if t.is(")") {
			depth--
		}
		if len(tokens) < 8 {
			tokens = append(tokens, t)
		}
	}
	return tokens
}

// list reads items in brackets. It returns nil where they are not closed, or too many.
func (s *reading) list() (items [][]token) {
	if !s.take("(") {
		return nil
	}
	for len(items) < maxColumns {
		if items = append(items, s.item()); s.take(")") {
			return items
		} else if !s.take(",") {
			break
		}
	}
	return nil
}

var constraints = []string{"primary", "key", "unique", "constraint", "index", "foreign", "check"}

func (s *reading) definitions() (columns []string) {
	for _, item := range s.list() {
		if len(item) > 0 && !slices.ContainsFunc(constraints, item[0].is) {
			columns = append(columns, item[0].text)
		}
	}
	return columns
}

var errBroken = errors.New("the INSERT is cut short, or is not of the form INSERT INTO table (columns) VALUES (values)")

func (s *reading) insert(row Row) error {
	columns := s.created[strings.ToLower(row.Table)]
	if s.token.is("(") {
		columns = nil
		for _, item := range s.list() {
			columns = append(columns, value(item).Value)
		}
	} else if columns == nil {
		columns = s.Tables[row.Table]
	}
	for more := s.take("values", "value"); more; more = s.take(",") {
		row.Line, row.Node = s.lineNumber(), relaxed.Node{Kind: relaxed.Object}
		items := s.list()
		if items == nil {
			return fmt.Errorf("line %d: %w", row.Line, errBroken)
		}
		if columns != nil && len(items) != len(columns) {
			return fmt.Errorf("line %d: the row has %d values, but %s has %d columns; name the columns in the INSERT", row.Line, len(items), row.Table, len(columns))
		}
		row.HasKey = columns == nil && slices.ContainsFunc(items, func(item []token) bool { return subscriber.HasKey(value(item).Value) })
		for i, column := range columns {
			n := value(items[i])
			n.Key = column
			row.Items = append(row.Items, n)
		}
		if err := s.Insert(&row); err != nil {
			return err
		}
	}
	if row.Line == 0 || s.token.is("(") {
		return fmt.Errorf("line %d: %w", s.lineNumber(), errBroken)
	}
	return nil
}

// Computed is the value of an expression.
const Computed = "(an expression)"

func value(item []token) relaxed.Node {
	if len(item) == 2 && (item[0].is("x") || item[0].is("n") || strings.HasPrefix(item[0].text, "_")) {
		item = item[1:]
	} else if len(item) == 4 && item[0].is("unhex") {
		item = item[2:3]
	}
	switch {
	case len(item) != 1:
		return relaxed.Node{Kind: relaxed.Word, Value: Computed}
	case item[0].is("null"), item[0].is("default"):
		return relaxed.Node{}
	case item[0].kind == word && !strings.HasPrefix(item[0].text, "0x"):
		return relaxed.Node{Kind: relaxed.Word, Value: item[0].text}
	case item[0].kind == word:
		return relaxed.Node{Kind: relaxed.String, Value: item[0].text[2:]}
	}
	return relaxed.Node{Kind: relaxed.String, Value: item[0].text}
}
