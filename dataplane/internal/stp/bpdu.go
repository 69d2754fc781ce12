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
func (id ID) String() string { return fmt.Sprintf("%04x.%012x", uint64(id)>>48, id.address()) }

func (id ID) address() uint64 { return uint64(id) & (1<<48 - 1) }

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

// sameSender reports whether two offers are one port's, whatever priorities it had.
func (o offer) sameSender(p offer) bool {
	return o.bridge.address() == p.bridge.address() && o.port&indexMask == p.port&indexMask
}

// A bpdu is a configuration message or, if notice is set, no more than the
// news of a topology change.
type bpdu struct {
	notice      bool
	change, ack bool
	offer
	age time.Duration // since the root sent it
	Timers

	// Only the rapid protocol's messages say more, or come from a port that is not designated.
	rapid                                     bool
	role                                      role
	proposal, agreement, learning, forwarding bool
}

// flags returns the flags by their bits. The sender's role has bits 2 and 3.
func (m *bpdu) flags() [8]*bool {
	if !m.rapid {
		return [8]*bool{0: &m.change, 7: &m.ack}
	}
	return [8]*bool{0: &m.change, 1: &m.proposal, 4: &m.learning, 5: &m.forwarding, 6: &m.agreement}
}

const (
	groupAddress = "\x01\x80\xc2\x00\x00\x00"
	llcHeader    = "\x42\x42\x03\x00\x00" // with the protocol id
	typeConfig   = 0x00
	typeNotice   = 0x80
	typeRapid    = 0x02              // and the version
	tick         = time.Second / 256 // the unit of time on the wire
)

func (m *bpdu) frame(source [6]byte) []byte {
	body := append([]byte(llcHeader), 0, typeNotice)
	if !m.notice {
		var flags byte
		for bit, set := range m.flags() {
			if set != nil && *set {
				flags |= 1 << bit
			}
		}
		if body = append([]byte(llcHeader), 0, typeConfig, flags); m.rapid {
			onWire := [...]byte{alternate: 1, backup: 1, root: 2, designated: 3}
			body = append([]byte(llcHeader), typeRapid, typeRapid, flags|onWire[m.role]<<2)
		}
		body = binary.BigEndian.AppendUint64(body, uint64(m.root))
		body = binary.BigEndian.AppendUint32(body, m.cost)
		body = binary.BigEndian.AppendUint64(body, uint64(m.bridge))
		body = binary.BigEndian.AppendUint16(body, m.port)
		for _, d := range []time.Duration{m.age, m.MaxAge, m.Hello, m.ForwardDelay} {
			body = binary.BigEndian.AppendUint16(body, uint16((d+tick-1)/tick))
		}
	}
	if m.rapid {
		body = append(body, 0) // the length of version 1's part
	}
	frame := append(append([]byte(groupAddress), source[:]...), 0, byte(len(body)))
	return append(append(frame, body...), make([]byte, 46-len(body))...)
}

// decode refuses a malformed message. It reads one of MSTP's as the rapid one that it begins with.
func decode(frame []byte) (m bpdu, ok bool) {
	if len(frame) < 14 || string(frame[:6]) != groupAddress {
		return m, false
	}
	length := int(binary.BigEndian.Uint16(frame[12:]))
	if length < 7 || length > min(len(frame)-14, 1500) || string(frame[14:19]) != llcHeader {
		return m, false
	}
	b := frame[20 : 14+length]
	rapid := b[0] == typeRapid && len(b) >= 33
	if !rapid && (b[0] != typeConfig || len(b) < 32) {
		return bpdu{notice: true}, b[0] == typeNotice
	}
	be := binary.BigEndian
	duration := func(at int) time.Duration { return time.Duration(be.Uint16(b[at:])) * tick }
	m = bpdu{
		rapid: rapid, role: designated,
		offer: offer{ID(be.Uint64(b[2:])), be.Uint32(b[10:]), ID(be.Uint64(b[14:])), be.Uint16(b[22:])},
		age:   duration(24), Timers: Timers{MaxAge: duration(26), Hello: max(duration(28), shortest), ForwardDelay: max(duration(30), shortest)},
	}
	for bit, flag := range m.flags() {
		if flag != nil {
			*flag = b[1]>>bit&1 != 0
		}
	}
	if rapid {
		m.role = [...]role{designated, alternate, root, designated}[b[1]>>2&3] // an unknown role counts as 802.1D's
	}
	return m, rapid || m.age < m.MaxAge
}
