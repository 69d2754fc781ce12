package ofwire

import "tagway/flow"

// This file has Nicira's actions that Open vSwitch's pipelines are built from.

const (
	nxMultipath        = 10
	nxBundle           = 12
	nxBundleLoad       = 13
	nxFinTimeout       = 19
	nxController       = 20
	nxDecTTLFor        = 21
	nxPush             = 27
	nxPop              = 28
	nxConjunction      = 34
	nxController2      = 37
	nxTruncate         = 39
	nxClone            = 42
	nxResubmitOriginal = 44
	nxLearn2           = 45
	nxCheckLarger      = 49
	nxDebugSlow        = 254
)

// walked returns what walk reads.
func walked[T any](walk func(*T)) (a T) {
	walk(&a)
	return a
}

// getPipelineAction reads the rest of such an action, or returns nil if the subtype is none of theirs.
func (c *coder) getPipelineAction(subtype uint16) flow.Action {
	switch subtype {
	case nxMultipath:
		return walked(c.multipath)
	case nxBundle, nxBundleLoad:
		return new(walked(func(a *flow.Bundle) { c.bundleAction(a, subtype == nxBundleLoad) }))
	case nxFinTimeout:
		a := walked(c.finTimeout)
		c.pad(2)
		return a
	case nxController:
		return walked(c.controller)
	case nxController2:
		return walked(c.controller2)
	case nxDecTTLFor:
		return new(walked(c.decTTLFor))
	case nxPush:
		return flow.Push{Src: walked(c.stacked)}
	case nxPop:
		return flow.Pop{Dst: walked(c.stacked)}
	case nxConjunction:
		return walked(c.conjunction)
	case nxTruncate:
		return walked(c.truncate)
	case nxClone:
		return new(walked(c.clone))
	case nxResubmitOriginal:
		return walked(c.resubmitOriginal)
	case nxDebugSlow:
		c.pad(6)
		return flow.Note{Bytes: flow.StayInDaemon}
	case nxCheckLarger:
		return walked(c.checkLarger)
	}
	return nil
}

// putPipelineAction writes such an action, and reports whether it is one.
func (c *coder) putPipelineAction(action flow.Action, m *flow.Match) bool {
	switch a := action.(type) {
	case flow.Multipath:
		c.putNicira(nxMultipath, func() { c.multipath(&a) })
	case *flow.Bundle:
		load := a.Dst.Field != 0
		c.putNicira(nxBundle+when(load, uint16(1)), func() { c.bundleAction(a, load) })
	case flow.FinTimeout:
		c.putNicira(nxFinTimeout, func() { c.finTimeout(&a) })
	case flow.Controller:
		if a.Userdata == "" && a.Meter == 0 && !a.Pause {
			c.putNicira(nxController, func() { c.controller(&a) })
		} else {
			c.putNicira(nxController2, func() { c.controller2(&a) })
		}
	case *flow.DecTTLFor:
		c.putNicira(nxDecTTLFor, func() { c.decTTLFor(a) })
	case flow.Push:
		c.putNicira(nxPush, func() { c.stacked(&a.Src) })
	case flow.Pop:
		c.putNicira(nxPop, func() { c.stacked(&a.Dst) })
	case flow.Conjunction:
		c.putNicira(nxConjunction, func() { c.conjunction(&a) })
	case flow.OutputTruncated:
		c.putNicira(nxTruncate, func() { c.truncate(&a) })
	case *flow.Clone:
		c.putNicira(nxClone, func() { c.pad(6); c.putActions(a.Actions, m) })
	case flow.ResubmitOriginal:
		c.putNicira(nxResubmitOriginal, func() { c.resubmitOriginal(&a) })
	case flow.CheckLarger:
		c.putNicira(nxCheckLarger, func() { c.checkLarger(&a) })
	default:
		return false
	}
	return true
}

// padded passes over what fills an action up to a multiple of 8 bytes. Writing adds that by itself.
func (c *coder) padded() { c.pad(when(c.reading, len(c.b)&7)) }

func (c *coder) clone(a *flow.Clone) {
	c.pad(6)
	c.actions(&a.Actions)
}

func (c *coder) resubmitOriginal(a *flow.ResubmitOriginal) {
	c.port16(&a.Port)
	num(c, 1, &a.Table)
	c.pad(3)
}

