package controller

import (
	"fmt"
	"hash/maphash"
	"slices"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

// tables are what one switch holds, and what it has yet to confirm.
type tables struct {
	slots       map[slotKey]*slot
	gates       []flow.Gate
	unconfirmed map[uint32]*slot // by the transaction id of the flow-mod
	barriers    []*barrier       // that are out, oldest first
	written     []uint32         // the changes since the last barrier
	gateWipe    uint32           // which only tagway understands

	bundle       *bundle // that is open
	lacksBundles bool
}

// A slot is one entry of one switch, shared by the plans that need it.
type slot struct {
	flow.Entry
	sw      *datapath
	key     slotKey
	plans   int
	version int  // goes up when the entry changes
	pending int  // additions that are not sent or not confirmed
	refused bool // the switch does not have it
	fed     int  // commits that have retired it, and have yet to turn new flows away from it
	route   *route
}

// A slotKey stands for an entry's table, priority and match, which are 25 times as long.
type slotKey struct {
	hash     [2]uint64
	priority uint16
	table    uint8
}

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf(e *flow.Entry) slotKey {
	return slotKey{[2]uint64{maphash.Comparable(seeds[0], e.Match), maphash.Comparable(seeds[1], e.Match)}, e.Priority, e.Table}
}

// holds reports whether the slot's entry does what e does, for what schemes use.
func (s *slot) holds(e *flow.Entry) bool {
	return s.Cookie == e.Cookie && s.IdleTimeout == e.IdleTimeout && s.Next == e.Next && s.NextTable == e.NextTable &&
		slices.Equal(s.Apply, e.Apply)
}

func (s *slot) current() bool { return s.sw.slots[s.key] == s }

// add sends the slot's entry. The caller has counted it as pending.
func (s *slot) add() {
	s.sw.unconfirmed[s.sw.modify(flow.Mod{Command: flow.Add, Entry: s.Entry}, s.restore)] = s
}

// restore sends the slot's entry once more, if it is still wanted.
func (s *slot) restore() {
	if s.current() {
		s.pending++
		s.add()
	}
}

// delete removes the slot's entry, unless a plan has come to need it again.
func (s *slot) delete() {
	if s.plans > 0 || !s.current() {
		return
	}
	delete(s.sw.slots, s.key)
	if s.Flags&flow.SendRemoved != 0 { // the others time out unannounced
		s.erase()
	}
}

// erase sends a deleted slot's flow-mod, unless another has taken its place.
func (s *slot) erase() {
	if s.sw.slots[s.key] == nil {
		s.sw.modify(flow.Mod{Command: flow.DeleteStrict, Entry: flow.Entry{Table: s.Table, Priority: s.Priority, Match: s.Match}}, s.erase)
	}
}

// purge deletes entries that have no slots.
func (sw *datapath) purge(m *flow.Mod) { sw.modify(*m, func() { sw.purge(m) }) }

// modify sends a flow-mod. If it goes in a bundle that fails, again is called.
func (sw *datapath) modify(m flow.Mod, again func()) uint32 {
	mod := &ofwire.FlowMod{Mod: m, BufferID: ofwire.Unbuffered}
	if sw.bundle == nil {
		return sw.change(mod)
	}
	sw.bundle.again = append(sw.bundle.again, again)
	return sw.change(&ofwire.BundleAdd{Flags: bundleFlags, Message: mod})
}

// change sends a message that the next barrier will confirm.
func (sw *datapath) change(m ofwire.Message) uint32 {
	xid := sw.send(m)
	sw.written = append(sw.written, xid)
	return xid
}

// setGates makes gates the switch's only ones.
func (sw *datapath) setGates(gates []flow.Gate) {
	without := func(a, b []flow.Gate) []flow.Gate {
		return slices.DeleteFunc(slices.Clone(a), func(g flow.Gate) bool { return slices.Contains(b, g) })
	}
	if gone := without(sw.gates, gates); len(gone) > 0 {
		sw.change(&ofwire.GateMod{Command: ofwire.Delete, Gates: gone})
	}
	for added := range slices.Chunk(without(gates, sw.gates), 1024) {
		sw.change(&ofwire.GateMod{Command: ofwire.Add, Gates: added})
	}
	sw.gates = gates
}

// A barrier is a request that is out.
type barrier struct {
	xid     uint32
	round   int // of probes, when it was sent
	written []uint32
	bundle  *bundle // if the request is its commit
	waiters []func()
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

// removed handles a switch's report that an entry has gone.
func (sw *datapath) removed(r *flow.Removed) {
	s := sw.slots[keyOf(&r.Entry)]
	switch {
	case s == nil || s.pending > 0: // deleted by this controller, and perhaps added again since
	case r.Reason != flow.RemovedIdle:
		sw.log.Info("restoring an entry that was deleted behind the controller's back", "dpid", sw, "table", s.Table)
		fallthrough
	case s.fed > 0:
		s.restore()
		sw.barrier()
	case s.route != nil:
		delete(sw.slots, s.key)
		sw.dropRoutes(s.route)
	default:
		delete(sw.slots, s.key)
		if sw.scheme.Expired(sw.dpid, &s.Entry) {
			sw.replan(atOnce)
		}
	}
}

// refused handles a switch's error message.
func (sw *datapath) refused(xid uint32, m *ofwire.Error) {
	if xid == sw.gateWipe || sw.refusedInBundle(xid, m.Code) {
		return
	}
	what, cause := "a request", ""
	if s := sw.unconfirmed[xid]; s != nil {
		s.refused, what = true, fmt.Sprintf("an entry for table %d", s.Table)
	}
	switch m.Code {
	case flow.ErrTableFull:
		cause = "its table is full: "
	case flow.ErrBadGate:
		cause = string(m.Data) + ": "
	case flow.ErrBadExperimenter, flow.ErrBadActionExperimenter, flow.ErrBadInstructionExperimenter, flow.ErrUnknownInstruction:
		cause = "it lacks tagway's extensions, which all but shadow-mac, per-flow and EncPath with --portable need: "
	}
	sw.refusal = fmt.Errorf("switch %v refused %s: %s%w", sw, what, cause, m.Code)
	sw.log.Error("a switch refused a request", "error", sw.refusal)
}
