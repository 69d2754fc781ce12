package ofwire

import (
	"slices"

	"tagway/flow"
)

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
	var key flow.WideKey
	if !c.reading {
		m.Context(&key)
		c.putField(flow.InPort.Info().OXM, flow.Value{Lo: uint64(m.InPort)})
		for _, info := range contextFields {
			if v := key.Get(info.Field); v != (flow.Value{}) {
				c.putField(c.fieldHeader(info), v)
			}
		}
		return
	}
	for c.left() {
		// Another switch may add fields of its own, which do no harm.
		if t := c.getField(); t.info != nil {
			key.Set(t.info.Field, t.value)
		}
	}
	m.SetContext(&key)
}

// contextFields are those that a packet-in can have besides the port.
var contextFields = slices.DeleteFunc(slices.Collect(flow.Fields()), func(info *flow.FieldInfo) bool {
	return info.Header != flow.HeaderNone || info.View || info.Format == flow.FormatPort
})

func (m *PacketOut) walk(c *coder) {
	num(c, 4, &m.BufferID)
	c.port(&m.InPort)
	l := c.length()
	c.pad(when(!c.old(), 6))
	c.counted(l, scope{flow.ErrBadLength, "the action list"}, func() { c.actions(&m.Actions, nil) })
	c.rest(&m.Frame)
}
