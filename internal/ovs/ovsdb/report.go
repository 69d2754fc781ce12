package ovsdb

import (
	"maps"
	"math"
	"time"

	"tagway/internal/daemon"
)

type columns map[string]any

// A reporter gathers updates to the columns that differ from the replica's.
type reporter struct {
	db         replica
	devices    devices
	statistics bool // it is time to write counters
	operations []any
}

// report returns the operations that write the switches' state back. They
// include cur_cfg, which ovs-vsctl waits for and then reads the rest.
func (f *follower) report(db replica, plan []*bridge) []any {
	uuid, root := db.root()
	least := uint64(statisticsTime.Milliseconds())
	interval := time.Duration(planner{follower: f}.option(root, "stats-update-interval", least, math.MaxInt32, least)) * time.Millisecond
	r := reporter{db: db, devices: f.devices, statistics: time.Since(f.counted) >= interval}
	if r.statistics {
		f.counted = time.Now()
	}
	live := f.live()
	for _, b := range plan {
		status := live[b.config.Name]
		if b.err != nil || status == nil {
			status = new(daemon.SwitchStatus)
		}
		for _, s := range settings {
			if s.report != nil {
				s.report(&r, b, status)
			}
		}
	}
	var types []any
	for _, kind := range interfaceTypes {
		types = append(types, kind)
	}
	r.set(database, uuid, columns{"cur_cfg": root.number("next_cfg"), "datapath_types": setOf("netdev", "system"), "iface_types": setOf(types...)})
	f.settled = r.statistics && !f.failed && r.operations == nil
	return r.operations
}

// set writes those of a row's columns that differ.
func (r *reporter) set(table, uuid string, values columns) {
	current, exists := r.db[table][uuid]
	maps.DeleteFunc(values, func(column string, value any) bool {
		d, _ := parseDatum(value)
		return maps.Equal(d, current[column])
	})
	if exists && len(values) > 0 {
		where := []any{[]any{"_uuid", "==", []any{"uuid", uuid}}}
		r.operations = append(r.operations, map[string]any{"op": "update", "table": table, "where": where, "row": values})
	}
}
