package ports

import (
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"tagway/packet"
)

// The ring has many small slots: it is locked memory, and bursts are of small
// frames. A frame that is too long for a slot keeps its place in the ring, but
// its bytes wait in the socket's queue, which costs memory only while in use.
const (
	slotSize = 256
	slots    = 2048
)

// RingSlots is how many frames a ring holds.
const RingSlots = slots

// A ring is an inlet with a TPACKET_V2 receive ring.
type ring struct {
	inlet
	memory     []byte
	head, held uint32 // the first slot that is not the kernel's, and how many receive has lent
	shelf      shelf  // whose slots go before the head
}

// allocate waits for every CPU to finish with the frame that it is delivering.
func (r *ring) allocate() (err error) {
	receiveBuffer.ask(r.fd)
	if err := unix.SetsockoptInt(r.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2); err != nil {
		return fmt.Errorf("setting PACKET_VERSION: %w", err)
	}
	if err := r.enable("PACKET_COPY_THRESH", unix.PACKET_COPY_THRESH); err != nil {
		return err
	}
	block := uint32(max(os.Getpagesize(), 32<<10))
	request := unix.TpacketReq{Block_size: block, Block_nr: slots * slotSize / block, Frame_size: slotSize, Frame_nr: slots}
	if err := unix.SetsockoptTpacketReq(r.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return fmt.Errorf("making a receive ring: %w", err)
	}
	if r.memory, err = unix.Mmap(r.fd, 0, slots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return fmt.Errorf("mapping the receive ring: %w", err)
	}
	return nil
}

// slot returns the slot of the frame that has i before it: on the shelf, while that has any.
func (r *ring) slot(i uint32) (*unix.Tpacket2Hdr, []byte) {
	if r.shelf.len() > 0 {
		return slotAt(r.shelf.memory, (r.shelf.head+i)%shelfSlots)
	}
	return slotAt(r.memory, (r.head+i)%slots)
}

func slotAt(memory []byte, i uint32) (*unix.Tpacket2Hdr, []byte) {
	slot := memory[i*slotSize:][:slotSize:slotSize]
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0])), slot
}

// isFilled reports whether the kernel has filled the slot that lies i after the head.
func (r *ring) isFilled(i uint32) bool {
	h, _ := slotAt(r.memory, (r.head+i)%slots)
	return atomic.LoadUint32(&h.Status)&unix.TP_STATUS_USER != 0
}

func (r *ring) waiting(limit int) (n int) {
	if r.shelf.len() > 0 {
		return min(limit, int(r.shelf.len()))
	}
	for n < limit && r.isFilled(uint32(n)) {
		n++
	}
	return n
}

func (r *ring) receive(b *Batch, t *Tally, limit int) []packet.Packet {
	if r.shelf.len() > 0 {
		r.shelve()
	}
	r.collect(b, uint32(limit))
	packets, long := b.packets[:0], 0
	for i := range r.held {
		header, _ := r.slot(i)
		h, p := *header, &b.packets[i] // a copy, since the header is the frame's headroom
		whole := h.Snaplen == h.Len
		if h.Status&unix.TP_STATUS_COPY != 0 {
			whole = b.messages[long].length == packet.VirtioLen+h.Len
			long++
		}
		switch {
		case h.Len > maxFrame:
			t.Lost[TooLong]++
		case !whole: // the socket's queue was full
			t.Lost[Overrun]++
		case !p.ReadVirtio(p.Buf[p.Start-packet.VirtioLen:]):
			t.Lost[BadOffload]++
		default:
			if h.Status&unix.TP_STATUS_VLAN_VALID != 0 {
				restoreVLAN(p, h.Status, h.Vlan_tpid, h.Vlan_tci)
			}
			packets = append(packets, *p)
		}
	}
	return packets
}

// collect points b's packets at the frames of the filled slots, and reads the long ones.
func (r *ring) collect(b *Batch, limit uint32) {
	b.received.used = 0
	if r.shelf.len() > 0 {
		limit = min(limit, r.shelf.len())
	}
	long := 0
	for r.held = 0; r.held < limit; r.held++ {
		h, slot := r.slot(r.held)
		status := atomic.LoadUint32(&h.Status)
		if status&unix.TP_STATUS_USER == 0 {
			break
		}
		if status&unix.TP_STATUS_COPY == 0 {
			const owned = 4 // the status word must not become headroom
			start := int32(h.Mac) - owned
			b.packets[r.held] = packet.Packet{Buf: slot[owned:], Start: start, End: start + int32(h.Snaplen)}
			continue
		}
		buf := b.received.take(packet.Headroom + int(min(h.Len, maxFrame)))
		if buf == nil {
			break
		}
		b.packets[r.held] = packet.Packet{Buf: buf, Start: packet.Headroom, End: int32(len(buf))}
		b.point(long, buf[packet.Headroom-packet.VirtioLen:])
		b.messages[long].length = 0
		long++
	}
	for read := 0; read < long; {
		n, err := transfer(unix.SYS_RECVMMSG, r.fd, b.messages[read:long])
		if err != 0 {
			n = 1 // its length stays 0, so it counts as lost
		}
		read += n
	}
}

func (r *ring) Release() bool {
	if r.shelf.len() == 0 {
		r.giveBack(r.held)
	} else {
		r.shelf.drop(r.held)
	}
	r.held = 0
	return r.waiting(1) > 0
}

// giveBack lets the kernel fill the first n slots again.
func (r *ring) giveBack(n uint32) {
	for i := range n {
		h, _ := slotAt(r.memory, (r.head+i)%slots)
		atomic.StoreUint32(&h.Status, unix.TP_STATUS_KERNEL)
	}
	r.head += n
}

// shelve moves as many of the filled slots as it can to the shelf.
func (r *ring) shelve() {
	for r.isFilled(0) {
		if _, slot := slotAt(r.memory, r.head%slots); !r.shelf.put(slot) {
			return
		}
		r.giveBack(1)
	}
}

func (r *ring) close() error {
	if r.memory != nil {
		_ = unix.Munmap(r.memory)
	}
	r.shelf.drop(r.shelf.len())
	return r.inlet.close()
}
