package dataplane

import (
	"slices"
	"testing"
	"time"
)

func portsOf(s *Switch, n int) (all []*port) {
	for range n {
		all = append(all, &port{sw: s})
	}
	return all
}

func TestAStormGetsOneSwitchsShareOfTime(t *testing.T) {
	var l line
	storm, busy, quiet := new(Switch), new(Switch), new(Switch)
	cost := map[*Switch]time.Duration{storm: time.Millisecond, busy: 50 * time.Microsecond, quiet: 10 * time.Microsecond}
	for _, p := range append(portsOf(storm, 32), portsOf(busy, 1)...) {
		l.join(p, &p.sw.account)
	}
	had, ping := map[*Switch]time.Duration{}, &port{sw: quiet}
	for turn := range 20000 {
		if turn%100 == 99 {
			l.join(ping, &quiet.account)
		}
		p := l.next()
		if turn%100 == 99 && p != ping {
			t.Fatalf("turn %d: the quiet switch waits", turn)
		}
		had[p.sw] += cost[p.sw]
		l.finish(p, cost[p.sw], p != ping, nil)
	}
	if gap := (had[storm] - had[busy]).Abs(); gap > 2*turnTime {
		t.Fatalf("32 ports of a storm had %v, and another switch's one port %v", had[storm], had[busy])
	}
}

// Equal time for each would have a cheap first hop overrun a costly second.
func TestAFrameIsSeenThroughAtItsFirstSwitchsExpense(t *testing.T) {
	var l line
	path := []*port{{sw: new(Switch)}, {sw: new(Switch)}, {sw: new(Switch)}}
	l.join(path[0], &path[0].sw.account)
	var turns [3]int
	round := func() {
		p := l.next()
		hop := slices.Index(path, p)
		turns[hop]++
		l.finish(p, time.Duration(1+hop*100)*time.Microsecond, hop == 0, path[hop+1:min(hop+2, 3)])
	}
	for range 300 {
		round()
	}
	if turns[0]-turns[2] > 2 {
		t.Fatalf("turns along the path: %v", turns)
	}
	if n := testing.AllocsPerRun(100, round); n != 0 {
		t.Fatalf("%v allocations a turn", n)
	}
}
