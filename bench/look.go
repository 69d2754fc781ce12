package bench

import (
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
	"tagway/internal/lab/topo"
)

// paperIdle is the multipath paper's idle timeout.
const paperIdle = time.Second

// A look is a network's entries at one moment, without housekeeping.
type look struct {
	step     int     // of the trial
	detailed int     // in table 0 of all the edge switches
	core     float64 // the mean of the core switches
	recent   float64 // those of them that the paper's timeout would have kept
	fullest  int     // of the core switches
}

func lookAt(network *topo.Topology) (l look, err error) {
	cores := float64(len(network.Switches) - len(network.Hosts))
	for _, s := range network.Switches {
		entries := 0
		// Only OpenFlow 1.5 says for how long an entry has been idle.
		if _, err := readStatistics(s.Name, ofwire.V15, func(e *flow.Stats) {
			switch {
			case e.Cookie == 0:
			case s.Layer == topo.Core:
				if entries++; e.Idle < paperIdle {
					l.recent += 1 / cores
				}
			case e.Table == 0:
				l.detailed++
			}
		}); err != nil {
			return l, err
		}
		l.core, l.fullest = l.core+float64(entries)/cores, max(l.fullest, entries)
	}
	return l, nil
}
