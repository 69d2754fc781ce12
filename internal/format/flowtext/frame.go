package flowtext

import (
	"encoding/binary"
	hexbytes "encoding/hex"
	"slices"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"tagway/flow"
)

// A tagPart is a run of bits in a tag, with the value that it has unless named.
type tagPart struct {
	name        string
	shift, bits int
	usual       uint64
}

// A tagKind is a header that a match cannot describe in full, as it stacks or has no fields.
type tagKind struct {
	name    string
	ethType uint16
	size    int // after the ethertype
	parts   []tagPart
}

var tagKinds = []tagKind{
	{"vlan", flow.EthTypeVLAN, 2, []tagPart{{"id", 0, 12, 0}, {"pcp", 13, 3, 0}}},
	{"svlan", flow.EthTypeQinQ, 2, []tagPart{{"id", 0, 12, 0}, {"pcp", 13, 3, 0}}},
	{"tf", flow.EthTypeTF, 6, []tagPart{{"qid", 45, 3, 0}, {"up", 13, 32, 0}, {"down", 0, 13, 0}}},
	{"mpls", flow.EthTypeMPLS, 4, mplsParts},
	{"mplsm", flow.EthTypeMPLSMulticast, 4, mplsParts},
}

var mplsParts = []tagPart{{"label", 12, 20, 0}, {"tc", 9, 3, 0}, {"ttl", 0, 8, 64}}

func (k *tagKind) isLabel() bool { return k.size == 4 }

type tag struct {
	*tagKind
	bits uint64
}

// ParseFrame builds the frame that a match describes, such as
// in_port=1,tcp,nw_dst=10.0.0.5, with right lengths and checksums. Tags go
// outermost first, as in tf(up=48),mpls(label=257,ttl=2),udp. The text may also
// be the frame in hexadecimal, alone or as packet=HEX. With no in_port, inPort is 0.
func ParseFrame(text string, ports Ports) (inPort uint32, frame []byte, err error) {
	frame, err = parse(text, ports, func(p *reader, list span) (frame []byte) {
		inPort, frame = p.frame(list)
		return frame
	})
	return inPort, frame, err
}

func (p *reader) frame(list span) (inPort uint32, frame []byte) {
	if digits := hexDigits(list); len(digits) >= 12 && strings.Trim(digits, "0123456789abcdef") == "" {
		return 0, p.hexFrame(list)
	}
	match := matcher{reader: p}
	var tags []tag
	var raw span
	for it := range p.items(list) {
		if i := slices.IndexFunc(tagKinds, func(k tagKind) bool { return k.name == it.key }); i >= 0 && it.hasValue {
			if len(tags) > 0 && tags[len(tags)-1].isLabel() && !tagKinds[i].isLabel() {
				p.fail(it.name, "%s cannot lie under a label: put it first", it.key)
			}
			tags = append(tags, p.tag(&tagKinds[i], it.value))
		} else if it.key == "packet" {
			raw, frame = it.name, p.hexFrame(it.value.unquote())
		} else if !match.take(it) {
			p.unknown(it.name, "field", append(matchWords(), "packet")...)
		}
	}
	m := match.finish()
	inPort = uint32(m.Value.Uint(flow.InPort))
	for _, t := range match.terms {
		if t.info.Field != flow.InPort && (t.info.Header == flow.HeaderNone || t.info.Field == flow.IPv6ExtHdr) {
			p.fail(t.name, "a description cannot give a frame %s: remove it", t.key)
		}
	}
	if frame == nil {
		return inPort, buildFrame(&m, tags)
	}
	if m.Set(flow.InPort, flow.Value{}, flow.Value{}); m != (flow.Match{}) || tags != nil {
		p.fail(raw, "packet= gives all of the frame: keep only in_port beside it")
	}
	return inPort, frame
}

func hexDigits(t span) string {
	return strings.NewReplacer("0x", "", " ", "", ":", "", "\n", "", "\r", "", "\t", "").Replace(t.lower())
}

func (p *reader) hexFrame(t span) []byte {
	frame, err := hexbytes.DecodeString(hexDigits(t))
	if err != nil || len(frame) == 0 {
		p.fail(t, "bad frame %s: write two hexadecimal digits for each byte", t)
	}
	return frame
}

