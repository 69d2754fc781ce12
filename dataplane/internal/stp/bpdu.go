package stp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"time"
)

// An ID is a bridge's priority over its address. The lowest is the root.
type ID uint64

// NewID returns the ID with this priority and address.
func NewID(priority uint16, address [6]byte) ID {
	return ID(binary.BigEndian.Uint64(append(binary.BigEndian.AppendUint16(nil, priority), address[:]...)))
}

// String prints the ID as brctl and ovs-vsctl do.
func (id ID) String() string { return fmt.Sprintf("%04x.%012x", uint64(id)>>48, uint64(id)&(1<<48-1)) }

// An offer is a way to a root: at what cost, and through which bridge's port.
type offer struct {
	root   ID
	cost   uint32
	bridge ID
	port   uint16
}

// compare is negative if o is the better offer.
func (o offer) compare(p offer) int {
	return cmp.Or(cmp.Compare(o.root, p.root), cmp.Compare(o.cost, p.cost), cmp.Compare(o.bridge, p.bridge), cmp.Compare(o.port, p.port))
}

// A bpdu is a configuration message or, if notice is set, no more than the
// news of a topology change.
type bpdu struct {
	notice      bool
	change, ack bool
	offer
	age time.Duration // since the root sent it
	Timers
}

const (
	groupAddress = "\x01\x80\xc2\x00\x00\x00"
	llcHeader    = "\x42\x42\x03\x00\x00" // with the protocol id
	typeConfig   = 0x00
	typeNotice   = 0x80
	flagChange   = 0x01
	flagAck      = 0x80
	tick         = time.Second / 256 // the unit of time on the wire
)

func (m *bpdu) frame(source [6]byte) []byte {
	body := append([]byte(llcHeader), 0, typeNotice)
	if !m.notice {
		var flags byte
		if m.change {
			flags |= flagChange
		}
		if m.ack {
			flags |= flagAck
		}
		body = append([]byte(llcHeader), 0, typeConfig, flags)
		body = binary.BigEndian.AppendUint64(body, uint64(m.root))
		body = binary.BigEndian.AppendUint32(body, m.cost)
		body = binary.BigEndian.AppendUint64(body, uint64(m.bridge))
		body = binary.BigEndian.AppendUint16(body, m.port)
		for _, d := range []time.Duration{m.age, m.MaxAge, m.Hello, m.ForwardDelay} {
			body = binary.BigEndian.AppendUint16(body, uint16((d+tick-1)/tick))
		}
	}
	frame := append(append([]byte(groupAddress), source[:]...), 0, byte(len(body)))
	return append(append(frame, body...), make([]byte, 46-len(body))...)
}

// decode refuses rapid spanning tree's messages along with malformed ones.
// Their sender falls back to ours when it hears them.
func decode(frame []byte) (m bpdu, ok bool) {
	if len(frame) < 14 || string(frame[:6]) != groupAddress {
		return m, false
	}
	length := int(binary.BigEndian.Uint16(frame[12:]))
	if length < 7 || length > min(len(frame)-14, 1500) || string(frame[14:19]) != llcHeader {
		return m, false
	}
	b := frame[20 : 14+length]
	if b[0] != typeConfig || len(b) < 32 {
		return bpdu{notice: true}, b[0] == typeNotice
	}
	be := binary.BigEndian
	duration := func(at int) time.Duration { return time.Duration(be.Uint16(b[at:])) * tick }
	m = bpdu{
		change: b[1]&flagChange != 0, ack: b[1]&flagAck != 0,
		offer: offer{ID(be.Uint64(b[2:])), be.Uint32(b[10:]), ID(be.Uint64(b[14:])), be.Uint16(b[22:])},
		age:   duration(24), Timers: Timers{MaxAge: duration(26), Hello: max(duration(28), shortest), ForwardDelay: max(duration(30), shortest)},
	}
	return m, m.age < m.MaxAge
}
