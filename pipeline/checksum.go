package pipeline

import (
	"encoding/binary"

	"tagway/flow"
	"tagway/packet"
)

// rewriteHeader writes a field in the frame, and mends each checksum that
// covers it. They are updated, never computed afresh, so that a frame which
// came in damaged is still seen to be.
func (x *run) rewriteHeader(info *flow.FieldInfo, v flow.Value) {
	frame, l, f := x.pkt.Bytes(), &x.layout, info.Field
	at, n := l.Locate(info), f.Bits()
	inTransport := info.Header == flow.HeaderTransport || info.Header == flow.HeaderNDOption
	if !inTransport && info.Header != flow.HeaderIP && info.Header != flow.HeaderAddress {
		putBits(frame, at, n, v)
		return
	}
	partial := x.transportIsPartial()
	if inTransport && l.Proto == flow.ProtoSCTP && !partial {
		sctp := frame[l.Transport:l.End]
		crc := binary.LittleEndian.Uint32(sctp[8:]) ^ packet.SCTPChecksum(sctp)
		putBits(frame, at, n, v)
		binary.LittleEndian.PutUint32(sctp[8:], crc^packet.SCTPChecksum(sctp))
		return
	}
	change := putBits(frame, at, n, v)
	if !inTransport && l.EthType == flow.EthTypeIPv4 {
		mend(frame[l.Network+10:], change)
	}
	switch {
	case f == flow.IPProto: // the pseudo-header has it in the low byte of a word
		x.mendPseudoHeader(uint32(^uint16(x.key.Uint(f)))+uint32(v.Lo), partial)
	case info.Header == flow.HeaderAddress && (f != flow.IPv6Dst || !l.Routed):
		x.mendPseudoHeader(change, partial)
	case inTransport && !partial: // an unfinished checksum covers none of these bytes yet
		x.mendTransport(change)
	}
}

// transportIsPartial reports whether the transport checksum is unfinished. Where
// a tunnel's inner checksum is the unfinished one, the outer is final.
func (x *run) transportIsPartial() bool {
	return x.pkt.Offload.Partial && int32(x.pkt.Offload.ChecksumStart) == x.layout.Transport
}

func (x *run) mendPseudoHeader(change uint32, partial bool) {
	l := &x.layout
	switch {
	case l.Transport == 0 || l.Proto == flow.ProtoICMPv4 || l.Proto == flow.ProtoSCTP:
	case partial: // the field holds the pseudo-header's sum, not its inverse
		field := x.transportChecksum()
		be.PutUint16(field, packet.Sum(field, change))
	default:
		x.mendTransport(change)
	}
}

func (x *run) mendTransport(change uint32) {
	field, udp := x.transportChecksum(), x.layout.Proto == flow.ProtoUDP
	if udp && be.Uint16(field) == 0 { // it has none
		return
	}
	// The two ones'-complement zeros are alike, except that 0 means no checksum
	// to UDP, and is wrong for an ICMP message that is all zeros.
	if mend(field, change); be.Uint16(field) == 0 && (udp || packet.Sum(x.pkt.Bytes()[x.layout.Transport:x.layout.End], 0) == 0) {
		be.PutUint16(field, 0xffff)
	}
}

func (x *run) transportChecksum() []byte {
	at := x.layout.Transport + 2
	switch x.layout.Proto {
	case flow.ProtoTCP:
		at += 14
	case flow.ProtoUDP:
		at += 4
	}
	return x.pkt.Bytes()[at : at+2]
}

// checksumChange returns what mend needs to know of eight bytes that have changed.
func checksumChange(old, now uint64) uint32 {
	sum := ^old>>32 + ^old&0xffffffff + now>>32 + now&0xffffffff
	return uint32(sum>>16 + sum&0xffff)
}

// mend updates an Internet checksum by RFC 1624. change is the sum of the new
// words and of the inverses of the old.
func mend(field []byte, change uint32) { be.PutUint16(field, mended(be.Uint16(field), change)) }

func mended(checksum uint16, change uint32) uint16 {
	sum := uint32(^checksum) + change
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}
