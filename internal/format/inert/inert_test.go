package inert

import "testing"

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"":                     "",
		"Kraków \"A\"\u00a0東京": "Kraków \"A\"\u00a0東京",
		"a\x1b[2J\r\n\tb":      `a\x1b[2J\r\n\tb`,
		"\x9b2J\u009b":         `\x9b2J\u009b`,
		"a\u202eb\u2028":       `a\u202eb\u2028`,
	} {
		if got := Text(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestCell(t *testing.T) {
	for text, want := range map[string]string{"": "", "a=1": "a=1", "=1": "'=1", "\t+1": "'\t+1", " -1": "' -1", "@a": "'@a"} {
		if got := Cell(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
