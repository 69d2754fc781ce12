package pipeline

import (
	"reflect"
	"slices"

	"tagway/flow"
)

const (
	maxVLAN      = 0xfff
	multicastBit = 1 << 40
)

// SetVLANs sets how NORMAL treats a port, and forgets what was learnt on it if that changes.
func (p *Pipeline) SetVLANs(number uint32, vlans flow.PortVLANs) error {
	if !validPort(number) {
		return flow.ErrBadPort.Because("no port can have the number %d", number)
	}
	if highest := slices.Max(append([]uint16{vlans.Tag}, vlans.Trunks...)); highest > maxVLAN {
		return flow.ErrBadPortConfig.Because("there is no VLAN %d: they end at %d", highest, maxVLAN)
	}
	if vlans.Native > flow.NativeTagged || vlans.Access && vlans.Native != flow.NoNative {
		return flow.ErrBadPortConfig.Because("only a trunk has a native VLAN, which is tagged or untagged")
	}
	vlans.Trunks = slices.Sorted(slices.Values(vlans.Trunks))
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := &p.ports.edit(number).vlans; !reflect.DeepEqual(*old, vlans) {
		p.revokeAll()
		*old = vlans
		p.stations.forget(number)
		p.multicast.forget(number)
	}
	return nil
}

// vlanOf returns the VLAN of a frame that passes the port with this id in its tag, or with 0 for none.
func (pt *port) vlanOf(tag uint16) uint16 {
	if tag == 0 && (pt.vlans.Access || pt.vlans.Native != flow.NoNative) {
		return pt.vlans.Tag
	}
	return tag
}

func (pt *port) carries(vlan uint16) bool {
	if pt.vlans.Access || pt.vlans.Native != flow.NoNative && (vlan == 0 || vlan == pt.vlans.Tag) {
		return vlan == pt.vlans.Tag
	}
	_, listed := slices.BinarySearch(pt.vlans.Trunks, vlan)
	return listed || len(pt.vlans.Trunks) == 0
}

// untags reports whether a VLAN that the port carries leaves it with no tag.
func (pt *port) untags(vlan uint16) bool {
	return vlan == 0 || pt.vlans.Access || pt.vlans.Native == flow.NativeUntagged && vlan == pt.vlans.Tag
}

// normal is a learning switch with VLANs. It leaves the packet as it found it.
func (x *run) normal() {
	if x.parse(parsedLink); x.draft() != nil {
		x.restOnField(flow.EthDst, flow.EthSrc, flow.VLANTCI)
	}
	number := uint32(x.key.Uint(flow.InPort))
	in, src, dst := x.p.ports.get(number), x.key.Uint(flow.EthSrc), x.key.Uint(flow.EthDst)
	tag := uint16(x.key.Uint(flow.VLANVID) & maxVLAN)
	vlan := in.vlanOf(tag)
	switch {
	case x.layout.Network == 0:
		x.fail(dropShortHeader)
		return
	case dst&^0xf == bpduAddress: // 802.1D keeps these to one link
		x.fail(dropReserved)
		return
	case src&multicastBit != 0:
		x.fail(dropBadSource)
		return
	case in.vlans.Access && tag != 0 || !in.carries(vlan):
		x.fail(dropVLAN)
		return
	}
	if x.draft() != nil {
		x.dryBridge(stationKey(vlan, src), in.Number, stationKey(vlan, dst))
	} else if in.present && x.mayLearn() {
		x.learnStation(stationKey(vlan, src), number)
	}
	if in.STP == flow.STPLearning {
		x.fail(dropBlocked)
		return
	}
	if tag != 0 || !x.layout.Tagged || vlan == 0 && x.key.Uint(flow.VLANPCP) != 0 {
		x.bridge(tag, vlan, dst)
		return
	}
	// A tag with id 0 takes the port's own VLAN. One that says nothing at all is removed.
	x.retagged(vlan, func() { x.bridge(vlan, vlan, dst) })
}

// bridge sends a frame of a VLAN, which has that VLAN's tag or none, towards dst.
func (x *run) bridge(tag, vlan uint16, dst uint64) {
	// A port takes the frame as it is, or with the other of no tag and the VLAN's.
	asItIs := func(to *port) bool { return (tag == 0) == to.untags(vlan) }
	other := vlan
	if tag != 0 {
		other = 0
	}
	known := x.p.stations.find(stationKey(vlan, dst), x.now)
	if known != 0 {
		x.noteNumber("NORMAL: the destination was learnt on port %d", known)
		if asItIs(x.p.ports.get(known)) {
			x.output(known)
		} else {
			x.retagged(other, func() { x.output(known) })
		}
		return
	}
	var those audience
	if x.p.multicast != nil && dst&multicastBit != 0 && dst != broadcastAddress {
		those = x.snoop(vlan)
	}
	if those.mdb == nil {
		x.note("NORMAL: flooding, as the destination has not been learnt")
	}
	floods := func(to *port) bool { return those.includes(to) && to.carries(vlan) && !to.mirrors.reserved }
	others := false
	x.flood(func(to *port) bool {
		others = others || floods(to) && !asItIs(to)
		return floods(to) && asItIs(to)
	})
	if others {
		x.retagged(other, func() { x.flood(func(to *port) bool { return floods(to) && !asItIs(to) }) })
	}
}

// retagged runs send on a copy of the packet whose tag has this id, or for 0 is removed.
func (x *run) retagged(tag uint16, send func()) {
	x.aside(func() {
		if tag == 0 {
			x.padded = x.popVLAN()
		} else {
			x.setVLANField(flow.VLANVID, uint64(tag))
		}
		if x.stop != halted {
			send()
		}
	})
}
