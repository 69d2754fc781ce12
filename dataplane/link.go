package dataplane

import (
	"errors"
	"maps"
	"slices"

	"tagway/dataplane/internal/iface"
	"tagway/ports"
)

// followLinks keeps the ports in step with their interfaces.
func (d *Dataplane) followLinks() {
	for {
		changes, err := d.watcher.Next()
		if err != nil {
			return
		}
		d.admin.Lock()
		changed, reshaped := map[*port]bool{}, []*port(nil)
		if changes.All {
			reshaped = slices.Collect(maps.Values(d.byIndex))
			for name := range d.byName {
				changes.Names[name] = true
			}
		}
		for name := range changes.Names {
			changed[d.byName[name]] = true
		}
		for index := range changes.Indexes {
			changed[d.byIndex[index]] = true // it may have been renamed
		}
		for index := range changes.Shaping {
			if p := d.byIndex[index]; p != nil {
				changed[p], reshaped = true, append(reshaped, p)
			}
		}
		delete(changed, nil)
		d.readShaping(reshaped)
		for p := range changed {
			d.refresh(p)
		}
		d.unlock()
	}
}

// readShaping sets the ports' shaped rates. The caller holds admin.
func (d *Dataplane) readShaping(list []*port) {
	indexes := map[int]bool{}
	for _, p := range list {
		if p.Kind == Interface {
			indexes[p.link.Index] = true
		}
	}
	if len(indexes) == 0 {
		return
	}
	rates, err := iface.ShapedRates(indexes)
	if err != nil {
		d.log.Warn("cannot read the links' shaping", "error", err)
		return
	}
	for _, p := range list {
		p.shaped = rates[p.link.Index]
	}
}

// refresh reads the state of p's interface, which may have gone or come back. The caller holds admin.
func (d *Dataplane) refresh(p *port) {
	if p.Kind == Patch || p.Kind == Memory {
		return
	}
	link, err := iface.Lookup(p.Name)
	if err != nil && !errors.Is(err, iface.ErrNoInterface) {
		p.sw.log.Warn("cannot read the link's state", "port", p.Name, "error", err)
		return
	}
	if p.dev != nil {
		same := err == nil && link.Index == p.link.Index
		if p.dev.Attached() && (same || p.Kind != Interface) {
			if p.away = !same; same {
				p.link = link
			}
			p.update(true)
			if p.peer != nil {
				p.peer.update(true)
			}
			return
		}
		p.sw.log.Debug("the port's interface has gone", "port", p.Name)
		dev := d.detach(p)
		d.running.Go(func() { _ = dev.Close() })
	}
	if err == nil && p.Kind == Interface {
		d.reopen(p)
	}
}

// reopen gives p a new socket on the interface that has its name. The caller holds admin.
func (d *Dataplane) reopen(p *port) {
	if p.reopening {
		return
	}
	p.reopening = true
	d.running.Go(func() {
		o := &opening{PortSpec: p.PortSpec}
		o.open()
		defer o.close() // whichever is left over
		d.admin.Lock()
		defer d.unlock()
		p.reopening = false
		switch {
		case d.byName[p.Name] != p:
		case o.err != nil:
			if link, err := iface.Lookup(p.Name); err == nil && link.Index != o.link.Index {
				d.reopen(p) // replaced again meanwhile
			} else if err == nil {
				p.sw.log.Warn("cannot open the port again", "port", p.Name, "error", o.err)
			}
		case p.dev == nil:
			p.link = o.link
			d.readShaping([]*port{p})
			d.attach(p, o.dev)
			o.dev = nil
		case o.link.Index == p.link.Index: // in place of a ring that is stuck
			d.workers.remove(p.dev.FD())
			p.countOverruns()
			d.publish(func() { p.dev, o.dev = o.dev, p.dev })
			d.serve(p)
		}
	})
}

// checkRings reads the kernel's drops before their 32-bit count can wrap, and
// replaces any ring that drops every frame though it is empty. Linux leaves a
// ring so for good after one super-frame that the virtio header cannot describe.
func (s *Switch) checkRings() {
	s.d.admin.Lock()
	defer s.d.unlock()
	for _, p := range s.present {
		if p.Kind != Interface {
			continue
		}
		p.countOverruns()
		last := p.lastCheck
		p.lastCheck.frames, p.lastCheck.overruns = p.counters.rx.frames.Load(), p.counters.lost.in[ports.Overrun].Load()
		if p.lastCheck.frames == last.frames && p.lastCheck.overruns > last.overruns && s.d.workers.isIdle(p) {
			s.log.Warn("replacing a ring that the kernel has stopped filling; if the host sends SCTP or UDP super-frames, "+
				"turn off its tx-sctp-segmentation and tx-udp-segmentation with ethtool -K", "port", p.Name)
			s.d.reopen(p)
		}
	}
}
