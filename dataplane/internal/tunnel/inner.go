package tunnel

import (
	"math/bits"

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
