package ovsdb

import (
	"strconv"
	"strings"
)

// vlans is how NORMAL treats each port.
var vlans = setting{
	columns: []tableColumns{{"Port", "tag trunks vlan_mode"}},
	port:    readVLANs,
}

func readVLANs(p planner, port *port) {
	r := port.portRow
	mode, tag := r.text("vlan_mode"), new(uint16(r.number("tag")))
	switch mode {
	case "native-tagged", "native-untagged":
		port.config.Tag, port.config.Native = tag, strings.TrimPrefix(mode, "native-")
	case "trunk":
	default:
		if mode != "" && mode != "access" {
			p.ignore("Port.vlan_mode=" + mode)
		}
		if mode == "access" || r["tag"] != nil {
			port.config.Tag = tag
			return
		}
	}
	for _, text := range r.list("trunks") {
		id, _ := strconv.ParseUint(text, 10, 16)
		port.config.Trunks = append(port.config.Trunks, uint16(id))
	}
}
