package ofwire

import (
	"slices"

	"tagway/flow"
)

// All that names a hash: a select group's method, multipath and bundle.

var selectionMethods = []string{flow.SelectByFields: "hash", flow.SelectByFlow: "dp_hash"}

// groupProperties walks the only one that there is: Netronome's, for how a select group hashes.
func (c *coder) groupProperties(g *flow.Group) {
	const experimenter, netronome, formerNetronome, selection = 0xffff, 0x154d, 0x1540, 1
	s := &g.Selection
	c.properties(property{experimenter, s.Method != 0, func() {
		if vendor := via(c, 4, netronome); vendor != netronome && vendor != formerNetronome || via(c, 4, selection) != selection {
			c.fail(flow.ErrBadPropertyExperimenter, "this property of experimenter %#x is not supported", vendor)
		}
		c.pad(4)
		name := selectionMethods[min(s.Method, flow.SelectByFlow)]
		c.text(16, &name)
		method := slices.Index(selectionMethods, name)
		if method <= 0 {
			c.fail(flow.ErrBadPropertyValue, "there is no selection method %q: use hash or dp_hash", name)
		}
		set(c, &s.Method, flow.SelectionMethod(method))
		num(c, 8, &s.Param)
		list(c, &s.Fields, c.maskedField)
	}})
}

// maskedField walks a field whose value stands for a mask. All ones may be more bits than the field has.
func (c *coder) maskedField(f *flow.MaskedField) {
	if !c.reading {
		header, mask := c.fieldHeader(c.infoOf(f.Field)), f.Mask
		if mask == flow.Ones(f.Field.Bits()) {
			if f.Field == flow.InPort {
				header = header16BitPort // or ovs-ofctl would show another name
			}
			mask = flow.Ones(8 * int(header&0xff))
		}
		c.putField(header, mask)
		return
	}
	switch t := c.getField(); {
	case t.info == nil:
		c.noField(t.header, flow.ErrBadField, flow.ErrBadField)
	case t.masked:
		c.fail(flow.ErrBadMask, "a group's field has its mask in place of a value, and no other")
	default:
		*f = flow.MaskedField{Field: t.info.Field, Mask: t.value.And(flow.Ones(t.info.Field.Bits()))}
	}
}

func (c *coder) hash(h *flow.Hash) {
	num(c, 2, &h.Fields)
	num(c, 2, &h.Basis)
}

func (c *coder) multipath(a *flow.Multipath) {
	c.hash(&a.Hash)
	c.pad(2)
	num(c, 2, &a.Algorithm)
	set(c, &a.Links, via(c, 2, a.Links-1)+1)
	num(c, 4, &a.Arg)
	c.pad(2)
	c.packedSubfield(&a.Dst)
}

func (c *coder) bundleAction(a *flow.Bundle, load bool) {
	c.flag(2, &a.Spread, flow.ErrBadArgument, "a bundle's algorithm")
	c.hash(&a.Hash)
	if via(c, 4, header16BitPort) != header16BitPort {
		c.fail(flow.ErrBadArgument, "a bundle's members must be ports")
	}
	n := via(c, 2, len(a.Members))
	if load {
		c.packedSubfield(&a.Dst)
	} else if via(c, 6, uint64(0)) != 0 {
		c.fail(flow.ErrBadArgument, "only bundle_load has a destination")
	}
	c.pad(4)
	several(c, n, &a.Members, c.port16)
}
