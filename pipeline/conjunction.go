package pipeline

import (
	"cmp"
	"slices"

	"tagway/flow"
)

// An entry with conjunction actions is a clause: it is in the table like any
// other, but never wins. A lookup comes here only if a clause would have.

// A metClause is one conjunction action of an entry that the packet matches.
type metClause struct {
	flow.Conjunction
	priority uint16
}

func (prog *program) compileConjunction(a flow.Conjunction) (func(*run), place, error) {
	if a.Clauses < 2 || a.Clauses > flow.MaxClauses || a.Clause >= a.Clauses {
		return nil, 0, flow.ErrBadArgument.Because("conjunction: there is no clause %d of %d: it needs 2 to %d", int(a.Clause)+1, a.Clauses, flow.MaxClauses)
	}
	prog.clause = true
	return func(*run) {}, noPlace, nil
}

// checkClause refuses what a clause could never run.
func checkClause(in *flow.Instructions) error {
	other := slices.ContainsFunc(in.Apply, func(a flow.Action) bool {
		_, conjunction := a.(flow.Conjunction)
		_, note := a.(flow.Note)
		return !conjunction && !note
	})
	if other || !onlyApplies(in) {
		return flow.ErrBadArgument.Because("an entry with conjunction can have no other action but note: put them in an entry that matches conj_id")
	}
	return nil
}

// conjoin is the rest of a lookup whose best entry is a clause. From the highest
// priority down, each conjunction that the packet meets in full gets a lookup
// with its id. The first of those to find an entry wins, unless an ordinary
// entry has the conjunction's priority or more.
func (x *run) conjoin(table uint8) *entry {
	if probe := x.probe(); probe != nil {
		for _, s := range x.p.tables[table].byMask {
			s.addTo(&probe.Read)
		}
	}
	x.met = x.met[:0]
	ordinary := x.bestOrdinary(table, func(e *entry) {
		for _, action := range e.prog.source.Apply {
			if a, ok := action.(flow.Conjunction); ok {
				x.met = append(x.met, metClause{a, e.priority()})
			}
		}
	})
	slices.SortFunc(x.met, func(a, b metClause) int {
		return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Clauses, b.Clauses))
	})
	var seen uint64
	for i, m := range x.met {
		if ordinary != nil && ordinary.rank >= uint32(m.priority) {
			break
		}
		if i > 0 && !m.beside(x.met[i-1]) {
			seen = 0
		}
		if seen |= 1 << m.Clause; seen == flow.Ones(int(m.Clauses)).Lo {
			if e := x.lookupConjunction(table, m.ID); e != nil {
				return e
			}
			seen = 0
		}
	}
	return ordinary
}

// beside reports whether two clauses are of one conjunction.
func (m metClause) beside(other metClause) bool {
	return m.priority == other.priority && m.ID == other.ID && m.Clauses == other.Clauses
}

func (x *run) lookupConjunction(table uint8, id uint32) *entry {
	x.noteNumber("conjunction %d is met", id)
	x.key.SetUint(flow.ConjID, uint64(id))
	e := x.bestOrdinary(table, func(*entry) {})
	x.key.SetUint(flow.ConjID, 0)
	return e
}

// bestOrdinary returns the best entry that is no clause, and visits the clauses that match.
func (x *run) bestOrdinary(table uint8, clause func(*entry)) (best *entry) {
	x.matching(table, func(e *entry) {
		if e.prog.clause {
			clause(e)
		} else if best == nil || e.order() > best.order() {
			best = e
		}
	})
	return best
}
