package pipeline

import "tagway/flow"

// hashOf hashes the packet as multipath and bundle do. No seed goes in, so that
// the switches at a link's two ends can make the same choice.
func (x *run) hashOf(fields flow.HashFields, basis uint64) uint64 {
	x.parse(parsedAll)
	k, h := &x.key, mix(basis, uint64(fields))
	src, dst := x.addressFields()
	ip := x.has(flow.NeedsIP)
	switch {
	case fields == flow.HashEthSrc:
		return mix(h, k.Uint(flow.EthSrc))
	case fields == flow.HashSymmetricL4, !ip && (fields == flow.HashSymmetricL3L4 || fields == flow.HashSymmetricL3L4UDP):
		h = mix(x.mixPair(h, flow.EthSrc, flow.EthDst), k.Uint(flow.VLANVID)&^flow.VLANPresent<<16|k.Uint(flow.EthType))
	}
	switch {
	case !ip:
		return h
	case fields == flow.HashIPSrc:
		return mixValue(h, k.Get(src))
	case fields == flow.HashIPDst:
		return mixValue(h, k.Get(dst))
	}
	if h = x.mixPair(h, src, dst); fields == flow.HashSymmetricL3 {
		return h
	}
	h = mix(h, k.Uint(flow.IPProto))
	if x.hasPorts() && k.Uint(flow.IPFrag) == 0 && (x.layout.Proto != flow.ProtoUDP || fields == flow.HashSymmetricL3L4UDP) {
		h = x.mixPair(h, flow.TCPSrc, flow.TCPDst)
	}
	return h
}

// draw returns the nth of a flow's random numbers.
func draw(hash, n uint64) uint64 { return mix(mix(hash, n), hash) }

func mixValue(h uint64, v flow.Value) uint64 { return mix(mix(h, v.Hi), v.Lo) }

// mixPair gives the same if the two fields change places.
func (x *run) mixPair(h uint64, a, b flow.Field) uint64 {
	return mix(h, mixValue(h, x.key.Get(a))+mixValue(h, x.key.Get(b)))
}

// flowHash is the same for all packets of a flow, and for all fragments of a
// datagram. The seed differs between switches, so that the choices along a
// path are independent.
func (x *run) flowHash() uint64 {
	x.parse(parsedAll)
	k := &x.key
	h := mix(k.Uint(flow.EthDst)^x.p.seed, k.Uint(flow.EthSrc)<<16|k.Uint(flow.EthType))
	h = mix(h, k.Uint(flow.IPv4Src)<<32|k.Uint(flow.IPv4Dst)) // ARP's too
	h = mix(h, k.Uint(flow.MPLSLabel)<<40|k.Uint(flow.PBBISID)<<16|k.Uint(flow.VLANVID))
	if x.layout.EthType == flow.EthTypeIPv6 {
		src, dst := k.Get(flow.IPv6Src), k.Get(flow.IPv6Dst)
		h = mixValue(mixValue(h, src), dst)
	} else {
		h = mix(mix(h, k.Uint(flow.ARPSHA)), k.Uint(flow.ARPTHA))
	}
	if x.hasPorts() && k.Uint(flow.IPFrag) == 0 {
		h = mix(h, k.Uint(flow.IPProto)<<32|k.Uint(flow.TCPSrc)<<16|k.Uint(flow.TCPDst))
	}
	return h
}

func checkHash(action string, h flow.Hash) error {
	if h.Fields > flow.HashSymmetricL3 {
		return flow.ErrBadArgument.Because("%s: there is no choice of fields numbered %d", action, h.Fields)
	}
	return nil
}
