package ofwire

import "tagway/flow"

// Subtypes of tagway's own actions and instructions. docs/extensions.md has
// their layouts, which are kept for good.
const (
	extGotoLabel = iota + 1
	extReadOutput
	extEncPath
	extPushTF
	extTFForward
	extInsertFlow
)

// getNext reads the rest of goto_label_table or read_output, and refuses
// anything else with code.
func (c *coder) getNext(subtype uint16, code flow.Code) flow.Next {
	if subtype != extGotoLabel && subtype != extReadOutput {
		c.fail(code, "there is no tagway extension %d of this kind", subtype)
	}
	mode := flow.Next(c.get8())
	if c.pad(5); subtype == extReadOutput {
		return flow.ReadOutput
	}
	if mode > flow.GotoLabelFull-flow.GotoLabel {
		c.fail(flow.ErrBadArgument, "goto_label_table has no mode %d", mode)
	}
	return flow.GotoLabel + mode
}

// putNext writes goto_label_table or read_output, if next is either. The bytes
// are the same for the instruction and for 1.0's action.
func (c *coder) putNext(next flow.Next) {
	switch next {
	case flow.GotoLabel, flow.GotoLabelStacked, flow.GotoLabelFull:
		c.putOwn(extGotoLabel, func() { c.put8(uint8(next - flow.GotoLabel)) })
	case flow.ReadOutput:
		c.putOwn(extReadOutput, func() {})
	}
}

// getExtension reads the rest of one of tagway's actions, as getAction does.
func (c *coder) getExtension(subtype uint16, tail *flow.Instructions) flow.Action {
	switch subtype {
	case extEncPath:
		return walked(c.encPath)
	case extPushTF:
		return walked(c.pushTF)
	case extTFForward:
		c.pad(6)
		return flow.TFForward
	case extInsertFlow:
		return walked(c.insertFlow)
	}
	tail.Next = c.getNext(subtype, flow.ErrBadActionExperimenterType)
	return nil
}

// putOwn writes an extension. Nicira's statistics are what ovs-ofctl asks for,
// and it gives up on a whole table at one action that it does not know, so
// there the extension goes as a note of its bytes from the experimenter id on.
func (c *coder) putOwn(subtype uint16, body func()) {
	if !c.nicira || !c.lossy {
		c.putVendor(vendorTagway, subtype, body)
		return
	}
	c.putNicira(nxNote, func() {
		c.put32(vendorTagway)
		c.put16(subtype)
		body()
	})
}

// putExtension writes one of tagway's actions, and reports whether it is one.
func (c *coder) putExtension(action flow.Action) bool {
	switch a := action.(type) {
	case flow.EncPath:
		c.putOwn(extEncPath, func() { c.encPath(&a) })
	case flow.PushTF:
		c.putOwn(extPushTF, func() { c.pushTF(&a) })
	case flow.InsertFlow:
		c.putOwn(extInsertFlow, func() { c.insertFlow(&a) })
	default:
		if action != flow.TFForward {
			return false
		}
		c.putOwn(extTFForward, func() {})
	}
	return true
}

func (c *coder) encPath(a *flow.EncPath) {
	c.flag(1, &a.MAC, flow.ErrBadArgument, "encpath's carrier")
	num(c, 1, &a.Base)
	c.flag(1, &a.MissToController, flow.ErrBadArgument, "encpath's miss")
	c.pad(3)
}

func (c *coder) pushTF(a *flow.PushTF) {
	num(c, 1, &a.QID)
	c.pad(1)
	num(c, 4, &a.Up)
	num(c, 2, &a.Down)
	c.pad(6)
}

func (c *coder) insertFlow(a *flow.InsertFlow) {
	num(c, 1, &a.Table)
	if num(c, 1, &a.Key); a.Key > flow.InsertMACPair {
		c.fail(flow.ErrBadArgument, "insert_flow has no key %d", a.Key)
	}
	num(c, 2, &a.IdleTimeout)
	num(c, 2, &a.Priority)
}

func (m *GateMod) walk(c *coder) {
	if num(c, 2, &m.Command); m.Command != Add && m.Command != Delete {
		c.fail(flow.ErrBadGate, "there is no gate command %d", m.Command)
	}
	c.pad(6)
	list(c, &m.Gates, c.gate)
}

func (m *GatesReply) walk(c *coder) {
	c.partFlags()
	c.pad(6)
	c.bodyAt = len(c.b) - c.start
	parts(c, &m.Part, &m.Gates, c.gate)
}

func (c *coder) gate(g *flow.Gate) {
	num(c, 4, &g.Port)
	num(c, 4, &g.Number)
	num(c, 4, &g.D)
	c.flag(1, &g.Up, flow.ErrBadGate, "a gate's direction")
	if num(c, 1, &g.Flags); g.Flags >= flow.GateExternal<<1 {
		c.fail(flow.ErrBadGate, "there are no gate flags %#x", uint8(g.Flags))
	}
	c.pad(2)
}
