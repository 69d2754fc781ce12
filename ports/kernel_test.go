package ports

import (
	"encoding/binary"
	"testing"

	"golang.org/x/sys/unix"

	"tagway/packet"
)

func TestKernelReleases(t *testing.T) {
	for release, want := range map[string]bool{"5.15.0-91-generic": false, "4.20": false, "5.19.0": true, "6.1.0-rc2": true, "": false} {
		if releaseIsAtLeast(release, 5, 19) != want {
			t.Errorf("%q: want %v", release, want)
		}
	}
}

// A counter is an outlet that sends nothing, and counts its messages.
type counter struct {
	outlet
	messages int
}

func (c *counter) write(messages []message) (int, unix.Errno) {
	c.messages += len(messages)
	return len(messages), 0
}

func TestAnOldKernelGetsSegmentsUnderAVLANTag(t *testing.T) {
	defer func(real func() bool) { segmentsUnderVLAN = real }(segmentsUnderVLAN)
	for _, c := range []struct {
		recent, tagged bool
		messages       int
	}{{true, true, 1}, {false, false, 1}, {false, true, 3}} {
		segmentsUnderVLAN = func() bool { return c.recent }
		p := packet.New(make([]byte, 42+3000))
		copy(p.Bytes()[12:], "\x08\x00\x45\x00\x0b\xd4\x00\x00\x00\x00\x40\x11")
		p.Offload = packet.Offload{Partial: true, GSO: packet.GSOUDP, ChecksumStart: 34, ChecksumOffset: 6, Network: 14, Payload: 42, SegmentSize: 1000}
		if c.tagged {
			binary.BigEndian.PutUint32(p.Insert(12, 4), unix.ETH_P_8021Q<<16|7)
		}
		var w counter
		var tally Tally
		if new(Batch).send(&w, []packet.Packet{p}, Path{MTU: 1500}, &tally); w.messages != c.messages || tally.Frames != 3 {
			t.Errorf("%+v: %d messages for %d frames", c, w.messages, tally.Frames)
		}
	}
}
