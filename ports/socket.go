package ports

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/vishvananda/netlink"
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

// RingSlots is how many frames can wait for an interface's Receive.
const RingSlots = slots

// A socket is a packet socket with a TPACKET_V2 receive ring, and another to
// send by. The kernel wakes a socket's pollers for every frame that it has
// finished sending, under the lock that arriving frames need too.
type socket struct {
	fd, out    int
	index      int
	ring       []byte
	head, held uint32 // the first slot that is not the kernel's, and how many Receive has lent
}

// opening bounds how many ports open at once. Each waits for the kernel, but
// also has it clear a ring, and a crowd of those would starve every other thread.
var opening = make(chan struct{}, 8*runtime.NumCPU())

// Open opens a port on the interface that has this index.
func Open(index int) (Port, error) {
	opening <- struct{}{}
	defer func() { <-opening }()
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return nil, fmt.Errorf("asking for interface %d: %w", index, err)
	}
	if link.Attrs().EncapType != "ether" {
		return nil, errors.New("not an Ethernet interface")
	}
	s := &socket{fd: -1, out: -1, index: index}
	if err := s.configure(link.Type() == "veth"); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// newSocket returns a packet socket with virtio headers and that buffer. It
// receives nothing until it is bound to a protocol.
func newSocket(b buffer) (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EPERM):
		return -1, errors.New("opening a packet socket needs CAP_NET_RAW: run with sudo")
	case errors.Is(err, unix.EMFILE):
		return -1, errors.New("too many open files, at two a port: raise the limit with ulimit -n")
	case err != nil:
		return -1, fmt.Errorf("opening a packet socket: %w", err)
	}
	b.ask(fd)
	return fd, os.NewSyscallError("setting PACKET_VNET_HDR", unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1))
}

func (s *socket) configure(veth bool) (err error) {
	if s.fd, err = newSocket(receiveBuffer); err != nil {
		return err
	}
	if s.out, err = newSocket(sendBuffer); err != nil {
		return err
	}
	if err := unix.Bind(s.out, &unix.SockaddrLinklayer{Ifindex: s.index}); err != nil {
		return os.NewSyscallError("bind", err)
	}
	for _, o := range [...]struct {
		name          string
		option, value int
	}{
		{"PACKET_VERSION", unix.PACKET_VERSION, unix.TPACKET_V2},
		{"PACKET_COPY_THRESH", unix.PACKET_COPY_THRESH, 1},
		{"PACKET_IGNORE_OUTGOING, which needs Linux 4.20", unix.PACKET_IGNORE_OUTGOING, 1},
	} {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, o.option, o.value); err != nil {
			return fmt.Errorf("setting %s: %w", o.name, err)
		}
	}
	block := uint32(max(os.Getpagesize(), 32<<10))
	request := unix.TpacketReq{Block_size: block, Block_nr: slots * slotSize / block, Frame_size: slotSize, Frame_nr: slots}
	if err := unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return fmt.Errorf("making a receive ring: %w", err)
	}
	if s.ring, err = unix.Mmap(s.fd, 0, slots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return fmt.Errorf("mapping the receive ring: %w", err)
	}
	if !veth { // which filters nothing
		promiscuous := unix.PacketMreq{Ifindex: int32(s.index), Type: unix.PACKET_MR_PROMISC}
		if err := unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &promiscuous); err != nil {
			return fmt.Errorf("entering promiscuous mode: %w", err)
		}
	}
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}) // in network byte order
	return os.NewSyscallError("bind", unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: s.index}))
}

func (s *socket) FD() int { return s.fd }

// slot returns the slot that lies i after the head.
func (s *socket) slot(i uint32) (*unix.Tpacket2Hdr, []byte) {
	slot := s.ring[(s.head+i)%slots*slotSize:][:slotSize:slotSize]
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0])), slot
}

