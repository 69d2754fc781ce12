package iface

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Shaping is what tc does to an interface, beyond [Link.Qdisc].
type Shaping struct {
	Rate    uint64 // in bit/s, to which an HTB or TBF root holds it, or 0
	Ingress bool   // it has an ingress or clsact qdisc
}

// Shaping returns that of links, by index. Ask for many at once: to learn a
// rate, it has the kernel list the qdiscs of all interfaces.
func (n *Namespace) Shaping(links []Link) (map[int]Shaping, error) {
	all, anyRate := map[int]Shaping{}, false
	for _, link := range links {
		all[link.Index] = Shaping{Ingress: n.hasIngress(link.Index)}
		anyRate = anyRate || link.Qdisc == "htb" || link.Qdisc == "tbf"
	}
	if !anyRate {
		return all, nil
	}
	qdiscs, err := netlink.QdiscList(nil)
	for tries := 0; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 3; tries++ {
		qdiscs, err = netlink.QdiscList(nil)
	}
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("listing qdiscs: %w", err)
	}
	for _, qdisc := range qdiscs {
		a := qdisc.Attrs()
		if shaping, asked := all[a.LinkIndex]; asked && a.Parent == netlink.HANDLE_ROOT {
			switch q := qdisc.(type) {
			case *netlink.Tbf:
				shaping.Rate = q.Rate * 8
			case *netlink.Htb:
				shaping.Rate = defaultCeiling(q) * 8
			}
			all[a.LinkIndex] = shaping
		}
	}
	return all, nil
}

// hasIngress asks for the qdisc by a wrong kind, which is EINVAL if there is
// one and ENOENT if not. The kernel would announce a right answer as a change.
func (n *Namespace) hasIngress(index int) bool {
	_, err := n.ask(unix.RTM_GETQDISC, unix.NLM_F_ACK, &nl.TcMsg{Ifindex: int32(index), Handle: netlink.MakeHandle(0xffff, 0)},
		nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("-")))
	return errors.Is(err, unix.EINVAL)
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
