package ovsdb

import (
	"maps"
	"slices"
	"strings"

	"tagway/internal/daemon"
)

// A setting is one feature of the database, and has a file of its own. Any of its functions may be nil.
//
// Most only read rows into a bridge's or a port's config. Those need no apply:
// the follower applies what has changed, and a field that the daemon refuses, or
// an element of a list, is left out alone. A value that can be known to be bad is
// better caught while reading, with [planner.option] or [planner.refuse].
type setting struct {
	// columns names, by table, the columns and column:key pairs that it reads or
	// writes. Their tables are monitored, and what no setting names is reported as ignored.
	columns map[string]string

	port   func(planner, *port)   // reads a port's rows
	bridge func(planner, *bridge) // reads a bridge's row, after those of its ports
	// apply closes a gap that the configs cannot express, and records that in old. The ports are open by then.
	apply  func(f *follower, old, b *bridge)
	report func(*reporter, *bridge, *daemon.SwitchStatus) // writes state back
}

// settings are read, applied and reported in this order.
var settings = []setting{
	bridges,
	interfaces,
	tunnels,
	identity,
	mtus,
	vlans,
	learning,
	spanningTree,
	rapidTree,
	controllers,
	flowTables,
	mirrors,
	sFlow,
	shaping,
}

// knownColumns returns the settings' columns, by table.
func knownColumns() map[string]map[string]bool {
	all := map[string]map[string]bool{}
	for _, s := range settings {
		for table, names := range s.columns {
			if all[table] == nil {
				all[table] = words("_version external_ids status statistics rstp_status rstp_statistics")
			}
			maps.Copy(all[table], words(names))
		}
	}
	return all
}

// What a column holds when nobody has set it, and what needs no work.
var unset = []datum{{"": ""}, {"0": ""}, {"false": ""}, {"out-of-band": ""}}

func words(text string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(text) {
		set[word] = true
	}
	return set
}

// ignored returns the names of a row's settings that tagway does not apply.
func ignored(known map[string]bool, r row) (names []string) {
	for column, value := range r {
		switch {
		case known[column]:
		case column == "other_config" || column == "options":
			for key := range value {
				if name := column + ":" + key; !known[name] {
					names = append(names, name)
				}
			}
		case !slices.ContainsFunc(unset, func(d datum) bool { return maps.Equal(d, value) }):
			names = append(names, column)
		}
	}
	return names
}
