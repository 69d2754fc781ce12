package flowtext

import (
	"fmt"
	"slices"

	"tagway/flow"
)

var learnOptions = []string{
	"table", "priority", "idle_timeout", "hard_timeout", "cookie", "send_flow_rem",
	"fin_idle_timeout", "fin_hard_timeout", "delete_learned", "limit", "result_dst",
}

func (p *reader) learn(action item) flow.Action {
	l := &flow.Learn{Table: 1, Priority: flow.DefaultPriority}
	var seen []string
	for it := range p.items(action.value) {
		if slices.Contains(learnOptions, it.key) {
			p.once(&seen, it)
		}
		switch it.key {
		case "table":
			l.Table = p.table(it.value)
		case "priority":
			l.Priority = unsigned[uint16](p, it)
		case "idle_timeout":
			l.IdleTimeout = unsigned[uint16](p, it)
		case "hard_timeout":
			l.HardTimeout = unsigned[uint16](p, it)
		case "cookie":
			l.Cookie = p.number64(it.value, it.key)
		case "send_flow_rem":
			p.bare(it)
			l.SendRemoved = true
		case "fin_idle_timeout":
			l.Fin.Idle = unsigned[uint16](p, it)
		case "fin_hard_timeout":
			l.Fin.Hard = unsigned[uint16](p, it)
		case "delete_learned":
			p.bare(it)
			l.DeleteLearned = true
		case "limit":
			l.Limit = unsigned[uint32](p, it)
		case "result_dst":
			l.Result = p.bit(it.value, it.key)
		case "output":
			l.Specs = append(l.Specs, flow.LearnSpec{Kind: flow.LearnOutput, Src: p.subfield(it.value)})
		case "load":
			from, to := p.arrow(it, "load:eth_src->eth_dst")
			spec := p.learnSpec(flow.LearnLoad, from, to)
			p.writable(to, spec.Dst.Field)
			l.Specs = append(l.Specs, spec)
		default:
			if !namesField(it.name) {
				name, _, _ := it.name.cut("[")
				p.unknown(name, "part of learn", slices.Concat(learnOptions, fieldNames(), []string{"load", "output"})...)
			}
			if !it.hasValue {
				it.value = it.name
			}
			l.Specs = append(l.Specs, p.learnSpec(flow.LearnMatch, it.value, it.name))
		}
	}
	return l
}

func (p *reader) learnSpec(kind flow.LearnKind, from, to span) flow.LearnSpec {
	spec := flow.LearnSpec{Kind: kind, Dst: p.subfield(to)}
	if namesField(from) {
		spec.Src = p.subfield(from)
		p.sameWidth(from, spec.Src, spec.Dst)
	} else {
		spec.Src.Bits, spec.Value = spec.Dst.Bits, p.constant(from, spec.Dst)
	}
	return spec
}

func formatLearn(l *flow.Learn) string {
	items := []string{fmt.Sprint("table=", l.Table)}
	items = appendSet(items, "idle_timeout=%d", l.IdleTimeout, 0)
	items = appendSet(items, "hard_timeout=%d", l.HardTimeout, 0)
	items = appendSet(items, "fin_idle_timeout=%d", l.Fin.Idle, 0)
	items = appendSet(items, "fin_hard_timeout=%d", l.Fin.Hard, 0)
	items = appendSet(items, "priority=%d", l.Priority, flow.DefaultPriority)
	items = appendIf(items, l.SendRemoved, "send_flow_rem")
	items = appendIf(items, l.DeleteLearned, "delete_learned")
	items = appendSet(items, "cookie=%#x", l.Cookie, 0)
	items = appendSet(items, "limit=%d", l.Limit, 0)
	if l.Result.Field != 0 {
		items = append(items, "result_dst="+formatSubfield(l.Result))
	}
	for _, spec := range l.Specs {
		items = append(items, formatLearnSpec(spec))
	}
	return formatCall("learn", items...)
}

func formatLearnSpec(s flow.LearnSpec) string {
	src := hex(s.Value)
	if s.Src.Field != 0 {
		src = formatSubfield(s.Src)
	}
	switch info := s.Dst.Field.Info(); {
	case s.Kind == flow.LearnOutput:
		return "output:" + src
	case s.Kind == flow.LearnLoad:
		return "load:" + src + "->" + formatSubfield(s.Dst)
	case s.Src == s.Dst:
		return src
	case s.Src.Field != 0 || info == nil || !isWhole(s.Dst) || info.Format == flow.FormatPort && s.Dst.Bits > 16:
		return formatSubfield(s.Dst) + "=" + src
	case info.Format == flow.FormatPort:
		return info.Name + "=" + FormatPort(widePort(s.Value.Lo))
	default:
		return info.Name + "=" + formatValue(info, s.Value, flow.Ones(info.Field.Bits()))
	}
}
