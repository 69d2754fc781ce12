package ofwire

import "tagway/flow"

// Subtypes of Nicira's actions, but for those among the verbs and modifiers.
const (
	nxResubmit      = 1
	nxSetTunnel     = 2
	nxSetQueue      = 4
	nxMove          = 6
	nxLoad          = 7
	nxNote          = 8
	nxSetTunnel64   = 9
	nxResubmitTable = 14
	nxOutputField   = 15
	nxLearn         = 16
	nxWriteMetadata = 22
	nxPushMPLS      = 23
	nxPopMPLS       = 24
	nxSetMPLSLabel  = 30
	nxSetMPLSTC     = 31
	nxLoad2         = 33
	nxGroup         = 40
)

// getNicira reads the rest of a Nicira action, as getAction does.
func (c *coder) getNicira(subtype uint16, tail *flow.Instructions) flow.Action {
	// Most have one argument, somewhere in the 6 bytes that make up 16.
	first := func(n int) uint64 { return c.get(6) >> (48 - 8*n) }
	last32 := func() uint32 { return uint32(c.get(6)) }
	modField := func(f flow.Field, v uint64) flow.Action {
		c.fits(flow.Value{Lo: v}, f, flow.ErrBadArgument)
		return flow.ModField{Field: f, Value: v, Wide: subtype == nxSetTunnel64 && v>>32 == 0}
	}
	switch subtype {
	case nxResubmit:
		return flow.Resubmit{Port: widen(uint16(first(2))), Table: flow.TableAll}
	case nxResubmitTable:
		both := first(3)
		return flow.Resubmit{Port: widen(uint16(both >> 8)), Table: uint8(both)}
	case nxSetQueue:
		return flow.SetQueue{Queue: last32()}
	case nxGroup:
		return flow.ToGroup{Group: last32()}
	case nxPushMPLS:
		return flow.PushMPLS{EthType: uint16(first(2))}
	case nxPopMPLS:
		return flow.PopMPLS{EthType: uint16(first(2))}
	case nxSetMPLSLabel:
		return modField(flow.MPLSLabel, uint64(last32()))
	case nxSetMPLSTC:
		return modField(flow.MPLSTC, first(1))
	case nxSetTunnel:
		return modField(flow.TunnelID, uint64(last32()))
	case nxSetTunnel64:
		c.pad(6)
		return modField(flow.TunnelID, c.get(8))
	case nxWriteMetadata:
		c.pad(6)
		c.metadata(tail)
		return nil
	case nxNote:
		return flow.Note{Bytes: string(c.take(len(c.b)))}
	case nxLoad2:
		return c.getSetField(true)
	case nxLoad:
		var a flow.Load
		c.load(&a)
		return a
	case nxMove:
		var a flow.Move
		c.move(&a, 0)
		return a
	case nxOutputField:
		var a flow.OutputField
		c.outputField(&a)
		return a
	case nxTrack:
		a := new(flow.Track)
		c.track(a)
		return a
	case nxUntrack:
		c.pad(6)
		return flow.Untrack{}
	case nxLearn, nxLearn2:
		a := new(flow.Learn)
		c.learn(a, subtype == nxLearn2)
		return a
	}
	if a := c.getPipelineAction(subtype); a != nil {
		return a
	}
	a := c.getListed(10, func(s spelling) bool { return s.nicira == subtype && subtype != 0 })
	if name := lackedActions[subtype]; name != "" {
		c.fail(flow.ErrBadActionExperimenterType, "the Nicira action %s is not supported", name)
	} else if a == nil {
		c.fail(flow.ErrBadActionExperimenterType, "Nicira action %d is not supported", subtype)
	}
	return a
}

func (c *coder) putNicira(subtype uint16, body func()) { c.putVendor(vendorNicira, subtype, body) }

