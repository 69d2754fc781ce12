package stp

import (
	"cmp"
	"slices"
	"time"

	"tagway/flow"
)

// A Port is a switch's port as the protocol needs it.
type Port struct {
	Number   uint32
	Address  [6]byte
	Up       bool
	Cost     uint32
	Priority uint8 // only its top 4 bits count, which leaves 12 for 4,096 ports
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

const indexMask = 0xfff

type port struct {
	Port
	id    uint16 // the priority over an index
	state flow.STPState
	best  offer // on its link
	ack   bool  // its next message acknowledges a notice

	sentAt     time.Time // when the root sent best
	quietUntil time.Time // it sends nothing before then
	// When best runs out, to take the next state, and to send a message that was held back. Zero is never.
	expiresAt, advanceAt, sendAt time.Time
}

func (b *Bridge) find(number uint32) (int, bool) {
	return slices.BinarySearchFunc(b.ports, number, func(p *port, n uint32) int { return cmp.Compare(p.Number, n) })
}

// SetPorts gives the bridge all of its ports, at most 4,096. One that is down
// blocks, so that it forms no loop on coming up.
func (b *Bridge) SetPorts(ports []Port, now time.Time) {
	b.now = now
	kept := make([]*port, 0, len(ports))
	var added []Port
	var taken [indexMask + 1]bool
	for _, spec := range ports {
		if i, found := b.find(spec.Number); found {
			kept, taken[b.ports[i].id&indexMask] = append(kept, b.ports[i]), true
			b.update(b.ports[i], spec)
		} else {
			added = append(added, spec)
		}
	}
	lost := forwarding(kept) < forwarding(b.ports)
	for _, spec := range added[:min(len(added), len(taken)-len(kept))] {
		index := spec.Number & indexMask
		for taken[index] {
			index = (index + 1) & indexMask
		}
		p := &port{id: uint16(index)}
		kept, taken[index] = append(kept, p), true
		b.update(p, spec)
	}
	b.ports = slices.SortedFunc(slices.Values(kept), func(p, q *port) int { return cmp.Compare(p.Number, q.Number) })
	if b.elect(); lost {
		b.topologyChanged()
	}
}

func forwarding(ports []*port) (n int) {
	for _, p := range ports {
		if p.state == flow.STPForwarding {
			n++
		}
	}
	return n
}

func (b *Bridge) update(p *port, spec Port) {
	fresh := !spec.Up || !p.Up
	mine := b.designated(p)
	p.Port, p.id = spec, uint16(spec.Priority>>4)<<12|p.id&indexMask
	if fresh || mine {
		b.claim(p)
	}
	if fresh {
		p.sendAt = b.now // speak at once, if it is up: the far end may be waiting out its delay
	}
}

// PortStatus is a port's place in the tree.
type PortStatus struct {
	Number uint32
	State  flow.STPState
	Role   string // root, designated, alternate or disabled
}

// Ports returns the status of every port, by number.
func (b *Bridge) Ports() []PortStatus {
	list := make([]PortStatus, len(b.ports))
	for i, p := range b.ports {
		list[i] = PortStatus{p.Number, p.state, "alternate"}
		switch {
		case !p.Up:
			list[i].Role = "disabled"
		case p == b.rootPort:
			list[i].Role = "root"
		case b.designated(p):
			list[i].Role = "designated"
		}
	}
	return list
}
