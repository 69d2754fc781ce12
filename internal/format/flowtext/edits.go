package flowtext

import (
	"fmt"
	"slices"
	"strings"

	"tagway/flow"
	"tagway/parser"
)

// A peeled frame is one taken apart at its tags.
type peeled struct {
	macs         []byte
	tags, labels []tag  // outermost first
	ethType      uint16 // under the labels it is a guess
	body         []byte
}

func peel(frame []byte) (f peeled) {
	frame = append(slices.Clip(frame), make([]byte, max(14-len(frame), 0))...)
	f.macs, f.ethType, f.body = frame[:12], uint16(toNumber(frame[12:14])), frame[14:]
	for kind := kindOfTag(f.ethType); kind != nil; kind = kindOfTag(f.ethType) {
		t, next, rest, ok := kind.cut(f.body)
		if !ok {
			break
		}
		if f.ethType, f.body = next, rest; t.isLabel() {
			f.labels = append(f.labels, t)
		} else {
			f.tags = append(f.tags, t)
		}
	}
	return f
}

// fields returns all the fields of the frame without its tags and labels.
func (f *peeled) fields(ethType uint16) (m flow.Match) {
	parser.Parse(slices.Concat(f.macs, appendUint(nil, uint64(ethType), 2), f.body), &m.Value)
	for i := range m.Mask {
		m.Mask[i] = ^uint64(0)
	}
	return m
}

// DatapathEdits returns the actions, in the text of Open vSwitch's datapath, that make one frame into another.
func DatapathEdits(before, after []byte) []string { return edits(peel(before), peel(after)) }

func edits(from, to peeled) (actions []string) {
	switch wraps := func(f peeled) bool { return f.ethType == flow.EthTypePBB && len(f.body) >= 4+14 }; {
	case wraps(from) && !wraps(to):
		return append([]string{"pop_pbb"}, edits(peel(from.body[4:]), to)...)
	case wraps(to) && !wraps(from):
		inner := peel(to.body[4:])
		push := fmt.Sprintf("push_pbb(isid=%d)", toNumber(to.body[1:4]))
		return slices.Concat(edits(from, inner), []string{push}, edits(peeled{macs: inner.macs, ethType: to.ethType, body: to.body}, to))
	}
	// A frame without labels knows better what lies under the other's.
	inner := to.ethType
	if to.labels != nil {
		inner = from.ethType
	}
	was, is := from.fields(inner), to.fields(inner)
	actions = appendSets(nil, []attribute{ethAttribute}, &was, &is)
	gone, come := withoutCommonEnd(from.labels, to.labels)
	if len(gone) == 1 && len(come) == 1 && gone[0].tagKind == come[0].tagKind {
		actions = append(actions, "set(mpls("+labelParts(come[0])+"))")
		gone, come = nil, nil
	}
	for i, t := range gone {
		under := t.ethType
		if i == len(from.labels)-1 {
			under = inner
		}
		actions = append(actions, fmt.Sprintf("pop_mpls(eth_type=%#x)", under))
	}
	actions = appendSets(actions, innerAttributes, &was, &is)
	for _, t := range slices.Backward(come) {
		actions = append(actions, fmt.Sprintf("push_mpls(%s,eth_type=%#x)", labelParts(t), t.ethType))
	}
	return appendTagEdits(actions, from.tags, to.tags)
}

// appendSets adds a set for each header with fields that differ.
func appendSets(actions []string, headers []attribute, was, is *flow.Match) []string {
	for _, header := range headers {
		var changed flow.Match
		for _, part := range header.parts {
			if value, mask := is.Get(part.field); value != was.Value.Get(part.field) {
				changed.Set(part.field, value, mask)
			}
		}
		if is.Meets(header.needs) {
			actions = appendSet(actions, "set(%s)", header.format(&changed), "")
		}
	}
	return actions
}

func appendTagEdits(actions []string, from, to []tag) []string {
	gone, come := withoutCommonEnd(from, to)
	for _, t := range gone {
		actions = append(actions, "pop_"+strings.TrimPrefix(t.name, "s"))
	}
	for _, t := range slices.Backward(come) {
		switch vlan := fmt.Sprintf("vid=%d,pcp=%d", t.bits&0xfff, t.bits>>13); t.ethType {
		case flow.EthTypeVLAN:
			actions = append(actions, "push_vlan("+vlan+")")
		case flow.EthTypeQinQ:
			actions = append(actions, "push_vlan(tpid=0x88a8,"+vlan+")")
		default:
			actions = append(actions, "push_"+t.String())
		}
	}
	return actions
}

func withoutCommonEnd(a, b []tag) (_, _ []tag) {
	for len(a) > 0 && len(b) > 0 && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}

func labelParts(t tag) string {
	return fmt.Sprintf("label=%d,tc=%d,ttl=%d,bos=%d", t.bits>>12, t.bits>>9&7, t.bits&0xff, t.bits>>8&1)
}
