package pipeline

import "tagway/packet"

// A packet's bytes are edited in place, and copied only once something else holds them.

// own makes the packet's bytes safe to edit, with room bytes before them.
// If it cannot, it halts the packet.
func (x *run) own(room int32) bool {
	return !x.shared && x.pkt.Start >= room || x.copyFrame()
}

func (x *run) copyFrame() bool {
	frame := x.pkt.Bytes()
	buf := x.b.take(packet.Headroom + len(frame) + max(minFrameLen-len(frame), 0))
	if buf == nil {
		x.halt(dropNoRoom)
		return false
	}
	x.pkt.Buf, x.pkt.Start = buf, packet.Headroom
	x.pkt.End = packet.Headroom + int32(copy(buf[packet.Headroom:], frame))
	x.shared, x.lastOut = false, 0
	return true
}

// share notes that something else is about to hold the packet's bytes.
func (x *run) share() {
	if x.lastOut > 0 {
		x.b.Out[x.lastOut-1].Shared = true
	}
	x.shared, x.lastOut = true, 0
}

// aside runs do on a copy of the packet. The bytes are copied only if do edits them.
func (x *run) aside(do func()) {
	x.share()
	saved := x.state
	if x.draft() == nil {
		do()
	} else {
		x.dryAside(do)
	}
	x.state = saved
}
