//go:build speed

package e2e

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

// keptRings is how many of a daemon's first ports keep a ring.
const keptRings = 128

var shortFrame = [][]byte{{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb5, 59: 0}}

// onBothPaths runs a benchmark beside a daemon with the fast path, and then beside one without.
func onBothPaths(t *testing.T, benchmark func(*testing.T)) {
	for _, mode := range []string{"on", "off"} {
		t.Run(mode, func(t *testing.T) {
			if sealed(t) {
				startDaemon(t, "--fast-path", mode)
				benchmark(t)
			}
		})
	}
}

// idlePorts gives a switch n more ports. The far end of each has its name and an x.
func idlePorts(t *testing.T, sw string, n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint(sw, "-", i))
		labtest.Check(t, lab.Veth(names[i], names[i]+"x", 1500))
	}
	tagway(t, "add-switch", sw, "--fail-mode", "secure")
	tagway(t, append([]string{"add-port", sw}, names...)...)
	return names
}

// TestRingsSpeedInBursts is a benchmark: run it alone, on an idle machine.
func TestRingsSpeedInBursts(t *testing.T) {
	onBothPaths(t, func(t *testing.T) {
		const rounds = 60
		sizes := []int{2048, 5120, 20480, 51200, 204800}
		// Each burst is the first on its port, or for a kept ring the first of a new entry.
		kept, elastic := idlePorts(t, "k", keptRings), idlePorts(t, "e", 1+rounds*len(sizes))
		loss := func(sw, in string, size int) int {
			tagway(t, "add-flow", sw, "actions=output:1")
			before, err := lab.Counters(sw + "-0x")
			labtest.Check(t, errors.Join(err, lab.Flood(in+"x", shortFrame, func(sent int) bool { return sent >= size })))
			time.Sleep(150 * time.Millisecond)
			after, err := lab.Counters(sw + "-0x")
			labtest.Check(t, err)
			return size - int(after.RxPackets-before.RxPackets)
		}
		for i, size := range sizes {
			var withRing, without int
			for _, in := range elastic[1+i*rounds:][:rounds] {
				withRing += loss("k", kept[1], size)
				without += loss("e", in, size)
			}
			t.Logf("%d frames: mean loss %d with a kept ring, %d with none at first", size, withRing/rounds, without/rounds)
			if without > withRing {
				t.Error("MISSED: no more loss than with a ring")
			}
		}
	})
}

// TestRingsSpeedInARow is a benchmark too.
func TestRingsSpeedInARow(t *testing.T) {
	onBothPaths(t, func(t *testing.T) {
		const hops, rounds = 5, 21
		row := func(n int) (rate func() float64) {
			from, to := labtest.Host(t, 2*n+1), labtest.Host(t, 2*n+2)
			for hop, in := 1, from.Port; hop <= hops; hop++ {
				sw, out := fmt.Sprintf("s%d-%d", n, hop), to.Port
				if hop < hops {
					out = sw + "-out"
					labtest.Check(t, lab.Veth(out, out+"x", 1500))
				}
				tagway(t, "add-switch", sw, "--fail-mode", "secure")
				tagway(t, "add-port", sw, in, out)
				tagway(t, "add-flow", sw, "in_port=1,actions=output:2")
				in = out + "x"
			}
			return func() float64 {
				rate, err := from.PacketRate(to, shortFrame, 300*time.Millisecond)
				labtest.Check(t, err)
				return rate
			}
		}
		kept := row(0)
		idlePorts(t, "k", keptRings)
		elastic := row(1)
		var ratios []float64
		for range rounds {
			ratios = append(ratios, elastic()/kept())
		}
		slices.Sort(ratios)
		t.Logf("frames a second, to ports that keep a ring: %.2f (quartiles %.2f and %.2f)", ratios[rounds/2], ratios[rounds/4], ratios[3*rounds/4])
	})
}
