// Package iface follows Linux interfaces by netlink, and borrows the settings
// that a switch port needs changed.
package iface

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Link is an interface's state at one moment.
type Link struct {
	Name        string
	Index, MTU  int
	MAC         [6]byte
	Up, Carrier bool
	Peer        int    // the index of a veth's other end, if that is in this namespace
	Kbps        uint32 // what the link claims, or 0
}

// ErrNoInterface is Lookup's error for a name that no interface has.
var ErrNoInterface = errors.New("no such interface: `ip link` lists them")

// VirtualKbps is the speed that veth and TAP devices claim.
const VirtualKbps = 10_000_000

// Lookup returns the state of the interface with that name.
func Lookup(name string) (Link, error) {
	if name == "" || len(name) >= unix.IFNAMSIZ {
		return Link{}, ErrNoInterface
	}
	found, err := netlink.LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) || err == nil && found.Attrs().Name != name {
		return Link{}, ErrNoInterface
	} else if err != nil {
		return Link{}, fmt.Errorf("asking for the interface: %w", err)
	}
	a := found.Attrs()
	link := Link{
		Name: name, Index: a.Index, MTU: a.MTU, Kbps: VirtualKbps,
		Up: a.RawFlags&unix.IFF_UP != 0, Carrier: a.RawFlags&unix.IFF_LOWER_UP != 0,
	}
	copy(link.MAC[:], a.HardwareAddr)
	veth := found.Type() == "veth"
	if veth && a.NetNsID < 0 {
		link.Peer = a.ParentIndex
	}
	if !veth && found.Type() != "tuntap" {
		link.Kbps = claimedKbps(name)
	}
	return link, nil
}

// claimedKbps asks the driver, since sysfs may belong to another network namespace.
func claimedKbps(name string) uint32 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer func() { _ = unix.Close(fd) }()
	settings := struct { // struct ethtool_cmd
		command   uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	mbps := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	if errno != 0 || mbps > math.MaxUint32/1000 { // all ones is "unknown"
		return 0
	}
	return mbps * 1000
}

// SetUp brings the interface up or takes it down.
func (l Link) SetUp(up bool) error {
	if up {
		return netlink.LinkSetUp(device(l.Index))
	}
	return netlink.LinkSetDown(device(l.Index))
}

// device names an interface to the netlink package.
func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

// ShapedRates returns, by index, the rate in bit/s to which an HTB or TBF root
// qdisc holds each of those interfaces that has one. Ask for many at once: the
// kernel lists the qdiscs of all.
func ShapedRates(indexes map[int]bool) (map[int]uint64, error) {
	if !anyHasClasses(indexes) {
		return nil, nil
	}
	qdiscs, err := netlink.QdiscList(nil)
	for tries := 0; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 3; tries++ {
		qdiscs, err = netlink.QdiscList(nil)
	}
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("listing qdiscs: %w", err)
	}
	rates := map[int]uint64{}
	for _, qdisc := range qdiscs {
		if a := qdisc.Attrs(); a.Parent == netlink.HANDLE_ROOT && indexes[a.LinkIndex] {
			switch q := qdisc.(type) {
			case *netlink.Tbf:
				rates[a.LinkIndex] = q.Rate * 8
			case *netlink.Htb:
				rates[a.LinkIndex] = defaultCeiling(q) * 8
			}
		}
	}
	return rates, nil
}

// anyHasClasses spares most calls the list of all qdiscs, which would make
// adding n switches cost n². HTB and TBF have classes, and those can be asked
// for by interface.
func anyHasClasses(indexes map[int]bool) bool {
	for index, asked := range indexes {
		if classes, err := netlink.ClassList(device(index), 0); asked && (err != nil || len(classes) > 0) {
			return true
		}
	}
	return false
}

// defaultCeiling returns the limit, in bytes/s, of the class that unclassified frames use.
func defaultCeiling(q *netlink.Htb) uint64 {
	classes, _ := netlink.ClassList(device(q.LinkIndex), 0) // the interface may just have gone
	for _, class := range classes {
		if c, ok := class.(*netlink.HtbClass); ok && c.Handle == q.Handle|q.Defcls {
			return c.Ceil
		}
	}
	return 0
}
