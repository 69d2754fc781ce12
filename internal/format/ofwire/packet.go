package ofwire

import "tagway/flow"

func (m *PacketIn) walk(c *coder) {
	num(c, 4, &m.BufferID)
	num(c, 2, &m.TotalLen)
	if c.old() {
		c.port(&m.InPort)
		num(c, 1, &m.Reason)
		c.pad(1)
	} else {
		num(c, 1, &m.Reason)
		num(c, 1, &m.Table)
		num(c, 8, &m.Cookie)
		c.matchFrame(func() { m.context(c) })
		c.pad(2)
	}
	if c.rest(&m.Frame); !c.reading {
		c.b = c.b[:min(len(c.b), c.start+MaxLen)] // TotalLen shows the cut
	}
}

// context walks the fields that are kept beside the packet. Those that are zero are left out.
func (m *PacketIn) context(c *coder) {
	if !c.reading {
		c.putField(flow.InPort.Info().OXM, flow.Value{Lo: uint64(m.InPort)})
		put := func(f flow.Field, v uint64) {
			if v != 0 {
				c.putField(c.fieldHeader(f.Info()), flow.Value{Lo: v})
			}
		}
		put(flow.Metadata, m.Metadata)
		put(flow.TunnelID, m.TunnelID)
		for n, v := range m.Registers {
			put(flow.Reg(n), uint64(v))
		}
		return
	}
	var key flow.Key
	for c.left() {
		// Another switch may add fields of its own, which do no harm.
		if t := c.getField(); t.info != nil {
			key.Set(t.info.Field, t.value)
		}
	}
	m.InPort, m.Metadata, m.TunnelID = uint32(key.Uint(flow.InPort)), key.Uint(flow.Metadata), key.Uint(flow.TunnelID)
	for n := range m.Registers {
		m.Registers[n] = uint32(key.Uint(flow.Reg(n)))
	}
}

func (m *PacketOut) walk(c *coder) {
	num(c, 4, &m.BufferID)
	c.port(&m.InPort)
	l := c.length()
	c.pad(when(!c.old(), 6))
	c.counted(l, scope{flow.ErrBadLength, "the action list"}, func() { c.actions(&m.Actions, nil) })
	c.rest(&m.Frame)
}
