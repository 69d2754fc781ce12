package ofwire

import (
	"net/netip"

	"tagway/flow"
)

func (g maker) track() *flow.Track {
	a := &flow.Track{Commit: g.coin(), Force: g.coin(), Fork: g.coin(), NAT: flow.NAT{Kind: flow.NATKind(g.IntN(4))}}
	a.Table = when(a.Fork, g.u8()/2)
	if g.coin() {
		a.ZoneFrom = g.subfield(16)
	} else {
		a.Zone = g.u16()
	}
	if n := &a.NAT; n.Kind >= flow.NATSource && g.coin() {
		n.First = netip.MustParseAddr(oneOf(g, "10.0.0.1", "fd00::1"))
		n.Last, n.FirstPort = oneOf(g, n.First, n.First.Next()), oneOf(g, 0, 1+g.u16()/2)
		n.LastPort = n.FirstPort + when(n.FirstPort != 0, oneOf[uint16](g, 0, 9))
		n.Persistent, n.Hash, n.Random = g.coin(), g.coin(), g.coin()
	}
	a.Exec = some(g, 2, func() flow.Action {
		return oneOf[flow.Action](g, flow.SetField{Field: flow.CTLabel, Value: g.value(128)},
			flow.Move{Src: g.subfield(8), Dst: flow.Subfield{Field: flow.CTMark, Bits: 8}})
	})
	return a
}
