package live

import (
	"math"

	"tagway/flow"
)

func counted(c flow.Count) Traffic { return Traffic{Packets: c.Packets, Bytes: c.Bytes} }

// rate is to a tenth. A counter that has gone back has started again from 0.
func rate(now, before uint64, seconds float64) float64 {
	if now >= before {
		now -= before
	}
	return math.Round(float64(now)/seconds*10) / 10
}

func (t *Traffic) since(before Traffic, seconds float64) {
	t.PPS, t.BPS = rate(t.Packets, before.Packets, seconds), rate(8*t.Bytes, 8*before.Bytes, seconds)
}

// Since gives n its rates over the time since an earlier Network of the same daemon, and reports whether it could.
func (n *Network) Since(before *Network) bool {
	if before == nil || !before.Started.Equal(n.Started) || !n.Time.After(before.Time) {
		return false
	}
	seconds := n.Time.Sub(before.Time).Seconds()
	links := make(map[string]*Link, len(before.Links))
	for i := range before.Links {
		links[before.Links[i].A.Interface] = &before.Links[i]
	}
	for i := range n.Links {
		if l, was := &n.Links[i], links[n.Links[i].A.Interface]; was != nil {
			l.A.since(was.A.Traffic, seconds)
			l.B.since(was.B.Traffic, seconds)
		}
	}
	type loss struct {
		sw, reason string
		unsent     bool
	}
	lost := map[loss]uint64{}
	for _, s := range before.Switches {
		for _, d := range s.Drops {
			lost[loss{s.Name, d.Reason, d.Unsent}] = d.Frames
		}
	}
	for _, s := range n.Switches {
		for i, d := range s.Drops {
			s.Drops[i].Rate = rate(d.Frames, lost[loss{s.Name, d.Reason, d.Unsent}], seconds)
		}
	}
	return true
}
