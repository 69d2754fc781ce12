package pipeline

import (
	"slices"

	"tagway/flow"
)

// A place is where an action goes in an action set, which runs in the order of
// its places and holds one action in each, but for placeField.
type place uint32

const (
	noPlace place = iota
	placeCopyTTLIn
	placePopVLAN
	placePopPBB
	placePopMPLS
	placePushMPLS
	placePushPBB
	placePushVLAN
	placeCopyTTLOut
	placeDecTTL
	placeDecMPLSTTL
	placeField // writes to fields, which add up in the order in which they were written
	placePushTF
	placeMeter
	placeQueue
	// Only the first of these that the set holds is run.
	placeGroup
	placeOutput
	placeResubmit
	placeUntrack
	placeTrack
)

// maxActionSet bounds the writes to fields; nothing else can reach it.
const maxActionSet = 1024

// An actionSet is in the order in which it runs.
type actionSet []*op

// write merges ops into the set, and reports whether they fit.
func (s *actionSet) write(ops []op) bool {
	for i := range ops {
		o, at := &ops[i], len(*s)
		for at > 0 && (*s)[at-1].place > o.place {
			at--
		}
		if at > 0 && (*s)[at-1].place == o.place && o.place != placeField {
			(*s)[at-1] = o
		} else if len(*s) < maxActionSet {
			*s = slices.Insert(*s, at, o)
		} else {
			return false
		}
	}
	return true
}

// port returns the port that the set outputs to, or flow.PortUnset.
func (s actionSet) port() uint32 {
	if i := slices.IndexFunc(s, func(o *op) bool { return o.place >= placeGroup }); i >= 0 {
		if out, ok := s[i].source.(flow.Output); ok {
			return out.Port
		}
	}
	return flow.PortUnset
}

// resumeSet goes back to a set after one that lay behind it, and makes the room
// that that one came to need, so that the next packet allocates nothing.
func (x *run) resumeSet(outer actionSet) { x.set = slices.Grow(outer, cap(x.set)) }

func (x *run) runSet(set actionSet) {
	for _, o := range set {
		if x.step(o); x.stop != running || o.place >= placeGroup {
			return
		}
	}
}
