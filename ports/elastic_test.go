package ports

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
	"tagway/packet"
)

var check = labtest.Check

// A link is an elastic port, and the wire that sends it numbered frames.
type link struct {
	*Elastic
	t    *testing.T
	wire *lab.Wire
	sent int
}

func newLink(t *testing.T, n int) *link {
	labtest.OnOneCPU(t)
	l := &link{t: t, wire: labtest.Wire(t, n)}
	eth, err := net.InterfaceByName(l.wire.Port)
	check(t, err)
	p, err := OpenElastic(eth.Index)
	check(t, err)
	if l.Elastic, _ = p.(*Elastic); l.Elastic != nil {
		return l
	}
	if fanoutIgnoresOutgoing() && unix.SetsockoptInt(p.FD(), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 0) == nil {
		t.Fatal("the port is not elastic")
	}
	labtest.Missing(t, "an elastic port needs Linux 6.2, and root or net.core.rmem_max=8388608")
	return nil
}

func numbered(n, size int) []byte {
	frame := make([]byte, size)
	copy(frame, []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb5})
	binary.BigEndian.PutUint32(frame[14:], uint32(n))
	return frame
}

// send sends frames whose sizes go round.
func (l *link) send(frames int, sizes ...int) {
	for range frames {
		check(l.t, l.wire.Send(numbered(l.sent, sizes[l.sent%len(sizes)])))
		l.sent++
	}
}

// An account is the numbers of the frames that a port gave, and how many it lost.
type account struct {
	numbers []int
	batch   Batch
	tally   Tally
}

func (a *account) take(p Port) (more bool) {
	for _, pkt := range p.Receive(&a.batch, &a.tally) {
		a.numbers = append(a.numbers, int(binary.BigEndian.Uint32(pkt.Bytes()[14:])))
	}
	return p.Release()
}

// drain checks that p gives its frames in order, and has counted the rest of those sent.
func (a *account) drain(t *testing.T, p Port, sent int) {
	t.Helper()
	labtest.Eventually(t, "every frame to be received or counted", func() bool {
		for a.take(p) {
		}
		a.tally.Lost[Overrun] += p.Overruns()
		return len(a.numbers)+a.lost() >= sent
	})
	if len(a.numbers)+a.lost() != sent || !slices.IsSorted(a.numbers) || len(slices.Compact(slices.Clone(a.numbers))) != len(a.numbers) {
		t.Fatalf("of %d frames, %d came and %d were lost; in order: %v", sent, len(a.numbers), a.lost(), slices.IsSorted(a.numbers))
	}
}

func (a *account) lost() int { return int(a.tally.Lost[Overrun]) }

func unprepared(int) error { return nil }

// change is SetRing up to where frames go to the next receiver.
func (l *link) change(ringed bool) {
	check(l.t, l.begin(ringed, unprepared))
	check(l.t, steer(l.FD(), 1))
}

// Each interface has an elastic port and one with a ring, which get the same
// frames. Neither is read until every interface has had its burst.
func TestAnElasticPortHoldsEveryBurstThatARingDoes(t *testing.T) {
	bursts := []struct {
		frames int
		sizes  []int
	}{
		{slots, []int{60}}, {slots, []int{180}}, {slots, []int{1514}}, {3000, []int{60, 1514}},
		{1000, []int{9000}}, {3000, []int{9000}}, {slots, []int{9000, 60, 60}}, {40_000, []int{60}},
	}
	for name, midway := range map[string]func(*link){
		"idle":            nil,
		"gaining a ring":  func(l *link) { l.change(true) },
		"with a ring":     nil,
		"losing its ring": func(l *link) { l.change(false) },
		"idle again":      nil,
	} {
		t.Run(name, func(t *testing.T) {
			if !labtest.Sealed(t) {
				return
			}
			links, rings := make([]*link, len(bursts)), make([]Port, len(bursts))
			for i, burst := range bursts {
				l := newLink(t, i)
				if name != "idle" && name != "gaining a ring" {
					check(t, l.SetRing(true, unprepared))
				}
				if name == "idle again" {
					check(t, l.SetRing(false, unprepared))
				}
				var err error
				links[i] = l
				rings[i], err = Open(l.index)
				check(t, err)
				if l.send(burst.frames/3, burst.sizes...); midway != nil {
					midway(l)
				}
				l.send(burst.frames-l.sent, burst.sizes...)
			}
			for i, l := range links {
				var elastic, ring account
				room := l.Room()
				elastic.drain(t, l, l.sent)
				ring.drain(t, rings[i], l.sent)
				report := fmt.Sprintf("%v: lost %d with room for %d, and a ring lost %d", bursts[i], elastic.lost(), room, ring.lost())
				if t.Log(report); elastic.lost() > ring.lost() || len(elastic.numbers) > room || l.sent == 40_000 && len(ring.numbers) != 2048 {
					t.Error(report)
				}
			}
		})
	}
}

