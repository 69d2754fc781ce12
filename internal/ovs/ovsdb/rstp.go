package ovsdb

import (
	"fmt"
	"math"
	"time"

	"tagway/dataplane"
	"tagway/internal/daemon"
)

// rapidTree is RSTP. As in Open vSwitch, it wins when 802.1D is enabled too.
var rapidTree = setting{
	columns: []tableColumns{
		{"Bridge", `rstp_enable other_config:rstp-address other_config:rstp-priority other_config:rstp-max-age
			other_config:rstp-forward-delay other_config:rstp-force-protocol-version other_config:rstp-transmit-hold-count`},
		{"Port", `other_config:rstp-enable other_config:rstp-path-cost other_config:rstp-port-priority
			other_config:rstp-port-admin-edge other_config:rstp-port-auto-edge other_config:rstp-port-mcheck
			other_config:rstp-admin-p2p-mac other_config:rstp-admin-port-state`},
	},
	bridge: readRapidTree,
	report: reportRapidTree,
}

func readRapidTree(p planner, b *bridge) {
	r := b.row
	if r.text("rstp_enable") != "true" {
		return
	}
	tree := &dataplane.STPConfig{
		Priority:     uint16(p.option(r, "rstp-priority", 0, math.MaxUint16, 0x8000)) &^ 0xfff, // in steps of 4096
		MaxAge:       time.Duration(p.option(r, "rstp-max-age", 6, 40, 20)) * time.Second,
		ForwardDelay: time.Duration(p.option(r, "rstp-forward-delay", 4, 30, 15)) * time.Second,
		Compatible:   p.option(r, "rstp-force-protocol-version", 0, 2, 2) == 0,
		HoldCount:    int(p.option(r, "rstp-transmit-hold-count", 1, 10, 6)),
		Ports:        map[string]dataplane.STPPortConfig{},
	}
	copy(tree.Address[:], p.address(r, "other_config:rstp-address", r["other_config"]["rstp-address"]))
	for _, port := range b.ports {
		r := port.portRow
		config := dataplane.STPPortConfig{
			Cost:       uint32(p.option(r, "rstp-path-cost", 1, 200_000_000, 0)),
			Priority:   p.portPriority(port, "rstp-port-priority"),
			Disabled:   !p.toggle(r, "rstp-enable", true) || port.row.text("type") == "internal",
			Blocked:    !p.toggle(r, "rstp-admin-port-state", true),
			Edge:       p.toggle(r, "rstp-port-admin-edge", false),
			NoAutoEdge: !p.toggle(r, "rstp-port-auto-edge", true),
			Shared:     p.sharedLink(r),
			Recheck:    p.toggle(r, "rstp-port-mcheck", false),
		}
		if config != (dataplane.STPPortConfig{}) {
			tree.Ports[port.config.Name] = config
		}
	}
	b.config.RSTP, b.config.Tree = true, tree
}

// sharedLink reads rstp-admin-p2p-mac, which is true or false, or else a number.
func (p planner) sharedLink(r row) bool {
	const key = "rstp-admin-p2p-mac"
	switch r["other_config"][key] {
	case "0":
		return true
	case "1", "2", "auto": // the last two mean "find out"
		return false
	}
	return !p.toggle(r, key, true)
}

func reportRapidTree(r *reporter, b *bridge, s *daemon.SwitchStatus) {
	var bridge map[string]string
	ports := map[uint32]map[string]string{}
	if s.Tree != nil && s.Tree.Rapid {
		tree := s.Tree.Detail
		up := dataplane.STPPortStatus{DesignatedBridge: tree.BridgeID} // the root port, which the root has not
		for _, p := range tree.Ports {
			if p.Role == "root" {
				up = p
			}
			role, state := daemon.RapidWords(p)
			ports[p.Number] = map[string]string{
				"rstp_port_id": rapidPortID(p.ID), "rstp_port_role": role, "rstp_port_state": state,
				"rstp_designated_bridge_id": rapidID(p.DesignatedBridge), "rstp_designated_port_id": rapidPortID(p.DesignatedPort),
				"rstp_designated_path_cost": fmt.Sprint(p.DesignatedCost),
			}
		}
		bridge = map[string]string{
			"rstp_bridge_id": rapidID(tree.BridgeID), "rstp_root_id": rapidID(tree.RootID), "rstp_root_path_cost": fmt.Sprint(tree.RootCost),
			"rstp_designated_id": rapidID(up.DesignatedBridge), "rstp_designated_port_id": rapidPortID(up.DesignatedPort),
			"rstp_bridge_port_id": rapidPortID(up.ID),
		}
	}
	r.set("Bridge", b.uuid, columns{"rstp_status": mapOf(bridge)})
	for _, p := range b.ports {
		r.set("Port", p.portUUID, columns{"rstp_status": mapOf(ports[p.config.Number])})
	}
}

func rapidID(id uint64) string {
	return fmt.Sprintf("%x.%03x.%012x", id>>60, id>>48&0xfff, id&(1<<48-1))
}

func rapidPortID(id uint16) string { return fmt.Sprintf("%04x", id) }
