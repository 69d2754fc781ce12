package pipeline

import (
	"slices"

	"tagway/flow"
)

func (prog *program) compileClone(a *flow.Clone) (func(*run), place, error) {
	if !nestsWithin(a, flow.MaxClones) {
		return nil, 0, flow.ErrTooManyActions.Because("clones can be nested at most %d deep", flow.MaxClones)
	}
	ops, err := prog.compileList(a.Actions, false)
	return func(x *run) { x.clone(ops) }, noPlace, err
}

// nestsWithin reports whether a and the clones in it are at most so deep.
func nestsWithin(a *flow.Clone, depth int) bool {
	return depth > 0 && !slices.ContainsFunc(a.Actions, func(action flow.Action) bool {
		inner, _ := action.(*flow.Clone)
		return inner != nil && !nestsWithin(inner, depth-1)
	})
}

func (x *run) clone(ops []op) {
	if !x.descend() {
		return
	}
	var exits bool
	x.branch(func() {
		x.apply(ops)
		if exits = x.stop == exited; len(x.set) > 0 {
			x.finishSet()
		}
	})
	if x.depth--; exits {
		x.stop = exited // unlike a bucket's
	}
}

// branch is aside for a copy that has its own copy of the action set too.
func (x *run) branch(do func()) {
	n := len(x.set)
	both := append(x.set, x.set...)
	x.set = both[n:]
	x.aside(do)
	x.resumeSet(both[:n])
}
