package ofwire

import (
	"errors"
	"slices"

	"tagway/flow"
)

// Refusal returns the message that refuses request because of err. An err
// that wraps no flow.Code counts as flow.ErrNotPermitted.
func Refusal(err error, request Raw) *Error {
	code := flow.ErrNotPermitted
	errors.As(err, &code)
	data := []byte(request)
	if code == flow.ErrIncompatible || code == flow.ErrBadGate {
		data = []byte(err.Error())
	}
	const longestHeader = HeaderLen + 12
	return &Error{code, slices.Clone(data[:min(len(data), MaxLen-longestHeader)])}
}

const (
	errorExperimenter = 0xffff
	// errorVendor10 is Nicira's type for an error that 1.0 lacks. The vendor's
	// id, type and code follow it.
	errorVendor10 = 0xb0c2
)

// An error10 is a refusal as OpenFlow 1.0 or a vendor numbers it.
type error10 struct {
	is        flow.Code
	vendor    uint32
	typ, code uint16
}

// errors10 holds the refusals whose numbers differ in 1.0. Where several share
// a number the first is its meaning. A kind that neither 1.0 nor Nicira has
// takes the nearest that 1.0 does.
var errors10 = []error10{
	{flow.ErrNotPermitted, 0, 1, 5},
	{flow.ErrBadLength, 0, 1, 6},
	{flow.ErrBadArgument, 0, 2, 5},
	{flow.ErrTableFull, 0, 3, 0},
	{flow.ErrOverlap, 0, 3, 1},
	{flow.ErrBadTimeout, 0, 3, 3},
	{flow.ErrBadCommand, 0, 3, 4},
	{flow.ErrUnsupportedOrder, 0, 3, 5},
	{flow.ErrBadPort, 0, 4, 0},
	{flow.ErrBadPortAddress, 0, 4, 1},
	{flow.ErrBadQueuePort, 0, 5, 0},
	{flow.ErrUnknownQueue, 0, 5, 1},

	{flow.ErrBadPacket, 0, 1, 6},
	{flow.ErrMultipartOverflow, 0, 1, 6},
	{flow.ErrBadTag, 0, 2, 5},
	{flow.ErrBadGotoTable, 0, 2, 5},

	{flow.ErrBadField, vendorNicira, 0, 263},
	{flow.ErrBadMatchLength, vendorNicira, 1, 256},
	{flow.ErrBadValue, vendorNicira, 1, 258},
	{flow.ErrBadMask, vendorNicira, 1, 259},
	{flow.ErrBadPrerequisite, vendorNicira, 1, 260},
	{flow.ErrDuplicateField, vendorNicira, 1, 261},
	{flow.ErrBadWildcards, vendorNicira, 1, 262},
	{flow.ErrBadRequestTable, vendorNicira, 1, 512},
	{flow.ErrBadRole, vendorNicira, 1, 513},
	{flow.ErrBadRequestPort, vendorNicira, 1, 514},
	{flow.ErrMatchInconsistent, vendorNicira, 1, 522},
	{flow.ErrBadSetField, vendorNicira, 1, 523},
	{flow.ErrBadSetLength, vendorNicira, 1, 524},
	{flow.ErrBadSetArgument, vendorNicira, 1, 525},
	{flow.ErrBadOutGroup, vendorNicira, 2, 9},
	{flow.ErrUnsupportedInstruction, vendorNicira, 2, 257},
	{flow.ErrBadFlags, vendorNicira, 3, 258},
	{flow.ErrBadTable, vendorNicira, 5, 257},
	{flow.ErrBadGate, vendorTagway, 1, 0},
}

func errorTo10(is flow.Code) error10 {
	if i := slices.IndexFunc(errors10, func(e error10) bool { return e.is == is }); i >= 0 {
		return errors10[i]
	}
	e := error10{is, 0, uint16(is >> 16), uint16(is)}
	switch {
	case e.typ == uint16(flow.ErrGroupExists>>16):
		e.vendor = vendorNicira
	case e.typ > 2 || e.code > 8:
		return errors10[0]
	}
	return e
}

func errorFrom10(e error10) flow.Code {
	for _, known := range errors10 {
		if e.is = known.is; e == known {
			return e.is
		}
	}
	return flow.Code(e.typ)<<16 | flow.Code(e.code)
}

func (m *Error) walk(c *coder) {
	if c.old() {
		e := errorTo10(m.Code)
		outer := uint32(e.typ)<<16 | uint32(e.code)
		if e.vendor != 0 {
			outer = errorVendor10 << 16
		}
		if num(c, 4, &outer); outer>>16 == errorVendor10 {
			num(c, 4, &e.vendor)
			num(c, 2, &e.typ)
			num(c, 2, &e.code)
		} else {
			e = error10{typ: uint16(outer >> 16), code: uint16(outer)}
		}
		set(c, &m.Code, errorFrom10(e))
	} else if num(c, 4, &m.Code); m.Code>>16 == errorExperimenter && via(c, 4, vendorTagway) != vendorTagway {
		m.Code = errorExperimenter << 16 // another experimenter's number must not pass for one of ours
	}
	c.rest(&m.Data)
}
