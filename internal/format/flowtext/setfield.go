package flowtext

import (
	"strings"

	"tagway/flow"
)

// modFields are the actions that set one field where a packet has it.
var modFields = glossary[flow.Field]{
	{"mod_dl_src", flow.EthSrc}, {"mod_dl_dst", flow.EthDst}, {"mod_vlan_vid", flow.VLANVID}, {"mod_vlan_pcp", flow.VLANPCP},
	{"mod_nw_src", flow.IPv4Src}, {"mod_nw_dst", flow.IPv4Dst}, {"mod_nw_tos", flow.IPTOS}, {"mod_nw_ecn", flow.IPECN},
	{"mod_nw_ttl", flow.IPTTL}, {"mod_tp_src", flow.TCPSrc}, {"mod_tp_dst", flow.TCPDst},
	{"set_mpls_label", flow.MPLSLabel}, {"set_mpls_tc", flow.MPLSTC}, {"set_mpls_ttl", flow.MPLSTTL},
}

func (p *reader) modField(it item, f flow.Field) flow.Action {
	if f == flow.VLANVID {
		return flow.ModField{Field: f, Value: p.number(it.value, it.key, 0xfff)}
	}
	value := p.scalar(it.value.unquote(), f.Info(), it.key).Lo
	if f == flow.IPTOS && value&3 != 0 {
		p.fail(it.value, "mod_nw_tos leaves the two ECN bits alone: give a multiple of 4, such as %d", value&^3)
	}
	return flow.ModField{Field: f, Value: value}
}

func (p *reader) setTunnel(it item) flow.Action {
	id := unsigned[uint64](p, it)
	return flow.ModField{Field: flow.TunnelID, Value: id, Wide: it.key == "set_tunnel64" && id>>32 == 0}
}

func formatModField(a flow.ModField) string {
	value := flow.Value{Lo: a.Value}
	switch {
	case a.Field == flow.TunnelID && (a.Wide || a.Value>>32 != 0):
		return "set_tunnel64:" + hex(value)
	case a.Field == flow.TunnelID:
		return "set_tunnel:" + hex(value)
	}
	name := modFields.word(a.Field)
	if name == "" {
		return formatSetField(flow.SetField{Field: a.Field, Value: value})
	}
	text := formatScalar(a.Field.Info().Format, value)
	if a.Field.Info().Header == flow.HeaderShim {
		return formatCall(name, text)
	}
	return name + ":" + text
}

func (p *reader) arrow(it item, example string) (from, to span) {
	from, to, ok := it.value.cut("->")
	if !ok {
		p.fail(it.value, "%s needs an arrow, as in %s", it.key, example)
	}
	return from, to
}

func (p *reader) setField(it item) flow.Action {
	from, to := p.arrow(it, "set_field:10.0.0.1->ip_dst")
	if to.lower() == "dl_vlan" {
		return flow.SetField{Field: flow.VLANVID, Value: flow.Value{Lo: p.number(from, "dl_vlan", 0xfff) | flow.VLANPresent}}
	}
	info := p.field(to)
	p.writable(to, info.Field)
	anyBits := *info
	anyBits.Maskable = true // as a load is dumped in OpenFlow 1.5
	value, mask := p.value(from, &anyBits)
	if mask == (flow.Value{}) {
		p.fail(from, "a mask of 0 sets nothing: remove the mask or the action")
	}
	if mask == flow.Ones(info.Field.Bits()) {
		if mask = (flow.Value{}); info.Field == flow.VLANVID {
			value.Lo |= flow.VLANPresent
		}
	}
	return flow.SetField{Field: info.Field, Value: value, Mask: mask}
}

func formatSetField(a flow.SetField) string {
	info := a.Field.Info()
	if info == nil {
		return "set_field:" + hex(a.Value) + "->" + a.Field.String()
	}
	if a.Mask == (flow.Value{}) {
		a.Mask = flow.Ones(a.Field.Bits())
	}
	return "set_field:" + formatValue(info, a.Value, a.Mask) + "->" + info.Name
}

func (p *reader) load(it item) flow.Action {
	from, to := p.arrow(it, "load:7->reg0[]")
	dst := p.destination(to)
	return flow.Load{Dst: dst, Value: p.constant(from, dst)}
}

// constant reads a number for a subfield or, for all of a field, its usual form.
func (p *reader) constant(t span, dst flow.Subfield) flow.Value {
	if _, err := toUint(t.s); err == nil || !isWhole(dst) || strings.HasPrefix(t.lower(), "0x") {
		return p.bits(t, "value of "+formatSubfield(dst), dst.Bits)
	}
	value, mask := p.value(t, dst.Field.Info())
	if mask != flow.Ones(dst.Field.Bits()) {
		p.fail(t, "%s cannot have a mask here: name the bits, as in %s[0..7]", t, dst.Field)
	}
	return value.And(flow.Ones(dst.Bits))
}

func (p *reader) move(it item) flow.Action {
	from, to := p.arrow(it, "move:eth_src->eth_dst")
	src, dst := p.subfield(from), p.subfield(to)
	p.sameWidth(to, src, dst)
	p.writable(to, dst.Field)
	return flow.Move{Src: src, Dst: dst}
}
