package pipeline

import (
	"math/bits"
	"slices"

	"tagway/flow"
)

// A frame goes to each mirror's destination once, as it is when it is first
// selected. The copy is no output of the frame's: it is not mirrored again, and
// the frame counts as dropped if nothing else sends it.

// mirror gives the packet, which is passing a port, to those mirrors of a set that select it.
func (x *run) mirror(at *port, set mirrorSet) {
	if set&^x.mirrored == 0 {
		return
	}
	if x.decline("a port on its way is mirrored"); x.draft() != nil {
		return
	}
	x.parse(parsedLink)
	tag := uint16(x.key.Uint(flow.VLANVID) & maxVLAN)
	vlan := at.vlanOf(tag)
	sent, drop := x.sent, x.drop
	for ; set != 0; set &= set - 1 {
		i := bits.TrailingZeros32(uint32(set))
		if m := &x.p.mirrors[i]; x.mirrored>>i&1 == 0 && m.selects(vlan, x.key.Uint(flow.EthDst)) {
			x.mirrored |= m.twins
			x.aside(func() { x.copyTo(m, tag, vlan) })
		}
	}
	x.sent, x.drop = sent, drop
}

// selects keeps from a VLAN its own frames, and those that would speak to the bridges in it.
func (m *mirror) selects(vlan uint16, dst uint64) bool {
	if m.OutVLAN != 0 && (vlan == m.OutVLAN || dst&^0xf == bpduAddress) {
		return false
	}
	return len(m.VLANs) == 0 || slices.Contains(m.VLANs, vlan)
}

func (x *run) copyTo(m *mirror, tag, vlan uint16) {
	if x.trace != nil {
		x.note("a copy, for mirror " + m.Name)
	}
	frames, bytes := x.pkt.OnWire()
	x.sent, x.queue = false, 0
	if m.out != nil && m.out.sends {
		x.copyBy(m, m.out, tag, vlan)
	} else if m.OutVLAN != 0 {
		for _, to := range x.p.ports.present {
			if to.sends && to.carries(m.OutVLAN) && !to.mirrors.reserved {
				x.copyBy(m, to, tag, m.OutVLAN)
			}
		}
	}
	if x.trace == nil {
		m.Packets, m.Bytes = m.Packets+frames, m.Bytes+bytes
		if !x.sent {
			m.Unsent += frames
		}
	}
}

// copyBy sends the packet, which has a tag or 0, as the port would send a frame of the VLAN.
func (x *run) copyBy(m *mirror, to *port, tag, vlan uint16) {
	x.aside(func() {
		switch untagged := to.untags(vlan); {
		case untagged && tag != 0:
			x.padded = x.popVLAN() || x.padded
		case !untagged && tag != vlan:
			x.setVLANField(flow.VLANVID, uint64(vlan))
		}
		switch {
		case x.stop == halted:
		case m.SnapLen == 0:
			x.emit(to.Number)
		default:
			x.truncated(uint32(m.SnapLen), func() { x.emit(to.Number) })
		}
	})
}
