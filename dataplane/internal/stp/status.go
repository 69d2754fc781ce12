package stp

import "tagway/flow"

// A role is what a port does in the tree.
type role uint8

const (
	disabled   role = iota
	alternate       // another bridge has a better offer on its link
	root            // it leads to the root
	designated      // its offer is the best on its link
	backup          // another port of this bridge has a better offer on its link
)

var roleNames = [...]string{"disabled", "alternate", "root", "designated", "backup"}

// Status is a bridge's place in the tree.
type Status struct {
	ID, Root   ID
	RootCost   uint32
	Own, InUse Timers
	Ports      []PortStatus // by number
}

// PortStatus is a port's place in the tree.
type PortStatus struct {
	Number uint32
	State  flow.STPState
	Role   string

	ID           uint16
	Cost         uint32
	Edge, Legacy bool
	// The best offer on its link.
	DesignatedBridge uint64
	DesignatedPort   uint16
	DesignatedCost   uint32
}

func (m *member) status(r role) PortStatus {
	return PortStatus{
		Number: m.Number, State: m.state, Role: roleNames[r], ID: m.id, Cost: m.Cost,
		DesignatedBridge: uint64(m.best.bridge), DesignatedPort: m.best.port, DesignatedCost: m.best.cost,
	}
}
