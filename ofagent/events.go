package ofagent

import (
	"bytes"
	"cmp"
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const (
	defaultMissSendLen = 128

	packetInReasons    = 1<<flow.PacketInNoMatch | 1<<flow.PacketInAction | 1<<flow.PacketInInvalidTTL
	portStatusReasons  = 1<<flow.PortAdded | 1<<flow.PortDeleted | 1<<flow.PortModified
	flowRemovedReasons = 1<<flow.RemovedIdle | 1<<flow.RemovedHard | 1<<flow.RemovedDelete | 1<<flow.RemovedGroupDelete
	invalidTTL         = 1 << flow.PacketInInvalidTTL
)

// defaultAsync is the specification's: everything but invalid TTLs, and for a slave only ports.
var defaultAsync = ofwire.SetAsync{
	PacketIn:    [2]uint32{packetInReasons &^ invalidTTL, 0},
	PortStatus:  [2]uint32{portStatusReasons, portStatusReasons},
	FlowRemoved: [2]uint32{flowRemovedReasons, 0},
}

// wants reports whether the peer has asked for a reason under one of its
// async masks. The caller holds the lock.
func (c *conn) wants(masks [2]uint32, reason uint8) bool {
	mask := masks[0]
	if c.slave.Load() {
		mask = masks[1]
	}
	return c.subscribed && c.from.kind != kindSnoop && mask>>reason&1 != 0
}

func (a *Agent) packetIn(in *flow.PacketIn) {
	for _, c := range a.connections() {
		c.packetIn(in)
	}
}

func (c *conn) packetIn(in *flow.PacketIn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	reason := in.Reason
	switch v10 := c.codec.Version == ofwire.V10; {
	case in.Unmatched && !v10:
		return
	case v10 && !in.Unmatched && reason == flow.PacketInNoMatch: // 1.0 knows no table-miss entry
		reason = flow.PacketInAction
	}
	if reason > flow.PacketInInvalidTTL && c.codec.Version <= ofwire.V13 {
		reason = flow.PacketInAction
	}
	if !c.wants(c.async.PacketIn, uint8(reason)) {
		return
	}
	now, settings := time.Now(), c.agent.settings.Load()
	rate := settings.PacketInRate
	if c.queue.load[packetIns] >= maxPacketInBytes || rate > 0 && !c.rate.take(now, rate, cmp.Or(settings.PacketInBurst, rate)) {
		c.from.packetInsDropped.Add(1)
		return
	}

	m := &ofwire.PacketIn{PacketIn: *in, BufferID: ofwire.Unbuffered, TotalLen: uint16(min(len(in.Frame), 0xffff))}
	m.Reason = reason
	// A controller whose entry misses the packet that it releases would pass it
	// back and forth for ever, so the second time it gets no id.
	if settings.Buffers.keeps(in) && !bytes.Equal(in.Frame, c.releasing) {
		m.BufferID = c.buffers.put(in, now)
	}
	c.post(packetIns, m)
	c.from.packetIns.Add(1)
}

func (a *Agent) flowRemoved(removed *flow.Removed) {
	for _, c := range a.connections() {
		c.locked(func() {
			reason := removed.Reason
			if c.codec.Version == ofwire.V10 || reason > flow.RemovedGroupDelete {
				reason = min(reason, flow.RemovedDelete)
			}
			if c.wants(c.async.FlowRemoved, uint8(reason)) {
				c.post(events, &ofwire.FlowRemoved{Removed: *removed})
			}
		})
	}
}

func (a *Agent) portStatus(event flow.PortEvent, port flow.Port) { a.tellOfPort(nil, event, port) }

// tellOfPort sends a port status to all but the connection that caused it.
func (a *Agent) tellOfPort(cause *conn, event flow.PortEvent, port flow.Port) {
	m := &ofwire.PortStatus{Event: event, Port: port}
	for _, c := range a.connections() {
		c.locked(func() {
			if c != cause && c.wants(c.async.PortStatus, uint8(event)) {
				c.post(events, m)
			}
		})
	}
}

func (a *Agent) configurePort(cause *conn, number uint32, config, mask flow.PortConfig) error {
	before, _ := a.sw.Port(number)
	after, err := a.sw.ConfigurePort(number, config, mask)
	if err == nil && after != before {
		a.tellOfPort(cause, flow.PortModified, after)
	}
	return err
}

// A bucket limits a rate. The zero value is full.
type bucket struct {
	spent float64
	last  time.Time
}

func (b *bucket) take(now time.Time, perSecond, burst int) bool {
	b.spent = max(0, min(b.spent, float64(burst))-now.Sub(b.last).Seconds()*float64(perSecond))
	b.last = now
	if b.spent+1 > float64(burst) {
		return false
	}
	b.spent++
	return true
}
