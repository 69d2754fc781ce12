package respell

import "tagway/flow"

// ovs-ofctl lets no action set or pop a VLAN tag that the match does not
// promise. It takes any write to vlan_tci, which can add or remove one.

// lacksTag reports whether the reader would refuse an action for want of a tag.
func (w *writer) lacksTag() bool { return w.ofctl() && !w.trusted && w.tags&1 == 0 }

// needTag comes before a write to f. Open vSwitch's dumps have push_vlan here,
// which would give a tagged frame a second tag once they were added again.
func (w *writer) needTag(f flow.Field) {
	if (f == flow.VLANVID || f == flow.VLANPCP) && w.lacksTag() {
		present := flow.Value{Lo: flow.VLANPresent}
		w.write(flow.VLANTCI, present, present, w.Reader != Ofctl15)
	}
}

// popVLAN reports whether it has put something in a pop's place.
func (w *writer) popVLAN() bool {
	if w.tags&1 != 0 || w.inSet || w.Reader < Ofctl13 {
		w.tags >>= 1
		return false
	}
	w.put(flow.SetField{Field: flow.VLANTCI})
	return true
}

// source returns a name by which s can be read.
func (w *writer) source(s flow.Subfield) flow.Subfield {
	const pcpOffset = 13
	if s.Field == flow.VLANPCP && w.lacksTag() {
		s.Field, s.Offset = flow.VLANTCI, s.Offset+pcpOffset
	}
	return s
}
