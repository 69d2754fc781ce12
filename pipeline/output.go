package pipeline

import (
	"tagway/flow"
	"tagway/internal/format/legacy"
)

// output sends the packet by a real port, unless it came in by it.
func (x *run) output(number uint32) { x.outputOr(number, dropNoPort) }

// outputOr is output for a scheme, which has its own reason for a missing port.
func (x *run) outputOr(number uint32, missing drop) {
	to, b := x.p.ports.get(number), x.b
	n := len(b.Out)
	switch {
	case number == uint32(x.key.Uint(flow.InPort)) && (to.present || missing == dropNoPort):
		x.fail(dropSamePort)
	case to.direct && !x.shared && !x.padded && x.trace == nil && x.whole == nil && n < cap(b.Out) &&
		(to.gate.Flags&edgeGate == 0 || !hasTF(x.pkt.Bytes())):
		// This is emit, for the packet that needs none of its care.
		b.Out = b.Out[:n+1]
		out := &b.Out[n]
		out.Packet, out.Port, out.Queue, out.Shared = x.pkt, number, x.queue, false
		x.shared, x.lastOut, x.sent = true, int32(n+1), true
	case to.present:
		x.send(to)
	default:
		x.fail(missing)
	}
}

func (x *run) send(to *port) {
	if to.gate.Flags&edgeGate != 0 && x.draft() != nil {
		x.draft().Read(macsLen, 2)
	}
	switch {
	case !to.sends:
		x.fail(to.whyNot())
	case to.gate.Flags&edgeGate != 0 && hasTF(x.pkt.Bytes()):
		x.aside(func() {
			if x.popTF() {
				x.emit(to.Number)
			}
		})
	default:
		x.emit(to.Number)
	}
	if to.sends && !to.direct && x.stop != halted {
		x.mirror(to, to.mirrors.to)
	}
}

func (pt *port) whyNot() drop {
	switch {
	case !pt.present:
		return dropNoPort
	case pt.LinkDown || pt.Config&flow.PortDown != 0:
		return dropPortDown
	case pt.Config&flow.PortNoForward != 0:
		return dropNoForward
	}
	return dropBlocked
}

func (x *run) emit(number uint32) {
	if x.whole != nil {
		x.inPieces(func() { x.emit(number) })
		return
	}
	b := x.b
	if len(b.Out) >= maxOutputs {
		x.halt(dropNoRoom)
		return
	}
	end := x.pkt.End
	if x.padded {
		if end = x.pad(); x.stop == halted {
			return
		}
	}
	shared := x.shared
	x.share()
	b.Out = append(b.Out, Output{Packet: x.pkt, Port: number, Queue: x.queue, Shared: shared})
	x.lastOut, x.sent = int32(len(b.Out)), true
	out := &b.Out[x.lastOut-1]
	out.Packet.End = end
	if x.p.ports.get(number).tunnel {
		x.leaveByTunnel(out)
	}
	if x.trace != nil {
		x.traceOutput(number, &out.Packet)
	}
}

// pad puts zeros after the frame up to Ethernet's minimum, and returns where
// they end. The packet itself keeps its length, for the actions that follow.
func (x *run) pad() int32 {
	if x.pkt.Len() >= minFrameLen || int(x.pkt.Start)+minFrameLen > len(x.pkt.Buf) && !x.copyFrame() {
		return x.pkt.End
	}
	end := x.pkt.Start + minFrameLen
	clear(x.pkt.Buf[x.pkt.End:end])
	return end
}

// outputAny is output for reserved ports too.
func (x *run) outputAny(number uint32, maxLen uint16) {
	switch number {
	case flow.PortIn:
		if in := uint32(x.key.Uint(flow.InPort)); in == flow.PortController {
			x.outputAny(in, maxLen)
		} else {
			x.send(x.p.ports.get(in))
		}
	case flow.PortFlood:
		x.flood(func(to *port) bool { return to.Config&flow.PortNoFlood == 0 })
	case flow.PortAll:
		x.flood(func(*port) bool { return true })
	case flow.PortNormal:
		x.normal()
	case flow.PortController:
		x.controller(flow.Controller{Reason: flow.PacketInAction, MaxLen: maxLen})
	case flow.PortTable:
		x.toTable()
	default:
		x.output(number)
	}
}

// flood sends the packet by each port that wanted picks, but the one that it came in by.
func (x *run) flood(wanted func(*port) bool) {
	in := uint32(x.key.Uint(flow.InPort))
	for _, to := range x.p.ports.present {
		if to.sends && to.Number != in && wanted(to) {
			x.send(to)
		}
	}
}

// toTable runs a copy of the packet through the whole pipeline.
func (x *run) toTable() {
	if !x.descend() {
		return
	}
	outer := x.set
	x.set = outer[len(outer):]
	x.aside(x.runTables)
	x.resumeSet(outer)
	x.depth--
}

func (x *run) enqueue(a flow.Enqueue) {
	queue := x.queue
	x.queue = a.Queue
	x.outputAny(a.Port, flow.NoBuffer)
	x.queue = queue
}

// portNumber widens a port number of 16 bits, as Nicira's actions have them.
func portNumber(n uint64) uint32 {
	if n <= 0xffff {
		return legacy.Port(uint16(n))
	}
	return uint32(n)
}
