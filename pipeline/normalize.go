package pipeline

import "tagway/flow"

// normalize gives one spelling to matches that flow text or a version of
// OpenFlow cannot tell apart, so that an entry's dump names that entry.
func normalize(m *flow.Match) {
	if m.Mask.Uint(flow.VLANPCP) != 0 && m.Mask.Uint(flow.VLANTCI)&flow.VLANPresent != 0 && m.Value.Uint(flow.VLANTCI) == 0 {
		m.Mask.SetUint(flow.VLANPCP, 0) // no tag, so no priority
	}
	const both = flow.FragAny | flow.FragLater
	switch value, mask := m.Value.Uint(flow.IPFrag), m.Mask.Uint(flow.IPFrag); {
	case mask == flow.FragAny && value == 0:
		m.Exact(flow.IPFrag, 0)
	case mask == flow.FragLater && value != 0:
		m.Exact(flow.IPFrag, both)
	}
}
