package bench

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"tagway/internal/controller"
	"tagway/internal/lab/labtest"
	"tagway/internal/lab/topo"
)

func TestEdgeSetsFollowTheSeed(t *testing.T) {
	draw := func(o Options) [][]int {
		sets, err := (&run{Options: o}).edgeSets(topo.Ring(39, 1))
		labtest.Check(t, err)
		return sets
	}
	five := draw(Options{Seed: 1, Repeats: 5})
	for i, set := range five {
		if len(slices.Compact(slices.Clone(set))) != 10 || i > 0 && slices.Equal(set, five[i-1]) {
			t.Errorf("set %d of %v", i, five)
		}
	}
	if two := draw(Options{Seed: 1, Repeats: 2}); !reflect.DeepEqual(two, five[:2]) {
		t.Errorf("fewer rounds drew %v, not the first of %v", two, five)
	}
	if other := draw(Options{Seed: 2, Repeats: 5}); reflect.DeepEqual(other, five) {
		t.Error("another seed drew the same")
	}
	if named := draw(Options{Nodes: []string{"s9", " S2"}, Repeats: 2}); !reflect.DeepEqual(named, [][]int{{1, 8}, {1, 8}}) {
		t.Errorf("named nodes gave %v", named)
	}
}

func TestRatesKeepTheFilesRatios(t *testing.T) {
	network := topo.Linear(5, 1)
	for i, speed := range []float64{64e3, 1e9, 10e9, 0} {
		network.Links[i].Speed = speed
	}
	labtest.Check(t, setRates(network, 4e6, true))
	for i, want := range []float64{leastRate, 4e6, 40e6, 4e6} {
		if got := network.Links[i].Speed; got != want {
			t.Errorf("link %d: %v bit/s, want %v", i, got, want)
		}
	}
}

func TestFlowsHaveThePapersLoadAtAnyRate(t *testing.T) {
	const want = paperSize / paperRate / 0.003
	for _, rate := range []float64{1, 4, 40, 100, 1000} {
		r := &run{Options: Options{Rate: rate}}
		long, many := r.flows(forThroughput), r.flows(forEntries)
		for _, mix := range []flowMix{long, many} {
			if load := mix.size / rate / mix.gap.Seconds(); math.Abs(load/want-1) > 1e-6 {
				t.Errorf("at %v Mbit/s, %+v is %v times the paper's load", rate, mix, load/want)
			}
		}
		if long.size < leastSize || many.gap != paperGap {
			t.Errorf("at %v Mbit/s: %+v and %+v", rate, long, many)
		}
	}
}

// planned returns a run of three rounds with the default thresholds, and its trials.
func planned(t *testing.T) (*run, []*trial) {
	r := &run{Options: Options{Rate: 4, Repeats: 3, Duration: 32 * time.Second}, result: newResult("multipath")}
	tunings, err := r.tunings()
	labtest.Check(t, err)
	return r, r.trials(topo.Ring(4, 1), [][]int{{0, 1}, {0, 2}, {1, 3}}, tunings)
}

func TestContendersGetTheSameNetworkAndFlows(t *testing.T) {
	_, all := planned(t)
	for i := 0; i < 8; i += 2 {
		a, b := all[i], all[i+1]
		if a.contender() != multi || b.contender() != single || a.flows != b.flows || a.duration != b.duration || !reflect.DeepEqual(a.network, b.network) {
			t.Errorf("%s and %s differ in more than the controller", a.name(), b.name())
		}
	}
}

func TestOutcomesMakeThePapersTables(t *testing.T) {
	r, all := planned(t)
	tables := newMultipathTables(r.result, "", all[0].thresholds)
	for _, trial := range all {
		// A second in which single-path carries 8 Mbit/s, and multipath a tenth more with each round.
		o := &outcome{after: totals{at: time.Time{}.Add(time.Second), received: 1e6, packetsSent: 200, packetsLost: 10, idle: 1}}
		seen := look{core: 100, recent: 50}
		o.after.status = controller.Status{Hops: 500, Messages: controller.Messages{PacketIn: 100, FlowMod: 1900}}
		if trial.contender() == multi {
			o.after.received += int64(trial.round) * 1e5
			seen = look{detailed: 500, core: 5, fullest: 9}
			o.after.status = controller.Status{Messages: controller.Messages{PortStats: 8, Bundle: 4, FlowMod: 188}}
		}
		o.looks = []look{{step: warmUpSteps}}
		for seen.step = warmUpSteps + 1; seen.step <= steps; seen.step++ {
			if trial.looksAt(seen.step) {
				o.looks = append(o.looks, seen)
			}
		}
		tables.record(trial, o)
	}
	tables.compare()
	for _, c := range []struct {
		*table
		row  string
		want map[string]float64
	}{
		{tables.changes, "throughput", map[string]float64{"change": 20, "least": 10, "most": 30}},
		{tables.changes, "core entries", map[string]float64{"change": -95}},
		{tables.changes, "core entries, as the paper counts", map[string]float64{"change": -90}},
		{tables.changes, "messages", map[string]float64{"change": -90}},
		{tables.changes, "messages, as the paper counts", map[string]float64{"change": -99}},
		{tables.sets, "set 3", map[string]float64{single: 8, multi: 10.4, "gain": 30}},
		{tables.thresholds, "0.8/0.7", map[string]float64{"gain": 10, "dropped": 5, "DFT entries": 500, "labels": 5, "most labels": 9, "FRI": 99}},
		{tables.overTime, "7.5s", map[string]float64{"DFT entries": 500, "labels": 5, "single-path's entries": 100}},
	} {
		for column, want := range c.want {
			if got := c.table.row(c.row).cell(column).Median; math.Abs(got-want) > 1e-9 {
				t.Errorf("%s: %s, %s is %v, want %v", c.Title, c.row, column, got, want)
			}
		}
	}
	if charts := tables.overTime.charts(); len(charts) != 3 {
		t.Errorf("%d charts over time", len(charts))
	}
}
