// Package flowtext turns ovs-ofctl's text into the types of package flow and
// back. It checks form, ranges and a match's prerequisites; what depends on a
// switch is the pipeline's to check.
//
// Whatever a Format function prints, the matching Parse function reads back
// unchanged. An error gives the column, the cause and, where there is one, the
// remedy. docs/flow-text.md is the reference.
package flowtext

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"
)

// A span is a piece of the text, with its offset for error messages.
type span struct {
	s  string
	at int
}

func (t span) slice(from, to int) span { return span{t.s[from:to], t.at + from} }
func (t span) from(n int) span         { return t.slice(n, len(t.s)) }
func (t span) lower() string           { return strings.ToLower(t.s) }

const (
	spaces     = " \t\r\n"
	separators = "," + spaces
)

func (t span) skip(set string) span { return t.from(len(t.s) - len(strings.TrimLeft(t.s, set))) }

func (t span) trim() span {
	t = t.skip(spaces)
	t.s = strings.TrimRight(t.s, spaces)
	return t
}

func (t span) cut(separator string) (before, after span, found bool) {
	if i := strings.Index(t.s, separator); i >= 0 {
		return t.slice(0, i).trim(), t.from(i + len(separator)).trim(), true
	}
	return t.trim(), t.from(len(t.s)), false
}

// until returns t up to the first of the bytes in stops, or all of it.
func (t span) until(stops string) span {
	if i := strings.IndexAny(t.s, stops); i >= 0 {
		return t.slice(0, i)
	}
	return t
}

// unquote removes a pair of quotes from around all of t.
func (t span) unquote() span {
	if n := len(t.s); n >= 2 && isQuote(t.s[0]) && t.s[n-1] == t.s[0] {
		return t.slice(1, n-1)
	}
	return t
}

func isQuote(c byte) bool { return c == '"' || c == '\'' }

// String quotes t for a message, cut short if it is long.
func (t span) String() string {
	if len(t.s) > 60 {
		return fmt.Sprintf("%.57q...", t.s)
	}
	return fmt.Sprintf("%q", t.s)
}

// An item is name, name=value, name:value or name(value).
type item struct {
	key      string // name in lower case
	name     span
	value    span
	hasValue bool
	rest     span // from value to the end of the list, for actions= and its like
}

// A reader keeps the first error, and after it yields no more items and only
// zero values. So the grammar reads straight through, and looks once at the end.
type reader struct {
	text   string
	ports  Ports
	err    error
	clones int // that are open
}

// parse runs one rule of the grammar on the text.
func parse[T any](text string, ports Ports, rule func(*reader, span) T) (T, error) {
	p := &reader{text: unpaste(text), ports: ports}
	all := span{s: p.text}.trim()
	// A shell leaves curly quotes on its arguments, and files keep pasted ones.
	// But "a",output:"b" starts and ends with the names of ports.
	if inner := all.unquote(); strings.ContainsAny(inner.s, "=:,") && !strings.HasPrefix(strings.TrimLeft(inner.s, nameBytes), all.s[:1]) {
		all = inner
	}
	result := rule(p, all)
	if p.err != nil {
		var zero T
		p.blamePrompt(all)
		return zero, p.err
	}
	return result, nil
}

const nameBytes = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."

type syntaxError struct {
	column int
	cause  string
}

func (e *syntaxError) Error() string { return fmt.Sprintf("column %d: %s", e.column, e.cause) }

func (p *reader) fail(at span, format string, args ...any) {
	if p.err == nil {
		p.err = &syntaxError{utf8.RuneCountInString(p.text[:at.at]) + 1, fmt.Sprintf(format, args...)}
	}
}

// items yields the items of a list, which commas or spaces separate.
func (p *reader) items(list span) iter.Seq[item] {
	return func(yield func(item) bool) {
		for list = list.skip(separators); list.s != "" && p.err == nil; list = list.skip(separators) {
			var it item
			if it, list = p.item(list); p.err != nil || !yield(it) {
				return
			}
		}
	}
}

