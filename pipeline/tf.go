package pipeline

import "tagway/flow"

// A Tag-and-Forward header is 64 bits after the source MAC address:
// the ethertype (16), QID (3), UP (32) and DOWN (13).
type tfHeader uint64

const (
	tfLen   = 8
	maxQID  = 1<<3 - 1
	maxDown = 1<<13 - 1
)

func (h tfHeader) qid() uint32  { return uint32(h>>45) & maxQID }
func (h tfHeader) up() uint32   { return uint32(h >> 13) }
func (h tfHeader) down() uint32 { return uint32(h) & maxDown }

func hasTF(frame []byte) bool {
	return len(frame) >= ethernetLen && be.Uint16(frame[macsLen:]) == flow.EthTypeTF
}

func checkPushTF(a flow.PushTF) error {
	switch {
	case a.QID > maxQID:
		return flow.ErrBadArgument.Because("push_tf: qid %d is above %d", a.QID, maxQID)
	case a.Down > maxDown:
		return flow.ErrBadArgument.Because("push_tf: down %d is above %d", a.Down, maxDown)
	}
	return nil
}

// pushTF tags the frame. A tag that it has already is replaced, so that none
// can lie hidden under another.
func (x *run) pushTF(a flow.PushTF) {
	for hasTF(x.pkt.Bytes()) {
		if !x.popTF() {
			return
		}
	}
	if gap := x.open(macsLen, tfLen, 0); gap != nil {
		be.PutUint64(gap, flow.EthTypeTF<<48|uint64(a.QID)<<45|uint64(a.Up)<<13|uint64(a.Down))
		x.queue = uint32(a.QID)
		x.event(eventTFPush)
	}
}

func (x *run) popTF() bool { return x.cut(macsLen, tfLen) }

// readTF returns the frame's header, or halts a packet that has no whole one.
func (x *run) readTF() (tfHeader, bool) {
	frame := x.pkt.Bytes()
	if len(frame) < ethernetLen+tfLen || !hasTF(frame) {
		x.halt(dropShortHeader)
		return 0, false
	}
	return tfHeader(be.Uint64(frame[macsLen:])), true
}

// tfHop forwards a frame that came in tagged, with no parsing and no table.
func (x *run) tfHop() {
	in := &x.in.gate
	// Only another switch may send a tag, or a host could steer round the flow
	// tables. A port with no gate may have a host too.
	if in.Number == 0 || in.Flags&edgeGate != 0 {
		x.halt(dropForgedTag)
		return
	}
	h, ok := x.readTF()
	if !ok {
		return
	}
	to := x.gateFor(h, !in.Up && h.up() != 0 && (h.down() == 0 || in.Flags&flow.GateAscend != 0))
	// Nothing comes after this, so the tag can go without the copy that send would make.
	if to != nil && (to.gate.Flags&edgeGate == 0 || x.popTF()) {
		x.output(to.gate.Port)
	}
}

// tfForward is the action, for the switch that pushed the tag.
func (x *run) tfForward() {
	if h, ok := x.readTF(); ok {
		if to := x.gateFor(h, h.up() != 0); to != nil {
			x.output(to.gate.Port)
		}
	}
}

// gateFor returns the port of gate f(g, d), and picks the queue. It returns nil
// if there is no such gate.
func (x *run) gateFor(h tfHeader, ascend bool) *port {
	gates, g := &x.p.gates[down], h.down()
	if ascend {
		gates, g = &x.p.gates[up], h.up()
	}
	var to *port
	if g != 0 && x.p.gated {
		to = *gates.place(g)
	}
	if to == nil {
		x.fail(dropNoGate)
		return nil
	}
	if ascend {
		x.noteNumber("TF: up, by gate %d", to.gate.Number)
	} else {
		x.noteNumber("TF: down, by gate %d", to.gate.Number)
	}
	x.queue = h.qid()
	x.event(eventTFHop)
	return to
}