// putNiciraAction writes an action that only Nicira has, and reports whether it is one.
func (c *coder) putNiciraAction(action flow.Action) bool {
	switch a := action.(type) {
	case flow.Resubmit:
		if a.Table == flow.TableAll {
			c.putNicira(nxResubmit, func() { c.port16(&a.Port) })
		} else {
			c.putNicira(nxResubmitTable, func() { c.port16(&a.Port); c.put8(a.Table) })
		}
	case flow.Note:
		c.putNicira(nxNote, func() { c.b = append(c.b, a.Bytes...) })
	case flow.Load:
		c.putLoad(a)
	case flow.OutputField:
		c.putNicira(nxOutputField, func() { c.outputField(&a) })
	case *flow.Track:
		c.putNicira(nxTrack, func() { c.track(a) })
	case flow.Untrack:
		c.putNicira(nxUntrack, func() {})
	case *flow.Learn:
		if a.Limit == 0 && a.Result.Field == 0 {
			c.putNicira(nxLearn, func() { c.learn(a, false) })
		} else {
			c.putNicira(nxLearn2, func() { c.learn(a, true) })
		}
	default:
		return false
	}
	return true
}

// putLoad writes a load in pieces of 64 bits, which is all that one holds.
// Open vSwitch knows no load in 1.5, where a set-field can have a mask.
func (c *coder) putLoad(a flow.Load) {
	if c.Version >= V15 {
		c.putSetField(flow.SetField{Field: a.Dst.Field, Value: a.Value.Shift(a.Dst.Offset), Mask: a.Dst.Mask()})
		return
	}
	for done := 0; done < a.Dst.Bits; done += 64 {
		piece := flow.Load{
			Dst:   flow.Subfield{Field: a.Dst.Field, Offset: a.Dst.Offset + done, Bits: min(a.Dst.Bits-done, 64)},
			Value: flow.Value{Lo: a.Value.Shift(-done).Lo},
		}
		c.putNicira(nxLoad, func() { c.load(&piece) })
	}
}

func (c *coder) load(a *flow.Load) {
	c.bitRange(&a.Dst)
	c.subfieldHeader(&a.Dst)
	c.within(a.Dst)
	num(c, 8, &a.Value.Lo)
	if a.Value.And(flow.Ones(a.Dst.Bits)) != a.Value {
		c.fail(flow.ErrBadArgument, "%#x is too large for a load of %d bits", a.Value.Lo, a.Dst.Bits)
	}
}

// move walks Nicira's move or, with two bytes of padding, 1.5's copy_field.
func (c *coder) move(a *flow.Move, padding int) {
	num(c, 2, &a.Src.Bits)
	set(c, &a.Dst.Bits, a.Src.Bits)
	num(c, 2, &a.Src.Offset)
	num(c, 2, &a.Dst.Offset)
	c.pad(padding)
	for _, s := range []*flow.Subfield{&a.Src, &a.Dst} {
		// ovs-ofctl reads in_port only by Nicira's name, if that is wide enough.
		if c.reading || c.Version < V15 || s.Field == flow.InPort {
			c.subfieldHeader(s)
		} else {
			c.put32(c.fieldHeader(c.infoOf(s.Field)))
		}
	}
	c.pad(when(c.reading, len(c.b)&7)) // after an experimenter's longer header
	c.within(a.Src)
	c.within(a.Dst)
}

func (c *coder) outputField(a *flow.OutputField) {
	c.bitRange(&a.Src)
	c.subfieldHeader(&a.Src)
	c.within(a.Src)
	num(c, 2, &a.MaxLen)
	c.pad(6)
}

// bitRange walks an offset and a width of at most 64, packed into 16 bits.
func (c *coder) bitRange(s *flow.Subfield) {
	packed := via(c, 2, s.Offset<<6|(s.Bits-1)&63)
	set(c, &s.Offset, packed>>6)
	set(c, &s.Bits, packed&63+1)
}

