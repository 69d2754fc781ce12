package pipeline

import "tagway/flow"

// explain returns what lookup would, and counts nothing. It adds to rested the
// bits of the key that the answer rested on: every key that agrees in them gets
// the same entry.
func (x *run) explain(number uint8, rested *flow.WideKey) *entry {
	var best *entry
	for _, s := range x.p.tables[number].subtables {
		if best != nil && s.top <= best.rank {
			break
		}
		x.parse(s.parse)
		for i, bits := range &s.mask {
			rested[i] |= bits
		}
		if e := s.lookup(&x.key); e != nil && (best == nil || e.rank > best.rank) {
			best = e
		}
	}
	x.table = number
	return best
}
