package ofagent

import (
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const ethernetHeader = 14

// receive carries out one message. An error is the refusal to send back.
func (c *conn) receive(raw ofwire.Raw) error {
	if c.slave.Load() && changes(c.codec.Kind(raw)) { // whatever else is wrong with it
		return errIsSlave
	}
	message, err := c.codec.Decode(raw)
	if err != nil {
		return err
	}
	if changes(message) {
		return c.change(message)
	}
	return c.handle(raw.XID(), message)
}

// changes reports whether a message is of a kind that a slave may not send.
func changes(message ofwire.Message) bool {
	switch message.(type) {
	case *ofwire.FlowMod, *ofwire.GroupMod, *ofwire.MeterMod, *ofwire.GateMod, *ofwire.PortMod, *ofwire.TableMod, *ofwire.PacketOut:
		return true
	}
	return false
}

// handle carries out a message that any controller may send.
func (c *conn) handle(xid uint32, message ofwire.Message) error {
	switch m := message.(type) {
	case *ofwire.BarrierRequest:
		return c.reply(xid, &ofwire.BarrierReply{})
	case *ofwire.EchoRequest:
		return c.reply(xid, &ofwire.EchoReply{Data: m.Data})
	case *ofwire.Hello, *ofwire.EchoReply:
	case *ofwire.Error:
		c.agent.log.Warn("the controller sent an error", "target", c.from.text, "error", m.Code)
	case *ofwire.FeaturesRequest:
		if c.from.kind == kindListener { // every controller begins with it
			c.set(func() { c.subscribed = true })
		}
		return c.reply(xid, c.features())
	case *ofwire.RoleRequest:
		return c.roleRequest(xid, m)
	case *ofwire.SetConfig:
		return c.setConfig(m)
	case *ofwire.ConfigRequest:
		return c.reply(xid, &ofwire.ConfigReply{
			Frag: c.agent.pipe.FragMode(), MissSendLen: c.missSendLen,
			InvalidTTL: c.codec.Version == ofwire.V10 && c.async.PacketIn[0]&invalidTTL != 0,
		})
	case *ofwire.SetAsync:
		for role := range 2 { // bits that name no reason mean nothing
			m.PacketIn[role] &= packetInReasons
			m.PortStatus[role] &= portStatusReasons
			m.FlowRemoved[role] &= flowRemovedReasons
		}
		c.set(func() { c.async, c.subscribed = *m, true })
	case *ofwire.AsyncRequest:
		return c.reply(xid, new(ofwire.AsyncReply(c.async)))
	case *ofwire.SetFlowFormat:
		c.locked(func() { c.codec.NXM = m.NXM })
	case *ofwire.SetTableIDs:
		c.locked(func() { c.codec.TableIDs = m.On })
	case *ofwire.SetPacketInFormat:
		// Those who ask for one of Nicira's two formats read ordinary packet-ins
		// too, and POX reads Nicira's only from Open vSwitch.
		if m.Format > 2 {
			return flow.ErrNotPermitted.Because("there is no packet-in format %d", m.Format)
		}
	default:
		answer, err := c.report(message)
		if err != nil {
			return err
		}
		return c.list(xid, answer)
	}
	return nil
}

// set changes which events the connection gets.
func (c *conn) set(change func()) { c.agent.update(func() { c.locked(change) }) }

func (c *conn) setConfig(m *ofwire.SetConfig) error {
	if pipe := c.agent.pipe; m.Frag != pipe.FragMode() {
		if c.slave.Load() {
			return errIsSlave
		}
		pipe.SetFragMode(m.Frag)
	}
	c.set(func() {
		c.missSendLen = m.MissSendLen
		if c.from.kind == kindManagement {
			c.subscribed = m.MissSendLen != 0
		} else {
			c.subscribed = true
		}
		if m.InvalidTTL {
			c.async.PacketIn[0] |= invalidTTL
		} else if c.codec.Version == ofwire.V10 { // in 1.3 the bit belongs to SET_ASYNC
			c.async.PacketIn[0] &^= invalidTTL
		}
	})
	return nil
}

// change carries out a message that a slave may not send.
func (c *conn) change(message ofwire.Message) error {
	pipe, now := c.agent.pipe, time.Now()
	switch m := message.(type) {
	case *ofwire.FlowMod:
		if err := pipe.Apply(&m.Mod, now); err != nil || m.BufferID == ofwire.Unbuffered || m.Command >= flow.Delete {
			return err
		}
		// The specification makes this a flow-mod and then a packet-out, so the
		// entry stays even if the buffer has gone.
		return c.release(m.BufferID, nil, []flow.Action{flow.Output{Port: flow.PortTable}})
	case *ofwire.PacketOut:
		return c.packetOut(m)
	case *ofwire.GroupMod:
		switch m.Command {
		case ofwire.Add:
			return pipe.AddGroup(m.Group, now)
		case ofwire.Modify:
			return pipe.ModifyGroup(m.Group)
		case ofwire.Delete:
			return pipe.DeleteGroup(m.ID, now)
		}
		return flow.ErrBadGroupCommand.Because("there is no group command %d", m.Command)
	case *ofwire.MeterMod:
		switch m.Command {
		case ofwire.Add:
			return pipe.AddMeter(m.Meter, now)
		case ofwire.Modify:
			return pipe.ModifyMeter(m.Meter, now)
		case ofwire.Delete:
			return pipe.DeleteMeter(m.ID, now)
		}
		return flow.ErrBadMeterCommand.Because("there is no meter command %d", m.Command)
	case *ofwire.GateMod:
		switch m.Command {
		case ofwire.Add:
			return pipe.AddGates(m.Gates...)
		case ofwire.Delete:
			pipe.DeleteGates(m.Picks)
		default:
			return flow.ErrBadGate.Because("gates are added or deleted: there is no gate command %d", m.Command)
		}
	case *ofwire.PortMod:
		return c.portMod(m)
	case *ofwire.TableMod:
		const deprecated = 3 // 1.2's miss behaviour: 1.3 keeps the bits, with no meaning
		if m.Table > flow.TableLabel && m.Table != flow.TableAll {
			return flow.ErrBadTableMod.Because("there is no table %d", m.Table)
		}
		if m.Config&^deprecated != 0 {
			return flow.ErrBadTableConfig.Because("OpenFlow 1.3 has no table configuration %#x", m.Config)
		}
	}
	return nil
}

func (c *conn) packetOut(m *ofwire.PacketOut) error {
	switch port := m.InPort; {
	case port > flow.PortMax && port != flow.PortController && port != flow.PortLocal && port != flow.PortAny:
		return flow.ErrBadRequestPort.Because("a packet cannot have come in by port %#x", port)
	case m.BufferID != ofwire.Unbuffered:
		return c.release(m.BufferID, &port, m.Actions)
	case len(m.Frame) < ethernetHeader:
		return flow.ErrBadPacket.Because("a packet-out needs a buffer id or an Ethernet frame, and has %d bytes", len(m.Frame))
	}
	return c.agent.sw.PacketOut(&flow.PacketIn{Frame: m.Frame, InPort: m.InPort}, m.Actions)
}

// release runs actions on a buffered packet, as from inPort if that is set, and frees the buffer.
func (c *conn) release(id uint32, inPort *uint32, actions []flow.Action) error {
	c.mu.Lock()
	in, err := c.buffers.get(id)
	c.mu.Unlock()
	if err != nil {
		return err
	}
	if inPort != nil {
		in.InPort = *inPort
	} else { // a flow-mod's
		c.locked(func() { c.releasing = in.Frame })
		defer c.locked(func() { c.releasing = nil })
	}
	if err = c.agent.sw.PacketOut(in, actions); err == nil {
		c.locked(func() { c.buffers.free(id) })
	}
	return err
}

func (c *conn) portMod(m *ofwire.PortMod) error {
	const features = 1<<16 - 1 // that can be advertised; a virtual link has no use for any
	port, ok := c.agent.sw.Port(m.Port)
	switch {
	case !ok:
		return flow.ErrBadPort.Because("there is no port %d", m.Port)
	case m.MAC != port.MAC:
		return flow.ErrBadPortAddress.Because("port %s has the address % x, not % x", port.Name, port.MAC, m.MAC)
	case m.Advertise&^features != 0:
		return flow.ErrBadAdvertise.Because("there are no port features %#x", m.Advertise&^features)
	}
	return c.agent.configurePort(c, m.Port, m.Config, m.Mask)
}
