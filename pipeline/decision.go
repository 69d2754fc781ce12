package pipeline

// The fast path repeats decisions, which Decide learns from a dry run: a trace
// that shows nothing, and notes what the frame's way rests on. To keep it exact:
//
//   - An action that decision_actions.go does not list keeps its flows with the
//     daemon. Anything else that must see every frame calls x.decline in a trace.
//   - Code that goes by a frame's bytes, outside a lookup, tells x.draft() which.
//   - A change to a setting calls p.revokeAll, and a reader of counters or times
//     of use calls p.collect first. Both need mu; collect lets go of it now and then.
//   - Before an entry's counters are copied or reset, p.disown; before a group's, p.revokeGroups.

import (
	"slices"
	"time"

	"tagway/flow"
	"tagway/internal/decision"
)

// A Decision is what the way of one flow through a switch rests on, and counts in.
// The zero value is ready for [Pipeline.Decide], which reuses its memory.
type Decision struct {
	p       *Pipeline
	version uint64 // of the pipeline, when it was made
	early   bool   // the frame changes something, so the next may go another way
	grown   int    // by the switches before this one, across patch ports

	lookups  []lookupDone
	words    []restedWord // of all the lookups, in order
	counts   []*flow.Count
	stations []stationSeen
	events   []uint8

	// Once it is kept.
	holder  decision.Holder
	counted flow.Count // how much of the holder's total is in the counters
	at      int        // in p.decisions.kept
}

type lookupDone struct {
	entry *entry // nil for a miss
	table uint8
	words uint8 // how many of the decision's are its
}

// A restedWord is the bits of a word of the key that a lookup rested on.
type restedWord struct {
	value, bits uint64
	at          uint8
}

// A stationSeen is where NORMAL had an address: 0 if nowhere.
type stationSeen struct {
	key    uint64
	port   uint32
	source bool
}

// A dryRun is the part of a trace that serves Decide.
type dryRun struct {
	*decision.Draft
	*Decision
	port  uint32
	shape decision.Shape // of the output
}

// Decide works out, into d, what Process would do with the draft's packet, and
// changes nothing. If that is one output which the kernel could repeat, it
// returns the port, and the draft has the packet as it leaves, in b's memory or
// its own. Otherwise the draft says why not.
func (p *Pipeline) Decide(b *Batch, d *Decision, draft *decision.Draft, inPort uint32, now time.Time) (outPort uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	*d = Decision{
		p: p, version: p.decisions.version, grown: draft.Grown(),
		lookups: d.lookups[:0], words: d.words[:0], counts: d.counts[:0], stations: d.stations[:0], events: d.events[:0],
	}
	outputs, upcalls := len(b.Out), len(b.Upcalls)
	b.dry, b.dryTrace = dryRun{Draft: draft, Decision: d}, Trace{dry: &b.dry}
	x := p.begin(b, inPort, now)
	x.start(&draft.Packet)
	x.trace, x.count = &b.dryTrace, flow.Count{}
	if x.restOnReceive(); draft.Why == "" {
		x.receive()
	}
	switch {
	case len(b.Upcalls) > upcalls:
		draft.Decline("it goes to the controllers")
	case len(b.Out) == outputs || x.steps >= maxSteps:
		draft.Decline("it is dropped")
	case draft.Why == "":
		draft.Packet, draft.Shape = b.Out[outputs].Packet, b.dry.shape
	}
	outPort = b.dry.port
	b.Out, b.Upcalls, b.dry = b.Out[:outputs], b.Upcalls[:upcalls], dryRun{}
	x.end()
	return outPort
}

// Keep has the pipeline count what h forwards, and revoke h before anything
// changes that the decision rests on. It reports false if something has already.
func (d *Decision) Keep(h decision.Holder) bool {
	p := d.p
	p.mu.Lock()
	defer p.mu.Unlock()
	if d.early || d.version != p.decisions.version {
		return false
	}
	p.decisions.add(&Decision{
		grown: d.grown, holder: h,
		lookups: slices.Clone(d.lookups), words: slices.Clone(d.words),
		counts: clone(d.counts), stations: clone(d.stations), events: clone(d.events),
	})
	return true
}

