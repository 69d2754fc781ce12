package pipeline

import "tagway/flow"

// closing is TCP's FIN and RST.
const closing = 1<<0 | 1<<2

func (x *run) finTimeout(a flow.FinTimeout) {
	e := x.entry
	if x.parse(parsedAll); e == nil || !e.inTable() || x.key.Uint(flow.TCPFlags)&closing == 0 {
		return
	}
	shorter := func(old, to uint16) uint16 {
		if old == 0 || to != 0 && to < old {
			return to
		}
		return old
	}
	switch idle, hard := shorter(e.idle, a.Idle), shorter(e.hard, a.Hard); {
	case idle == e.idle && hard == e.hard:
	case x.trace != nil:
		x.decline("it ends a connection")
		x.note("the entry's timeouts would be shortened")
	default:
		to := *e
		to.idle, to.hard = idle, hard
		x.p.rewrite(e, &to)
	}
}
