package sqldump

import (
	"strings"
)

type kind uint8

const (
	end    kind = iota
	word        // a keyword, a bare name or a number
	name        // in backquotes
	quoted      // a string
	mark        // any other character
)

type token struct {
	kind kind
	text string
}

func (t token) is(text string) bool {
	return (t.kind == word || t.kind == mark) && len(t.text) == len(text) && strings.EqualFold(t.text, text)
}

// A lexer has one token of lookahead.
type lexer struct {
	text          string
	at            int
	token         token
	start         int // of the token
	line, counted int // the number of the line at an offset
	// inStatement is false in the text between statements, where a quote may be an apostrophe or a shell's.
	inStatement bool
	comment     string // the last one that stood on a line of its own
}

func (l *lexer) lineNumber() int {
	l.line += strings.Count(l.text[l.counted:l.start], "\n")
	l.counted = l.start
	return l.line + 1
}

func (l *lexer) past(closing string) string {
	skipped, _, _ := strings.Cut(l.text[l.at:], closing)
	l.at = min(len(l.text), l.at+len(skipped)+len(closing))
	return skipped
}

// skip passes white space, comments, and the prompt with which mysql asks for the rest of a statement.
func (l *lexer) skip() {
	for l.at < len(l.text) {
		rest := l.text[l.at:]
		switch c := rest[0]; {
		case c <= ' ':
			l.at++
		case c != '-' && c != '#' && c != '/' && c != 0xC2:
			return
		case strings.HasPrefix(rest, "->"), strings.HasPrefix(rest, "\u00a0"):
			l.at += 2
		case strings.HasPrefix(rest, "/*"):
			l.past("*/")
		// Neither an option such as --user nor the end of a shell's prompt starts a comment.
		case l.at > 0 && l.text[l.at-1] > ' ' && !strings.ContainsRune(",;()", rune(l.text[l.at-1])):
			return
		case c == '#', strings.HasPrefix(rest, "-- "), strings.HasPrefix(rest, "--") && (l.inStatement || l.at == 0 || l.text[l.at-1] == '\n'):
			l.comment = strings.TrimSpace(strings.TrimLeft(l.past("\n"), "-#"))
		default:
			return
		}
	}
}

func isWordByte(c byte) bool {
	return c|0x20 >= 'a' && c|0x20 <= 'z' || c >= '0' && c <= '9' || c == '_'
}

// next moves on, and returns the token that was ahead.
func (l *lexer) next() token {
	taken := l.token
	l.skip()
	if l.start = l.at; l.at == len(l.text) {
		l.token = token{}
		return taken
	}
	switch c := l.text[l.at]; {
	case isWordByte(c):
		for l.at < len(l.text) && isWordByte(l.text[l.at]) {
			l.at++
		}
		l.token = token{word, l.text[l.start:l.at]}
	case c == '`' && l.inStatement:
		l.at++
		l.token = token{name, l.past("`")}
	case (c == '\'' || c == '"') && l.inStatement:
		l.token = l.quoted(c)
	default:
		l.at++
		l.token = token{mark, l.text[l.start:l.at]}
	}
	return taken
}

// quoted undoes the escapes of quotes and backslashes. No value of a card has another.
func (l *lexer) quoted(quote byte) token {
	var text strings.Builder
	for l.at++; l.at < len(l.text); l.at++ {
		c := l.text[l.at]
		if more := l.at+1 < len(l.text); more && (c == '\\' || c == quote && l.text[l.at+1] == quote) {
			l.at++
		} else if c == quote {
			l.at++
			return token{quoted, text.String()}
		}
		if text.Len() < maxValue {
			text.WriteByte(l.text[l.at])
		}
	}
	return token{}
}

// take passes the token ahead if it is one of these.
func (l *lexer) take(texts ...string) bool {
	for _, text := range texts {
		if l.token.is(text) {
			l.next()
			return true
		}
	}
	return false
}