func (c *coder) conjunction(a *flow.Conjunction) {
	num(c, 1, &a.Clause)
	num(c, 1, &a.Clauses)
	num(c, 4, &a.ID)
}

func (c *coder) stacked(s *flow.Subfield) {
	num(c, 2, &s.Offset)
	c.subfieldHeader(s)
	num(c, 2, &s.Bits)
	c.within(*s)
	c.padded()
}

func (c *coder) checkLarger(a *flow.CheckLarger) {
	num(c, 2, &a.Length)
	num(c, 2, &a.Dst.Offset)
	set(c, &a.Dst.Bits, 1)
	c.subfieldHeader(&a.Dst)
	c.within(a.Dst)
	c.padded()
}

func (c *coder) truncate(a *flow.OutputTruncated) {
	c.port16(&a.Port)
	num(c, 4, &a.MaxLen)
}

func (c *coder) finTimeout(a *flow.FinTimeout) {
	num(c, 2, &a.Idle)
	num(c, 2, &a.Hard)
}

func (c *coder) controller(a *flow.Controller) {
	num(c, 2, &a.MaxLen)
	num(c, 2, &a.ID)
	num(c, 1, &a.Reason)
	c.pad(1)
}

func (c *coder) controller2(a *flow.Controller) {
	const maxLen, id, reason, userdata, pause, meter = 0, 1, 2, 3, 4, 5
	c.pad(6)
	set(c, a, flow.Controller{Reason: flow.PacketInAction, MaxLen: flow.NoBuffer})
	c.properties(
		property{maxLen, a.MaxLen != flow.NoBuffer, func() { num(c, 2, &a.MaxLen) }},
		property{id, a.ID != 0, func() { num(c, 2, &a.ID) }},
		property{reason, a.Reason != flow.PacketInAction, func() { num(c, 1, &a.Reason) }},
		property{userdata, a.Userdata != "", func() { c.restAsString(&a.Userdata) }},
		property{pause, a.Pause, func() { set(c, &a.Pause, true) }},
		property{meter, a.Meter != 0, func() { num(c, 4, &a.Meter) }},
	)
}

func (c *coder) restAsString(s *string) {
	b := []byte(*s)
	c.rest(&b)
	set(c, s, string(b))
}

// several walks as many items as n says, and the padding after them.
func several[T any](c *coder, n int, items *[]T, walk func(*T)) {
	if c.reading && n > 0 {
		*items = make([]T, min(n, len(c.b)+1)) // one too many is enough to fail
	}
	for i := range *items {
		walk(&(*items)[i])
	}
	c.pad(when(c.reading, len(c.b)))
}

func (c *coder) decTTLFor(a *flow.DecTTLFor) {
	n := via(c, 2, len(a.IDs))
	c.pad(4)
	if several(c, n, &a.IDs, func(id *uint16) { num(c, 2, id) }); n == 0 {
		c.fail(flow.ErrBadArgument, "dec_ttl has a list of controllers with none in it")
	}
}

func (c *coder) hash(h *flow.Hash) {
	num(c, 2, &h.Fields)
	num(c, 2, &h.Basis)
}

func (c *coder) packedSubfield(s *flow.Subfield) {
	c.bitRange(s)
	c.subfieldHeader(s)
	c.within(*s)
}

func (c *coder) multipath(a *flow.Multipath) {
	c.hash(&a.Hash)
	c.pad(2)
	num(c, 2, &a.Algorithm)
	set(c, &a.Links, via(c, 2, a.Links-1)+1)
	num(c, 4, &a.Arg)
	c.pad(2)
	c.packedSubfield(&a.Dst)
}

func (c *coder) bundleAction(a *flow.Bundle, load bool) {
	c.flag(2, &a.Spread, flow.ErrBadArgument, "a bundle's algorithm")
	c.hash(&a.Hash)
	if via(c, 4, header16BitPort) != header16BitPort {
		c.fail(flow.ErrBadArgument, "a bundle's members must be ports")
	}
	n := via(c, 2, len(a.Members))
	if load {
		c.packedSubfield(&a.Dst)
	} else if via(c, 6, uint64(0)) != 0 {
		c.fail(flow.ErrBadArgument, "only bundle_load has a destination")
	}
	c.pad(4)
	several(c, n, &a.Members, c.port16)
}
