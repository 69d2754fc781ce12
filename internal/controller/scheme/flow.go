package scheme

import (
	"encoding/binary"
	"net/netip"

	"tagway/flow"
)

// A Flow is the frames that share a path and an ingress entry. Fields that the
// scheme does not look at are zero.
type Flow struct {
	Src, Dst         [6]byte
	SrcIP, DstIP     netip.Addr
	SrcPort, DstPort uint16
	Proto            uint8
}

// grain is how finely a scheme tells flows apart.
type grain uint8

const (
	byHosts grain = iota
	byAddresses
	byFiveTuple
)

// Flow returns the flow of a parsed unicast frame, or false if the scheme sets
// up no path for such a frame.
func (s *Scheme) Flow(key *flow.Key) (Flow, bool) {
	f := Flow{Src: MAC(key, flow.EthSrc), Dst: MAC(key, flow.EthDst)}
	src, dst := IPs(key)
	if !src.IsValid() || IsND(key) || s.FollowsHosts() {
		return f, false
	}
	if s.grain >= byAddresses {
		f.SrcIP, f.DstIP = src, dst
	}
	if s.grain == byFiveTuple {
		f.Proto = uint8(key.Uint(flow.IPProto))
		if f.hasPorts() {
			f.SrcPort, f.DstPort = uint16(key.Uint(flow.TCPSrc)), uint16(key.Uint(flow.TCPDst))
		}
	}
	return f, true
}

func (f *Flow) hasPorts() bool {
	return f.Proto == flow.ProtoTCP || f.Proto == flow.ProtoUDP || f.Proto == flow.ProtoSCTP
}

func (f *Flow) hash() uint64 {
	h := mix(macNumber(f.Src), macNumber(f.Dst))
	if f.SrcIP.IsValid() {
		h = mix(mix(h, addrValue(f.SrcIP).Lo), addrValue(f.DstIP).Lo)
	}
	return mix(h, uint64(f.Proto)<<32|uint64(f.SrcPort)<<16|uint64(f.DstPort))
}

func (f *Flow) matchMACs(m *flow.Match) {
	m.Exact(flow.EthSrc, macNumber(f.Src)).Exact(flow.EthDst, macNumber(f.Dst))
}

func (f *Flow) matchIPs(m *flow.Match) {
	matchPrefix(m, netip.PrefixFrom(f.SrcIP, f.SrcIP.BitLen()), flow.IPv4Src, flow.IPv6Src)
	matchPrefix(m, netip.PrefixFrom(f.DstIP, f.DstIP.BitLen()), flow.IPv4Dst, flow.IPv6Dst)
}

// matchPrefix matches the ethertype of p's family, and p in that family's field.
func matchPrefix(m *flow.Match, p netip.Prefix, v4, v6 flow.Field) {
	field, ethType := v4, uint64(flow.EthTypeIPv4)
	if p.Addr().Is6() {
		field, ethType = v6, flow.EthTypeIPv6
	}
	m.Exact(flow.EthType, ethType).Set(field, addrValue(p.Addr()), flow.Ones(p.Bits()).Shift(field.Bits()-p.Bits()))
}

// IsND reports whether a parsed frame is IPv6 neighbour discovery.
func IsND(key *flow.Key) bool {
	kind := key.Uint(flow.ICMPv6Type)
	return key.Uint(flow.EthType) == flow.EthTypeIPv6 && key.Uint(flow.IPProto) == flow.ProtoICMPv6 &&
		kind >= firstND && kind <= lastND
}

// IPs returns the addresses of a parsed frame, which are invalid unless it is IP.
func IPs(key *flow.Key) (src, dst netip.Addr) {
	switch key.Uint(flow.EthType) {
	case flow.EthTypeIPv4:
		return Addr(key, flow.IPv4Src), Addr(key, flow.IPv4Dst)
	case flow.EthTypeIPv6:
		return Addr(key, flow.IPv6Src), Addr(key, flow.IPv6Dst)
	}
	return src, dst
}

// Addr returns the value of a field that holds an IP address.
func Addr(key *flow.Key, f flow.Field) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], key.Get(f).Hi)
	binary.BigEndian.PutUint64(b[8:], key.Get(f).Lo)
	if f.Bits() == 32 {
		return netip.AddrFrom4([4]byte(b[12:]))
	}
	return netip.AddrFrom16(b)
}

// MAC returns the value of a field that holds an Ethernet address.
func MAC(key *flow.Key, f flow.Field) [6]byte {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], key.Uint(f))
	return [6]byte(b[2:])
}

func addrValue(a netip.Addr) flow.Value {
	b := a.As16()
	return flow.Value{Hi: binary.BigEndian.Uint64(b[:]), Lo: binary.BigEndian.Uint64(b[8:])}.And(flow.Ones(a.BitLen()))
}

func macNumber(mac [6]byte) uint64 { return number(mac[:]) }

// number reads up to eight bytes, the most significant first.
func number(b []byte) (v uint64) {
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v
}
