// Package inert keeps a user's text from acting on what shows it: a terminal or a spreadsheet.
package inert

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Text writes as Go's escapes whatever could move a cursor, end a line or turn its direction.
func Text(s string) string {
	var out strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError || !strconv.IsGraphic(r) {
			out.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		} else {
			out.WriteRune(r)
		}
		s = s[size:]
	}
	return out.String()
}

// Cell puts a quote before what a spreadsheet would run as a formula.
func Cell(s string) string {
	if strings.IndexAny(strings.TrimSpace(s), "=+-@") == 0 {
		return "'" + s
	}
	return s
}
