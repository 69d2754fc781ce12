package ofagent

import (
	"time"

	"tagway/flow"
)

// flushZone forgets a zone's connections, which the daemon's other switches share.
func (c *conn) flushZone(zone uint16) error {
	if c.slave.Load() {
		return errIsSlave
	}
	c.agent.pipe.Tracker().Flush(func(tracked *flow.Connection) bool { return tracked.Zone == zone }, time.Now())
	return nil
}
