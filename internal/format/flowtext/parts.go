package flowtext

import "tagway/flow"

// ParseSubfield reads a field or some of its bits, such as ip_src or NXM_OF_IP_SRC[8..31].
func ParseSubfield(text string) (flow.Subfield, error) { return parse(text, nil, (*reader).subfield) }

// FormatInstructions prints what follows actions= in an entry.
func FormatInstructions(in *flow.Instructions) string { return formatInstructions(in) }

// ZeroFrame builds the frame that a match describes. Unlike [ParseFrame] it makes
// up no addresses and no TTL: a field that is not given is 0, as in ovs-appctl's traces.
func ZeroFrame(m flow.Match) []byte {
	for _, f := range []flow.Field{flow.EthSrc, flow.EthDst, flow.EthType, flow.MPLSTTL, flow.IPTTL, flow.IPProto, flow.ARPOp, flow.ICMPv4Type} {
		// IPv6's protocol 0 would promise an extension header.
		if value, _ := m.Get(f); m.Meets(f.Info().Needs) && (f != flow.IPProto || !m.Meets(flow.NeedsIPv6)) || f == flow.ICMPv4Type && m.Meets(flow.NeedsICMPv6) {
			m.Set(f, value, flow.Ones(f.Bits()))
		}
	}
	return buildFrame(&m, nil)
}
