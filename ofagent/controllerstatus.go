package ofagent

import "tagway/internal/format/ofwire"

// What OpenFlow 1.5 lets one controller see of the others. All of it needs the agent's lock.

func (c *conn) status(reason ofwire.ControllerReason) *ofwire.ControllerStatus {
	return &ofwire.ControllerStatus{ShortID: c.shortID, Role: c.role, Reason: reason, URI: c.from.text}
}

// absent describes a controller that the switch has no connection to.
func (e *endpoint) absent(reason ofwire.ControllerReason) *ofwire.ControllerStatus {
	return &ofwire.ControllerStatus{Role: ofwire.RoleEqual, Reason: reason, Down: true, URI: e.text}
}

func (a *Agent) tellOfController(about *endpoint, s *ofwire.ControllerStatus) {
	if !about.local() {
		a.tell(nil, s, uint8(s.Reason), func(m *ofwire.SetAsync) [2]uint32 { return m.ControllerStatus })
	}
}

func (a *Agent) tellOfTargets(endpoints []*endpoint, reason ofwire.ControllerReason) {
	for _, e := range endpoints {
		if e.kind == kindController {
			a.tellOfController(e, e.absent(reason))
		}
	}
}

func (a *Agent) controllers() (all []ofwire.ControllerStatus) {
	for _, e := range a.endpoints {
		if e.kind == kindController && e.oldest() == nil {
			all = append(all, *e.absent(ofwire.ControllerAsked))
		}
		for _, c := range a.connections() {
			if c.from == e && !e.local() && c.role != 0 {
				all = append(all, *c.status(ofwire.ControllerAsked))
			}
		}
	}
	return all
}
