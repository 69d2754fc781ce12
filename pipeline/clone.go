package pipeline

import "tagway/flow"

func (prog *program) compileClone(a *flow.Clone) (func(*run), place, error) {
	if nesting(a) > flow.MaxClones {
		return nil, 0, flow.ErrTooManyActions.Because("clones can be nested at most %d deep", flow.MaxClones)
	}
	ops, err := prog.compileList(a.Actions, false)
	return func(x *run) { x.clone(ops) }, noPlace, err
}

func nesting(a *flow.Clone) (inner int) {
	for _, action := range a.Actions {
		if nested, ok := action.(*flow.Clone); ok {
			inner = max(inner, nesting(nested))
		}
	}
	return inner + 1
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
