package pipeline

import (
	"slices"

	"tagway/flow"
)

// compileInsert compiles insert_flow, whose entries all share the program of
// the instructions that follow it. They keep the meter too, or a flow would
// escape it after its first packet.
func compileInsert(a flow.InsertFlow, rest *flow.Instructions) (func(*run), error) {
	isInsert := func(a flow.Action) bool { _, ok := a.(flow.InsertFlow); return ok }
	switch {
	case a.Table >= flow.TableLabel:
		return nil, flow.ErrBadArgument.Because("insert_flow: table %d is no flow table: they end at %d", a.Table, flow.TableLabel-1)
	case a.Key > flow.InsertMACPair:
		return nil, flow.ErrBadArgument.Because("insert_flow: there is no key number %d", a.Key)
	case slices.ContainsFunc(rest.Apply, isInsert):
		return nil, flow.ErrUnsupportedOrder.Because("an entry can have only one insert_flow")
	}
	if err := checkNext(rest, a.Table); err != nil {
		return nil, err
	}
	prog, err := compile(rest)
	return func(x *run) { x.insertFlow(a, prog) }, err
}

// insertFlow adds the entry for the packet's flow. The lock is held, so it is
// there before any worker looks up the flow's next packet.
func (x *run) insertFlow(a flow.InsertFlow, prog *program) {
	detailed := flow.Entry{Table: a.Table, Priority: a.Priority, IdleTimeout: a.IdleTimeout, Cookie: x.entry.cookie}
	x.matchFlow(&detailed.Match, a.Key)
	if x.p.tables[a.Table].find(&detailed.Match, a.Priority) == nil && x.mayAdd(a.Table, eventInserted, eventInsertRefused) && x.trace == nil {
		x.p.insert(a.Table, &detailed.Match, newEntry(&detailed, prog), x.now)
	}
}

// mayAdd reports whether the packet can add an entry, or in a trace could, and counts the outcome.
func (x *run) mayAdd(table uint8, added, refused int) bool {
	switch evict, ok := x.p.room(table); {
	case x.trace != nil && !ok:
		x.note("the tables are full, so no entry would be added")
	case x.trace != nil:
		x.noteNumber("an entry would be added to table %d", uint32(table))
		return true
	case !ok:
		x.p.counters.events[refused]++
	default:
		if evict != nil {
			x.p.evictForPacket(evict)
		}
		x.p.counters.events[added]++
		return true
	}
	return false
}

// matchFlow makes m match the packet's flow. A frame that is not IP is keyed
// by its MAC addresses.
func (x *run) matchFlow(m *flow.Match, key flow.InsertKey) {
	x.parse(parsedAll)
	exact := func(fields ...flow.Field) {
		for _, f := range fields {
			m.Set(f, x.key.Get(f), flow.Ones(f.Bits()))
		}
	}
	exact(flow.EthType)
	src, dst := x.addressFields()
	switch {
	case key == flow.InsertMACPair || !x.has(flow.NeedsIP):
		exact(flow.EthSrc, flow.EthDst)
	case key == flow.InsertIPSrc:
		exact(src)
	case key == flow.InsertIPDst:
		exact(dst)
	case key == flow.InsertIPPair:
		exact(src, dst)
	default:
		// Fragments get an entry of their own, which the first must match too
		// although it has ports. Later IPv6 ones may not show the protocol.
		exact(src, dst)
		fragment := x.key.Uint(flow.IPFrag) != 0
		m.Set(flow.IPFrag, x.key.Get(flow.IPFrag), flow.Value{Lo: flow.FragAny})
		if !fragment || src == flow.IPv4Src {
			exact(flow.IPProto)
		}
		if !fragment && (m.Meets(flow.NeedsTCP) || m.Meets(flow.NeedsUDP) || m.Meets(flow.NeedsSCTP)) {
			exact(flow.TCPSrc, flow.TCPDst)
		}
		normalize(m)
	}
}