func (p *reader) tag(kind *tagKind, list span) tag {
	t := tag{tagKind: kind}
	var names, seen []string
	for _, part := range kind.parts {
		t.bits, names = t.bits|part.usual<<part.shift, append(names, part.name)
	}
	for it := range p.items(list) {
		if !it.hasValue && seen == nil {
			it.key, it.name, it.value = names[0], span{s: names[0]}, it.name
		}
		p.once(&seen, it)
		part := kind.parts[p.choice(it.name, "part of "+kind.name, names...)]
		t.bits = t.bits&^(part.usual<<part.shift) | p.number(it.value, it.key, 1<<part.bits-1)<<part.shift
	}
	return t
}

// The addresses of a frame that names none are unlikely to be in any entry.
const (
	usualSource, usualDestination = 0xfe0000000001, 0xfe0000000002
	ethTypeExperiment             = 0x88b5
)

// A sample gives the values of a frame's fields.
type sample struct{ *flow.Match }

func (s sample) or(f flow.Field, usual uint64) uint64 {
	return usual&^s.Mask.Uint(f) | s.Value.Uint(f)
}

func (s sample) bytes(f flow.Field) []byte {
	v := s.Value.Get(f)
	return appendUint(appendUint(nil, v.Hi, 8), v.Lo, 8)[16-f.Bits()/8:]
}

func appendUint(b []byte, v uint64, size int) []byte {
	return append(b, binary.BigEndian.AppendUint64(nil, v)[8-size:]...)
}

func buildFrame(m *flow.Match, tags []tag) []byte {
	s, k := sample{m}, &m.Value
	labels := slices.IndexFunc(tags, func(t tag) bool { return t.isLabel() })
	if labels < 0 {
		labels = len(tags)
	}
	ethType := s.or(flow.EthType, ethTypeExperiment)
	if m.Meets(flow.NeedsMPLS) {
		kind := &tagKind{ethType: uint16(ethType), size: 4}
		tags = append(tags, tag{kind, k.Uint(flow.MPLSLabel)<<12 | k.Uint(flow.MPLSTC)<<9 | s.or(flow.MPLSTTL, 64)})
		if s.or(flow.MPLSBOS, 1) == 0 {
			tags = append(tags, tag{kind, 64})
		}
	}
	if labels < len(tags) && (m.Meets(flow.NeedsMPLS) || m.Mask.Uint(flow.EthType) == 0) {
		ethType = flow.EthTypeIPv4
	}
	if tci := k.Uint(flow.VLANTCI); tci != 0 {
		tags = slices.Insert(tags, labels, tag{&tagKinds[0], tci &^ flow.VLANPresent})
	}

	frame := appendUint(appendUint(nil, s.or(flow.EthDst, usualDestination), 6), s.or(flow.EthSrc, usualSource), 6)
	labelled := false
	for i, t := range tags {
		if !labelled {
			frame = appendUint(frame, uint64(t.ethType), 2)
		}
		if labelled = t.isLabel(); labelled && i == len(tags)-1 {
			t.bits |= 1 << 8
		}
		frame = appendUint(frame, t.bits, t.size)
	}
	body := s.body(ethType)
	if ethType == flow.EthTypeNone {
		ethType = uint64(len(body))
	}
	if !labelled {
		frame = appendUint(frame, ethType, 2)
	}
	return append(frame, body...)
}

// body returns what follows the ethertype, padded so that the frame is still
// long enough when its tags are gone.
func (s sample) body(ethType uint64) []byte {
	var b []byte
	switch ethType {
	case flow.EthTypeIPv4, flow.EthTypeIPv6:
		b = s.datagram(ethType == flow.EthTypeIPv6)
	case flow.EthTypeARP, flow.EthTypeRARP:
		b = slices.Concat(appendUint([]byte{0, 1, 8, 0, 6, 4}, s.or(flow.ARPOp, 1), 2),
			s.bytes(flow.ARPSHA), s.bytes(flow.ARPSPA), s.bytes(flow.ARPTHA), s.bytes(flow.ARPTPA))
	case flow.EthTypePBB:
		b = append(appendUint(nil, s.Value.Uint(flow.PBBUCA)<<27|s.Value.Uint(flow.PBBISID), 4), buildFrame(new(flow.Match), nil)...)
	}
	return append(b, make([]byte, max(46-len(b), 0))...)
}

