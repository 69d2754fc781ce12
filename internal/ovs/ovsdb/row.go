package ovsdb

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// A datum is a column's value, with its atoms as text. A scalar is a set of
// one, and a set is a map whose values are empty.
type datum map[string]string

// A row is its columns by name. Once in a replica it is never changed.
type row map[string]datum

// parseDatum reads RFC 7047's <value>, as encoding/json decodes it with UseNumber.
func parseDatum(value any) (datum, error) {
	tagged, _ := value.([]any)
	if len(tagged) != 2 || tagged[0] != "set" && tagged[0] != "map" {
		key, err := parseAtom(value)
		return datum{key: ""}, err
	}
	members, ok := tagged[1].([]any)
	if !ok {
		return nil, fmt.Errorf("a %s without a list of members", tagged[0])
	}
	var d datum // most are empty, and then cost nothing
	if len(members) > 0 {
		d = make(datum, len(members))
	}
	for _, member := range members {
		pair := []any{member, ""}
		if tagged[0] == "map" {
			if pair, _ = member.([]any); len(pair) != 2 {
				return nil, fmt.Errorf("a map's member %.40v is not a pair", member)
			}
		}
		key, err := parseAtom(pair[0])
		if err != nil {
			return nil, err
		}
		if d[key], err = parseAtom(pair[1]); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func parseAtom(value any) (string, error) {
	switch v := value.(type) {
	case string:
		return v, nil
	case json.Number, bool, int64, uint64:
		return fmt.Sprint(v), nil
	case []any:
		if len(v) == 2 && v[0] == "uuid" {
			if uuid, ok := v[1].(string); ok {
				return uuid, nil
			}
		}
	}
	return "", fmt.Errorf("a value of type %T is not an atom", value)
}

// setOf and mapOf build values for a transaction.
func setOf(members ...any) any { return []any{"set", append([]any{}, members...)} }

func mapOf[V string | uint64](m map[string]V) any {
	pairs := []any{}
	for key, value := range m {
		pairs = append(pairs, []any{key, value})
	}
	return []any{"map", pairs}
}

// optional is a set of one value, or of none for the zero value.
func optional[V string | int64 | uint64](value V) any {
	if value == *new(V) {
		return setOf()
	}
	return value
}

// list returns a set's members, or a map's keys, in order.
func (r row) list(column string) []string { return slices.Sorted(maps.Keys(r[column])) }

// text returns a scalar, or "" if the column is empty.
func (r row) text(column string) string {
	if members := r.list(column); len(members) > 0 {
		return members[0]
	}
	return ""
}

// number returns an integer, or 0 if the column is empty.
func (r row) number(column string) int64 {
	n, _ := strconv.ParseInt(r.text(column), 10, 64)
	return n
}
