package dataplane

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"tagway/flow"
	"tagway/packet"
	"tagway/pipeline"
)

// TestShaperRates drives a shaper on a 100 Mbit/s link by a clock of its own.
func TestShaperRates(t *testing.T) {
	type load struct{ min, max, offered, want float64 } // Mbit/s
	for name, loads := range map[string][]load{
		"a maximum holds":                  {{0, 10, 50, 10}, {0, 0, 50, 50}},
		"a minimum is kept under load":     {{0, 0, 200, 14.5}, {70, 0, 200, 84.5}},
		"an unused minimum is lent":        {{0, 0, 200, 94}, {70, 0, 5, 5}},
		"the spare rate is shared equally": {{0, 0, 200, 39.5}, {0, 20, 200, 20}, {0, 0, 100, 39.5}},
		"a minimum equal to the maximum":   {{0, 0, 200, 39}, {60, 60, 200, 60}},
		"minimums above the link's rate":   {{0, 0, 200, 0}, {90, 0, 200, 74.25}, {30, 0, 200, 24.75}},
	} {
		p := &port{PortSpec: PortSpec{Kind: Memory}, sw: new(Switch), shaped: 100e6}
		sh := newShaper(p)
		for i, l := range loads {
			if i > 0 {
				sh.queues = append(sh.queues, new(queue))
			}
			sh.queues[i].Queue = flow.Queue{ID: uint32(i), MinRate: uint64(l.min * 1e6), MaxRate: uint64(l.max * 1e6)}
		}
		sh.applyRates()
		const seconds, size = 4, 1250 // so 1 Mbit/s is a frame every 10 ms
		f, frame := &forwarder{now: time.Now()}, packet.New(make([]byte, size))
		var offered uint64
		for ms := range seconds * 1000 {
			f.now = f.now.Add(time.Millisecond)
			var in lane
			for i, l := range loads {
				for range int(l.offered*float64(ms+1)/10) - int(l.offered*float64(ms)/10) {
					in.add(&pipeline.Output{Packet: frame, Queue: uint32(i)})
					offered++
				}
			}
			sh.submit(f, &in)
		}
		for i, l := range loads {
			q := sh.queues[i]
			if got := float64(q.Tx.Bytes) * 8 / seconds / 1e6; math.Abs(got-l.want) > 1.5 {
				t.Errorf("%s: queue %d got %.1f Mbit/s, want %.1f", name, i, got, l.want)
			}
			offered -= q.Tx.Packets + q.Dropped + uint64(q.backlog.count)
		}
		if offered != 0 {
			t.Errorf("%s: %d frames are not accounted for", name, int64(offered))
		}
	}
}

func TestBacklogThatKeepsUpStaysSmall(t *testing.T) {
	b := backlog{size: maxBacklog}
	for range 10000 {
		b.push(1500)
		b.pop()
	}
	if len(b.buf) != firstBacklog {
		t.Errorf("one frame at a time took %d bytes", len(b.buf))
	}
}

func TestBacklogAgainstASlice(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	b, used := backlog{size: 5 * firstBacklog}, 0
	var want [][]byte
	for step := range 50000 {
		if len(want) > 0 && r.IntN(20) < 9 {
			if got := b.pop(); !bytes.Equal(got.Bytes(), want[0]) {
				t.Fatalf("step %d: a frame was overwritten", step)
			}
			used, want = used-len(want[0])-packet.VirtioLen, want[1:]
			continue
		}
		frame := bytes.Repeat([]byte{byte(step)}, 10*(1+r.IntN(50)))
		if slot := b.push(len(frame)); slot != nil {
			clear(slot.Buf) // a port writes to the headroom
			copy(slot.Bytes(), frame)
			used, want = used+len(frame)+packet.VirtioLen, append(want, frame)
		} else if used < b.size-2*(500+packet.VirtioLen) {
			t.Fatalf("step %d: no room with %d bytes in use", step, used)
		}
	}
}
