package ovsdb

import (
	"math"

	"tagway/dataplane"
	"tagway/internal/daemon"
)

// sFlow is the sFlow table. As in Open vSwitch, a sampling of 0 turns it off.
var sFlow = setting{
	columns: []tableColumns{{"Bridge", "sflow"}, {"sFlow", "agent header polling sampling targets"}},
	bridge: func(p planner, b *bridge) {
		r := p.row("sFlow", b.row.text("sflow"))
		if r == nil || r.text("sampling") == "0" {
			return
		}
		number := func(column string, least, most, otherwise int64) int {
			if r[column] == nil {
				return int(otherwise)
			}
			return int(clamp(p, r, "sFlow."+column, r.number(column), least, most))
		}
		b.config.SFlow = daemon.SFlowConfig{
			Agent:    r.text("agent"),
			Sampling: number("sampling", 1, math.MaxInt32, daemon.SFlowSampling),
			Header:   number("header", 14, dataplane.MaxSFlowHeader, daemon.SFlowHeader),
			Polling:  number("polling", 0, math.MaxInt32, daemon.SFlowPolling),
		}
		for _, target := range r.list("targets") {
			if _, err := daemon.ParseCollector(target); err != nil {
				p.refuse(b.row, "sFlow.targets", target, "IP or IP:PORT")
			} else {
				b.config.SFlow.Collectors = append(b.config.SFlow.Collectors, target)
			}
		}
	},
}
