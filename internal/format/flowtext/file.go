package flowtext

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"tagway/flow"
)

// A File is text with an entry, a group, a meter or a gate on each line. It may
// be in any encoding that package textfile reads, and have comments, blank lines,
// lines that a backslash continues, and the header lines of a dump.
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
			if command != flow.Add {
				return p.mod(list, command)
			}
			named, rest := leadingCommand(list, "flow", commands)
			return p.mod(rest, flow.Command(named))
		})
	})
}

// leadingCommand returns the index of the word that a line starts with, or 0,
// and the rest. In ovs-ofctl's bundle files, the kind of line comes before it.
func leadingCommand(list span, kind string, words []string) (index int, rest span) {
	if word := list.until(spaces); word.lower() == kind {
		list = list.from(len(word.s)).skip(spaces)
	}
	word := list.until(separators)
	if i := slices.Index(words, word.lower()); i >= 0 {
		return i, list.from(len(word.s))
	}
	return 0, list
}

// All yields the values as it reads them, once, and stops after an error.
func (f *File[T]) All() iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		for r, err := range records(f.r) {
			if err != nil {
				yield(none, err)
				return
			}
			value, err := f.parse(string(r.text))
			if err != nil {
				yield(none, r.locate(err))
				return
			}
			if f.lines = append(f.lines, int32(r.pieces[0].line)); !yield(value, nil) {
				return
			}
		}
	}
}

// Collect returns all the values, or the first error.
func (f *File[T]) Collect() (values []T, err error) {
	for value, err := range f.All() {
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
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
