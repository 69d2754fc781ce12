package dataplane

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"tagway/dataplane/internal/iface"
	"tagway/flow"
	"tagway/pipeline"
	"tagway/ports"
)

// An opening is a port that is not yet part of a switch.
type opening struct {
	PortSpec
	dev  ports.Port
	link iface.Link
	err  error
}

// AddPorts adds all of the ports or none, and returns their numbers. Many open
// in little more time than one, and so do those of concurrent calls. A port
// whose interface has gone gives way to a new port with its name or number.
func (s *Switch) AddPorts(specs ...PortSpec) ([]uint32, error) {
	d := s.d
	d.admin.Lock()
	_, err := s.number(specs)
	d.unlock()
	if err != nil {
		return nil, err
	}
	openings := make([]*opening, len(specs))
	for i, spec := range specs {
		openings[i] = &opening{PortSpec: spec}
	}
	inParallel(openings, (*opening).open)
	numbers, err := s.commit(specs, openings)
	if err != nil {
		inParallel(openings, (*opening).close)
	}
	return numbers, err
}

func (s *Switch) commit(specs []PortSpec, openings []*opening) ([]uint32, error) {
	d := s.d
	d.admin.Lock()
	defer d.unlock()
	numbers, err := s.number(specs) // again, as other calls went on meanwhile
	if err != nil {
		return nil, err
	}
	for _, o := range openings {
		if o.err != nil {
			return nil, fmt.Errorf("port %s: %w", o.Name, o.err)
		}
	}
	added := make([]*port, len(openings))
	for i, o := range openings {
		p := &port{PortSpec: o.PortSpec, sw: s, link: o.link}
		p.Number, added[i] = numbers[i], p
		for _, gone := range [...]*port{d.byName[p.Name], s.added[p.Number]} {
			if gone != nil {
				d.forget(gone)
			}
		}
		d.byName[p.Name] = p
		d.publish(func() { s.added[p.Number] = p })
	}
	d.readShaping(added)
	for i, p := range added {
		d.attach(p, openings[i].dev)
	}
	return numbers, nil
}

// number checks specs against the dataplane, and returns their numbers. The caller holds admin.
func (s *Switch) number(specs []PortSpec) ([]uint32, error) {
	if s.closed {
		return nil, errClosed
	}
	numbers, names, taken := make([]uint32, len(specs)), map[string]bool{}, map[uint32]bool{}
	total := len(s.added) + len(specs)
	if s.added[flow.PortLocal] != nil {
		total--
	}
	for i, spec := range specs {
		if spec.Kind == Local && spec.Number == 0 {
			spec.Number = flow.PortLocal
		}
		err := s.check(spec)
		if err == nil && (names[spec.Name] || spec.Number != 0 && taken[spec.Number]) {
			err = errors.New("its name or number is given twice")
		}
		if err != nil {
			return nil, fmt.Errorf("port %s: %w", spec.Name, err)
		}
		gone := s.d.byName[spec.Name]
		if gone != nil && gone.sw == s && spec.Number == 0 && !slices.ContainsFunc(specs, func(o PortSpec) bool { return o.Number == gone.Number }) {
			spec.Number = gone.Number
		}
		if spec.Number == flow.PortLocal || s.added[spec.Number] != nil {
			total--
		}
		numbers[i], names[spec.Name], taken[spec.Number] = spec.Number, true, true
	}
	if total > pipeline.MaxPorts {
		return nil, fmt.Errorf("switch %s would have %d ports, and the limit is %d", s.name, total, pipeline.MaxPorts)
	}
	free := uint32(1)
	for i := range numbers {
		for ; numbers[i] == 0; free++ {
			if !taken[free] && s.added[free] == nil {
				numbers[i] = free
			}
		}
	}
	return numbers, nil
}

func (s *Switch) check(spec PortSpec) error {
	switch other := s.d.byName[spec.Name]; {
	case spec.Name == "":
		return errors.New("a port needs a name")
	case spec.Kind > Memory:
		return fmt.Errorf("there is no %v", spec.Kind)
	case spec.Kind == Patch && (spec.Peer == "" || spec.Peer == spec.Name):
		return errors.New("a patch port needs another port's name as its peer")
	case spec.Kind == Local && spec.Number != flow.PortLocal:
		return errors.New("the local port's number is LOCAL")
	case spec.Number > flow.PortMax && (spec.Number != flow.PortLocal || spec.Kind != Local && spec.Kind != Memory):
		return fmt.Errorf("number %d is out of range: use 1 to %d", spec.Number, flow.PortMax)
	case other != nil && other.isPresent():
		return fmt.Errorf("it is port %d of switch %s already", other.Number, other.sw.name)
	case s.present[spec.Number] != nil:
		return fmt.Errorf("number %d is taken by %s", spec.Number, s.present[spec.Number].Name)
	}
	return nil
}

