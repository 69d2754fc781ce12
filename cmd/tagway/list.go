package main

import (
	"encoding/csv"
	"strings"
)

// A list is a flag that may be given many times. Each of pflag's own takes 4 kB
// to print its empty default, and every command pays for the flags of all.
type list struct {
	values *[]string
	commas bool
}

// repeated takes each value whole, and separated cuts it at commas.
func repeated(values *[]string) list  { return list{values, false} }
func separated(values *[]string) list { return list{values, true} }

func (l list) Set(text string) (err error) {
	words := []string{text}
	if l.commas && text == "" {
		words = nil
	} else if l.commas {
		words, err = csv.NewReader(strings.NewReader(text)).Read()
	}
	*l.values = append(append([]string{}, *l.values...), words...)
	return err
}

func (l list) String() string { return strings.Join(*l.values, ",") }

// Type tells cobra's completion that the flag may come again.
func (list) Type() string { return "stringArray" }

func parseEach[T any](texts []string, parse func(string) (T, error)) (values []T, err error) {
	for _, text := range texts {
		v, err := parse(text)
		if err != nil {
			return nil, err
		}
		values = append(values, v)
	}
	return values, nil
}
