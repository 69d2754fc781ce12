package daemon

import (
	"reflect"

	"tagway/dataplane"
)

const defaultBridgePriority = 0x8000

// tree returns the spanning tree that the settings ask for, or nil.
func (c *SwitchConfig) tree() *dataplane.STPConfig {
	switch {
	case !c.STP:
		return nil
	case c.Tree == nil:
		return &dataplane.STPConfig{Priority: defaultBridgePriority}
	}
	return c.Tree
}

// setTree changes a switch's spanning tree, and leaves one that is as wanted alone.
func (h *hosted) setTree(from, to SwitchConfig) error {
	if reflect.DeepEqual(from.tree(), to.tree()) {
		return nil
	}
	return h.sw.SetSTP(to.tree())
}

func (h *hosted) describeTree(s *SwitchStatus) {
	tree, on := h.sw.STP()
	if !on {
		return
	}
	s.Tree = &TreeStatus{tree.Bridge, tree.Root, tree.RootCost}
	roles := map[uint32]string{}
	for _, p := range tree.Ports {
		roles[p.Number] = p.Role
	}
	for i := range s.Ports {
		s.Ports[i].STPRole = roles[s.Ports[i].Number]
	}
}