// subfieldHeader walks the name of a subfield's field: Nicira's in every version, if it has one.
func (c *coder) subfieldHeader(s *flow.Subfield) {
	if c.reading {
		header := c.get32()
		if header>>16 == classExperimenter && c.get32() == vendorONF {
			header -= 4
		}
		if info := fieldOf[header]; info != nil {
			s.Field = info.Field
		} else {
			c.noField(header, flow.ErrBadSetField, flow.ErrBadSetLength)
		}
		return
	}
	info := c.infoOf(s.Field)
	if s.Offset+s.Bits <= 8*int(info.NXM&0xff) {
		c.put32(info.NXM)
	} else {
		c.put32(info.OXM)
	}
}

// within refuses a subfield that does not lie in its field.
func (c *coder) within(s flow.Subfield) {
	if s.Bits < 1 || s.Offset+s.Bits > s.Field.Bits() {
		c.fail(flow.ErrBadSetLength, "%s has %d bits, so no %d from bit %d on", s.Field, s.Field.Bits(), s.Bits, s.Offset)
	}
}

// learn walks a learn action, whose second form has a limit and may have a result.
func (c *coder) learn(a *flow.Learn, second bool) {
	const sendRemoved, deleteLearned, result = 1, 2, 4
	num(c, 2, &a.IdleTimeout)
	num(c, 2, &a.HardTimeout)
	num(c, 2, &a.Priority)
	num(c, 8, &a.Cookie)
	flags := via(c, 2, when(a.SendRemoved, sendRemoved)|when(a.DeleteLearned, deleteLearned)|when(a.Result.Field != 0, result))
	if flags&^(sendRemoved|deleteLearned|when(second, result)) != 0 {
		c.fail(flow.ErrBadArgument, "learn has unknown flags in %#x", flags)
	}
	set(c, &a.SendRemoved, flags&sendRemoved != 0)
	set(c, &a.DeleteLearned, flags&deleteLearned != 0)
	num(c, 1, &a.Table)
	c.pad(1)
	if c.finTimeout(&a.Fin); second {
		num(c, 4, &a.Limit)
		offset := via(c, 2, a.Result.Offset)
		if c.pad(2); flags&result != 0 {
			set(c, &a.Result, flow.Subfield{Offset: offset, Bits: 1})
			c.subfieldHeader(&a.Result)
			c.within(a.Result)
		}
	}
	if !c.reading {
		list(c, &a.Specs, c.learnSpec)
		return
	}
	for c.left() && len(c.b) >= 2 && be.Uint16(c.b) != 0 {
		a.Specs = append(a.Specs, flow.LearnSpec{})
		c.learnSpec(&a.Specs[len(a.Specs)-1])
	}
	for c.left() {
		if c.get8() != 0 {
			c.fail(flow.ErrBadArgument, "learn has more after the end of its list")
		}
	}
}

func (c *coder) learnSpec(s *flow.LearnSpec) {
	const immediate, kindAt, widthMask = 1 << 13, 11, 1<<10 - 1
	header := via(c, 2, when(s.Src.Field == 0, immediate)|int(s.Kind)<<kindAt|s.Src.Bits)
	kind, bits := flow.LearnKind(header>>kindAt&3), header&widthMask
	if kind > flow.LearnOutput || bits < 1 || bits > 128 || header&^(immediate|3<<kindAt|widthMask) != 0 {
		c.fail(flow.ErrBadArgument, "%#04x starts no part of a learn action", header)
		return
	}
	set(c, &s.Kind, kind)
	set(c, &s.Src.Bits, bits)
	subfield := func(f *flow.Subfield) {
		set(c, &f.Bits, bits)
		c.subfieldHeader(f)
		num(c, 2, &f.Offset)
		c.within(*f)
	}
	switch size := (bits + 15) / 16 * 2; {
	case header&immediate == 0:
		subfield(&s.Src)
	case c.reading:
		s.Value = c.getValue(size).And(flow.Ones(bits))
	default:
		c.putValue(size, s.Value)
	}
	if kind != flow.LearnOutput {
		subfield(&s.Dst)
	}
}
