package fastpath

import (
	"time"

	"tagway/flow"
	"tagway/internal/decision"
)

// An Entry is a rule in the kernel. It is a [decision.Holder].
type Entry struct {
	in, out *Port
	record  *entryRecord // nil once revoked
	cell    uint32
	bucket  uint16
	mask    uint8
	at      int32 // in in.entries
	total   flow.Count
	used    time.Duration
	counted func(flow.Count)
}

// Total implements [decision.Holder].
func (e *Entry) Total() (flow.Count, time.Time, bool) {
	t := e.in.table
	t.mu.Lock()
	defer t.mu.Unlock()
	if r := e.record; r != nil && r.count.Load()<<(64-countGenAt) != 0 {
		e.take(r.count.And(0xff << countGenAt))
	}
	return e.total, t.epoch.Add(e.used), e.record != nil
}

// take adds a count word to the entry's total.
func (e *Entry) take(word uint64) {
	c := flow.Count{Packets: word << (64 - countGenAt) >> (64 - countGenAt + countFramesAt), Bytes: word & (1<<countFramesAt - 1)}
	if c.Packets != 0 {
		e.total.Packets, e.total.Bytes = e.total.Packets+c.Packets, e.total.Bytes+c.Bytes
		e.used = time.Duration(e.record.used.Load()) + coarseTick
		e.counted(c)
	}
}

// evict revokes the entry if it has been idle for long enough.
func (e *Entry) evict(now, idle time.Duration) bool {
	if now-time.Duration(e.record.used.Load()) < idle {
		return false
	}
	e.revoke()
	return true
}

// Revoke implements [decision.Holder].
func (e *Entry) Revoke() {
	e.in.table.mu.Lock()
	defer e.in.table.mu.Unlock()
	if e.record != nil {
		e.revoke()
	}
}

func (e *Entry) revoke() {
	p, t := e.in, e.in.table
	// Its frames may match a wider entry next, which must wait for those in the ring.
	if after := e.record.after.Load(); after != pending && after > p.record.floor.Load() {
		p.record.floor.Store(after)
	}
	for way := range ways {
		t.buckets[e.bucket][way].CompareAndSwap(e.cell, 0)
	}
	e.take(e.record.count.Swap(0))
	e.record, *t.slot(e.cell) = nil, nil
	t.free.put(e.cell & (1<<cellTagAt - 1)) // with its generation
	t.entries--
	p.remove(e)
}

// A Listing is an entry as the kernel has it.
type Listing struct {
	Rule  decision.Rule // without its checksums
	Out   *Port
	Count flow.Count
	Idle  time.Duration
}

// Entries lists the port's entries.
func (p *Port) Entries(now time.Time) []Listing {
	t := p.table
	t.mu.Lock()
	entries := append([]*Entry(nil), p.entries...)
	t.mu.Unlock()
	var all []Listing
	for _, e := range entries {
		total, _, _ := e.Total()
		t.mu.Lock()
		if r := e.record; r != nil {
			all = append(all, Listing{
				Out: e.out, Count: total, Idle: max(now.Sub(t.epoch)-time.Duration(r.used.Load()), 0),
				Rule: decision.Rule{
					Key: r.key.bytes(), Mask: t.maskRecords[e.mask].bits.bytes(), Lengths: decision.Lengths{TCP: int(r.tcpAt)},
					Edit: decision.Edit{Grow: decision.MaxGrowth - int(r.plan.shift), Span: int(r.plan.span), Keep: r.keep.bytes(), Set: r.set.bytes()},
				},
			})
		}
		t.mu.Unlock()
	}
	return all
}
