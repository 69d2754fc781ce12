package flowtext

import (
	"fmt"
	"strings"

	"tagway/flow"
)

// ParseSubfield reads a field or some of its bits, such as ip_src or NXM_OF_IP_SRC[8..31].
func ParseSubfield(text string) (flow.Subfield, error) { return parse(text, nil, (*reader).subfield) }

// wholeBits is the width of name[]. Open vSwitch counts two fields short:
// in_port is OpenFlow 1.0's, and vlan_vid lacks the bit that says there is a tag.
func wholeBits(f flow.Field, name string) int {
	switch {
	case f == flow.InPort && !strings.Contains(strings.ToLower(name), "oxm"):
		return 16
	case f == flow.VLANVID:
		return 12
	}
	return f.Bits()
}

// subfield reads name, name[], name[bit] or name[first..last].
func (p *reader) subfield(t span) flow.Subfield {
	name, inner, ranged := t.cut("[")
	f := p.field(name).Field
	whole := flow.Subfield{Field: f, Bits: wholeBits(f, name.s)}
	inner, after, closed := inner.cut("]")
	if ranged && (!closed || after.s != "") {
		p.fail(t, "bad subfield %s: write it as in reg0[] or reg0[0..15]", t)
	}
	if inner.s == "" {
		return whole
	}
	from, to, isRange := inner.cut("..")
	if !isRange {
		to = from
	}
	top := uint64(f.Bits() - 1)
	first, last := int(p.number(from, "bit of "+f.String(), top)), int(p.number(to, "bit of "+f.String(), top))
	if first > last {
		p.fail(inner, "the bits run backwards: write %d..%d", last, first)
		return whole
	}
	return flow.Subfield{Field: f, Offset: first, Bits: last - first + 1}
}

func namesField(t span) bool {
	name, _, _ := t.cut("[")
	return fieldsByName()[name.lower()] != nil
}

func (p *reader) writable(t span, f flow.Field) {
	if !f.Info().Writable {
		p.fail(t, "%s can be matched but not set", f)
	}
}

func (p *reader) sameWidth(at span, src, dst flow.Subfield) {
	if src.Bits != dst.Bits {
		p.fail(at, "the source has %d bits and the destination %d: name as many of each, as in [0..%d]", src.Bits, dst.Bits, min(src.Bits, dst.Bits)-1)
	}
}

// destination reads a subfield that can be written.
func (p *reader) destination(t span) flow.Subfield {
	dst := p.subfield(t)
	p.writable(t, dst.Field)
	return dst
}

func (p *reader) bit(t span, what string) flow.Subfield {
	dst := p.destination(t)
	if dst.Bits != 1 {
		p.fail(t, "%s writes one bit: name it, as in reg0[0]", what)
	}
	return dst
}

func subfieldName(s flow.Subfield) string {
	info := s.Field.Info()
	switch {
	case info == nil:
		return s.Field.String()
	case info.NXMName == "" || s.Field == flow.InPort && s.Offset+s.Bits > 16:
		return info.OXMName
	}
	return info.NXMName
}

func isWhole(s flow.Subfield) bool {
	return s.Offset == 0 && s.Bits == wholeBits(s.Field, subfieldName(s))
}

func formatSubfield(s flow.Subfield) string {
	switch {
	case isWhole(s):
		return subfieldName(s) + "[]"
	case s.Bits == 1:
		return fmt.Sprintf("%s[%d]", subfieldName(s), s.Offset)
	}
	return fmt.Sprintf("%s[%d..%d]", subfieldName(s), s.Offset, s.Offset+s.Bits-1)
}
