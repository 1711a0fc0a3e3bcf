package relaxed

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on one document.
const (
	// MaxSize leaves room for the largest card file in base64.
	MaxSize  = 8 << 20
	maxNodes = 500_000
	maxDepth = 64
)

var (
	errCutShort = errors.New("is cut short; export it again")
	errTooLarge = fmt.Errorf("is larger than the limit of %d MiB or %d values; give each subscriber a document of its own", MaxSize>>20, maxNodes)
)

// A syntaxError names what was wanted, and never quotes the input, which may be a key.
type syntaxError struct{ cause string }

func (e syntaxError) Error() string { return e.cause }

// A parser reads text from an offset on.
type parser struct {
	text         string
	at           int
	depth, nodes int
}

func (p *parser) rest() string { return p.text[p.at:] }

// skip passes white space and comments.
func (p *parser) skip() {
	for p.at < len(p.text) {
		switch c := p.text[p.at]; {
		case c <= ' ':
			p.at++
		case c == '#' && !isDirective(p.rest()), c == '/' && strings.HasPrefix(p.rest(), "//"):
			p.skipPast("\n")
		case c == '/' && strings.HasPrefix(p.rest(), "/*"):
			p.skipPast("*/")
		case c >= utf8.RuneSelf:
			r, size := utf8.DecodeRuneInString(p.rest())
			if !unicode.IsSpace(r) && !unicode.Is(unicode.Cf, r) {
				return
			}
			p.at += size
		default:
			return
		}
	}
}

const undecided = "vsim does not decide that; keep only the lines that apply"

// isDirective finds the preprocessor's conditions, which would take running the file to decide.
func isDirective(text string) bool {
	return strings.HasPrefix(text, "#if ") || strings.HasPrefix(text, "#ifdef ") || strings.HasPrefix(text, "#ifndef ")
}

func (p *parser) skipPast(end string) {
	if at := strings.Index(p.rest(), end); at >= 0 {
		p.at += at + len(end)
	} else {
		p.at = len(p.text)
	}
}

// take passes the next character, if it is one of these.
func (p *parser) take(characters string) bool {
	if p.skip(); p.at == len(p.text) || strings.IndexByte(characters, p.text[p.at]) < 0 {
		return false
	}
	p.at++
	return true
}

func (p *parser) value() (Node, error) {
	if p.nodes++; p.nodes > maxNodes {
		return Node{}, errTooLarge
	}
	switch {
	case p.take("{"):
		return p.items(Object, "}")
	case p.take("["):
		return p.items(List, "]")
	case p.take("("):
		return p.items(List, ")")
	}
	n, err := p.scalar()
	if n.Kind == Word && n.Value == "new" {
		n, err = p.scalar()
	}
	switch {
	case err != nil:
	case n.Kind == Word && strings.HasPrefix(p.rest(), "("):
		p.at++
		if n, err = p.items(List, ")"); len(n.Items) > 0 {
			n = n.Items[0]
		}
	case n.Kind == Word && (n.Value == "null" || n.Value == "undefined" || n.Value == "None"):
		n = Node{}
	}
	// A string that is continued, as mongosh prints a long one, is joined.
	for err == nil && n.Kind == String && len(n.Value) < 1024 && p.continues() {
		var more Node
		more, err = p.scalar()
		n.Value += more.Value
	}
	return n, err
}

func (p *parser) continues() bool {
	ahead := *p
	if !ahead.take("+") || !ahead.take(`"'`) {
		return false
	}
	p.at = ahead.at - 1
	return true
}

// items reads up to a closing bracket, or for "" to the end. Commas and semicolons between the items may be missing or left over.
func (p *parser) items(kind Kind, closing string) (Node, error) {
	n := Node{Kind: kind}
	if p.depth++; p.depth > maxDepth {
		return n, syntaxError{fmt.Sprintf("it is nested more than the limit of %d deep", maxDepth)}
	}
	for !p.take(closing) && (closing != "" || p.at < len(p.text)) {
		if p.take(",;") {
			continue
		}
		var key Node
		var err error
		if kind == Object {
			p.take("@")
			if key, err = p.scalar(); err != nil {
				return n, err
			}
			if !p.take(":=") && key.Value != "include" {
				return n, p.wanted("a key has no colon")
			}
		}
		item, err := p.value()
		if err != nil {
			return n, err
		}
		item.Key = key.Value
		n.Items = append(n.Items, item)
	}
	p.depth--
	return n, nil
}

func (p *parser) wanted(cause string) error {
	if p.at == len(p.text) {
		return errCutShort
	}
	return syntaxError{cause}
}

// closingQuotes also has those that a word processor puts in.
var closingQuotes = map[rune]string{'"': `"`, '\'': "'", '`': "`", '“': "”", '‘': "’"}

func (p *parser) scalar() (Node, error) {
	p.skip()
	if r, size := utf8.DecodeRuneInString(p.rest()); closingQuotes[r] != "" {
		p.at += size
		text, err := p.quoted(closingQuotes[r])
		return Node{Kind: String, Value: text}, err
	}
	start := p.at
	for p.at < len(p.text) && isWordByte(p.text[p.at]) {
		p.at++
	}
	switch {
	case p.at > start && p.text[start:p.at] != "-": // which starts an entry of a list in YAML
		return Node{Kind: Word, Value: p.text[start:p.at]}, nil
	case isDirective(p.rest()):
		return Node{}, syntaxError{"it has an #if, and " + undecided}
	}
	return Node{}, p.wanted("a value is missing, or a bracket is the wrong one")
}

func isWordByte(c byte) bool {
	return c|0x20 >= 'a' && c|0x20 <= 'z' || c >= '0' && c <= '9' || strings.IndexByte("_$.+-", c) >= 0
}

func (p *parser) quoted(closing string) (string, error) {
	start := p.at
	for ; p.at < len(p.text) && p.text[p.at] != '\n'; p.at++ {
		if c := p.text[p.at]; c == '\\' && p.at+1 < len(p.text) {
			p.at++
		} else if c == closing[0] && strings.HasPrefix(p.rest(), closing) {
			text := p.text[start:p.at]
			p.at += len(closing)
			return unescape(text), nil
		}
	}
	return "", p.wanted("a quote is not closed")
}

func unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	var plain strings.Builder
	for text != "" {
		r, _, rest, err := strconv.UnquoteChar(text, 0)
		if err != nil { // such as \/ and \"
			r, rest = rune(text[1]), text[2:]
		}
		plain.WriteRune(r)
		text = rest
	}
	return plain.String()
}
