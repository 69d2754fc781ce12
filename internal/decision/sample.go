package decision

import "slices"

// Sample returns the start of a frame that the rule covers, and what the rule makes
// of it, but for checksums. Every bit that it overwrites unread differs between them.
func (r *Rule) Sample() (before, after []byte) {
	before = r.frame()
	for at := range r.Span {
		from := at
		if at >= macsLen {
			from = at - r.Grow
		}
		if (at < macsLen || from >= macsLen) && from < Window {
			before[from] |= ^r.Keep[at] &^ r.Mask[from] &^ r.Set[at]
		}
	}
	after = slices.Concat(before[:macsLen], make([]byte, max(r.Grow, 0)), before[macsLen+max(-r.Grow, 0):])
	for at := range r.Span {
		after[at] = after[at]&r.Keep[at] | r.Set[at]
	}
	return before, after
}

// frame returns the rule's key as a frame, long enough for the headers that start in it.
func (r *Rule) frame() []byte {
	frame := append(r.Key[:Window:Window], make([]byte, Window)...)
	if r.TCP != 0 {
		frame[r.TCP+12] |= 5 << 4 // the data offset, which is compared and not matched
	}
	return frame
}
