package ovsdb

import (
	"fmt"
	"strings"
)

const tunnelOptions = "remote_ip local_ip key in_key out_key dst_port ttl tos"

// tunnels hands a tunnel's options on to the daemon, which checks them.
var tunnels = setting{
	columns: map[string]string{"Interface": "options:" + strings.ReplaceAll(tunnelOptions, " ", " options:")},
	port:    readTunnel,
}

func readTunnel(_ planner, port *port) {
	kind := port.row.text("type")
	if port.err != nil || port.local() || kind != "vxlan" && kind != "gre" {
		return
	}
	port.config.Tunnel = kind
	for key := range strings.FieldsSeq(tunnelOptions) {
		value, given := port.row["options"][key]
		if strings.Contains(value, ",") {
			port.err = fmt.Errorf("options:%s=%.80q: give one value", key, value)
		} else if given {
			port.config.Tunnel += "," + key + "=" + value
		}
	}
}
