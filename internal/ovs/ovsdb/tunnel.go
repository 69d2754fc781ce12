package ovsdb

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"syscall"

	"github.com/vishvananda/netlink"

	"tagway/internal/daemon"
)

const (
	vxlanPort = 4789
	// Like Open vSwitch's, a tunnel takes any frame, and the outer packet is fragmented if it must be.
	tunnelMTU = 65000
	// tunnelAlias marks the devices made here, so that one left by a killed daemon can be replaced.
	tunnelAlias = "tagway tunnel"
)

// tunnels are ports on devices of the kernel's, which are made for them.
var tunnels = setting{
	columns: map[string]string{"Interface": "options:remote_ip options:local_ip options:key options:dst_port options:ttl"},
	port: func(_ planner, port *port) {
		if kind := port.row.text("type"); port.err == nil && !port.local() && (kind == "vxlan" || kind == "gre") {
			port.device.tunnel, port.err = parseTunnel(kind, port.row["options"])
		}
	},
}

type tunnel struct {
	kind          string // vxlan or gre, or empty if the device is no tunnel
	remote, local netip.Addr
	key           uint32
	port          uint16
	ttl           uint8
}

func parseTunnel(kind string, options datum) (t tunnel, err error) {
	number := func(key string, bits int) uint64 {
		n, bad := strconv.ParseUint(cmp.Or(options[key], "0"), 0, bits)
		if bad != nil {
			err = fmt.Errorf("options:%s=%s: a tunnel needs a fixed number of at most %d bits", key, options[key], bits)
		}
		return n
	}
	address := func(key string) netip.Addr {
		a, bad := netip.ParseAddr(options[key])
		if bad != nil && (options[key] != "" || key == "remote_ip") {
			err = fmt.Errorf("options:%s=%s: a tunnel needs a fixed IP address", key, options[key])
		}
		return a
	}
	t = tunnel{kind, address("remote_ip"), address("local_ip"), uint32(number("key", map[string]int{"vxlan": 24, "gre": 32}[kind])),
		cmp.Or(uint16(number("dst_port", 16)), vxlanPort), uint8(number("ttl", 8))}
	return t, err
}

func (k kernel) create(d device) error {
	if err := daemon.CheckDeviceName(d.name); err != nil {
		return err
	}
	if err := k.remove(d); err != nil {
		return err
	}
	t, attrs := d.tunnel, netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU = d.name, tunnelMTU
	var link netlink.Link = &netlink.Vxlan{LinkAttrs: attrs, VxlanId: int(t.key), Group: t.remote.AsSlice(), SrcAddr: t.local.AsSlice(),
		Port: int(t.port), TTL: int(t.ttl)}
	if t.kind == "gre" {
		local := t.local
		if !local.IsValid() && t.remote.Is4() {
			local = netip.IPv4Unspecified() // the library tells gretap from ip6gretap by this address
		}
		link = &netlink.Gretap{LinkAttrs: attrs, Remote: t.remote.AsSlice(), Local: local.AsSlice(), IKey: t.key, OKey: t.key, Ttl: t.ttl}
	}
	switch err := netlink.LinkAdd(link); {
	case errors.Is(err, syscall.EEXIST):
		return errors.New("a device has this name already, or a tunnel has this key and dst_port: give each tunnel its own options:key")
	case errors.Is(err, syscall.EOPNOTSUPP):
		return fmt.Errorf("this kernel has no %s devices", link.Type())
	case err != nil:
		return fmt.Errorf("making a %s device: %w", link.Type(), err)
	}
	if err := errors.Join(netlink.LinkSetAlias(link, tunnelAlias), netlink.LinkSetUp(link)); err != nil {
		return errors.Join(err, netlink.LinkDel(link))
	}
	return nil
}

// remove deletes the device of this name if it is a tunnel that create made.
func (kernel) remove(d device) error {
	if link, err := netlink.LinkByName(d.name); err == nil && link.Attrs().Alias == tunnelAlias {
		return netlink.LinkDel(link)
	}
	return nil
}
