package dataplane

import "tagway/packet"

// backlogFrames is the most frames that a queue holds.
const backlogFrames = 2048

// A backlog is a first-in, first-out store of frames in one circular buffer.
type backlog struct {
	size        int // that buf should have; it changes when the backlog is empty
	buf         []byte
	entries     []backlogEntry
	head, count int
	tail        int // where in buf the newest frame ends
}

type backlogEntry struct {
	packet.Packet
	at int // in buf
}

// push adds a frame of n bytes for the caller to fill in, or returns nil if there is no room.
func (b *backlog) push(n int) *packet.Packet {
	if b.count == 0 {
		if len(b.buf) != b.size {
			b.buf, b.entries = make([]byte, b.size), make([]backlogEntry, backlogFrames)
		}
		b.head, b.tail = 0, 0
	}
	n += packet.VirtioLen
	at, end := b.tail, len(b.buf)
	if oldest := b.entries[b.head].at; b.count > 0 && at <= oldest {
		end = oldest
	} else if b.count > 0 && at+n > end {
		at, end = 0, oldest
	}
	if at+n > end || b.count == backlogFrames {
		return nil
	}
	e := &b.entries[(b.head+b.count)%backlogFrames]
	*e = backlogEntry{packet.Packet{Buf: b.buf[at : at+n], Start: packet.VirtioLen, End: int32(n)}, at}
	b.count, b.tail = b.count+1, at+n
	return &e.Packet
}

// pop removes the oldest frame, whose bytes are valid until the next push.
func (b *backlog) pop() packet.Packet {
	p := b.entries[b.head].Packet
	b.head, b.count = (b.head+1)%backlogFrames, b.count-1
	return p
}
