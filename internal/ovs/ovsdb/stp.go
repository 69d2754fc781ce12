package ovsdb

import (
	"fmt"
	"math"
	"time"

	"tagway/dataplane"
	"tagway/internal/daemon"
)

// spanningTree is 802.1D.
var spanningTree = setting{
	columns: []tableColumns{
		{"Bridge", `stp_enable other_config:stp-priority other_config:stp-system-id
			other_config:stp-hello-time other_config:stp-max-age other_config:stp-forward-delay`},
		{"Port", "other_config:stp-enable other_config:stp-path-cost other_config:stp-port-priority"},
	},
	bridge: readTree,
	report: reportTree,
}

func readTree(p planner, b *bridge) {
	r := b.row
	if r.text("stp_enable") != "true" || r.text("rstp_enable") == "true" {
		return
	}
	hello := p.option(r, "stp-hello-time", 1, 10, 2)
	tree := &dataplane.STPConfig{
		Priority:     uint16(p.option(r, "stp-priority", 0, math.MaxUint16, 0x8000)),
		HelloTime:    time.Duration(hello) * time.Second,
		MaxAge:       time.Duration(p.option(r, "stp-max-age", 2*hello, 40, 20)) * time.Second,
		ForwardDelay: time.Duration(p.option(r, "stp-forward-delay", 1, 30, 15)) * time.Second,
		Ports:        map[string]dataplane.STPPortConfig{},
	}
	copy(tree.Address[:], p.address(r, "other_config:stp-system-id", r["other_config"]["stp-system-id"]))
	for _, port := range b.ports {
		config := dataplane.STPPortConfig{
			Cost:     uint32(p.option(port.portRow, "stp-path-cost", 0, math.MaxUint16, 0)),
			Priority: p.portPriority(port, "stp-port-priority"),
			Disabled: !p.toggle(port.portRow, "stp-enable", true) || port.row.text("type") == "internal",
		}
		if config != (dataplane.STPPortConfig{}) {
			tree.Ports[port.config.Name] = config
		}
	}
	b.config.STP, b.config.Tree = true, tree
}

// portPriority reads a port's priority, of which the top 4 bits count. 0 stands for the default, so 1 stands for 0.
func (p planner) portPriority(port *port, key string) uint8 {
	if _, given := port.portRow["other_config"][key]; !given {
		return 0
	}
	return uint8(max(p.option(port.portRow, key, 0, math.MaxUint8, 128), 1))
}

func reportTree(r *reporter, b *bridge, s *daemon.SwitchStatus) {
	var status map[string]string
	classic := s.Tree != nil && !s.Tree.Rapid
	if classic {
		status = map[string]string{"stp_bridge_id": s.Tree.Bridge, "stp_designated_root": s.Tree.Root, "stp_root_path_cost": fmt.Sprint(s.Tree.RootCost)}
	}
	r.set("Bridge", b.uuid, columns{"status": mapOf(status)})
	open := portsByName(s)
	for _, p := range b.ports {
		status = nil
		if s := open[p.config.Name]; classic && s != nil && s.STP != "" {
			status = map[string]string{"stp_state": s.STP, "stp_role": s.STPRole}
		}
		r.set("Port", p.portUUID, columns{"status": mapOf(status)})
	}
}
