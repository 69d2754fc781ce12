package ports

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"tagway/packet"
)

// A tap is a TAP device, which lasts as long as its descriptor.
type tap struct {
	fd, index int
	more      bool

	mu      sync.Mutex
	dropped uint64 // the kernel's count at the last call of Overruns
}

// OpenTAP makes a TAP device with offloads, which is down, and opens a port on
// it. With adopt, a persistent TAP device of that name is used, and outlasts
// the port; without, it is refused. If this process can have no TAP device at
// all, the error matches [errors.ErrUnsupported].
func OpenTAP(name string, adopt bool) (Port, error) {
	request, err := unix.NewIfreq(name)
	if err != nil || name == "" || name == "." || name == ".." || strings.ContainsAny(name, "%/: \t\n\x00") {
		return nil, errors.New("an interface's name has 1 to 15 characters, and no space, %, / or colon")
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, cannotOpenTUN(err)
	}
	t := &tap{fd: fd}
	if err := t.configure(request, adopt); err != nil {
		_ = t.Close()
		return nil, err
	}
	return t, nil
}

type noTAP struct{ error }

func (e noTAP) Unwrap() []error { return []error{e.error, errors.ErrUnsupported} }

func cannotOpenTUN(err error) error {
	switch {
	case errors.Is(err, fs.ErrPermission):
		return noTAP{fmt.Errorf("a TAP device needs /dev/net/tun: %w: run with sudo, or give it mode 0666", err)}
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return noTAP{fmt.Errorf("a TAP device needs /dev/net/tun: %w: load the tun module, or give the container that device", err)}
	}
	return fmt.Errorf("opening /dev/net/tun: %w", err)
}

func (t *tap) configure(request *unix.Ifreq, adopt bool) error {
	flags := uint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	if !adopt {
		flags |= unix.IFF_TUN_EXCL
	}
	request.SetUint16(flags)
	switch err := unix.IoctlIfreq(t.fd, unix.TUNSETIFF, request); {
	case errors.Is(err, unix.EPERM):
		return noTAP{errors.New("making a TAP device needs CAP_NET_ADMIN: run with sudo")}
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.EBUSY):
		return errors.New("another interface has that name: delete it, or choose another name")
	case err != nil:
		return fmt.Errorf("making a TAP device: %w", err)
	}
	if err := unix.IoctlSetPointerInt(t.fd, unix.TUNSETVNETHDRSZ, packet.VirtioLen); err != nil {
		return fmt.Errorf("sizing the virtio header: %w", err)
	}
	const offloads = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6 | unix.TUN_F_TSO_ECN
	if unix.IoctlSetInt(t.fd, unix.TUNSETOFFLOAD, offloads|unix.TUN_F_USO4|unix.TUN_F_USO6) != nil { // since Linux 6.2
		if err := unix.IoctlSetInt(t.fd, unix.TUNSETOFFLOAD, offloads); err != nil {
			return fmt.Errorf("turning offloads on: %w", err)
		}
	}
	link, err := netlink.LinkByName(request.Name())
	if err != nil {
		return fmt.Errorf("finding the TAP device: %w", err)
	}
	t.index, t.dropped = link.Attrs().Index, txDropped(link)
	_ = netlink.LinkSetTxQLen(link, slots) // for the same bursts as a ring; a user namespace may refuse
	return nil
}

func (t *tap) FD() int { return t.fd }

func (t *tap) Receive(b *Batch, tally *Tally) (packets []packet.Packet) {
	packets, t.more = b.readEach(t, tally, b.capacity())
	return packets
}

func (t *tap) read(_ *Batch, buf []byte) (int, unix.Errno) {
	n, _, err := unix.RawSyscall(unix.SYS_READ, uintptr(t.fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)))
	return int(n), err
}

func (t *tap) Release() bool { return t.more }

func (t *tap) Send(b *Batch, packets []packet.Packet, path Path, tally *Tally) {
	b.send(t, packets, path, tally)
}

func (t *tap) write(messages []message) (int, unix.Errno) {
	m := &messages[0]
	_, _, err := unix.RawSyscall(unix.SYS_WRITEV, uintptr(t.fd), uintptr(unsafe.Pointer(m.Iov)), uintptr(m.Iovlen))
	if err != 0 {
		return 0, err
	}
	return 1, 0
}

func (t *tap) takes(p *packet.Packet) bool { return p.FitsVirtio() }

// Overruns reads the device's own count, which is out of sight once it has moved to another namespace.
func (t *tap) Overruns() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	link, err := netlink.LinkByIndex(t.index)
	if err != nil {
		return 0
	}
	before := t.dropped
	t.dropped = max(before, txDropped(link))
	return t.dropped - before
}

func txDropped(link netlink.Link) uint64 {
	if stats := link.Attrs().Statistics; stats != nil {
		return stats.TxDropped
	}
	return 0
}

func (t *tap) Attached() bool {
	return unix.IoctlIfreq(t.fd, unix.TUNGETIFF, new(unix.Ifreq)) == nil
}

func (t *tap) Close() error { return unix.Close(t.fd) }
