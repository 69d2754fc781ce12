package ovsdb

import (
	"tagway/flow"
	"tagway/internal/daemon"
)

// mostAutomatic ends the numbers that a port gets without asking. The rest are left for controllers to request.
const mostAutomatic = 32767

// number gives out port numbers as ovs-vswitchd does. A request wins over a port
// that made none, and otherwise a port keeps the number that it has. A new port
// gets one that the bridge has never used, so that it inherits no entries.
func number(b, old *bridge, live *daemon.SwitchStatus) {
	applied, taken := old.byName(), map[uint32]bool{0: true}
	for name, p := range portsByName(live) {
		taken[p.Number] = applied[name] == nil // added by the command line
	}
	requested := func(p *port) uint32 { return portNumber(p.row.number("ofport_request")) }
	current := func(p *port) uint32 {
		if was := applied[p.config.Name]; was != nil { // by name, even if its row has been made again
			return was.config.Number
		}
		return 0
	}
	next := uint32(1)
	fresh := func(*port) uint32 {
		for taken[next] || old != nil && old.used[next] {
			if next++; next > mostAutomatic && old != nil && len(old.used) > 0 {
				clear(old.used) // all have had their turn
				next = 1
			}
		}
		return next
	}
	for _, choose := range []func(*port) uint32{
		func(p *port) uint32 {
			if current(p) != requested(p) {
				return 0
			}
			return current(p)
		},
		requested,
		current,
		func(p *port) uint32 { return portNumber(p.row.number("ofport")) }, // from before a restart
		fresh,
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

func portNumber(n int64) uint32 {
	if n < 1 || n > flow.PortMax {
		return 0
	}
	return uint32(n)
}
