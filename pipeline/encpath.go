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
	pkt := &x.pkt
	ip, at := pkt.Buf[pkt.Start+x.layout.Network:pkt.End], 8
	if x.layout.EthType == flow.EthTypeIPv6 && a.MAC && len(ip) >= 40 && ip[0]>>4 == 6 {
		at = 7
	} else if x.layout.EthType != flow.EthTypeIPv4 || len(ip) < 20 || ip[0]>>4 != 4 {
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
		port = pkt.Buf[int(pkt.Start)+int(macOctets[index])]
	}
	if port == 0 {
		if a.MissToController {
			x.toController(&call{Controller: wholePacket(flow.PacketInAction, 0)})
		}
		x.halt(dropEncPathMiss)
		return
	}
	if x.shared {
		if !x.copyFrame() {
			return
		}
		ip = pkt.Bytes()[x.layout.Network:]
	}
	putTTL(ip, at, ttl-1)
	x.parsed = parsedLink
	x.event(eventEncPath)
	x.outputOr(uint32(port), dropEncPathPort)
}

// macOctets is where each octet of the carrier lies in a frame, which has the destination first.
var macOctets = [...]uint8{6, 7, 8, 9, 10, 11, 0, 1, 2, 3, 4, 5}