func (s *socket) Receive(b *Batch, t *Tally) []packet.Packet {
	s.collect(b)
	packets, long := b.packets[:0], 0
	for i := range s.held {
		header, _ := s.slot(i)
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
			if h.Status&unix.TP_STATUS_VLAN_VALID != 0 && p.Len() >= 12 {
				restoreVLAN(p, &h)
			}
			packets = append(packets, *p)
		}
	}
	return packets
}

// collect points b's packets at the frames of the filled slots, and reads the long ones.
func (s *socket) collect(b *Batch) {
	b.received.used = 0
	long, limit := 0, uint32(b.capacity())
	for s.held = 0; s.held < limit; s.held++ {
		h, slot := s.slot(s.held)
		status := atomic.LoadUint32(&h.Status)
		if status&unix.TP_STATUS_USER == 0 {
			break
		}
		if status&unix.TP_STATUS_COPY == 0 {
			const owned = 4 // the status word must not become headroom
			start := int32(h.Mac) - owned
			b.packets[s.held] = packet.Packet{Buf: slot[owned:], Start: start, End: start + int32(h.Snaplen)}
			continue
		}
		buf := b.received.take(packet.Headroom + int(min(h.Len, maxFrame)))
		if buf == nil {
			break
		}
		b.packets[s.held] = packet.Packet{Buf: buf, Start: packet.Headroom, End: int32(len(buf))}
		b.point(long, buf[packet.Headroom-packet.VirtioLen:])
		b.messages[long].length = 0
		long++
	}
	for read := 0; read < long; {
		n, err := transfer(unix.SYS_RECVMMSG, s.fd, b.messages[read:long])
		if err != 0 {
			n = 1 // its length stays 0, so it counts as lost
		}
		read += n
	}
}

// restoreVLAN puts back the outer tag, which the kernel lifts out of every frame.
func restoreVLAN(p *packet.Packet, h *unix.Tpacket2Hdr) {
	tpid := uint16(unix.ETH_P_8021Q)
	if h.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 {
		tpid = h.Vlan_tpid
	}
	binary.BigEndian.PutUint32(p.Insert(12, 4), uint32(tpid)<<16|uint32(h.Vlan_tci))
}

func (s *socket) Release() bool {
	for i := range s.held {
		h, _ := s.slot(i)
		atomic.StoreUint32(&h.Status, unix.TP_STATUS_KERNEL)
	}
	s.head, s.held = s.head+s.held, 0
	h, _ := s.slot(0)
	return atomic.LoadUint32(&h.Status)&unix.TP_STATUS_USER != 0
}

func (s *socket) Send(b *Batch, packets []packet.Packet, path Path, t *Tally) {
	b.send(s, packets, path, t)
}

func (s *socket) takes(p *packet.Packet) bool {
	return p.FitsVirtio() && (p.Offload.Network == ethernetLen || segmentsUnderVLAN())
}

func (s *socket) write(messages []message) (int, unix.Errno) {
	sent, err := transfer(unix.SYS_SENDMMSG, s.out, messages)
	switch {
	case err != 0:
		return 0, err
	case sent < len(messages):
		// Only a first message's error is told. To ask again would offer the frame
		// to a qdisc twice, and one that has passed Fits fails for lack of room.
		return sent, unix.ENOBUFS
	}
	return sent, 0
}

// transfer calls recvmmsg or sendmmsg. Neither blocks, so Go's scheduler is not told.
func transfer(call uintptr, fd int, messages []message) (int, unix.Errno) {
	for retried := false; ; retried = true {
		n, _, err := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
		// An interface that has been down leaves this error for the next call, even once it is up.
		if err != unix.ENETDOWN || retried {
			return int(n), err
		}
	}
}

func (s *socket) Overruns() uint64 {
	stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return uint64(stats.Drops)
}

func (s *socket) Attached() bool {
	address, _ := unix.Getsockname(s.fd)
	bound, ok := address.(*unix.SockaddrLinklayer)
	return ok && bound.Ifindex == s.index
}

func (s *socket) Close() error {
	if s.ring != nil {
		_ = unix.Munmap(s.ring)
	}
	return errors.Join(unix.Close(s.fd), unix.Close(s.out))
}
