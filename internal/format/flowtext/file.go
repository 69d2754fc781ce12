package flowtext

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"tagway/flow"
	"tagway/internal/format/textfile"
)

// A File is text with an entry, a group or a gate on each line. It may be in
// any encoding that package textfile reads, and have comments, blank lines and
// the header lines of a dump.
type File[T any] struct {
	r     io.Reader
	parse func(string) (T, error)
	lines []int32 // of each value so far
}

// Read returns the file in r, whose lines parse will read.
func Read[T any](r io.Reader, parse func(line string) (T, error)) *File[T] {
	return &File[T]{r: r, parse: parse}
}

var commands = []string{
	flow.Add: "add", flow.Modify: "modify", flow.ModifyStrict: "modify_strict", flow.Delete: "delete", flow.DeleteStrict: "delete_strict",
}

// ReadMods returns the flow file in r. Where the command is flow.Add, a line may
// start with another: modify, modify_strict, delete or delete_strict.
func ReadMods(r io.Reader, command flow.Command, ports Ports) *File[*flow.Mod] {
	return Read(r, func(line string) (*flow.Mod, error) {
		return parse(line, ports, func(p *reader, list span) *flow.Mod {
			word := list.until(separators)
			if i := slices.Index(commands, word.lower()); i >= 0 && command == flow.Add {
				return p.mod(list.from(len(word.s)), flow.Command(i))
			}
			return p.mod(list, command)
		})
	})
}

var dumpHeader = regexp.MustCompile(`^(NXST|OFPST)_[A-Z_]+ reply( \(OF1\.\d\))?( \(xid=0x[0-9a-f]+\))?:( flags=\[more\])?$`)

// All yields the values as it reads them, once, and stops after an error.
func (f *File[T]) All() iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		banners := 0
		for line, err := range textfile.Lines(f.r) {
			if err != nil {
				yield(none, located{err})
				return
			}
			text := uncomment(textfile.Plain(line.Text))
			trimmed := strings.TrimSpace(text)
			if trimmed == "" || strings.Contains(trimmed, " reply") && dumpHeader.MatchString(trimmed) {
				continue
			}
			// Mininet's dpctl puts "*** s1 ---" before each switch's dump.
			if strings.HasPrefix(trimmed, "*** ") && strings.HasSuffix(trimmed, "---") {
				if banners++; banners > 1 {
					yield(none, locate(line.Number, errors.New("a second switch's dump starts here: give each switch its own file")))
					return
				}
				continue
			}
			value, err := f.parse(text)
			if err != nil {
				yield(none, locate(line.Number, err))
				return
			}
			if f.lines = append(f.lines, int32(line.Number)); !yield(value, nil) {
				return
			}
		}
	}
}

// uncomment cuts a line at a # that is outside quotes.
func uncomment(line string) string {
	for i := 0; i < len(line); i++ {
		if line[i] == '#' {
			return line[:i]
		} else if isQuote(line[i]) {
			i += strings.IndexByte(line[i+1:], line[i]) + 1
		}
	}
	return line
}

// Locate adds the line to an error that the index-th value of All led to.
// An error that All itself gave has its line already, and comes back as it is.
func (f *File[T]) Locate(index int, err error) error {
	if err == nil || errors.As(err, new(located)) || index < 0 || index >= len(f.lines) {
		return err
	}
	return locate(int(f.lines[index]), err)
}

type located struct{ error }

func (l located) Unwrap() error { return l.error }

func locate(line int, err error) error {
	if errors.As(err, new(*syntaxError)) {
		return located{fmt.Errorf("line %d, %w", line, err)}
	}
	return located{fmt.Errorf("line %d: %w", line, err)}
}