// clone is slices.Clone, but holds on to nothing of an empty slice.
func clone[T any](s []T) []T { return append([]T(nil), s...) }

// Settled reports whether the frame left the switch as it was, so that the next goes the same way.
func (d *Decision) Settled() bool { return !d.early }

// Forget drops what d points to, so that it keeps no deleted switch in memory.
func (d *Decision) Forget() {
	clear(d.lookups)
	clear(d.counts)
	d.p = nil
}

// draft returns the dry run, or nil if this is none.
func (x *run) draft() *dryRun {
	if x.trace == nil {
		return nil
	}
	return x.trace.dry
}

// decline keeps the flow with the daemon, if this is a dry run.
func (x *run) decline(why string) {
	if d := x.draft(); d != nil {
		d.Decline(why)
	}
}

// restOnReceive notes what receive goes by.
func (x *run) restOnReceive() {
	d, frame := x.draft(), x.pkt.Bytes()
	if len(frame) < ethernetLen {
		d.Decline("the frame is short")
		return
	}
	if x.in.guarded { // it is no BPDU
		if d.ReadBits(0, 1); frame[0]&1 != 0 {
			d.Read(0, 6)
		}
	}
	if x.p.gated {
		if d.Read(macsLen, 2); hasTF(frame) {
			x.restOnTF(!x.in.gate.Up)
			return
		}
	}
	if x.p.fragMode != flow.FragNormal {
		if x.restOnField(flow.IPFrag); x.isFragment() {
			d.Decline("the switch drops or reassembles fragments")
		}
	}
}

// dryLookup notes what the answer of a lookup rests on.
func (x *run) dryLookup(best *entry) {
	var rested flow.WideKey
	x.explain(best, &rested)
	x.draft().noteLookup(x.table, best, &x.key, &rested)
	if x.restOn(&rested); best != nil && best.prog.clause {
		x.decline("it matches a clause of a conjunction")
	}
}

// noteLabel notes a lookup in the label table, whose entries match the index as their label.
func (x *run) noteLabel(index uint32, e *entry) {
	if d := x.draft(); d == nil {
		x.recordNumber("label table: index %d", index)
	} else {
		var m flow.Match
		m.Exact(flow.MPLSLabel, uint64(index))
		d.noteLookup(flow.TableLabel, e, m.Values(), m.Masks())
	}
}

func (d *Decision) noteLookup(table uint8, e *entry, key, rested *flow.WideKey) {
	before := len(d.words)
	for at, bits := range rested {
		if bits != 0 {
			d.words = append(d.words, restedWord{key[at] & bits, bits, uint8(at)})
		}
	}
	d.lookups = append(d.lookups, lookupDone{e, table, uint8(len(d.words) - before)})
}

// dryOutput notes an output, which the batch has too.
func (x *run) dryOutput(port uint32) {
	d := x.draft()
	if d.port != 0 && port != flow.PortController {
		d.Decline("it has more than one output")
	}
	if x.padded {
		d.Need(minFrameLen)
	}
	d.port, d.shape = port, d.Shape
}

// dryAside is aside in a dry run.
func (x *run) dryAside(do func()) {
	d := x.draft()
	shape := d.Shape
	do()
	d.Shape = shape
}

// dryBridge notes the addresses that NORMAL goes by.
func (x *run) dryBridge(source uint64, port uint32, destination uint64) {
	d := x.draft()
	if destination&multicastBit != 0 {
		d.Decline("NORMAL floods it")
	}
	if port != 0 {
		d.early = d.early || x.p.stations.find(source, x.now) != port
		d.stations = append(d.stations, stationSeen{source, port, true})
	}
	d.stations = append(d.stations, stationSeen{destination, x.p.stations.find(destination, x.now), false})
}

// event counts what a scheme has done.
func (x *run) event(which uint8) {
	if x.p.counters.events[which] += x.count.Packets; x.trace != nil {
		x.dryEvent(which)
	}
}

func (x *run) dryEvent(which uint8) {
	if d := x.draft(); d != nil {
		d.events = append(d.events, which)
	}
}
