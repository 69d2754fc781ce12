package parser

import "tagway/flow"

// Locate returns the offset in bits of a field that the frame has.
func (l *Layout) Locate(info *flow.FieldInfo) int {
	start, offset := l.Network, info.Offset
	switch info.Header {
	case flow.HeaderEthernet:
		start = 0
	case flow.HeaderEthType:
		start -= 2
	case flow.HeaderVLAN:
		start = ethernetLen
	case flow.HeaderTransport:
		start = l.Transport
	case flow.HeaderNDOption:
		start = l.NDOption
	case flow.HeaderIP:
		switch f := info.Field; {
		case f == flow.IPProto:
			start, offset = l.ProtoAt, 0
		case l.EthType == flow.EthTypeIPv4 || f == flow.IPv6Label:
		case f == flow.IPTTL:
			offset = 56
		default: // the traffic class
			offset -= 4
		}
	}
	return int(start)*8 + offset
}
