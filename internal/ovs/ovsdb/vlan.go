package ovsdb

import "strconv"

// vlans is how NORMAL treats each port.
var vlans = setting{
	columns: map[string]string{"Port": "tag trunks vlan_mode"},
	port:    readVLANs,
}

func readVLANs(p planner, port *port) {
	r := port.portRow
	mode := r.text("vlan_mode")
	if mode != "" && mode != "access" && mode != "trunk" {
		p.ignore("Port.vlan_mode=" + mode)
	}
	if mode == "access" || mode != "trunk" && r["tag"] != nil {
		port.config.Tag = new(uint16(r.number("tag")))
		return
	}
	for _, text := range r.list("trunks") {
		id, _ := strconv.ParseUint(text, 10, 16)
		port.config.Trunks = append(port.config.Trunks, uint16(id))
	}
}
