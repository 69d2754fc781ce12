package pipeline

import "tagway/flow"

// ttlOffset returns where the TTL or hop limit is in what may be an IP header, or 0.
func ttlOffset(ip []byte) int {
	switch {
	case len(ip) >= 20 && ip[0]>>4 == 4:
		return 8
	case len(ip) >= 40 && ip[0]>>4 == 6:
		return 7
	}
	return 0
}

// putTTL sets the TTL of an IP header, which lies at offset at in it.
func putTTL(ip []byte, at int, ttl byte) {
	if at == 8 {
		field := (*[12]byte)(ip)[10:]
		be.PutUint16(field, mended(be.Uint16(field), uint32(^(uint16(ip[8])<<8))+uint32(ttl)<<8))
	}
	ip[at] = ttl
}

// usualControllers is the id that a connection has until it asks for another.
var usualControllers = []uint16{0}

func (x *run) expired(controllers []uint16) {
	for _, id := range controllers {
		x.toController(&call{Controller: wholePacket(flow.PacketInInvalidTTL, id)})
	}
	x.strand(dropTTL)
}

func (x *run) decTTL() { x.decTTLFor(usualControllers) }

func (x *run) decTTLFor(controllers []uint16) {
	if x.parse(parsedAll); !x.has(flow.NeedsIP) {
		return
	}
	if ttl := x.key.Uint(flow.IPTTL); ttl <= 1 {
		x.expired(controllers)
	} else if x.own(0) {
		ip := x.pkt.Bytes()[x.layout.Network:]
		putTTL(ip, ttlOffset(ip), byte(ttl-1))
		x.key.SetUint(flow.IPTTL, ttl-1)
	}
}

func (x *run) decMPLSTTL() {
	if x.parse(parsedLink); !x.hasLabel() {
		return
	}
	if ttl := x.key.Uint(flow.MPLSTTL); ttl <= 1 {
		x.expired(usualControllers)
	} else {
		x.setMPLSTTL(byte(ttl - 1))
	}
}

func (x *run) setMPLSTTL(ttl byte) bool {
	if !x.own(0) {
		return false
	}
	x.pkt.Buf[x.pkt.Start+x.layout.Network+3] = ttl
	x.key.SetUint(flow.MPLSTTL, uint64(ttl))
	return true
}

// The protocols of IP in IP.
const protoIPv4, protoIPv6 = 4, 41

// copyTTL copies between the outermost header that has a TTL and the next:
// MPLS over MPLS, MPLS over IP, or IP in IP.
func (x *run) copyTTL(inwards bool) {
	x.parse(parsedAll)
	labelled, proto := x.hasLabel(), x.layout.Proto
	tunnel := x.has(flow.NeedsIP) && (proto == protoIPv4 || proto == protoIPv6) && x.key.Uint(flow.IPFrag)&flow.FragLater == 0
	if !labelled && !tunnel || !x.own(0) {
		return
	}
	outer := x.pkt.Bytes()[x.layout.Network:]
	outerAt, inner := 3, outer[tagLen:]
	if tunnel {
		if outerAt = ttlOffset(outer); outerAt == 8 {
			inner = outer[outer[0]&0xf*4:]
		} else if inner = outer[40:]; x.key.Uint(flow.IPv6ExtHdr) != 0 {
			return
		}
	}
	innerAt := ttlOffset(inner)
	if labelled && x.key.Uint(flow.MPLSBOS) == 0 {
		innerAt = 3
	}
	switch {
	case innerAt == 0 || innerAt >= len(inner):
	case inwards:
		putTTL(inner, innerAt, outer[outerAt])
	default:
		putTTL(outer, outerAt, inner[innerAt])
		x.parsed = parsedNone
	}
}
