package ovsdb

import (
	"errors"
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A device is what an Interface row asks of the kernel.
type device struct {
	name  string
	mtu   int    // 0 leaves it alone
	mac   string // so does ""
	index int    // of the interface that mtu is for, so that one which is made again gets it too
}

// A link is what an interface is now. It is zero for a port that has none of its own.
type link struct {
	mac        net.HardwareAddr
	mtu, index int
}

// devices is the kernel, or a test's stand-in for it.
type devices interface {
	find(name string) (link, bool)
	driver(name string) map[string]string
	adjust(device) error
}

type kernel struct{}

func (kernel) find(name string) (link, bool) {
	found, err := netlink.LinkByName(name)
	if err != nil {
		return link{}, false
	}
	return link{found.Attrs().HardwareAddr, found.Attrs().MTU, found.Attrs().Index}, true
}

// driver returns the Interface table's status column.
func (kernel) driver(name string) map[string]string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	defer func() { _ = unix.Close(fd) }()
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, name)
	if err != nil {
		return nil
	}
	return map[string]string{
		"driver_name":      unix.ByteSliceToString(info.Driver[:]),
		"driver_version":   unix.ByteSliceToString(info.Version[:]),
		"firmware_version": unix.ByteSliceToString(info.Fw_version[:]),
	}
}

// adjust sets the MTU and the address, each whether or not the other can be.
func (kernel) adjust(d device) error {
	if d.mtu == 0 && d.mac == "" {
		return nil
	}
	found, err := netlink.LinkByName(d.name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil // an internal port that a script has moved to another namespace is that script's
	} else if err != nil {
		return err
	}
	if d.mtu != 0 && d.mtu != found.Attrs().MTU {
		err = netlink.LinkSetMTU(found, d.mtu)
	}
	if mac, bad := net.ParseMAC(d.mac); bad == nil && d.mac != found.Attrs().HardwareAddr.String() {
		err = errors.Join(err, netlink.LinkSetHardwareAddr(found, mac))
	}
	return err
}
