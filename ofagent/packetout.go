package ofagent

import (
	"tagway/flow"
	"tagway/internal/format/ofwire"
)

func (c *conn) packetOut(m *ofwire.PacketOut) (err error) {
	in := &flow.PacketIn{Frame: m.Frame}
	if m.BufferID != ofwire.Unbuffered {
		if in, err = c.buffered(m.BufferID); err != nil {
			return err
		}
	}
	if m.Context != nil {
		in.SetContext(m.Context)
	}
	in.InPort = m.InPort
	return c.send(m.BufferID, in, m.Actions)
}

func (c *conn) releaseToTables(id uint32) error {
	in, err := c.buffered(id)
	if err != nil {
		return err
	}
	c.locked(func() { c.releasing = in.Frame })
	defer c.locked(func() { c.releasing = nil })
	return c.send(id, in, []flow.Action{flow.Output{Port: flow.PortTable}})
}

func (c *conn) buffered(id uint32) (*flow.PacketIn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.buffers.get(id)
}

// send runs actions on a packet and, unless they are refused, frees its buffer.
func (c *conn) send(buffer uint32, in *flow.PacketIn, actions []flow.Action) error {
	err := c.agent.sw.PacketOut(in, actions)
	if err == nil && buffer != ofwire.Unbuffered {
		c.locked(func() { c.buffers.free(buffer) })
	}
	return err
}
