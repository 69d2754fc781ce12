package ofagent

import (
	"fmt"
	"sync"
	"time"

	"tagway/internal/ofwire"
)

// How much may wait for a peer, beside the batch that is being written.
const (
	maxReplyBytes    = 256 << 10 // then its requests wait
	maxPacketInBytes = 1 << 20   // then packet-ins are dropped and counted
	// Beyond this the connection ends: a controller that silently missed a
	// flow-removed or a port status would go on with a false picture.
	maxQueueBytes = 64 << 20

	writeSize = 32 << 10  // a batch is worth writing, and a peer that takes it is alive
	keepBytes = 256 << 10 // a larger buffer is let go after use
)

// A queue holds the messages that wait for a connection, in order. Whoever
// sets writing owns the socket's sending side: the connection's goroutine for
// its replies, which saves a hand-off on each, or else a goroutine that lives
// until the queue is empty.
type queue struct {
	bytes, spare       []byte
	replies, packetIns int // how many of bytes are of each kind
	writing            bool
	room               sync.Cond // signalled when bytes is taken, or writing ends
}

// reply queues a short answer. Only the connection's goroutine may call it.
func (c *conn) reply(xid uint32, m ofwire.Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	q := &c.queue
	more, err := c.codec.Append(q.bytes, xid, m)
	if err != nil {
		return err
	}
	return c.queueReply(more)
}

// list is reply for an answer of any length, which it encodes only as fast as
// the peer reads, and without holding the lock that events need.
func (c *conn) list(xid uint32, m ofwire.Message) error { return c.codec.Write(c, xid, m) }

// Write queues one part of a list.
func (c *conn) Write(part []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(part), c.queueReply(append(c.queue.bytes, part...))
}

// queueReply takes the queue's bytes with a reply added.
func (c *conn) queueReply(more []byte) error {
	q := &c.queue
	if c.cause != nil {
		return c.cause
	}
	q.replies += len(more) - len(q.bytes)
	q.bytes = more
	if q.replies >= writeSize {
		c.flushLocked()
	}
	for q.replies >= maxReplyBytes && c.cause == nil {
		q.room.Wait()
	}
	return c.cause
}

// flush sends the replies on their way.
func (c *conn) flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flushLocked()
	return c.cause
}

func (c *conn) flushLocked() {
	if q := &c.queue; !q.writing && len(q.bytes) > 0 {
		q.writing = true
		c.writeBatch()
		q.writing = false
		c.wake() // events that came meanwhile must not keep this goroutine from reading
	}
}

// linger gives the last replies a moment to leave before the socket closes.
func (c *conn) linger() {
	_ = c.sock.SetDeadline(time.Now().Add(time.Second))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flushLocked()
	for c.queue.writing {
		c.queue.room.Wait()
	}
}

// post queues an event, and never waits. The caller holds the lock.
func (c *conn) post(m ofwire.Message) {
	more, err := c.codec.Append(c.queue.bytes, 0, m)
	if err != nil {
		c.agent.warn("an event cannot be sent in this version of OpenFlow", "target", c.from.text, "cause", err)
		return
	}
	c.queueEvent(more)
}

// queueEvent takes the queue's bytes with an event added.
func (c *conn) queueEvent(more []byte) {
	switch {
	case c.cause != nil:
	case len(more) > maxQueueBytes:
		c.failLocked(fmt.Errorf("the peer has left more than %d MB of messages unread", maxQueueBytes>>20))
	default:
		c.queue.bytes = more
		c.wake()
	}
}

// wake makes sure that somebody will write what is queued.
func (c *conn) wake() {
	if q := &c.queue; !q.writing && len(q.bytes) > 0 {
		q.writing = true
		go c.drain()
	}
}

func (c *conn) drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.queue.bytes) > 0 {
		c.writeBatch()
	}
	c.queue.writing = false
	c.queue.room.Broadcast()
}

// writeBatch writes all that is queued, and lets go of the lock meanwhile.
func (c *conn) writeBatch() {
	q := &c.queue
	batch := q.bytes
	q.bytes, q.spare, q.replies, q.packetIns = q.spare, nil, 0, 0
	q.room.Broadcast()
	c.mu.Unlock()

	c.mirror(batch)
	var err error
	for rest := batch; len(rest) > 0 && err == nil; {
		n := min(len(rest), 2*writeSize)
		if _, err = c.stream.Write(rest[:n]); n >= writeSize {
			c.alive.Store(true) // its answer to an echo may be stuck behind a long reply
		}
		rest = rest[n:]
	}

	c.mu.Lock()
	if err != nil {
		c.failLocked(err)
	} else if cap(batch) <= keepBytes {
		q.spare = batch[:0]
	}
}

// mirror copies whole messages to and from a controller to those who snoop.
func (c *conn) mirror(messages []byte) {
	if c.from.local() {
		return
	}
	for _, s := range c.agent.connections() {
		if s.from.kind == kindSnoop {
			s.locked(func() {
				if s.subscribed {
					s.queueEvent(append(s.queue.bytes, messages...))
				}
			})
		}
	}
}
