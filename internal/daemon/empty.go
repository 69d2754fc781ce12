package daemon

import (
	"errors"
	"time"

	"tagway/flow"
)

// EmptyTables deletes a switch's entries, groups and meters.
func (d *Daemon) EmptyTables(name string) error {
	return d.changeSwitch(name, func(h *hosted) error {
		p, now := h.sw.Pipeline(), time.Now()
		all := flow.Mod{Command: flow.Delete, Entry: flow.Entry{Table: flow.TableAll}}
		return errors.Join(p.Apply(&all, now), p.DeleteGroup(flow.GroupAll, now), p.DeleteMeter(flow.MeterAll, now))
	})
}
