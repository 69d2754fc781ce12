package stp

import (
	"cmp"
	"math"
	"slices"

	"tagway/flow"
)

// A Port is a switch's port as the protocol needs it.
type Port struct {
	Number   uint32
	Address  [6]byte
	Up       bool
	Cost     uint32
	Priority uint8 // only its top 4 bits count, which leaves 12 for 4,096 ports

	// These are for the rapid protocol.
	Edge       bool // it forwards at once, until it hears a bridge
	NoAutoEdge bool // silence does not make it an edge
	Shared     bool // its link may have several bridges, so one's agreement is not enough
	Recheck    bool // on being set, it tries the rapid protocol again
}

// Cost returns the standard's cost for a link's speed. An unknown one counts as 10 Gbit/s, as a veth's does.
func Cost(kbps uint32) uint32 {
	for _, step := range []struct{ mbps, cost uint32 }{{10000, 2}, {1000, 4}, {100, 19}, {16, 62}, {10, 100}} {
		if kbps == 0 || kbps >= step.mbps*1000 {
			return step.cost
		}
	}
	return 250
}

// RapidCost is [Cost] on the rapid protocol's scale: 20,000 at 1 Gbit/s, and a tenth for each tenfold speed.
func RapidCost(kbps uint32) uint32 {
	cost := uint32(200_000_000)
	for speed := cmp.Or(kbps, 10_000_000) / 1000; speed > 0; speed /= 10 {
		cost /= 10
	}
	return cost
}

const indexMask = 0xfff

// A member is what both protocols keep of a port.
type member struct {
	Port
	id    uint16 // the priority over an index
	state flow.STPState
	best  offer // on its link
}

type anyPort interface{ common() *member }

func (m *member) common() *member { return m }

func (m *member) take(spec Port) { m.Port, m.id = spec, uint16(spec.Priority>>4)<<12|m.id&indexMask }

// through returns the way to the root by this port.
func (m *member) through() offer {
	o := m.best
	o.cost = uint32(min(uint64(o.cost)+uint64(m.Cost), math.MaxUint32))
	return o
}

// find looks in ports that are in order of number.
func find[P anyPort](ports []P, number uint32) (p P, found bool) {
	i, found := slices.BinarySearchFunc(ports, number, func(p P, n uint32) int { return cmp.Compare(p.common().Number, n) })
	if found {
		p = ports[i]
	}
	return p, found
}

// enrol returns a port for each spec, in order of number, having passed it to
// update. Those of old keep their indexes, and a new one takes its number if that is free.
func enrol[P anyPort](old []P, specs []Port, create func() P, update func(P, Port)) []P {
	ports := make([]P, 0, len(specs))
	var added []Port
	var taken [indexMask + 1]bool
	for _, spec := range specs {
		if p, found := find(old, spec.Number); found {
			ports, taken[p.common().id&indexMask] = append(ports, p), true
			update(p, spec)
		} else {
			added = append(added, spec)
		}
	}
	for _, spec := range added[:min(len(added), len(taken)-len(ports))] {
		index := spec.Number & indexMask
		for taken[index] {
			index = (index + 1) & indexMask
		}
		p := create()
		ports, taken[index], p.common().id = append(ports, p), true, uint16(index)
		update(p, spec)
	}
	slices.SortFunc(ports, func(p, q P) int { return cmp.Compare(p.common().Number, q.common().Number) })
	return ports
}
