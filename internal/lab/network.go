package lab

import (
	"errors"

	"tagway/internal/lab/topo"
)

// Build makes a topology's hosts and, unless patched, the links between its
// switches. The interfaces have the names that [topo.Topology.Interface] gives.
// After an error it returns the hosts that it had made.
func Build(t *topo.Topology, patched bool) (hosts []*Host, err error) {
	for _, spec := range t.Hosts {
		h, err := NewHost(spec, t.Interface(spec.At))
		if err != nil {
			return hosts, err
		}
		hosts = append(hosts, h)
	}
	for i := 0; i < len(t.Links) && !patched && err == nil; i++ {
		err = Veth(t.Interface(t.Links[i].A), t.Interface(t.Links[i].B), TrunkMTU)
	}
	return hosts, err
}

// ShapeLinks limits each link that has a speed to it, both ways.
func ShapeLinks(t *topo.Topology) error {
	for _, l := range t.Links {
		if l.Speed == 0 {
			continue
		}
		if err := errors.Join(Shape(t.Interface(l.A), uint64(l.Speed)), Shape(t.Interface(l.B), uint64(l.Speed))); err != nil {
			return err
		}
	}
	return nil
}

// With is [Build] for as long as use runs. Then comes [DeleteAll].
func With(t *topo.Topology, patched bool, use func([]*Host) error) error {
	if err := mustBeSealed(); err != nil {
		return err
	}
	hosts, err := Build(t, patched)
	if err == nil {
		err = use(hosts)
	}
	err = errors.Join(err, DeleteAll())
	for _, h := range hosts {
		err = errors.Join(err, h.Close())
	}
	return err
}
