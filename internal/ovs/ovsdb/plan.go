package ovsdb

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"tagway/dataplane"
	"tagway/flow"
	"tagway/internal/daemon"
	"tagway/ofagent"
)

// A bridge is a switch as the database wants it, or as it was last applied.
type bridge struct {
	uuid   string
	config daemon.SwitchConfig // without Ports
	ports  []*port             // in order of name
	err    error               // why there is no such switch
}

// A port is an Interface row, with what its Port row says.
type port struct {
	uuid, portUUID string
	config         daemon.PortConfig // Number is 0 until it has one
	request, had   uint32            // its ofport_request, and its ofport in the database
	device         device
	shaping        daemon.Shaping
	err            error // why there is no such port
}

func (p *port) local() bool { return p.config.Number == flow.PortLocal }

// A planner turns rows into bridges.
type planner struct {
	db     replica
	remark func(message string, attributes ...any)
}

// row returns a row that is to be applied, and names the settings in it that will not be.
func (p planner) row(table, uuid string) row {
	r := p.db[table][uuid]
	for _, setting := range ignored(table, r) {
		p.ignore(setting)
	}
	return r
}

func (p planner) ignore(setting string) {
	p.remark("ignoring a setting that tagway lacks", "setting", setting)
}

// option returns a number from other_config, or otherwise if it is missing or malformed.
func (p planner) option(r row, key string, bits int, otherwise uint64) uint64 {
	text, ok := r["other_config"][key]
	if !ok {
		return otherwise
	}
	n, err := strconv.ParseUint(text, 0, bits)
	if err != nil {
		p.remark("ignoring a setting that is not a number in range", "setting", "other_config:"+key, "value", text)
		return otherwise
	}
	return n
}

func (p planner) bridges() (plan []*bridge) {
	uuid, _ := p.db.root()
	root := p.row(database, uuid)
	ssl := p.row("SSL", root.text("ssl"))
	for _, uuid := range root.list("bridges") {
		if r := p.row("Bridge", uuid); r != nil {
			b := p.bridge(uuid, r, daemon.TLSFiles{Key: ssl.text("private_key"), Cert: ssl.text("certificate"), CA: ssl.text("ca_cert")})
			plan = append(plan, b)
		}
	}
	slices.SortFunc(plan, func(a, b *bridge) int { return cmp.Compare(a.config.Name, b.config.Name) })
	return slices.CompactFunc(plan, func(a, b *bridge) bool { return a.config.Name == b.config.Name })
}

func (p planner) bridge(uuid string, r row, files daemon.TLSFiles) *bridge {
	other := r["other_config"]
	b := &bridge{uuid: uuid, config: daemon.SwitchConfig{
		Name: r.text("name"), DPID: other["datapath-id"], Description: other["dp-desc"],
		Protocols: r.list("protocols"), FailMode: r.text("fail_mode"), STP: r.text("stp_enable") == "true",
	}}
	if b.config.STP {
		b.config.Tree = p.tree(r)
	}
	for _, uuid := range r.list("controller") {
		p.controller(&b.config, p.row("Controller", uuid), files)
	}
	slices.Sort(b.config.Controllers)
	slices.Sort(b.config.Listen)
	b.config.Controllers, b.config.Listen = slices.Compact(b.config.Controllers), slices.Compact(b.config.Listen)
	for _, uuid := range r.list("ports") {
		p.ports(b, uuid, p.row("Port", uuid))
	}
	slices.SortFunc(b.ports, func(a, b *port) int { return cmp.Compare(a.config.Name, b.config.Name) })
	b.ports = slices.CompactFunc(b.ports, func(a, b *port) bool { return a.config.Name == b.config.Name })
	for _, port := range b.ports {
		if port.local() {
			port.device.mac = cmp.Or(other["hwaddr"], port.device.mac)
		}
	}
	return b
}

// controller adds one to a switch, whose controllers share their timers and rate.
func (p planner) controller(c *daemon.SwitchConfig, r row, files daemon.TLSFiles) {
	target := r.text("target")
	listens, err := ofagent.CheckTarget(target)
	if strings.HasPrefix(target, "ssl:") || strings.HasPrefix(target, "pssl:") {
		if c.TLS = files; files == (daemon.TLSFiles{}) {
			err = errors.New("TLS needs `ovs-vsctl set-ssl`")
		}
	}
	switch {
	case err != nil:
		p.remark("ignoring a controller", "bridge", c.Name, "target", target, "error", err)
		return
	case listens:
		c.Listen = append(c.Listen, target)
		return
	}
	c.Controllers = append(c.Controllers, target)
	c.MaxBackoff = max(c.MaxBackoff, time.Duration(r.number("max_backoff"))*time.Millisecond)
	c.PacketInRate = max(c.PacketInRate, int(r.number("controller_rate_limit")))
	c.PacketInBurst = max(c.PacketInBurst, int(r.number("controller_burst_limit")))
	if r["inactivity_probe"] != nil {
		c.Probe = cmp.Or(time.Duration(r.number("inactivity_probe"))*time.Millisecond, -1) // 0 turns probes off
	}
}

