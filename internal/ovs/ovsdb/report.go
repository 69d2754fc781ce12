package ovsdb

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"tagway/flow"
	"tagway/internal/daemon"
)

// The ofport of LOCAL, and of an interface that could not be had.
const (
	ofportLocal = 65534
	ofportNone  = -1
)

type columns map[string]any

// A reporter gathers updates to the columns that differ from the replica's.
type reporter struct {
	db         replica
	statistics bool
	operations []any
}

// report returns the operations that write the switches' state back. They
// include cur_cfg, which ovs-vsctl waits for and then reads the rest.
func (f *follower) report(db replica, plan []*bridge) []any {
	r := reporter{db: db, statistics: time.Since(f.counted) >= statisticsTime}
	if r.statistics {
		f.counted = time.Now()
	}
	live := f.live()
	for _, b := range plan {
		status := live[b.config.Name]
		if b.err != nil || status == nil {
			status = new(daemon.SwitchStatus)
		}
		r.bridge(b, status)
	}
	uuid, root := db.root()
	r.set(database, uuid, columns{
		"cur_cfg": root.number("next_cfg"), "datapath_types": setOf("netdev", "system"),
		"iface_types": setOf("gre", "internal", "patch", "system", "tap", "vxlan"),
	})
	f.settled = r.statistics && !f.failed && r.operations == nil
	return r.operations
}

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

func (r *reporter) bridge(b *bridge, s *daemon.SwitchStatus) {
	tree := map[string]string{}
	if s.Tree != nil {
		tree = map[string]string{"stp_bridge_id": s.Tree.Bridge, "stp_designated_root": s.Tree.Root, "stp_root_path_cost": fmt.Sprint(s.Tree.RootCost)}
	}
	r.set("Bridge", b.uuid, columns{"datapath_id": optional(s.DPID), "status": mapOf(tree)})
	targets := slices.Concat(s.Controllers, s.Listeners)
	for uuid := range r.db["Bridge"][b.uuid]["controller"] {
		var c daemon.ControllerStatus
		target := r.db["Controller"][uuid].text("target")
		if i := slices.IndexFunc(targets, func(c daemon.ControllerStatus) bool { return c.Target == target }); i >= 0 {
			c = targets[i]
		}
		r.controller(uuid, c)
	}
	present := map[string]*daemon.PortStatus{}
	for i := range s.Ports {
		present[s.Ports[i].Name] = &s.Ports[i]
	}
	for _, p := range b.ports {
		status, err := present[p.config.Name], cmp.Or(b.err, p.err)
		if err == nil && (status == nil || status.Missing) {
			err = errors.New("could not open network device " + p.config.Name + " (No such device)")
		}
		if err != nil {
			r.set("Interface", p.uuid, columns{"ofport": int64(ofportNone), "error": err.Error(),
				"admin_state": setOf(), "link_state": setOf(), "mac_in_use": setOf()})
		} else {
			r.port(p, status)
		}
	}
}

func (r *reporter) controller(uuid string, c daemon.ControllerStatus) {
	role, status := c.Role, map[string]string{"state": "BACKOFF"}
	if role != "master" && role != "slave" {
		role = "other"
	}
	if c.Connected {
		status["state"] = "ACTIVE"
	}
	if c.LastError != "" {
		status["last_error"] = c.LastError
	}
	r.set("Controller", uuid, columns{"is_connected": c.Connected, "role": role, "status": mapOf(status)})
}

func (r *reporter) port(p *port, s *daemon.PortStatus) {
	state := map[bool]string{true: "up", false: "down"}
	values := columns{"ofport": int64(s.Number), "error": setOf(), "mac_in_use": s.MAC,
		"admin_state": state[!s.AdminDown], "link_state": state[s.Up]}
	if s.Number == flow.PortLocal {
		values["ofport"] = int64(ofportLocal)
	}
	if r.statistics || r.db["Interface"][p.uuid]["statistics"] == nil {
		values["statistics"] = mapOf(map[string]uint64{"rx_packets": s.RxPackets, "rx_bytes": s.RxBytes, "rx_dropped": s.RxDropped,
			"tx_packets": s.TxPackets, "tx_bytes": s.TxBytes, "tx_dropped": s.TxDropped})
	}
	r.set("Interface", p.uuid, values)
	tree := map[string]string{}
	if s.STP != "" {
		tree = map[string]string{"stp_state": s.STP, "stp_role": s.STPRole}
	}
	r.set("Port", p.portUUID, columns{"status": mapOf(tree)})
}
