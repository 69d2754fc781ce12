package ofwire

import (
	"iter"
	"slices"

	"tagway/flow"
)

// spill moves the item just written, from at on, to a new part of the reply if
// it does not fit in this one.
func (c *coder) spill(at int) {
	if len(c.b)-c.start <= MaxLen || c.err != nil {
		return
	}
	head := slices.Clone(c.b[c.start : c.start+c.bodyAt])
	c.b[c.start+c.flagsAt+1] = flagMore
	c.seal(at)
	if c.sink != nil {
		c.b = slices.Replace(c.b, 0, at, head...)
	} else {
		c.b, c.start = slices.Insert(c.b, at, head...), at
	}
}

// parts walks the items of a reply that is split between them as needed.
func parts[T any](c *coder, p *Part, items *[]T, walk func(*T)) {
	set(c, &p.More, c.more)
	list(c, items, func(item *T) {
		at := len(c.b)
		if walk(item); !c.reading {
			c.spill(at)
		}
	})
}

// tooLong stands in for instructions that no message can hold, so that one
// such entry does not keep the whole table from being read.
var tooLong = flow.Instructions{Apply: []flow.Action{flow.Note{Bytes: "actions too long to show"}}}

// entries is parts for items that have instructions, and that are too many to hold at once.
func entries[T any](c *coder, p *Part, items *iter.Seq[*T], does func(*T) *flow.Instructions, walk func(*T, *flow.Instructions)) {
	c.lossy = true
	if c.reading {
		var all []*T
		parts(c, p, &all, func(item **T) {
			*item = new(T)
			walk(*item, does(*item))
		})
		*items = slices.Values(all)
		return
	}
	if *items == nil {
		return
	}
	for item := range *items {
		at := len(c.b)
		if walk(item, does(item)); c.bodyAt+len(c.b)-at > MaxLen {
			c.b = c.b[:at]
			walk(item, &tooLong)
		}
		if c.spill(at); c.err != nil {
			return
		}
	}
}

// fitting walks the items of a message that cannot be split, and writes only those that fit.
func fitting[T any](c *coder, items *[]T, walk func(*T)) {
	list(c, items, func(item *T) {
		at := len(c.b)
		if walk(item); !c.reading && len(c.b)-c.start > MaxLen {
			c.b = c.b[:at]
		}
	})
}
