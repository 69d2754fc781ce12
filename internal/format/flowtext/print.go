package flowtext

import (
	"fmt"
	"strings"
	"time"
)

// What all the Format functions share.

// appendSet adds an item unless its value is the usual one.
func appendSet[T comparable](items []string, format string, value, usual T) []string {
	if value == usual {
		return items
	}
	return append(items, fmt.Sprintf(format, value))
}

func appendIf(items []string, wanted bool, item string) []string {
	if wanted {
		return append(items, item)
	}
	return items
}

func formatCall(name string, arguments ...string) string {
	return name + "(" + strings.Join(arguments, ",") + ")"
}

func formatEach[T any](values []T, format func(T) string) (texts []string) {
	for _, v := range values {
		texts = append(texts, format(v))
	}
	return texts
}

// nameOf prints a number that has no name as it is.
func nameOf[T ~uint8 | ~uint16](names []string, n T) string {
	if int(n) < len(names) && names[n] != "" {
		return names[n]
	}
	return fmt.Sprint(uint16(n))
}

func formatFlags(set uint64, separator string, names []string) string {
	var chosen []string
	for i, name := range names {
		if set>>i&1 != 0 {
			chosen = append(chosen, name)
		}
	}
	return strings.Join(chosen, separator)
}

func formatAge(age time.Duration) string {
	ms := max(age.Milliseconds(), 0)
	if ms%1000 == 0 {
		return fmt.Sprintf("%ds", ms/1000)
	}
	return fmt.Sprintf("%d.%03ds", ms/1000, ms%1000)
}
