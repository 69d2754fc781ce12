package iface

import (
	"cmp"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// directAlias is the alias by which a VXLAN device's owner allows packets that
// go round it, and so round the machine's firewall and IPsec too.
const directAlias = "tagway"

// A VXLAN is what it takes to send a packet as a VXLAN device would.
type VXLAN struct {
	Remote           [4]byte
	VNI              uint32
	SrcPort, DstPort uint16
	Underlay
}

// An Underlay is the way to a tunnel's other end, or zero if there is none.
type Underlay struct {
	Local      [4]byte
	Index, MTU int
}

// direct describes a device that packets may go round. That rules out one which
// is being captured, since the capture would miss them. A port accounts for one promiscuous user.
func direct(v *netlink.Vxlan) VXLAN {
	remote, _ := netip.AddrFromSlice(v.Group.To4())
	plain := !v.Learning && !v.GBP && !v.FlowBased && v.VtepDevIndex == 0 && v.SrcAddr == nil && v.PortHigh-v.PortLow == 1
	if !plain || !remote.IsGlobalUnicast() || v.Promisc > 1 {
		return VXLAN{}
	}
	return VXLAN{remote.As4(), uint32(v.VxlanId), uint16(v.PortLow), uint16(v.Port), underlay(remote.As4())}
}

func underlay(remote [4]byte) Underlay {
	routes, err := netlink.RouteGet(remote[:])
	if err != nil || len(routes) == 0 || routes[0].Src.To4() == nil {
		return Underlay{}
	}
	below, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return Underlay{}
	}
	return Underlay{[4]byte(routes[0].Src.To4()), routes[0].LinkIndex, cmp.Or(routes[0].MTU, below.Attrs().MTU)}
}

// Routes remembers the ways to tunnels' other ends, for one look over many links.
type Routes map[[4]byte]Underlay

// Changed reports whether l is a VXLAN device whose underlay is no longer as l has it.
func (r Routes) Changed(l Link) bool {
	if l.VXLAN == (VXLAN{}) {
		return false
	}
	now, known := r[l.VXLAN.Remote]
	if !known {
		now = underlay(l.VXLAN.Remote)
		r[l.VXLAN.Remote] = now
	}
	return now != l.VXLAN.Underlay
}
