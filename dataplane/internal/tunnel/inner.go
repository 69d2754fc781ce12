package tunnel

import (
	"math/bits"
	"sync/atomic"

	"tagway/flow"
	"tagway/packet"
	"tagway/parser"
)

// An inner is the frame in a tunnel, parsed.
type inner struct {
	key flow.Key
	parser.Layout
}

const (
	ecnBits, ecnCapable, ecnMarked = 3, 2, 3
	tcpLen                         = 20
	tcpSYN, tcpACK, tcpCWR         = 0x02, 0x10, 0x80
)

func (in *inner) read(frame []byte) { parser.All(frame, &in.key, &in.Layout) }

func (in *inner) isIP() bool {
	return in.Whole && (in.EthType == flow.EthTypeIPv4 || in.EthType == flow.EthTypeIPv6)
}

func (in *inner) carries(proto uint8) bool {
	return in.Transport != 0 && in.Proto == proto && in.key.Uint(flow.IPFrag) == 0
}

// hash is the same for all frames of a conversation, in both directions.
func (in *inner) hash() uint32 {
	k := &in.key
	both := k.Uint(flow.EthSrc) + k.Uint(flow.EthDst)
	if in.isIP() {
		src, dst := k.Get(flow.IPv6Src), k.Get(flow.IPv6Dst)
		both = k.Uint(flow.IPv4Src) + k.Uint(flow.IPv4Dst) + src.Hi + src.Lo + dst.Hi + dst.Lo
	}
	if in.carries(flow.ProtoTCP) || in.carries(flow.ProtoUDP) {
		both += (k.Uint(flow.TCPSrc) + k.Uint(flow.TCPDst)) << 40
	}
	hi, lo := bits.Mul64(both, 0x9e3779b97f4a7c15)
	return uint32((hi ^ lo) >> 32)
}

// markCongested passes on a mark that the outer header got (RFC 6040), and
// reports false if the frame's sender would not understand it.
func (in *inner) markCongested(frame []byte) bool {
	if !in.isIP() {
		return true
	}
	ip := frame[in.Network:]
	if in.key.Uint(flow.IPECN) == 0 {
		return false
	} else if in.EthType == flow.EthTypeIPv6 {
		ip[1] |= ecnMarked << 4
		return true
	}
	before := be.Uint16(ip)
	ip[1] |= ecnMarked
	be.PutUint16(ip[10:], ^packet.Sum(ip[:2], uint32(^before)+uint32(^be.Uint16(ip[10:]))))
	return true
}

// recoverOffload finds the work that a frame's sender left to a network card.
//
// When the other end is this kernel's own tunnel across a veth, no card comes
// between, and a socket is handed the frame as it is with nothing said. An
// unfinished checksum is known by its value, the pseudo-header's sum. Should a
// finished one have that value by chance, finishing it again changes nothing.
func (in *inner) recoverOffload(p *packet.Packet, sizes *segmentSizes) {
	frame, tcp, at := p.Bytes(), in.carries(flow.ProtoTCP), 6
	if !tcp && !in.carries(flow.ProtoUDP) || int(in.End) != len(frame) {
		return
	}
	body, addresses, kind := frame[in.Transport:], frame[in.Network+12:][:8], packet.GSOTCPv4
	if in.EthType == flow.EthTypeIPv6 {
		addresses, kind = frame[in.Network+8:][:32], packet.GSOTCPv6
	}
	if tcp {
		at = 16
	}
	if be.Uint16(body[at:]) != packet.Sum(addresses, uint32(in.Proto)+uint32(len(body))) {
		return
	}
	o := &p.Offload
	o.Partial, o.ChecksumStart, o.ChecksumOffset = true, uint16(in.Transport), uint16(at)
	if !tcp {
		return // the kernel cuts up UDP before a socket sees it
	}
	headerLen := max(int(body[12]>>4)*4, tcpLen)
	if size := sizes.of(in.hash()) - (headerLen - tcpLen); len(body)-headerLen > size {
		if body[13]&tcpCWR != 0 {
			kind |= packet.GSOECN
		}
		o.GSO, o.Network, o.Payload, o.SegmentSize = kind, uint16(in.Network), uint16(int(in.Transport)+headerLen), uint16(size)
	}
}

// segmentSizes remembers the MSS of recent TCP handshakes, since nothing else
// tells what size a super-frame's segments were to have. A slot holds the high
// half of a hash above an MSS.
type segmentSizes [1 << 14]atomic.Uint32

const (
	safeMSS = 1220 // fits the least MTU that IPv6 allows
	minMSS  = 88   // as Linux has it
)

func (s *segmentSizes) of(hash uint32) int {
	if slot := s[hash%uint32(len(s))].Load(); slot>>16 == hash>>16 && slot != 0 {
		return int(uint16(slot))
	}
	return safeMSS
}

// note takes the MSS from a SYN: the lesser of the two ends' is the one used.
func (s *segmentSizes) note(in *inner, frame []byte) {
	const end, nop, maxSegment = 0, 1, 2
	if !in.carries(flow.ProtoTCP) || in.key.Uint(flow.TCPFlags)&tcpSYN == 0 {
		return
	}
	body := frame[in.Transport:in.End]
	header := body[:min(int(body[12]>>4)*4, len(body))]
	for at := tcpLen; at+4 <= len(header) && header[at] != end; {
		switch header[at] {
		case nop:
			at++
		case maxSegment:
			hash, mss := in.hash(), max(int(be.Uint16(header[at+2:])), minMSS)
			if header[13]&tcpACK != 0 {
				mss = min(mss, s.of(hash))
			}
			s[hash%uint32(len(s))].Store(hash&^0xffff | uint32(mss))
			return
		default:
			at += max(int(header[at+1]), 2)
		}
	}
}
