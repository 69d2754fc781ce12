package dataplane

import "tagway/packet"

const (
	backlogFrames = 2048     // the most that a queue holds
	firstBacklog  = 16 << 10 // bytes
)

// A backlog is a first-in, first-out store of frames in one circular buffer.
// The buffer doubles as frames come to wait, so a queue that keeps up stays small.
type backlog struct {
	size        int // that buf may reach; a larger one goes when the backlog is empty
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
	if b.count == 0 && len(b.buf) > b.size {
		*b = backlog{size: b.size}
	}
	for {
		if p := b.place(n); p != nil || len(b.buf) >= b.size || b.count == backlogFrames {
			return p
		}
		b.grow()
	}
}

func (b *backlog) grow() {
	const shortFrame = 64
	old, n := *b, min(max(2*len(b.buf), firstBacklog), b.size)
	*b = backlog{size: b.size, buf: make([]byte, n), entries: make([]backlogEntry, min(n/shortFrame, backlogFrames))}
	for old.count > 0 {
		from := old.pop()
		to := b.place(from.Len())
		to.Offload = from.Offload
		copy(to.Bytes(), from.Bytes())
	}
}

// place is push within the present buffer.
func (b *backlog) place(n int) *packet.Packet {
	if b.count == len(b.entries) {
		return nil
	}
	if b.count == 0 {
		b.head, b.tail = 0, 0
	}
	n += packet.VirtioLen
	at, end := b.tail, len(b.buf)
	if oldest := b.entries[b.head].at; b.count > 0 && at <= oldest {
		end = oldest
	} else if b.count > 0 && at+n > end {
		at, end = 0, oldest
	}
	if at+n > end {
		return nil
	}
	e := &b.entries[(b.head+b.count)%len(b.entries)]
	*e = backlogEntry{packet.Packet{Buf: b.buf[at : at+n], Start: packet.VirtioLen, End: int32(n)}, at}
	b.count, b.tail = b.count+1, at+n
	return &e.Packet
}

// pop removes the oldest frame, whose bytes are valid until the next push.
func (b *backlog) pop() packet.Packet {
	p := b.entries[b.head].Packet
	b.head, b.count = (b.head+1)%len(b.entries), b.count-1
	return p
}
