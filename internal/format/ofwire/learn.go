package ofwire

import "tagway/flow"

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
