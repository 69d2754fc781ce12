package ofagent

import (
	"iter"
	"maps"
	"slices"
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const maxMonitors = 1024 // of one connection

// monitoring is a connection's flow monitors. It is under the connection's lock.
type monitoring struct {
	monitors map[uint32]*ofwire.Monitor
	// While the initial entries are being listed, updates wait: one that
	// overtook its entry would leave the peer with the older of the two.
	listing bool
	waiting []byte
	// The last of the connection's own requests that it has been told of in short.
	abbreviated uint64
}

// author returns what the changes of a request are signed with. It is never 0.
func (c *conn) author(xid uint32) uint64 { return uint64(c.serial)<<32 | uint64(xid) }

// monitorRequest carries out all of a request or none.
func (c *conn) monitorRequest(xid uint32, request *ofwire.MonitorRequest) error {
	monitors := map[uint32]*ofwire.Monitor{}
	maps.Copy(monitors, c.monitors)
	var initial []*ofwire.Monitor
	for i := range request.Monitors {
		m := &request.Monitors[i]
		if err := checkMonitor(m, monitors[m.ID] != nil, len(monitors)); err != nil {
			return err
		}
		if m.Command == ofwire.Delete {
			delete(monitors, m.ID)
			continue
		}
		// ovs-ofctl takes this flag to ask for its own changes in full, beside the others'.
		if m.Flags&ofwire.MonitorOnlyOwn != 0 && c.isTool() {
			m.Flags = m.Flags&^ofwire.MonitorOnlyOwn | ofwire.MonitorInFull
		}
		if monitors[m.ID] = m; m.Flags&ofwire.MonitorInitial != 0 {
			initial = append(initial, m)
		}
	}
	c.set(func() { c.monitors, c.listing = monitors, true })
	defer c.locked(func() {
		c.queueEvent(events, append(c.queue.end(), c.waiting...))
		c.listing, c.waiting = false, nil
	})
	return c.list(xid, &ofwire.MonitorReply{Updates: c.agent.initialEntries(initial)})
}

func checkMonitor(m *ofwire.Monitor, exists bool, count int) error {
	switch {
	case m.Command != ofwire.Add && !exists:
		return flow.ErrUnknownMonitor.Because("there is no monitor %d", m.ID)
	case m.Command == ofwire.Delete:
		return nil
	case m.Command == ofwire.Add && exists:
		return flow.ErrMonitorExists.Because("monitor %d exists already", m.ID)
	case m.Command == ofwire.Add && count >= maxMonitors:
		return flow.ErrOutOfMonitors.Because("a connection can have %d monitors", maxMonitors)
	case m.Table > flow.TableLabel && m.Table != flow.TableAll:
		return flow.ErrBadMonitorTable.Because("there is no table %d", m.Table)
	}
	return m.Match.Check()
}

func (c *conn) cancelMonitor(id uint32) error {
	err := checkMonitor(&ofwire.Monitor{ID: id, Command: ofwire.Delete}, c.monitors[id] != nil, 0)
	c.set(func() { delete(c.monitors, id) })
	return err
}

// initialEntries yields each entry that any of the monitors picks, once.
func (a *Agent) initialEntries(monitors []*ofwire.Monitor) iter.Seq[*ofwire.Update] {
	type name struct {
		table    uint8
		priority uint16
		match    flow.Match
	}
	return func(yield func(*ofwire.Update) bool) {
		var u ofwire.Update
		listed := map[name]bool{}
		for i, m := range monitors {
			for s := range a.pipe.Flows(&m.Filter, time.Now()) {
				n := name{s.Table, s.Priority, s.Match}
				if listed[n] {
					continue
				}
				if i < len(monitors)-1 {
					listed[n] = true
				}
				if u.Entry = s.Entry; m.Flags&ofwire.MonitorInstructions == 0 {
					u.Instructions = flow.Instructions{}
				}
				if !yield(&u) {
					return
				}
			}
		}
	}
}

func (a *Agent) entryChanged(u *flow.Update, picks func(*flow.Filter) bool) {
	for _, c := range a.connections() {
		c.locked(func() { c.entryChanged(u, picks) })
	}
}

func (c *conn) entryChanged(change *flow.Update, picks func(*flow.Filter) bool) {
	own := uint32(change.Author>>32) == c.serial
	var flags ofwire.MonitorFlags
	for _, m := range c.monitors {
		if m.Flags>>change.Event&1 != 0 && (own || m.Flags&ofwire.MonitorOnlyOwn == 0) && picks(&m.Filter) {
			flags |= m.Flags
		}
	}
	short := own && flags&ofwire.MonitorInFull == 0
	if flags == 0 || short && c.abbreviated == change.Author {
		return
	}
	u := &ofwire.Update{Update: *change}
	if short {
		u.Event, u.XID, c.abbreviated = ofwire.UpdateAbbreviated, uint32(change.Author), change.Author
	} else if flags&ofwire.MonitorInstructions == 0 {
		u.Instructions = flow.Instructions{}
	}
	reply := &ofwire.MonitorReply{Updates: slices.Values([]*ofwire.Update{u})}
	if !c.listing {
		c.post(events, reply)
	} else if c.waiting = c.encodeEvent(c.waiting, 0, reply); len(c.waiting) > maxEventBytes {
		c.failLocked(errUnread)
		c.waiting = nil
	}
}
