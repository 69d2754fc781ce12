package ovsdb

import (
	"cmp"
	"slices"

	"tagway/flow"
	"tagway/internal/daemon"
)

// A bridge is a switch as the database wants it, or as it was last applied.
type bridge struct {
	uuid   string
	row    row
	config daemon.SwitchConfig // without Ports
	ports  []*port             // in order of name
	err    error               // why there is no such switch

	controlled bool            // it has controllers to call, whether or not the daemon took them
	used       map[uint32]bool // of an applied bridge: the numbers that its ports have had
}

// A port is an Interface row, with what its Port row says.
type port struct {
	uuid, portUUID string
	row, portRow   row
	bridge         *bridge
	config         daemon.PortConfig // Number is 0 until it has one
	link           link              // what its interface is now
	device         device            // and what it is to be
	shaping        daemon.Shaping
	err            error // why there is no such port
}

func (p *port) local() bool { return p.config.Number == flow.PortLocal }

func (b *bridge) byName() map[string]*port {
	ports := map[string]*port{}
	if b != nil {
		for _, p := range b.ports {
			ports[p.config.Name] = p
		}
	}
	return ports
}

// A planner turns rows into bridges. It changes nothing.
type planner struct {
	*follower
	db      replica
	open    map[string]*daemon.PortStatus // the ports of all switches, by name
	sandbox bool                          // no port has one of the machine's interfaces
}

func (f *follower) plan(db replica, live map[string]*daemon.SwitchStatus) (plan []*bridge) {
	uuid, root := db.root()
	p := planner{f, db, map[string]*daemon.PortStatus{}, root["other_config"]["sandbox"] == "true"}
	for _, s := range live {
		for i := range s.Ports {
			p.open[s.Ports[i].Name] = &s.Ports[i]
		}
	}
	for _, uuid := range p.row(database, uuid).list("bridges") {
		if r := p.row("Bridge", uuid); r != nil {
			plan = append(plan, p.bridge(uuid, r))
		}
	}
	slices.SortFunc(plan, func(a, b *bridge) int { return cmp.Compare(a.config.Name, b.config.Name) })
	return slices.CompactFunc(plan, func(a, b *bridge) bool { return a.config.Name == b.config.Name })
}

func (p planner) bridge(uuid string, r row) *bridge {
	b := &bridge{uuid: uuid, row: r, config: daemon.SwitchConfig{Name: r.text("name")}}
	for _, portUUID := range r.list("ports") {
		portRow := p.row("Port", portUUID)
		for _, uuid := range portRow.list("interfaces") {
			r := p.row("Interface", uuid)
			b.ports = append(b.ports, &port{uuid: uuid, portUUID: portUUID, row: r, portRow: portRow, bridge: b,
				config: daemon.PortConfig{Name: r.text("name")}, device: device{name: r.text("name")}})
		}
	}
	slices.SortFunc(b.ports, func(a, b *port) int { return cmp.Compare(a.config.Name, b.config.Name) })
	b.ports = slices.CompactFunc(b.ports, func(a, b *port) bool { return a.config.Name == b.config.Name })
	for _, s := range settings {
		for _, port := range b.ports {
			if s.port != nil {
				s.port(p, port)
			}
		}
	}
	for _, s := range settings {
		if s.bridge != nil {
			s.bridge(p, b)
		}
	}
	return b
}

// row returns a row that is to be applied, and names the settings in it that will not be.
func (p planner) row(table, uuid string) row {
	r := p.db[table][uuid]
	for _, name := range ignored(p.known[table], r) {
		p.ignore(table + "." + name)
	}
	return r
}

// ignore notes a setting that tagway lacks, named as in Port.vlan_mode=dot1q-tunnel.
func (p planner) ignore(setting string) {
	if len(p.lacked) < maxRemarks {
		p.lacked[setting] = true
	}
	p.remark("ignoring a setting that tagway lacks", "setting", setting)
}