func (p *port) isPresent() bool { return p.sw.present[p.Number] == p }

// open takes no lock and changes no setting, so it can wait beside others and is easily undone.
func (o *opening) open() {
	switch o.Kind {
	case Interface:
		if o.link, o.err = iface.Lookup(o.Name); o.err == nil {
			o.dev, o.err = ports.Open(o.link.Index)
		}
	case TAP, Local:
		if o.dev, o.err = ports.OpenTAP(o.Name, o.Kind == TAP); o.err == nil {
			o.link, o.err = iface.Lookup(o.Name)
		}
		if o.err == nil && o.Kind == TAP {
			o.err = o.link.SetUp(true)
		}
	default:
		o.link = madeUpLink(o.Name)
	}
}

func (o *opening) close() {
	if o.dev != nil {
		_ = o.dev.Close()
	}
}

// attach makes p present, with dev open on p.link. The caller holds admin.
func (d *Dataplane) attach(p *port, dev ports.Port) {
	if dev != nil {
		// The watcher ignored whatever happened since the opening.
		if link, err := iface.Lookup(p.Name); err == nil && link.Index == p.link.Index && dev.Attached() {
			p.link = link
		} else {
			defer d.refresh(p)
		}
	}
	if p.Kind == Interface {
		d.byIndex[p.link.Index] = p
		var err error
		if p.loan, err = iface.Borrow(p.link, d.stateDir); err != nil {
			p.sw.log.Warn("this machine's own stack may answer frames on the port", "port", p.Name, "error", err)
		}
	}
	d.publish(func() {
		p.dev, p.since, p.counters = dev, time.Now(), portCounters{}
		p.desc, p.path = flow.Port{}, ports.Path{}
	})
	d.pair(p)
	if tree := p.sw.tree; tree != nil && tree.covers(p) {
		p.stp = flow.STPBlocking // before its first frame
	}
	p.update(true)
	d.publish(func() { p.sw.present[p.Number] = p })
	if p.peer != nil {
		p.peer.update(true)
	}
	d.serve(p)
}

func (d *Dataplane) serve(p *port) {
	if p.dev == nil {
		return
	}
	if err := d.workers.add(p, p.dev.FD()); err != nil {
		p.sw.log.Error("the port cannot receive", "port", p.Name, "error", err)
	}
}

// DeletePorts deletes all of the ports or none, and restores their interfaces' settings.
func (s *Switch) DeletePorts(numbers ...uint32) error {
	s.d.admin.Lock()
	doomed := make([]*port, len(numbers))
	for i, number := range numbers {
		if doomed[i] = s.added[number]; doomed[i] == nil {
			s.d.unlock()
			return s.noPort(flow.ErrBadPort, number)
		}
	}
	s.d.removeAndUnlock(doomed)
	return nil
}

// removeAndUnlock releases admin before the slow part, which is closing.
func (d *Dataplane) removeAndUnlock(doomed []*port) {
	var open []ports.Port
	for _, p := range doomed {
		if dev := d.detach(p); dev != nil {
			open = append(open, dev)
		}
		d.forget(p)
	}
	d.unlock()
	inParallel(open, func(dev ports.Port) { _ = dev.Close() })
}

// detach ends p's presence, and returns what the caller must close, if anything.
func (d *Dataplane) detach(p *port) ports.Port {
	if !p.isPresent() {
		return nil
	}
	dev, peer, s := p.dev, p.peer, p.sw
	s.pipe.UnplugPort(p.Number)
	if dev != nil {
		d.workers.remove(dev.FD())
		p.countOverruns()
	}
	d.publish(func() {
		delete(s.present, p.Number)
		p.dev, p.peer, p.key = nil, nil, 0
		if peer != nil {
			peer.peer, peer.path.Key = nil, 0
		}
	})
	s.announce(flow.PortDeleted, p.desc, true)
	p.stp = flow.STPOff
	if peer != nil {
		peer.lowerMTU()
		peer.update(true)
	}
	if p.loan != nil {
		if err := p.loan.Return(); err != nil {
			s.log.Warn("cannot restore the interface's settings", "port", p.Name, "error", err)
		}
		if p.loan = nil; d.byIndex[p.link.Index] == p {
			delete(d.byIndex, p.link.Index)
		}
	}
	return dev
}

// forget drops a port that is not present.
func (d *Dataplane) forget(p *port) {
	p.dropShaper()
	p.sw.pipe.DeletePort(p.Number)
	delete(d.byName, p.Name)
	d.publish(func() { delete(p.sw.added, p.Number) })
}
