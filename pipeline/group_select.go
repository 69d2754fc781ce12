package pipeline

import (
	"math"
	"slices"

	"tagway/flow"
)

func checkSelection(g *flow.Group) error {
	s := &g.Selection
	switch {
	case s.Method == 0 && s.Param == 0 && len(s.Fields) == 0:
		return nil
	case g.Type != flow.GroupTypeSelect:
		return flow.ErrBadPropertyValue.Because("only a select group has a selection_method")
	case s.Method != flow.SelectByFields && s.Method != flow.SelectByFlow:
		return flow.ErrBadPropertyValue.Because("the selection_method must be hash or dp_hash")
	case s.Method != flow.SelectByFields && len(s.Fields) > 0:
		return flow.ErrBadPropertyValue.Because("only selection_method=hash takes fields")
	}
	for i, f := range s.Fields {
		switch {
		case f.Field.Info() == nil:
			return flow.ErrBadField.Because("a group hashes an unknown field")
		case f.Mask == flow.Value{} || f.Mask != f.Mask.And(flow.Ones(f.Field.Bits())):
			return flow.ErrBadMask.Because("a group's mask for %s must pick some of its %d bits", f.Field, f.Field.Bits())
		case slices.ContainsFunc(s.Fields[:i], func(other flow.MaskedField) bool { return other.Field == f.Field }):
			return flow.ErrDuplicateField.Because("a group hashes %s twice", f.Field)
		}
	}
	return nil
}

// selected returns a select group's bucket for the packet, or -1 if none is live.
func (x *run) selected(g *group) int {
	var hash uint64
	switch s := &g.Selection; {
	case s.Method == flow.SelectByFields:
		return x.rendezvous(g, x.hashFields(s))
	case s.Param>>32 == 1:
		hash = x.hashOf(flow.HashSymmetricL3L4UDP, s.Param)
	default:
		hash = mix(x.flowHash(), uint64(g.ID)^s.Param<<32)
	}
	// Choose among all first, so that a failure moves only the flows that it hits.
	if i := x.weighted(g, hash, false); i < 0 || x.live(g, i) {
		return i
	}
	return x.weighted(g, mix(hash, 1), true)
}

// hashFields passes over the fields that the packet lacks, whose bits may be another's.
func (x *run) hashFields(s *flow.Selection) uint64 {
	if len(s.Fields) == 0 {
		return x.hashOf(flow.HashSymmetricL4, s.Param)
	}
	var sum uint64 // so that their order does not matter
	for _, f := range s.Fields {
		info := f.Field.Info()
		value := x.read(allOf(f.Field)).And(f.Mask)
		if info.Header == flow.HeaderNone || info.Header == flow.HeaderVLAN || x.has(info.Needs) {
			sum += mixValue(uint64(info.OXM)<<32|uint64(info.NXM), value)
		}
	}
	return mix(s.Param, sum)
}

// rendezvous gives each bucket a score from the hash and its id, and picks the
// best. So adding or removing a bucket moves no flow between the others.
func (x *run) rendezvous(g *group, hash uint64) int {
	chosen, best := -1, 0.0
	for i := range g.buckets {
		// Weight over an exponential variate wins in proportion to the weight.
		uniform := (float64(draw(hash, uint64(g.BucketID(i)))>>12) + 0.5) / (1 << 52)
		if score := float64(g.buckets[i].Weight) / -math.Log(uniform); score > best && x.live(g, i) {
			chosen, best = i, score
		}
	}
	return chosen
}

// weighted picks a bucket in proportion to its weight, or none if all weigh nothing.
func (x *run) weighted(g *group, hash uint64, onlyLive bool) int {
	var total uint64
	for i := range g.buckets {
		if !onlyLive || x.live(g, i) {
			total += uint64(g.buckets[i].Weight)
		}
	}
	left := (hash >> 32) * total >> 32
	for i := range g.buckets {
		if !onlyLive || x.live(g, i) {
			weight := uint64(g.buckets[i].Weight)
			if left < weight {
				return i
			}
			left -= weight
		}
	}
	return -1
}
