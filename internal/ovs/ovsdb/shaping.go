package ovsdb

import (
	"cmp"
	"math"
	"reflect"
	"strconv"

	"tagway/dataplane"
	"tagway/flow"
	"tagway/internal/daemon"
)

// shaping is the ports' queues and policing.
var shaping = setting{
	columns: []tableColumns{
		{"Port", "qos"},
		{"QoS", "type queues other_config:max-rate"},
		{"Queue", "other_config:min-rate other_config:max-rate other_config:burst other_config:priority"},
		{"Interface", "ingress_policing_rate ingress_policing_burst ingress_policing_kpkts_rate ingress_policing_kpkts_burst"},
	},
	port: func(p planner, port *port) {
		port.shaping = p.queues(p.row("QoS", port.portRow.text("qos")))
		port.shaping.Policing = p.policing(port.row)
	},
	apply: applyShaping,
}

// policing is in kbit and in thousands of packets, with ovs-vswitchd's default bursts.
func (p planner) policing(r row) (limits dataplane.Policing) {
	thousands := func(column string) uint64 {
		column = "ingress_policing_" + column
		return 1000 * uint64(clamp(p, r, column, r.number(column), 0, math.MaxUint32))
	}
	if limits.Rate = thousands("rate"); limits.Rate > 0 {
		limits.Burst = cmp.Or(thousands("burst"), 8_000_000)
	}
	if limits.PacketRate = thousands("kpkts_rate"); limits.PacketRate > 0 {
		limits.PacketBurst = cmp.Or(thousands("kpkts_burst"), 16_000)
	}
	return limits
}

func (p planner) queues(qos row) (s daemon.Shaping) {
	kind := qos.text("type")
	if kind != "linux-htb" && kind != "linux-hfsc" {
		if kind != "" && kind != "linux-noop" {
			p.ignore("QoS.type=" + kind)
		}
		return s
	}
	rate := func(r row, key string) uint64 { return p.option(r, key, 0, math.MaxInt64, 0) }
	s.MaxRate = rate(qos, "max-rate")
	for _, key := range qos.list("queues") {
		id, _ := strconv.ParseUint(key, 10, 32)
		queue := p.row("Queue", qos["queues"][key])
		q := flow.Queue{ID: uint32(id), MinRate: rate(queue, "min-rate"), MaxRate: rate(queue, "max-rate")}
		q.Burst, q.Priority = rate(queue, "burst"), uint32(p.option(queue, "priority", 0, math.MaxUint32, 0))
		if kind == "linux-hfsc" && (q.Burst != 0 || q.Priority != 0) { // ovs-vswitchd reads only its rates
			p.ignore("a linux-hfsc queue's burst or priority")
			q.Burst, q.Priority = 0, 0
		}
		// Rates that cannot be had are cut, as ovs-vswitchd cuts them.
		if s.MaxRate > 0 {
			q.MinRate, q.MaxRate = min(q.MinRate, s.MaxRate), min(q.MaxRate, s.MaxRate)
		}
		if q.MaxRate > 0 {
			q.MaxRate = max(q.MaxRate, q.MinRate)
		}
		s.Queues = append(s.Queues, q)
	}
	return s
}

// applyShaping counts even a change that failed as made: the daemon goes on past
// a queue that it refuses, and the others must go when their rows do.
func applyShaping(f *follower, old, b *bridge) {
	wanted := b.byName()
	for _, was := range old.ports {
		name := was.config.Name
		if next := wanted[name].shaping; !reflect.DeepEqual(was.shaping, next) {
			f.check(f.switches.Shape(b.config.Name, name, was.shaping, next), "cannot shape or police a port", "port", name)
			was.shaping = next
		}
	}
}
