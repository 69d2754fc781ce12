package ovsdb

import (
	"bytes"
	"encoding/hex"
	"net"
	"slices"

	"tagway/internal/daemon"
)

// identity is a bridge's Ethernet address and datapath id, and the addresses of its internal ports.
var identity = setting{
	columns: []tableColumns{
		{"Bridge", "datapath_id other_config:datapath-id other_config:hwaddr"},
		{"Port", "mac"},
		{"Interface", "mac"},
	},
	port: func(p planner, port *port) {
		if port.config.TAP {
			port.device.mac = p.address(port.row, "mac", port.row.text("mac")).String()
		}
	},
	bridge: readIdentity,
	report: func(r *reporter, b *bridge, s *daemon.SwitchStatus) {
		r.set("Bridge", b.uuid, columns{"datapath_id": optional(s.DPID)})
	},
}

func readIdentity(p planner, b *bridge) {
	other := b.row["other_config"]
	mac := p.address(b.row, "other_config:hwaddr", other["hwaddr"])
	asked := mac != nil
	if !asked {
		mac = p.vendorAddress(b)
	}
	for _, port := range b.ports {
		if port.local() && (asked || port.device.mac == "") {
			port.device.mac = mac.String()
		}
	}
	b.config.DPID = hex.EncodeToString(mac) // without one, the daemon goes by the name
	if text, given := other["datapath-id"]; given {
		if id, err := daemon.ParseDPID(text); err != nil {
			p.refuse(b.row, "other_config:datapath-id", text, "up to 16 hex digits")
		} else if id != 0 { // which Mininet gives for a name such as pod0agg, and which means "choose one"
			b.config.DPID = text
		}
	}
}

// vendorAddress returns the lowest of the ports' addresses that a vendor gave
// out, or nil. A card's IP address that moves to its bridge then stays good in the neighbours' caches.
func (p planner) vendorAddress(b *bridge) (lowest net.HardwareAddr) {
	var monitors []string
	for _, uuid := range b.row.list("mirrors") {
		monitors = append(monitors, p.db["Mirror"][uuid].text("output_port"))
	}
	const locallyAdministered = 2
	for _, port := range b.ports {
		mac := p.address(port.portRow, "mac", port.portRow.text("mac"))
		if mac == nil {
			mac = port.link.mac
		}
		if unicast(mac) && mac[0]&locallyAdministered == 0 && !slices.Contains(monitors, port.portUUID) &&
			(lowest == nil || bytes.Compare(mac, lowest) < 0) {
			lowest = mac
		}
	}
	return lowest
}
