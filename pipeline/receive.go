package pipeline

import "tagway/flow"

// straightToTables reports whether receive would just call runTables, for every packet of the batch.
func (x *run) straightToTables() bool {
	return !x.in.guarded && !x.p.gated && x.p.fragMode == flow.FragNormal && !x.p.fallback
}

// receive takes a packet from its port to its outputs.
func (x *run) receive() {
	switch p := x.p; {
	case x.in.guarded && !x.admit():
	case p.gated && hasTF(x.pkt.Bytes()):
		x.tfHop()
	case p.fragMode == flow.FragNormal || !x.isFragment():
		x.forward()
	case p.fragMode == flow.FragReassemble:
		x.reassemble()
	default:
		x.fail(dropFragment)
	}
}

func (x *run) forward() {
	if x.p.fallback || x.in.STP == flow.STPLearning {
		x.normal()
	} else {
		x.runTables()
	}
}

const bpduAddress = 0x0180c2000000

// admit applies the mirrors, and the input port's configuration and spanning-tree state.
func (x *run) admit() bool {
	x.mirrored = 0
	x.mirror(x.in, x.in.mirrors.from)
	x.parse(parsedLink)
	in, refusing := x.in, flow.PortNoReceive
	isBPDU := x.key.Uint(flow.EthDst) == bpduAddress
	if isBPDU {
		refusing = flow.PortNoReceiveSTP
	}
	switch {
	case in.mirrors.reserved && (!isBPDU || in.STP == flow.STPOff):
		x.fail(dropMirrorPort)
	case in.Config&refusing != 0:
		x.fail(dropNoReceive)
	case isBPDU && in.STP != flow.STPOff:
		x.note("a BPDU, for the switch's own spanning tree")
		x.metered(flow.MeterSlowPath, x.toSpanningTree)
	case in.STP == flow.STPBlocking || in.STP == flow.STPListening:
		x.fail(dropBlocked)
	default:
		return true
	}
	return false
}
