package ports

import "golang.org/x/sys/unix"

const (
	shelfSlots = 8 * slots
	// shelfLife is how many frames may pass over a shelf. A flood that never
	// pauses would otherwise keep it full, and wait that much longer, for good.
	shelfLife = 16 * shelfSlots
)

// A shelf holds copies of a new ring's slots. The ring would otherwise overflow
// while the backlog of the slower queue before it is worked off. It takes
// memory only while it holds any.
type shelf struct {
	memory     []byte
	head, tail uint32
}

func (s *shelf) len() uint32 { return s.tail - s.head }

// put copies a slot, and reports whether there was room.
func (s *shelf) put(slot []byte) bool {
	if s.len() == shelfSlots || s.tail == shelfLife {
		return false
	}
	if s.memory == nil && !s.allocate() {
		return false
	}
	copy(s.memory[s.tail%shelfSlots*slotSize:], slot)
	s.tail++
	return true
}

// spareShelf keeps one shelf's memory for the next. In a virtual machine, to
// touch fresh pages can take longer than to forward the frames that they hold.
var spareShelf = make(chan []byte, 1)

func (s *shelf) allocate() bool {
	select {
	case s.memory = <-spareShelf:
	default:
		s.memory, _ = unix.Mmap(-1, 0, shelfSlots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	}
	return s.memory != nil
}

// drop removes the first n slots.
func (s *shelf) drop(n uint32) {
	if s.head += n; s.len() == 0 && s.memory != nil {
		select {
		case spareShelf <- s.memory:
		default:
			_ = unix.Munmap(s.memory)
		}
		s.memory = nil
	}
}
