package pipeline

import (
	"cmp"
	"encoding/binary"

	"tagway/flow"
)

var be = binary.BigEndian

func compileSetField(a flow.SetField) (func(*run), place, error) {
	all := flow.Ones(a.Field.Bits())
	if err := checkWrite(allOf(a.Field), a.Value); err != nil {
		return nil, 0, err
	}
	info, value, mask := a.Field.Info(), a.Value, a.Mask.And(all)
	if mask == (flow.Value{}) {
		mask = all
	}
	mask = reachable(a.Field, mask)
	return func(x *run) { x.setField(info, value, mask) }, placeField, nil
}

// reachable returns the bits of v that an action can read or write by this
// field. nw_tos is the DSCP only: the ECN bits beside it are the hosts' own.
func reachable(f flow.Field, v flow.Value) flow.Value {
	if f == flow.IPTOS {
		v.Lo &^= 3
	}
	return v
}

func compileModField(a flow.ModField) (func(*run), place, error) {
	set := flow.SetField{Field: a.Field, Value: flow.Value{Lo: a.Value}}
	do, at, err := compileSetField(set)
	if err != nil || a.Field != flow.TCPSrc && a.Field != flow.TCPDst {
		return do, at, err
	}
	anyTransport := *a.Field.Info()
	anyTransport.Needs = flow.NeedsIP
	return func(x *run) {
		if x.parse(parsedAll); x.hasPorts() {
			x.setField(&anyTransport, set.Value, flow.Ones(16))
		}
	}, at, nil
}

func checkMove(a flow.Move) error { return cmp.Or(checkMoveSource(a), checkSubfield(a.Dst, true)) }

func checkMoveSource(a flow.Move) error {
	if err := checkSubfield(a.Src, false); err != nil {
		return err
	}
	if a.Src.Bits != a.Dst.Bits {
		return flow.ErrBadSetLength.Because("move: %d bits of %s do not fit %d bits of %s", a.Src.Bits, a.Src.Field, a.Dst.Bits, a.Dst.Field)
	}
	return nil
}

func (x *run) read(s flow.Subfield) flow.Value {
	x.parse(parseFor(s.Field.Info()))
	return reachable(s.Field, x.key.Get(s.Field)).Shift(-s.Offset).And(flow.Ones(s.Bits))
}

func (x *run) write(s flow.Subfield, v flow.Value) {
	x.setField(s.Field.Info(), v.Shift(s.Offset), reachable(s.Field, s.Mask()))
}

// setField writes the bits of v under mask to a field, in the frame and in the
// key, and mends the checksums. A packet without the field is left as it is.
func (x *run) setField(info *flow.FieldInfo, v, mask flow.Value) {
	f := info.Field
	x.parse(parseFor(info))
	old := x.key.Get(f)
	v = old.Merge(v, mask)
	switch {
	case info.Header == flow.HeaderNone:
		if f == flow.InPort {
			v.Lo = uint64(portNumber(v.Lo & 0xffff))
		}
		x.key.Set(f, v)
		x.dirty, x.pkt.Mark = true, uint32(x.key.Uint(flow.PacketMark))
	case info.Header == flow.HeaderVLAN:
		x.setVLANField(f, v.Lo)
	case v != old && x.has(info.Needs) && x.own(0):
		x.rewriteHeader(info, v)
		x.key.Set(f, v)
		if f == flow.EthType || f == flow.ICMPv6Type || f == flow.ICMPv6Code { // these say what comes next
			x.parsed = parsedNone
		}
	}
}

// putBits writes the n low bits of v at a bit offset. It returns the change to
// a checksum over them: the sum of the new words and the inverses of the old.
func putBits(frame []byte, at, n int, v flow.Value) uint32 {
	if n == 128 {
		return putBits(frame, at, 64, flow.Value{Lo: v.Hi}) + putBits(frame, at+64, 64, flow.Value{Lo: v.Lo})
	}
	// Every header starts and ends at an even offset, so eight bytes that do too
	// can hold any field, and are whole words of any checksum.
	start := min(at/8, len(frame)-8) &^ 1
	after := uint(start*8+64-at-n) & 63
	old := be.Uint64(frame[start:])
	now := old&^((1<<uint(n)-1)<<after) | v.Lo<<after
	be.PutUint64(frame[start:], now)
	return checksumChange(old, now)
}

// allOf returns all of a field as a subfield.
func allOf(f flow.Field) flow.Subfield { return flow.Subfield{Field: f, Bits: f.Bits()} }
