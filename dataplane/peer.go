package dataplane

import (
	"crypto/rand"
	"encoding/binary"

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
		if peer = d.byIndex[p.link.Peer]; peer == nil || peer.link.Peer != p.link.Index {
			return
		}
		var random [8]byte
		_, _ = rand.Read(random[:]) // it never fails
		key = binary.NativeEndian.Uint64(random[:]) | 1
	default:
		return
	}
	d.publish(func() { p.peer, peer.peer, p.key, peer.key = peer, p, key, key })
}

// route returns how p sends. Frames are held to the MTU that the link's owner
// chose, also while the real one is greater. A shaped link carries nothing whole,
// since its qdisc would not count the segments' headers. The caller holds admin.
func (p *port) route() ports.Path {
	if p.away {
		return ports.Path{MTU: ports.MaxMTU}
	} else if p.loan == nil {
		return ports.Path{MTU: p.link.MTU}
	}
	path := ports.Path{MTU: p.loan.OwnMTU(p.link)}
	possible := p.peer != nil && p.shaped == 0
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
		link, err := iface.Lookup(end.Name)
		if err != nil || link.Index != end.link.Index {
			return // the watcher is about to detach it
		}
		if err := end.loan.RaiseMTU(link); err != nil {
			end.sw.log.Warn("tagged TCP is slower on this link, as its MTU cannot be raised", "port", end.Name, "error", err)
			return
		}
		end.link.MTU = ports.MaxMTU
	}
	for _, end := range ends {
		end.update(true)
	}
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
