package fastpath

import (
	"encoding/binary"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"tagway/dataplane/internal/iface"
	"tagway/flow"
	"tagway/internal/decision"
	"tagway/packet"
	"tagway/ports"
)

// A VXLAN device cannot take a super-frame under MPLS or TF: it leaves the kernel
// to segment by the inner ethertype. So the second program adds the VXLAN header
// itself, says that the tags are part of a link header, and hands the packet to
// the underlay. The wire carries what the device would have sent.

// Where the outer headers lie.
const (
	outerIP    = ethernetLen
	outerUDP   = outerIP + 20
	outerVXLAN = outerUDP + 8
	outerLen   = outerVXLAN + 8
)

// A tunnelRecord is a port's outer headers, without their lengths and the IP header's identity and checksum.
type tunnelRecord struct {
	headers [outerLen + 2]byte
	sum     uint32 // of the IP header, in network byte order
	ifindex uint32
}

// Encapsulate readies the port to send as v does, and returns the Room for its [Route], or 0.
func (p *Port) Encapsulate(v iface.VXLAN) (room int) {
	if v.Index == 0 {
		return 0
	}
	r := tunnelRecord{ifindex: uint32(v.Index)}
	h, be := r.headers[:], binary.BigEndian
	be.PutUint16(h[macsLen:], flow.EthTypeIPv4)
	h[outerIP], h[outerIP+8], h[outerIP+9] = 0x45, 64, flow.ProtoUDP
	copy(h[outerIP+12:], v.Local[:])
	copy(h[outerIP+16:], v.Remote[:])
	be.PutUint16(h[outerUDP:], v.SrcPort)
	be.PutUint16(h[outerUDP+2:], v.DstPort)
	be.PutUint64(h[outerVXLAN:], 0x08<<56|uint64(v.VNI)<<8)
	r.sum = uint32(wire(packet.Sum(h[outerIP:outerUDP], 0)))
	if p.table.kernel.tunnels.Put(p.id, r) != nil {
		return 0
	}
	return min(v.MTU, ports.MaxMTU) - (outerLen - outerIP)
}

// planEncapsulation, in the filter, turns the r0 bytes of tags that a super-frame
// is to get into the verdict's inner, if the packet and its segments fit the underlay.
func (c *code) planEncapsulation() {
	c.set(r1, decision.MaxGrowth)
	c.do(r1, asm.Sub, ofVerdict("plan", "shift"))
	c.set(r2, r1)
	c.do(r1, asm.Add, ofVerdict("size"))
	c.branch(r1, asm.JGT, ofVerdict("plan", "room"), "ring")
	c.do(r2, asm.Add, ofVerdict("length"))
	c.branch(r2, asm.JGT, ports.MaxMTU-(outerLen-outerIP), "ring")
	c.do(r0, asm.Add, ethernetLen)
	c.store(ofVerdict("inner"), r0)
	c.set(r0, 0)
}

// encapsulate ends the second program, for a frame that has lost all its tags.
func (c *code) encapsulate() {
	const flags = unix.BPF_F_ADJ_ROOM_FIXED_GSO | unix.BPF_F_ADJ_ROOM_ENCAP_L3_IPV4 | unix.BPF_F_ADJ_ROOM_ENCAP_L4_UDP
	c.set(r2, ofVerdict("inner"))
	c.set(r4, r2)
	c.do(r2, asm.Add, outerLen-ethernetLen)
	c.do(r4, asm.LSh, unix.BPF_ADJ_ROOM_ENCAP_L2_SHIFT)
	c.do(r4, asm.Or, flags)
	c.must("failed", asm.FnSkbAdjustRoom, rSKB, r2, unix.BPF_ADJ_ROOM_MAC, r4)
	c.set(r4, ofVerdict("plan", "span"))
	c.branch(r4, asm.JGT, decision.Window, "failed")
	c.branch(r4, asm.JEq, 0, "failed")
	c.must("failed", asm.FnSkbStoreBytes, rSKB, outerLen, address(ofVerdict("out")), r4, 0)
	c.mendChecksums(outerLen)

	const rTunnel = rPort
	outer := onStack(96)
	c.lookUp(c.maps.tunnels, ofVerdict("plan", "port"), "failed")
	c.set(rTunnel, r0)
	for at := 0; at < outerLen; at += 4 {
		c.store(outer.at(at, asm.Word), fieldOf[tunnelRecord](rTunnel, "headers").at(at, asm.Word))
	}
	length := func(from, at int) {
		c.set(r1, skbLen)
		c.do(r1, asm.Sub, from)
		c.swap16(r1)
		c.store(outer.at(at, asm.Half), r1)
	}
	c.call(asm.FnGetPrandomU32)
	c.do(r0, asm.And, 0xffff)
	c.store(outer.at(outerIP+4, asm.Half), r0)
	length(outerUDP, outerUDP+4)
	length(outerIP, outerIP+2)
	c.do(r0, asm.Add, r1)
	c.do(r0, asm.Add, fieldOf[tunnelRecord](rTunnel, "sum"))
	for range 2 {
		c.set(r1, r0)
		c.do(r1, asm.RSh, 16)
		c.do(r0, asm.And, 0xffff)
		c.do(r0, asm.Add, r1)
	}
	c.do(r0, asm.Xor, 0xffff)
	c.store(outer.at(outerIP+10, asm.Half), r0)
	c.must("failed", asm.FnSkbStoreBytes, rSKB, 0, address(outer), outerLen, 0)
	c.call(asm.FnRedirectNeigh, fieldOf[tunnelRecord](rTunnel, "ifindex"), 0, 0, 0)
	c.emit(asm.Return())
}
