package dataplane_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"tagway/internal/lab"
)

// vxlanLink joins the devices near and far, whose sockets are in two namespaces with the veth u1-u2 between them.
func vxlanLink(t *testing.T) {
	there, err := lab.NewNamespace()
	check(t, err)
	t.Cleanup(func() { _ = there.Close() })
	check(t, errors.Join(lab.Veth("u1", "u2", 1700), there.Take("u2")))
	const device = "link add %s netns 1 mtu 1628 type vxlan id 77 remote 192.0.2.%d dstport 4789 srcport 50000 50001 nolearning"
	inHost(t, there, "address add 192.0.2.2/24 dev u2", "link set u2 up", fmt.Sprintf(device, "far", 1))
	for _, line := range []string{"address add 192.0.2.1/24 dev u1", fmt.Sprintf(device, "near", 2), "link set near up alias tagway", "link set far up"} {
		runTool(t, "ip "+line)
	}
}

func TestTaggedTCPCrossesVXLANInTheKernel(t *testing.T) {
	if !sealed(t) {
		return
	}
	h1, h2 := twoHosts(t)
	vxlanLink(t)
	r := fastRig(t)
	// IPv4 crosses under labels and with other addresses, and IPv6 under two VLAN tags.
	s1 := r.add("s1", interfaces(h1.Port, "near"), cross[1],
		"in_port=1,tcp,actions=dec_ttl,mod_nw_dst:10.9.9.9,push_mpls:0x8847,push_mpls:0x8847,push_vlan:0x8100,output:2",
		"in_port=1,tcp6,actions=push_vlan:0x8100,push_vlan:0x88a8,output:2")
	s2 := r.add("s2", interfaces("far", h2.Port), cross[1],
		"in_port=1,mpls,actions=pop_vlan,pop_mpls:0x8847,pop_mpls:0x0800,goto_table:1",
		"table=1,ip,actions=mod_nw_dst:10.0.0.2,output:2",
		"priority=1,in_port=1,actions=pop_vlan,pop_vlan,output:2")
	verifyChecksums(t, h2.Port)
	goesRound := func(want bool, when string) {
		t.Helper()
		for _, to := range []netip.Addr{h2.IP, h2.IPv6} {
			eventually(t, fmt.Sprintf("going round the device to be %v for %v %s", want, to, when), func() bool {
				before, _ := lab.Counters("near")
				inKernel := s1.Counters().InKernel
				check(t, h1.TCP(h2, to, 2<<20)) // 1,450 segments
				after, _ := lab.Counters("near")
				byDevice := after.TxBytes - before.TxBytes
				return want && byDevice < 1<<19 && s1.Counters().InKernel-inKernel > 1200 || !want && byDevice > 2<<20
			})
		}
	}
	goesRound(true, "at first")
	verifyChecksums(t, "u1") // the kernel must then segment, as for a plain network card
	goesRound(true, "without offloads")

	capture := promiscuous(t, "near")
	goesRound(false, "during a capture")
	check(t, unix.Close(capture))
	goesRound(true, "after it")

	runTool(t, "ip link set u1 mtu 1500")
	goesRound(false, "with segments that need fragments")
	runTool(t, "ip link set u1 mtu 1700")
	goesRound(true, "with room again")
	runTool(t, "ip link set near alias other")
	goesRound(false, "without leave")
	lostNothing(t, s1, s2)
}

// promiscuous does to an interface what tcpdump does, until the socket is closed.
func promiscuous(t *testing.T, name string) (socket int) {
	link, err := net.InterfaceByName(name)
	check(t, err)
	socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	request := unix.PacketMreq{Ifindex: int32(link.Index), Type: unix.PACKET_MR_PROMISC}
	check(t, unix.SetsockoptPacketMreq(socket, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request))
	return socket
}