func (p planner) tree(r row) *dataplane.STPConfig {
	seconds := func(key string) time.Duration { return time.Duration(p.option(r, key, 8, 0)) * time.Second }
	tree := &dataplane.STPConfig{
		Priority: uint16(p.option(r, "stp-priority", 16, 0x8000)), Ports: map[string]dataplane.STPPortConfig{},
		HelloTime: seconds("stp-hello-time"), MaxAge: seconds("stp-max-age"), ForwardDelay: seconds("stp-forward-delay"),
	}
	if address, err := net.ParseMAC(r["other_config"]["stp-system-id"]); err == nil {
		copy(tree.Address[:], address)
	}
	for _, uuid := range r.list("ports") {
		port := p.db["Port"][uuid]
		i := p.db["Interface"][port.text("interfaces")]
		config := dataplane.STPPortConfig{
			Cost: uint32(p.option(port, "stp-path-cost", 16, 0)), Priority: uint8(p.option(port, "stp-port-priority", 8, 0)),
			Disabled: port["other_config"]["stp-enable"] == "false" || i.text("type") == "internal",
		}
		if config != (dataplane.STPPortConfig{}) {
			tree.Ports[i.text("name")] = config
		}
	}
	return tree
}

// ports adds the interfaces of a Port row to a bridge.
func (p planner) ports(b *bridge, portUUID string, r row) {
	for _, uuid := range r.list("interfaces") {
		i := p.row("Interface", uuid)
		port := &port{uuid: uuid, portUUID: portUUID, config: p.vlans(r), shaping: p.shaping(r, i),
			request: portNumber(i.number("ofport_request")), had: portNumber(i.number("ofport"))}
		port.config.Name = i.text("name")
		port.device = device{name: port.config.Name, mtu: int(i.number("mtu_request"))}
		switch kind := i.text("type"); {
		case len(r["interfaces"]) > 1:
			port.err = errors.New("tagway has no bonds: add the kernel's bond device as a port")
		case port.config.Name == b.config.Name:
			port.config.Number, port.config.TAP, port.device.mac = flow.PortLocal, true, i.text("mac")
		case kind == "" || kind == "system":
		case kind == "internal" || kind == "tap":
			port.config.TAP, port.device.mac = true, i.text("mac")
		case kind == "patch":
			if port.config.Patch = i["options"]["peer"]; port.config.Patch == "" {
				port.err = errors.New("a patch port needs options:peer")
			}
		case kind == "vxlan" || kind == "gre":
			port.device.tunnel, port.err = parseTunnel(kind, i["options"])
		default:
			port.err = fmt.Errorf("tagway has no interfaces of type %q: use system, internal, patch, vxlan or gre", kind)
		}
		b.ports = append(b.ports, port)
	}
}

func portNumber(n int64) uint32 {
	if n < 1 || n > flow.PortMax {
		return 0
	}
	return uint32(n)
}

func (p planner) vlans(r row) (config daemon.PortConfig) {
	mode := r.text("vlan_mode")
	if mode != "" && mode != "access" && mode != "trunk" {
		p.ignore("Port.vlan_mode=" + mode)
	}
	if mode == "access" || mode != "trunk" && r["tag"] != nil {
		config.Tag = new(uint16(r.number("tag")))
		return config
	}
	for _, text := range r.list("trunks") {
		id, _ := strconv.ParseUint(text, 10, 16)
		config.Trunks = append(config.Trunks, uint16(id))
	}
	return config
}

func (p planner) shaping(r, i row) (s daemon.Shaping) {
	// Policing is in kbit and in thousands of packets, with ovs-vswitchd's default bursts.
	thousands := func(column string) uint64 { return 1000 * uint64(max(i.number("ingress_policing_"+column), 0)) }
	if s.Policing.Rate = thousands("rate"); s.Policing.Rate > 0 {
		s.Policing.Burst = cmp.Or(thousands("burst"), 8_000_000)
	}
	if s.Policing.PacketRate = thousands("kpkts_rate"); s.Policing.PacketRate > 0 {
		s.Policing.PacketBurst = cmp.Or(thousands("kpkts_burst"), 16_000)
	}
	qos := p.row("QoS", r.text("qos"))
	if kind := qos.text("type"); kind != "linux-htb" {
		if kind != "" && kind != "linux-noop" {
			p.ignore("QoS.type=" + kind)
		}
		return s
	}
	s.MaxRate = p.option(qos, "max-rate", 64, 0)
	for _, key := range qos.list("queues") {
		id, _ := strconv.ParseUint(key, 10, 32)
		queue := p.row("Queue", qos["queues"][key])
		q := flow.Queue{ID: uint32(id), MinRate: p.option(queue, "min-rate", 64, 0), MaxRate: p.option(queue, "max-rate", 64, 0)}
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
