package ports

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"tagway/packet"
)

// A queue is an inlet with no ring. Its frames wait in the socket's buffer,
// which costs memory only while they do, and each takes a system call to read.
type queue struct {
	inlet
	cut bool // the last receive stopped before the end
}

// auxiliary is the control message that PACKET_AUXDATA adds to a frame.
type auxiliary struct {
	unix.Cmsghdr
	unix.TpacketAuxdata
}

func (q *queue) allocate() error {
	queueBuffer.ask(q.fd)
	return q.enable("PACKET_AUXDATA", unix.PACKET_AUXDATA)
}

// waiting cannot see beyond the first frame.
func (q *queue) waiting(limit int) int {
	var length int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, uintptr(q.fd), unix.SIOCINQ, uintptr(unsafe.Pointer(&length)))
	return min(limit, int(length), 1)
}

func (q *queue) receive(b *Batch, t *Tally, limit int) (packets []packet.Packet) {
	packets, q.cut = b.readEach(q, t, limit)
	return packets
}

func (q *queue) read(b *Batch, buf []byte) (int, unix.Errno) {
	b.point(0, buf)
	m := unix.Msghdr{Iov: b.messages[0].Iov, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&b.auxiliary))}
	for retried := false; ; retried = true {
		m.SetControllen(int(unsafe.Sizeof(b.auxiliary)))
		n, _, err := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(q.fd), uintptr(unsafe.Pointer(&m)), unix.MSG_DONTWAIT)
		if err != unix.ENETDOWN || retried { // see transfer
			return int(n), err
		}
	}
}

// Release looks again, since its caller may take "no more" to cover every frame that came before the call.
func (q *queue) Release() bool { return q.cut || q.waiting(1) > 0 }
