package pipeline

import "tagway/flow"

func checkEncPath(a flow.EncPath) error {
	if a.Base == 0 {
		return flow.ErrBadArgument.Because("encpath: the base is a TTL, from 1 to 255")
	}
	return nil
}

// encPath outputs to the port in the address octet that the TTL points at.
// The octets are the source's and then the destination's, each in wire order.
// It reads those and the TTL from the frame, and parses no IP header.
func (x *run) encPath(a flow.EncPath) {
	x.parse(parsedLink)
	frame := x.pkt.Bytes()
	ip := frame[x.layout.Network:]
	at, ethType := ttlOffset(ip), x.layout.EthType
	if (at != 8 || ethType != flow.EthTypeIPv4) && (at != 7 || ethType != flow.EthTypeIPv6 || !a.MAC) {
		x.halt(dropShortHeader)
		return
	}
	ttl := ip[at]
	var port byte
	switch index := uint(a.Base) - uint(ttl); {
	case ttl == 0:
	case !a.MAC && index < 8:
		port = ip[12+index]
	case a.MAC && index < 12:
		port = frame[(index+6)%12] // the destination comes first in the frame
	}
	switch {
	case port == 0 && a.MissToController:
		x.toController(flow.PacketInAction, flow.NoBuffer, false)
		x.halt(dropEncPathMiss)
	case port == 0:
		x.halt(dropEncPathMiss)
	case x.own(0):
		putTTL(x.pkt.Bytes()[x.layout.Network:], at, ttl-1)
		x.parsed = parsedLink
		x.p.counters.events[eventEncPath] += x.count.Packets
		x.outputOr(uint32(port), dropEncPathPort)
	}
}
