package ovsdb

import (
	"reflect"
	"slices"

	"tagway/flow"
	"tagway/internal/daemon"
)

// apply makes the daemon's switches what the plan says. It gives the plan's
// ports their numbers, and whatever cannot be had its error. Unlike a command,
// it goes on past a failure: the database has already taken the change.
func (f *follower) apply(plan []*bridge) {
	live := f.live()
	wanted := map[string]*bridge{}
	for _, b := range plan {
		wanted[b.config.Name] = b
		number(b, f.bridges[b.config.Name], live[b.config.Name])
	}
	// Everything goes before anything comes, since an interface may be moving between bridges.
	var gone []string
	var orphans []*port
	for name, old := range f.bridges {
		if b := wanted[name]; b != nil && b.uuid == old.uuid && live[name] != nil {
			f.removePorts(old, b, live[name])
			continue
		}
		if live[name] != nil {
			gone = append(gone, name)
		}
		orphans = append(orphans, old.ports...)
		delete(f.bridges, name)
	}
	f.check(f.switches.DeleteSwitches(gone...), "cannot remove bridges")
	f.removeTunnels(orphans)

	f.addBridges(slices.DeleteFunc(slices.Clone(plan), func(b *bridge) bool { return f.bridges[b.config.Name] != nil }))
	for _, b := range plan {
		if old := f.bridges[b.config.Name]; old != nil {
			f.addPorts(old, b)
			f.adjustPorts(old, b)
			f.configure(old, b)
		}
	}
}

func (f *follower) live() map[string]*daemon.SwitchStatus {
	all, _ := f.switches.Show()
	live := map[string]*daemon.SwitchStatus{}
	for i := range all {
		live[all[i].Name] = &all[i]
	}
	return live
}

// check logs an error once, and reports whether there was none.
func (f *follower) check(err error, message string, attributes ...any) bool {
	if err != nil {
		f.failed = true
		f.remark(message, append(attributes, "error", err)...)
	}
	return err == nil
}

func (b *bridge) byName() map[string]*port {
	ports := map[string]*port{}
	if b != nil {
		for _, p := range b.ports {
			ports[p.config.Name] = p
		}
	}
	return ports
}

// number gives out port numbers as ovs-vswitchd does: a request wins over a
// port that made none, and otherwise a port keeps the number that it has.
func number(b, old *bridge, live *daemon.SwitchStatus) {
	applied, taken := old.byName(), map[uint32]bool{0: true}
	if live != nil {
		for _, p := range live.Ports {
			taken[p.Number] = applied[p.Name] == nil // added by the command line
		}
	}
	current := func(p *port) uint32 {
		if was := applied[p.config.Name]; was != nil && was.uuid == p.uuid {
			return was.config.Number
		}
		return 0
	}
	lowest := uint32(0)
	for _, choose := range []func(*port) uint32{
		func(p *port) uint32 {
			if current(p) != p.request {
				return 0
			}
			return p.request
		},
		func(p *port) uint32 { return p.request },
		current,
		func(p *port) uint32 { return p.had },
		func(*port) uint32 {
			for taken[lowest] {
				lowest++
			}
			return lowest
		},
	} {
		for _, p := range b.ports {
			if p.config.Number == 0 && p.err == nil {
				if n := choose(p); !taken[n] {
					p.config.Number, taken[n] = n, true
				}
			}
		}
	}
}

// removePorts takes away the ports that are no longer wanted, or that must be opened anew.
func (f *follower) removePorts(old, b *bridge, live *daemon.SwitchStatus) {
	wanted, present := b.byName(), map[string]bool{}
	for _, p := range live.Ports {
		present[p.Name] = true
	}
	var names []string
	var gone []*port
	old.ports = slices.DeleteFunc(old.ports, func(was *port) bool {
		name, p := was.config.Name, wanted[was.config.Name]
		if present[name] && p != nil && p.err == nil && p.device.tunnel == was.device.tunnel &&
			p.config.Number == was.config.Number && p.config.TAP == was.config.TAP && p.config.Patch == was.config.Patch {
			return false
		}
		if present[name] && !was.local() {
			names = append(names, name)
		}
		gone = append(gone, was)
		return true
	})
	if len(names) > 0 {
		f.check(f.switches.DeletePorts(b.config.Name, names...), "cannot remove ports")
	}
	f.removeTunnels(gone)
}

