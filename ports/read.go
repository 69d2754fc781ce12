package ports

import (
	"golang.org/x/sys/unix"

	"tagway/packet"
)

// A reader gives one frame at a time, of a length that is not known before.
type reader interface {
	// read puts a virtio header and a frame in buf, and in b any tag that was lifted out.
	// With EINVAL it has used up a frame that the header cannot describe.
	read(b *Batch, buf []byte) (int, unix.Errno)
}

// readEach reads up to limit frames, and reports whether it stopped before r had run out.
func (b *Batch) readEach(r reader, t *Tally, limit int) (packets []packet.Packet, cut bool) {
	const start = packet.Headroom - packet.VirtioLen
	packets, aux := b.packets[:0], &b.auxiliary
	b.received.used, aux.Status = 0, 0
	for range limit {
		buf := b.received.take(packet.Headroom + maxFrame + 1)
		if buf == nil {
			break
		}
		n, err := r.read(b, buf[start:])
		if err != 0 && err != unix.EINVAL {
			return packets, false
		}
		end := start + n
		p := packet.Packet{Buf: buf, Start: packet.Headroom, End: int32(end)}
		switch {
		case end >= len(buf):
			t.Lost[TooLong]++
		case err != 0 || !p.ReadVirtio(buf[start:]):
			t.Lost[BadOffload]++
		default:
			b.received.used -= len(buf) - end
			p.Buf = buf[:end:end]
			restoreVLAN(&p, aux.Status, aux.Vlan_tpid, aux.Vlan_tci)
			packets = append(packets, p)
		}
	}
	return packets, limit > 0
}
