package ovsdb

import "cmp"

// The usual MTU, and what the kernel allows a TAP device.
const (
	ethernetMTU = 1500
	leastMTU    = 68
	mostTAPMTU  = 65521
)

// mtus gives each interface its mtu_request. Internal ports that make none get
// the least MTU of the others, so that the machine's own stack sends nothing that a port cannot.
var mtus = setting{
	columns: []tableColumns{{"Interface", "mtu_request"}},
	port: func(p planner, port *port) {
		if port.row["mtu_request"] != nil && port.config.Patch == "" && port.config.Tunnel == "" && !port.config.Dummy {
			port.device.mtu = int(clamp(p, port.row, "mtu_request", port.row.number("mtu_request"), leastMTU, mostTAPMTU))
			port.device.index = port.link.index
		}
	},
	bridge: func(_ planner, b *bridge) {
		least := 0
		for _, port := range b.ports {
			if mtu := cmp.Or(port.device.mtu, port.link.mtu); mtu > 0 && port.err == nil {
				least = min(cmp.Or(least, mostTAPMTU), mtu)
			}
		}
		for _, port := range b.ports {
			if port.local() || port.row.text("type") == "internal" {
				port.device.mtu = cmp.Or(port.device.mtu, least, ethernetMTU)
			}
		}
	},
}
