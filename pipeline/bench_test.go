package pipeline

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"tagway/flow"
)

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkAdd gives the time and memory of an entry, in a table of b.N 5-tuples.
func BenchmarkAdd(b *testing.B) {
	r, mod := newLimitedRig(b, b.N), parseMod("udp,nw_src=0.0.0.0,nw_dst=10.0.0.2,tp_src=1,tp_dst=2,actions=output:2")
	before := liveHeap()
	b.ResetTimer()
	for n := range b.N {
		mod.Match.Exact(flow.IPv4Src, uint64(n))
		if err := r.Apply(mod, r.now); err != nil {
			b.Fatal(err)
		}
	}
	b.StopTimer()
	b.ReportMetric((liveHeap()-before)/float64(r.entries), "B/entry")
	runtime.KeepAlive(r)
}

// BenchmarkSharing gives the tuples that a random access list of 10,000 entries ends up in.
func BenchmarkSharing(b *testing.B) {
	for b.Loop() {
		r, random := newRig(b), rand.New(rand.NewPCG(1, 2))
		r.seed = 1
		for n := range 10000 {
			r.addMatch(accessList(random), n)
		}
		r.wait(5 * time.Second)
		b.ReportMetric(float64(len(r.tables[0].byMask)), "masks")
		b.ReportMetric(float64(len(r.tables[0].tuples)), "tuples")
	}
}