func (f *follower) removeTunnels(ports []*port) {
	for _, p := range ports {
		if p.device.tunnel.kind != "" {
			f.check(f.devices.remove(p.device), "cannot remove a tunnel")
		}
	}
}

// opened returns the record of a port that has just been opened, before any adjustment.
func opened(p *port) *port {
	return &port{uuid: p.uuid, config: p.config, device: device{name: p.device.name, tunnel: p.device.tunnel}}
}

// addBridges adds switches with their ports in one batch, which is far faster
// than one by one. If that fails it adds each bare, for the rest of the pass to fill.
func (f *follower) addBridges(added []*bridge) {
	if len(added) == 0 {
		return
	}
	configs, records := make([]daemon.SwitchConfig, len(added)), make([]*bridge, len(added))
	for i, b := range added {
		configs[i], records[i] = b.config, &bridge{uuid: b.uuid, config: b.config}
		for _, p := range b.ports {
			if p.err == nil && !p.local() && p.device.tunnel.kind == "" {
				configs[i].Ports, records[i].ports = append(configs[i].Ports, p.config), append(records[i].ports, opened(p))
			}
		}
	}
	whole := f.switches.AddSwitches(configs...) == nil
	for i, b := range added {
		if !whole {
			// Secure, so that it forwards nothing before it has its settings.
			records[i] = &bridge{uuid: b.uuid, config: daemon.SwitchConfig{Name: b.config.Name, DPID: b.config.DPID, FailMode: "secure"}}
			b.err = f.switches.AddSwitches(records[i].config)
		}
		if f.check(b.err, "cannot add a bridge") {
			f.bridges[b.config.Name] = records[i]
		}
	}
}

func (f *follower) addPorts(old, b *bridge) {
	applied := old.byName()
	var added []*port
	var configs []daemon.PortConfig
	for _, p := range b.ports {
		switch {
		case applied[p.config.Name] != nil:
		case p.local(): // it came with the switch
			old.ports = append(old.ports, &port{config: daemon.PortConfig{Name: p.config.Name, Number: flow.PortLocal, TAP: true}})
		default:
			if p.err == nil && p.device.tunnel.kind != "" {
				p.err = f.devices.create(p.device)
			}
			if f.check(p.err, "cannot add a port", "port", p.config.Name) {
				added, configs = append(added, p), append(configs, p.config)
			}
		}
	}
	whole := len(added) > 1 && f.switches.AddPorts(b.config.Name, configs...) == nil
	for _, p := range added {
		if !whole {
			p.err = f.switches.AddPorts(b.config.Name, p.config)
		}
		if f.check(p.err, "cannot add a port", "port", p.config.Name) {
			old.ports = append(old.ports, opened(p))
		} else {
			f.removeTunnels([]*port{p})
		}
	}
}

// adjustPorts applies what can change on an open port. What fails is tried again by the next pass.
func (f *follower) adjustPorts(old, b *bridge) {
	wanted := b.byName()
	for _, was := range old.ports {
		name, p := was.config.Name, wanted[was.config.Name]
		was.uuid = p.uuid
		if !reflect.DeepEqual(was.config, p.config) && f.check(f.switches.SetVLANs(b.config.Name, p.config), "cannot set VLANs") {
			was.config = p.config
		}
		if was.device != p.device && f.check(f.devices.adjust(p.device), "cannot set an MTU or address", "port", name) {
			was.device = p.device
		}
		if !reflect.DeepEqual(was.shaping, p.shaping) &&
			f.check(f.switches.Shape(b.config.Name, name, was.shaping, p.shaping), "cannot shape or police a port", "port", name) {
			was.shaping = p.shaping
		}
	}
}

// configure applies a bridge's own settings. A listener's port may be taken,
// which must not cost the bridge its controllers.
func (f *follower) configure(old, b *bridge) {
	withoutListeners := b.config
	withoutListeners.Listen = nil
	for _, config := range []daemon.SwitchConfig{b.config, withoutListeners} {
		if reflect.DeepEqual(old.config, config) ||
			f.check(f.switches.Configure(config.Name, func(c *daemon.SwitchConfig) { *c = config }), "cannot apply a bridge's settings") {
			old.config = config
			return
		}
	}
}