func (s sample) datagram(v6 bool) []byte {
	k := &s.Value
	proto, frag := layers.IPProtocol(s.or(flow.IPProto, uint64(layers.IPProtocolNoNextHeader))), k.Uint(flow.IPFrag)
	tos, ttl := uint8(k.Uint(flow.IPTOS)), uint8(s.or(flow.IPTTL, 64))
	offset, more := uint16(frag/flow.FragLater*8), uint8(frag&flow.FragAny)
	var network gopacket.NetworkLayer
	var stack []gopacket.SerializableLayer
	if v6 {
		ip := &layers.IPv6{
			Version: 6, TrafficClass: tos, FlowLabel: uint32(k.Uint(flow.IPv6Label)), NextHeader: proto, HopLimit: ttl,
			SrcIP: s.bytes(flow.IPv6Src), DstIP: s.bytes(flow.IPv6Dst),
		}
		if network, stack = ip, append(stack, ip); frag != 0 {
			ip.NextHeader = layers.IPProtocolIPv6Fragment
			stack = append(stack, gopacket.Payload{byte(proto), 0, 0, byte(offset<<3) | more, 0, 0, 0, 1})
		}
	} else {
		ip := &layers.IPv4{
			Version: 4, TOS: tos, Flags: layers.IPv4Flag(more), FragOffset: offset, TTL: ttl, Protocol: proto,
			SrcIP: s.bytes(flow.IPv4Src), DstIP: s.bytes(flow.IPv4Dst),
		}
		network, stack = ip, append(stack, ip)
	}
	if frag&flow.FragLater != 0 {
		proto = layers.IPProtocolNoNextHeader
	}
	header, payload := s.transport(proto, v6)
	if summed, ok := header.(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		_ = summed.SetNetworkLayerForChecksum(network) // it refuses only what is not IP
	}
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	_ = gopacket.SerializeLayers(buffer, options, append(stack, header, payload)...) // it refuses only addresses of a wrong length
	return buffer.Bytes()
}

func (s sample) transport(proto layers.IPProtocol, v6 bool) (header gopacket.SerializableLayer, payload gopacket.Payload) {
	k := &s.Value
	src, dst := k.Uint(flow.TCPSrc), k.Uint(flow.TCPDst)
	payload = make([]byte, 24)
	switch {
	case proto == flow.ProtoTCP:
		flag := func(n int) bool { return k.Uint(flow.TCPFlags)>>n&1 != 0 }
		return &layers.TCP{
			SrcPort: layers.TCPPort(src), DstPort: layers.TCPPort(dst),
			FIN: flag(0), SYN: flag(1), RST: flag(2), PSH: flag(3), ACK: flag(4), URG: flag(5), ECE: flag(6), CWR: flag(7), NS: flag(8),
		}, payload
	case proto == flow.ProtoUDP:
		return &layers.UDP{SrcPort: layers.UDPPort(src), DstPort: layers.UDPPort(dst)}, payload
	case proto == flow.ProtoSCTP:
		payload[3] = byte(len(payload)) // one chunk of data
		return &layers.SCTP{SrcPort: layers.SCTPPort(src), DstPort: layers.SCTPPort(dst)}, payload
	case proto == flow.ProtoICMPv4 && !v6:
		return &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(uint8(s.or(flow.ICMPv4Type, 8)), uint8(dst))}, payload
	case proto == flow.ProtoICMPv6 && v6:
		if s.Meets(flow.NeedsND) {
			payload = append(make([]byte, 4), s.bytes(flow.NDTarget)...)
		}
		for i, f := range []flow.Field{flow.NDSLL, flow.NDTLL} {
			if s.Mask.Uint(f) != 0 {
				payload = slices.Concat(payload, []byte{byte(i + 1), 1}, s.bytes(f))
			}
		}
		return &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(uint8(s.or(flow.ICMPv6Type, 128)), uint8(dst))}, payload
	}
	return gopacket.Payload{}, payload
}
