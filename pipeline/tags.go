package pipeline

import (
	"tagway/flow"
	"tagway/packet"
)

// maxTags is how many VLAN tags, MPLS labels or PBB headers a push can stack up, of each kind.
const maxTags = 16

const (
	tagLen        = 4 // a VLAN tag, an MPLS label or an I-tag
	pbbLen        = ethernetLen + tagLen
	vlanDEI       = 0x1000 // on the wire, the bit that the key uses for VLANPresent
	bottomOfStack = 1 << 8
)

// open makes a gap of n bytes in the frame for the tag number depth+1 of its
// kind. If it cannot, it halts the packet and returns nil.
func (x *run) open(at, n, depth int) []byte {
	switch {
	case x.pkt.Len() < ethernetLen || !x.beforeOffload(at):
		x.halt(dropShortHeader)
	case depth >= maxTags:
		x.halt(dropTooManyTags)
	case x.own(int32(n)):
		if x.parsed = parsedNone; x.draft() != nil {
			x.draft().Opened(at, n)
		}
		return x.pkt.Insert(at, n)
	}
	return nil
}

// cut takes n bytes out of the frame, and reports whether it could.
func (x *run) cut(at, n int) bool {
	if x.pkt.Len() < n+ethernetLen || !x.beforeOffload(at+n) {
		x.halt(dropShortHeader)
		return false
	}
	if !x.own(0) {
		return false
	}
	x.pkt.Remove(at, n)
	if x.parsed = parsedNone; x.draft() != nil {
		x.draft().Cut(at, n)
	}
	return true
}

// beforeOffload reports whether an offset is clear of the headers that the
// packet's offload state points to. Only a false ethertype can make it not so.
func (x *run) beforeOffload(at int) bool {
	o := &x.pkt.Offload
	return (!o.Partial || at <= int(o.ChecksumStart)) && (o.GSO == packet.GSONone || at <= int(o.Network))
}

func (x *run) pushVLAN(ethType uint16) {
	x.parse(parsedLink)
	tci := uint16(x.key.Uint(flow.VLANTCI)) &^ flow.VLANPresent
	if tag := x.open(macsLen, tagLen, int(x.layout.Network-ethernetLen)/tagLen); tag != nil {
		be.PutUint32(tag, uint32(ethType)<<16|uint32(tci))
	}
}

func (x *run) popVLAN() bool {
	x.parse(parsedLink)
	return x.layout.Tagged && x.cut(macsLen, tagLen)
}

// setVLANField sets a field of the outer tag, adding a tag if there is none.
// Only vlan_tci can say that there should be none.
func (x *run) setVLANField(f flow.Field, v uint64) {
	x.key.SetUint(f, v)
	tci := uint16(x.key.Uint(flow.VLANTCI))
	if f == flow.VLANTCI && tci&flow.VLANPresent == 0 {
		x.padded = x.popVLAN() || x.padded
		return
	}
	x.key.SetUint(flow.VLANTCI, uint64(tci|flow.VLANPresent))
	if !x.layout.Tagged {
		x.pushVLAN(flow.EthTypeVLAN)
	} else if x.own(0) {
		field := x.pkt.Bytes()[ethernetLen:]
		be.PutUint16(field, be.Uint16(field)&vlanDEI|tci&^vlanDEI)
	}
}

// pushMPLS puts the label after any VLAN tags. It starts as a copy of the one
// below, or else with the IP TTL.
func (x *run) pushMPLS(ethType uint16) {
	x.parse(parsedLink)
	at, depth := int(x.layout.Network), 0
	rest := x.pkt.Bytes()[at:]
	label := uint32(bottomOfStack)
	if x.hasLabel() {
		label = be.Uint32(rest) &^ bottomOfStack
		for depth = 1; len(rest) >= 2*tagLen && be.Uint32(rest)&bottomOfStack == 0; depth++ {
			rest = rest[tagLen:]
		}
	} else if t := x.layout.EthType; t == flow.EthTypeIPv4 || t == flow.EthTypeIPv6 {
		if ttl := ttlOffset(rest); ttl != 0 {
			label |= uint32(rest[ttl])
		}
	}
	if gap := x.open(at, tagLen, depth); gap != nil {
		be.PutUint32(gap, label)
		be.PutUint16(x.pkt.Bytes()[at-2:], ethType)
	}
}

func (x *run) popMPLS(ethType uint16) bool {
	x.parse(parsedLink)
	at := int(x.layout.Network)
	if !x.hasLabel() || !x.cut(at, tagLen) {
		return false
	}
	be.PutUint16(x.pkt.Bytes()[at-2:], ethType)
	return true
}

// pushPBB copies the addresses outwards, the I-SID and UCA from any I-tag within, and
// the priority from any VLAN tag.
func (x *run) pushPBB() {
	x.parse(parsedLink)
	itag := uint32(x.key.Uint(flow.VLANPCP)<<29 | x.key.Uint(flow.PBBUCA)<<27 | x.key.Uint(flow.PBBISID))
	depth := 0
	for rest := x.pkt.Bytes(); len(rest) >= pbbLen && be.Uint16(rest[macsLen:]) == flow.EthTypePBB; rest = rest[pbbLen:] {
		depth++
	}
	if header := x.open(0, pbbLen, depth); header != nil {
		copy(header, x.pkt.Bytes()[pbbLen:pbbLen+macsLen])
		be.PutUint16(header[macsLen:], flow.EthTypePBB)
		be.PutUint32(header[ethernetLen:], itag)
	}
}

// popPBB removes the outer Ethernet header, its VLAN tags and the I-tag.
func (x *run) popPBB() {
	if x.parse(parsedLink); x.has(flow.NeedsPBB) && x.cut(0, int(x.layout.Network)+tagLen) {
		x.padded = true
	}
}
