package dataplane

import (
	"crypto/rand"
	"encoding/binary"
	"errors"

	"tagway/dataplane/internal/iface"
	"tagway/ports"
)

// pair joins p to the other end of its patch or veth, if that is a port too. The caller holds admin.
func (d *Dataplane) pair(p *port) {
	var peer *port
	var key uint64
	switch p.Kind {
	case Patch:
		if peer = d.byName[p.Peer]; peer == nil || peer.Kind != Patch || peer.Peer != p.Name || !peer.isPresent() {
			return
		}
	case Interface:
		if peer = d.byIndex[p.link.Peer]; peer == nil || peer.link.Peer != p.link.Index || !peer.isPresent() {
			return
		}
		var random [8]byte
		_, _ = rand.Read(random[:]) // it never fails
		key = binary.NativeEndian.Uint64(random[:]) | 1
		for _, end := range [...]*port{p, peer} {
			if fast := end.fast(); fast != nil {
				fast.SetTrailer(key)
			}
		}
	default:
		return
	}
	d.publish(func() { p.peer, peer.peer, p.key, peer.key = peer, p, key, key })
}

// hasQdisc reports whether tc may drop, count or change what crosses p. The caller holds admin.
func (p *port) hasQdisc() bool { return p.link.Qdisc != "" || p.ingress }

// route returns how p sends. Frames are held to the MTU that the link's owner
// chose, also while the real one is greater. A link with any qdisc carries nothing
// whole, since that would take it for one frame. The caller holds admin.
func (p *port) route() ports.Path {
	if p.away {
		return ports.Path{MTU: ports.MaxMTU}
	} else if p.Kind != Interface {
		return ports.Path{MTU: p.link.MTU}
	}
	path := ports.Path{MTU: p.loan.OwnMTU(p.link), Qdisc: p.hasQdisc()}
	path.Tight = path.MTU == p.link.MTU
	p.stretcher.possible.Store(path.Tight && p.link.Veth && path.MTU < ports.MaxMTU && !p.stretcher.failed)
	possible := p.peer != nil && !path.Qdisc
	if possible && p.link.MTU == ports.MaxMTU && p.peer.link.MTU == ports.MaxMTU {
		path.Key = p.key
	}
	p.raisable.Store(possible && path.Key == 0)
	return path
}

// raiseMTU lets super-frames cross p's veth whole. It waits for the first that
// had to be segmented, so a link that carries no tagged TCP is left as it is.
func (p *port) raiseMTU() {
	d := p.sw.d
	d.admin.Lock()
	defer d.unlock()
	if p.peer == nil {
		return
	}
	ends := [...]*port{p, p.peer}
	for _, end := range ends {
		if err := end.raiseOwnMTU(); errors.Is(err, iface.ErrNoInterface) {
			return // the watcher is about to detach it
		} else if err != nil {
			end.sw.log.Warn("tagged TCP is slower on this link, as its MTU cannot be raised", "port", end.Name, "error", err)
			return
		}
	}
	for _, end := range ends {
		end.update(true)
	}
}

// raiseOwnMTU raises that of p's end to the greatest. The caller holds admin.
func (p *port) raiseOwnMTU() error {
	link, err := p.sw.d.links.Lookup(p.Name) // its owner may just have set it
	if err == nil && link.Index != p.link.Index {
		err = iface.ErrNoInterface
	}
	if err == nil {
		err = p.loan.RaiseMTU(link)
	}
	if err == nil {
		p.link.MTU = ports.MaxMTU
	}
	return err
}

// lowerMTU undoes raiseMTU at one end. The caller holds admin.
func (p *port) lowerMTU() {
	if p.loan == nil {
		return
	}
	p.link.MTU = p.loan.OwnMTU(p.link)
	if err := p.loan.RestoreMTU(); err != nil && p.dev.Attached() {
		p.sw.log.Warn("cannot restore the interface's MTU", "port", p.Name, "error", err)
	}
}
