package ofagent

import "time"

// Status is how an [Agent]'s connections stand.
type Status struct {
	Targets  []TargetStatus // Controllers and then Listeners, in the order of [Config]
	Fallback bool           // standalone, and acting as a learning switch for want of a controller
}

// TargetStatus is how one controller or listener stands.
type TargetStatus struct {
	Target    string
	Listens   bool
	Address   string    // where a listener is bound, which tells the port that ptcp:0 got
	Connected bool      // for a listener, whether it has any connection
	Since     time.Time // when Connected last changed
	Protocol  Protocols // of the connection; a listener's oldest
	Role      string    // equal, master or slave; empty if not connected
	LastError string    // why the last call or connection ended
	// Counts since the target was configured. Packet-ins are dropped when they
	// exceed the rate, or when the controller does not read them.
	Connections, PacketIns, PacketInsDropped uint64
}

// Status reports on the controllers and listeners.
func (a *Agent) Status() Status {
	a.mu.Lock()
	defer a.mu.Unlock()
	status := Status{Fallback: a.failState.fallback}
	for _, e := range a.endpoints {
		if e.local() {
			continue
		}
		s := TargetStatus{
			Target: e.text, Listens: e.passive, Since: e.since, LastError: e.lastError,
			Connections: e.connections, PacketIns: e.packetIns.Load(), PacketInsDropped: e.packetInsDropped.Load(),
		}
		if e.listener != nil {
			s.Address = e.listener.Addr().String()
		}
		if c := e.oldest(); c != nil {
			s.Connected, s.Role = true, roleNames[c.role]
			c.locked(func() { s.Protocol = c.protocol() })
		}
		status.Targets = append(status.Targets, s)
	}
	return status
}

// oldest returns the first of the endpoint's connections whose version is
// settled, or nil. The caller holds the agent's lock.
func (e *endpoint) oldest() *conn {
	for _, c := range e.agent.connections() {
		if c.from == e && c.role != 0 {
			return c
		}
	}
	return nil
}
