package pipeline

import (
	"cmp"
	"slices"

	"tagway/flow"
)

// A paused packet goes to a controller with all that it has yet to do, and the
// switch keeps nothing. Unlike any other, it allocates: the packet-in owns that list.

func (x *run) pause(c *call) {
	x.continuation = &flow.Continuation{Stages: []flow.Entry{x.stage(x.restoring())}}
	c.continuation = x.continuation
	if x.toController(c); x.stop == running {
		x.note("paused until a controller resumes it")
		x.stop = paused
	}
}

// restoring returns instructions that bring back the packet's queue, stack and action set.
func (x *run) restoring() (in flow.Instructions) {
	scratch := allOf(flow.XXReg(0))
	var pushes []flow.Action // the top comes first
	for at := x.top; at != 0; at = x.pushed[at-1].below {
		pushes = append(pushes, flow.Push{Src: scratch}, flow.Load{Dst: scratch, Value: x.pushed[at-1].value})
	}
	if slices.Reverse(pushes); pushes != nil {
		in.Apply = append(pushes, flow.Load{Dst: scratch, Value: x.read(scratch)})
	}
	if x.queue != 0 {
		in.Apply = append(in.Apply, flow.SetQueue{Queue: x.queue})
	}
	for _, o := range x.set {
		in.Write = append(in.Write, o.source)
	}
	return in
}

func (x *run) stage(in flow.Instructions) flow.Entry {
	e := flow.Entry{Table: x.table, Cookie: ^uint64(0), Instructions: in}
	if x.entry != nil {
		e.Cookie = x.entry.cookie
	}
	return e
}

// suspend adds the rest of an action list to the continuation.
func (x *run) suspend(rest []op) {
	var in flow.Instructions
	for i := range rest {
		in.Apply = append(in.Apply, rest[i].source)
	}
	x.continuation.Stages = append(x.continuation.Stages, x.stage(in))
}

// suspendInstructions adds those that follow the list that has just been suspended.
func (x *run) suspendInstructions(all *flow.Instructions) {
	last := &x.continuation.Stages[len(x.continuation.Stages)-1]
	rest := *all
	rest.Meter, rest.Apply = 0, last.Apply
	last.Instructions = rest
}

// compileStages returns a continuation's stages as entries that are in no table.
func (p *Pipeline) compileStages(c *flow.Continuation) (stages []*entry, err error) {
	for i := 0; c != nil && i < len(c.Stages); i++ {
		from := &c.Stages[i]
		if from.Table > flow.TableLabel {
			return nil, flow.ErrBadRequestTable.Because("a paused packet cannot have been in table %d", from.Table)
		}
		prog, err := compile(&from.Instructions)
		if err == nil {
			err = cmp.Or(checkNext(&from.Instructions, from.Table), p.checkReferences(prog))
		}
		if err != nil {
			return nil, err
		}
		stages = append(stages, &entry{prog: prog, cookie: from.Cookie, rank: 1, slot: noSlot, sub: &subtable{table: from.Table}})
	}
	return stages, nil
}

// resume runs the stages, each as a resubmit from the next.
func (x *run) resume(stages []*entry) {
	x.depth++
	for _, e := range stages {
		if x.stop == stranded {
			x.stop = running
		}
		if x.table, x.entry = e.sub.table, e; x.stop == running {
			x.enter(e)
		} else if x.stop == paused {
			x.continuation.Stages = append(x.continuation.Stages, x.stage(e.prog.source))
		}
	}
	x.depth--
}