func TestRingsComeAndGoUnderTraffic(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	l, done := newLink(t, 1), make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 20 && err == nil; i++ {
			err = l.SetRing(i%2 == 0, unprepared)
		}
		done <- err
	}()
	var a account
	for len(done) == 0 {
		l.send(l.sent%100+1, 60, 60, 1000)
		for a.take(l) && l.sent-len(a.numbers) > 20 { // which often leaves some behind
		}
	}
	check(t, <-done)
	if a.drain(t, l, l.sent); a.lost() > 0 {
		t.Fatalf("lost %d of %d", a.lost(), l.sent)
	}
}

func TestANewRingDoesNotOverflowBehindABacklog(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	l := newLink(t, 1)
	l.send(3*slots, 60)
	l.change(true)
	var a account
	for range 2 * shelfSlots / batchSize {
		l.send(batchSize, 60, 100, 300)
		a.take(l)
	}
	if a.drain(t, l, l.sent); a.lost() > 0 {
		t.Fatalf("lost %d of %d", a.lost(), l.sent)
	}
}

func TestAnElasticPortGivesFramesAsTheyCame(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	l := newLink(t, 1)
	var b Batch
	var tally Tally
	for _, ringed := range []bool{true, false, true} {
		check(t, errors.Join(lab.SetUp(l.wire.Port, false), lab.SetUp(l.wire.Port, true)))
		labtest.Eventually(t, "the link to come up", func() bool {
			return l.wire.Send(numbered(0, 60)) == nil && l.Release()
		})
		for new(account).take(l) {
		}
		l.Send(&b, []packet.Packet{packet.New(numbered(9, 60))}, Path{MTU: 1500}, &tally) // which is not to come back
		for _, tag := range []string{"\x81\x00\x20\x07", "", "\x88\xa8\x00\x00"} {
			want := slices.Insert(numbered(1, 500), 12, []byte(tag)...)
			check(t, l.wire.Send(want))
			labtest.Eventually(t, "a frame", l.Release)
			if got := l.Receive(&b, &tally); len(got) != 1 || !bytes.Equal(got[0].Bytes(), want) || l.Release() {
				t.Fatalf("tag %x: got %d frames, or another", tag, len(got))
			}
		}
		frame := numbered(0, 60)
		if n := testing.AllocsPerRun(100, func() { _ = l.wire.Send(frame); l.Receive(&b, &tally); l.Release() }); n > 0 {
			t.Errorf("%v allocations a frame", n)
		}
		for new(account).take(l) {
		}
		check(t, l.SetRing(ringed, unprepared))
	}
}

func TestAChangeThatFailsOrIsCutShortLeavesNothingOpen(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	descriptors := func() int {
		list, err := os.ReadDir("/proc/self/fd")
		check(t, err)
		return len(list)
	}
	l := newLink(t, 1)
	before := descriptors()
	l.send(10, 60)
	if err := l.SetRing(true, func(int) error { return unix.ENOSPC }); !errors.Is(err, unix.ENOSPC) {
		t.Fatal(err)
	}
	l.send(10, 60)
	new(account).drain(t, l, l.sent)

	l.send(10, 60) // which nobody will receive
	prepared, done := make(chan bool), make(chan error)
	go func() { done <- l.SetRing(true, func(int) error { close(prepared); return nil }) }()
	<-prepared
	check(t, errors.Join(l.Close(), <-done))
	if err := l.SetRing(false, unprepared); !errors.Is(err, os.ErrClosed) || descriptors() != before-2 {
		t.Fatalf("%v, with %d descriptors of %d", err, descriptors(), before)
	}
}
