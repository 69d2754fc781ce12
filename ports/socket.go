package ports

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"tagway/packet"
)

// A socket is a packet socket with a receive ring, and another to send by. The
// kernel wakes a socket's pollers for every frame that it has finished sending,
// under the lock that arriving frames need too.
type socket struct {
	ring
	outlet
}

// opening bounds how many ports open at once. Each waits for the kernel, but
// also has it clear a ring, and a crowd of those would starve every other thread.
var opening = make(chan struct{}, 8*runtime.NumCPU())

// Open opens a port on the interface that has this index.
func Open(index int) (Port, error) { return open(index, false) }

func open(index int, elastic bool) (Port, error) {
	opening <- struct{}{}
	defer func() { <-opening }()
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return nil, fmt.Errorf("asking for interface %d: %w", index, err)
	}
	if link.Attrs().EncapType != "ether" {
		return nil, errors.New("not an Ethernet interface")
	}
	s := &socket{ring{inlet: inlet{fd: -1, index: index}}, outlet{fd: -1}}
	if err = s.outlet.open(index, link.Type() == "veth"); err == nil {
		err = s.inlet.open()
	}
	if err == nil && elastic {
		if e := newElastic(s.inlet, s.outlet); e != nil {
			return e, nil
		}
	}
	if err == nil {
		err = s.allocate()
	}
	if err == nil {
		err = s.bind()
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// newSocket returns a packet socket with virtio headers. It
// receives nothing until it is bound to a protocol.
func newSocket() (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EPERM):
		return -1, errors.New("opening a packet socket needs CAP_NET_RAW: run with sudo")
	case errors.Is(err, unix.EMFILE):
		return -1, errors.New("too many open files, at two a port: raise the limit with ulimit -n")
	case err != nil:
		return -1, fmt.Errorf("opening a packet socket: %w", err)
	}
	return fd, os.NewSyscallError("setting PACKET_VNET_HDR", unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1))
}

func (s *socket) Receive(b *Batch, t *Tally) []packet.Packet { return s.receive(b, t, b.capacity()) }

func (s *socket) Close() error { return errors.Join(s.ring.close(), s.outlet.close()) }

// An outlet is a packet socket that only sends.
type outlet struct{ fd int }

func (o *outlet) open(index int, veth bool) (err error) {
	if o.fd, err = newSocket(); err != nil {
		return err
	}
	sendBuffer.ask(o.fd)
	if !veth { // which filters nothing
		promiscuous := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC}
		if err := unix.SetsockoptPacketMreq(o.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &promiscuous); err != nil {
			return fmt.Errorf("entering promiscuous mode: %w", err)
		}
	}
	return os.NewSyscallError("bind", unix.Bind(o.fd, &unix.SockaddrLinklayer{Ifindex: index}))
}

func (o *outlet) close() error { return unix.Close(o.fd) }

// Send is [Port.Send].
func (o *outlet) Send(b *Batch, packets []packet.Packet, path Path, t *Tally) {
	b.send(o, packets, path, t)
}

func (o *outlet) takes(p *packet.Packet) bool {
	return p.FitsVirtio() && (p.Offload.Network == ethernetLen || segmentsUnderVLAN())
}

func (o *outlet) write(messages []message) (int, unix.Errno) {
	sent, err := transfer(unix.SYS_SENDMMSG, o.fd, messages)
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