// item reads the first item of a list. If its key is one of opens, its value
// is left unread, at the start of the rest.
func (p *reader) item(list span, opens ...string) (it item, rest span) {
	it.name = list.slice(0, p.scan(list, "=:("+separators))
	it.key, it.rest = it.name.lower(), list.from(len(it.name.s))
	it.value = it.rest.slice(0, 0)
	next := it.rest.skip(spaces)
	if next.s == "" || !strings.Contains("=:(", next.s[:1]) {
		return it, it.rest
	}
	if it.hasValue, it.rest = true, next.from(1).skip(spaces); slices.Contains(opens, it.key) {
		return it, it.rest
	}
	if next.s[0] == '(' {
		end := p.scan(it.rest, ")")
		if end == len(it.rest.s) {
			p.fail(next, "this ( is never closed: add a )")
			return it, it.rest
		}
		if after := it.rest.from(end + 1).skip(spaces); strings.HasPrefix(after.s, "->") { // name(argument)->destination
			after = after.from(2).skip(spaces)
			end = after.at - it.rest.at + p.scan(after, separators)
			it.value = it.rest.slice(0, end)
			return it, it.rest.from(end)
		}
		it.value = it.rest.slice(0, end).trim()
		return it, it.rest.from(end + 1)
	}
	end := p.scan(it.rest, separators)
	// A value runs on over spaces around an arrow.
	if after := it.rest.from(end).skip(spaces); strings.HasPrefix(after.s, "->") {
		end = after.at - it.rest.at + 2
	}
	if strings.HasSuffix(it.rest.s[:end], "->") {
		after := it.rest.from(end).skip(spaces)
		end = after.at - it.rest.at + p.scan(after, separators)
	}
	it.value = it.rest.slice(0, end)
	return it, it.rest.from(end)
}

// scan returns the offset of the first byte of stops that is outside quotes
// and parentheses, or the length of t.
func (p *reader) scan(t span, stops string) int {
	depth := 0
	for i := 0; i < len(t.s); i++ {
		switch c := t.s[i]; {
		case depth == 0 && strings.IndexByte(stops, c) >= 0:
			return i
		case c == '(':
			depth++
		case c == ')' && depth == 0:
			p.fail(t.from(i), "this ) closes nothing: remove it")
		case c == ')':
			depth--
		case isQuote(c):
			n := strings.IndexByte(t.s[i+1:], c)
			if n < 0 {
				p.fail(t.from(i), "this quote is never closed: close or remove it")
				return len(t.s)
			}
			i += n + 1
		}
	}
	return len(t.s)
}

// bare refuses a value on an item that takes none.
func (p *reader) bare(it item) {
	if it.value.s != "" {
		p.fail(it.value, "%s takes no value: remove %s", it.key, it.value)
	}
}

// once refuses a setting that a list gives twice, where one would be lost.
func (p *reader) once(seen *[]string, it item) {
	if slices.Contains(*seen, it.key) {
		p.fail(it.name, "%s is given twice: remove one", it.key)
	}
	*seen = append(*seen, it.key)
}

// need refuses a list that lacks one of the keys.
func (p *reader) need(list span, seen []string, example string, keys ...string) {
	for _, key := range keys {
		if !slices.Contains(seen, key) {
			p.fail(list.from(len(list.s)), "%s is missing: write it as in %q", key, example)
		}
	}
}

// choice returns the index of t among the names. Empty names are gaps.
func (p *reader) choice(t span, what string, names ...string) int {
	i := slices.Index(names, t.unquote().lower())
	if i < 0 || names[i] == "" {
		p.unknown(t, what, names...)
		return 0
	}
	return i
}

// words cuts a list of values that have no names. It refuses fewer than the example has.
func (p *reader) words(it item, least int, example string) (words []span) {
	for rest := it.value.skip(separators); rest.s != "" && p.err == nil; rest = rest.skip(separators) {
		n := p.scan(rest, separators)
		words, rest = append(words, rest.slice(0, n)), rest.from(n)
	}
	if len(words) < least {
		p.fail(it.name, "%s needs more arguments, as in %s", it.key, example)
		return make([]span, least)
	}
	return words
}
