package controller

import "tagway/internal/format/ofwire"

// A barrier is a request that is out.
type barrier struct {
	xid     uint32
	round   int // of probes, when it was sent
	written []uint32
	bundle  *bundle // if the request is its commit
	waiters []func()
}

// change sends a message that the next barrier will confirm.
func (sw *datapath) change(m ofwire.Message) uint32 {
	xid := sw.send(m)
	sw.written = append(sw.written, xid)
	return xid
}

// barrier returns the request whose reply confirms every change so far, or nil
// if all are confirmed.
func (sw *datapath) barrier() *barrier {
	if len(sw.written) > 0 {
		var request ofwire.Message = &ofwire.BarrierRequest{}
		if sw.bundle != nil {
			request = &ofwire.BundleControl{Command: ofwire.BundleCommit, Flags: bundleFlags}
		}
		sw.barriers = append(sw.barriers, &barrier{xid: sw.send(request), round: sw.round, written: sw.written, bundle: sw.bundle})
	}
	sw.written, sw.bundle = nil, nil
	if sw.closed || len(sw.barriers) == 0 {
		return nil
	}
	return sw.barriers[len(sw.barriers)-1]
}

func (sw *datapath) confirm(xid uint32) {
	if len(sw.barriers) == 0 || sw.barriers[0].xid != xid {
		return
	}
	b := sw.barriers[0]
	sw.barriers = sw.barriers[1:]
	for _, xid := range b.written {
		if s := sw.unconfirmed[xid]; s != nil {
			s.pending--
			delete(sw.unconfirmed, xid)
		}
	}
	if b.bundle != nil && b.bundle.failed {
		for _, send := range b.bundle.again {
			send()
		}
		if last := sw.barrier(); last != nil {
			for _, later := range sw.barriers[:len(sw.barriers)-1] { // which were to confirm these changes too
				b.waiters, later.waiters = append(b.waiters, later.waiters...), nil
			}
			last.waiters = append(b.waiters, last.waiters...)
			return
		}
	}
	b.release()
}

func (b *barrier) release() {
	waiters := b.waiters
	b.waiters = nil
	for _, proceed := range waiters {
		proceed()
	}
}

// stopWaiting lets the rest of the network go on without this switch's replies.
func (sw *datapath) stopWaiting() {
	for _, b := range sw.barriers {
		b.release()
	}
}
