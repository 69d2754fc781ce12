package dataplane

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"tagway/dataplane/internal/stp"
	"tagway/flow"
)

const maxHoldCount = 10

// STPConfig configures a switch's spanning tree.
type STPConfig struct {
	// The switch with the lowest Priority, and then Address, is the root. The
	// usual priority is 0x8000, and a zero address is made from the switch's name.
	Priority uint16
	Address  [6]byte
	// The timers count while this switch is the root. Zero is 2, 20 and 15 seconds.
	HelloTime, MaxAge, ForwardDelay time.Duration
	// Ports holds the settings, by name, of the ports that have any.
	Ports map[string]STPPortConfig

	// Rapid chooses RSTP over 802.1D-1998. The rest are for RSTP.
	Rapid      bool
	Compatible bool // speak and wait as 802.1D-1998 does, on every port
	HoldCount  int  // how many BPDUs a port may send at once; 0 is 6
}

// STPPortConfig is one port's part of an [STPConfig].
type STPPortConfig struct {
	Cost     uint32 // 0 goes by the link's speed
	Priority uint8  // the top 4 bits break ties between links; 0 is 128
	Disabled bool   // the port takes no part, and always forwards
	Blocked  bool   // the port takes no part, and never forwards

	// These are for RSTP.
	Edge       bool // it forwards at once, until it hears a bridge
	NoAutoEdge bool // 3 s of silence do not make it an edge port
	Shared     bool // its link may have several bridges, so it waits and does not ask
	Recheck    bool // on being set, a port that has fallen back to 802.1D tries RSTP again
}

// STPStatus is a switch's place in its spanning tree.
type STPStatus struct {
	Bridge, Root string // as in 8000.020000000001
	RootCost     uint32
	Ports        []STPPortStatus // those that take part, in order

	Rapid            bool
	BridgeID, RootID uint64    // the priority over the address
	Own, InUse       STPTimers // the switch's, and the root's
}

// STPTimers are a bridge's timers.
type STPTimers struct{ Hello, MaxAge, ForwardDelay time.Duration }

// STPPortStatus is a port's place in the spanning tree.
type STPPortStatus struct {
	Number uint32
	State  flow.STPState
	Role   string // root, designated, alternate, backup or disabled

	ID           uint16 // 4 bits of priority over an index
	Cost         uint32
	Edge, Legacy bool // in RSTP: no bridge is on its link; it has fallen back to 802.1D
	// The bridge and port that serve its link, and their cost to the root.
	DesignatedBridge uint64
	DesignatedPort   uint16
	DesignatedCost   uint32
}

// A tree runs the protocol for a switch, under Dataplane.admin. Workers must
// not wait for that lock, so they leave BPDUs for the tree's own goroutine.
type tree struct {
	sw       *Switch
	bridge   stp.Protocol
	rapid    bool
	settings map[string]STPPortConfig

	inbox   chan receivedBPDU
	changed chan struct{} // the ports or the configuration
	stopped chan struct{}
}

type receivedBPDU struct {
	port  uint32
	frame []byte
}

// SetSTP starts the spanning tree or changes its settings, or with nil stops
// it. In 802.1D, ports pass no traffic for the first two forward delays. The
// local port, and those with [flow.PortNoSTP], take no part.
func (s *Switch) SetSTP(c *STPConfig) error {
	s.d.admin.Lock()
	defer s.d.unlock()
	t, running := s.tree.(*tree)
	if c == nil {
		if running {
			s.d.publish(func() { s.tree = nil })
			t.stop()
			for number := range s.present {
				t.SetState(number, flow.STPOff)
			}
		}
		return nil
	}
	timers, err := stp.Timers{Hello: c.HelloTime, MaxAge: c.MaxAge, ForwardDelay: c.ForwardDelay}.Complete()
	if err != nil {
		return err
	} else if c.HoldCount < 0 || c.HoldCount > maxHoldCount {
		return fmt.Errorf("spanning tree: the hold count is %d: give one from 1 to %d", c.HoldCount, maxHoldCount)
	} else if s.closed {
		return errClosed
	}
	id, now := stp.NewID(c.Priority, cmp.Or(c.Address, madeUpLink(s.name).MAC)), time.Now()
	if !running {
		t = &tree{sw: s, inbox: make(chan receivedBPDU, 256), changed: make(chan struct{}, 1), stopped: make(chan struct{})}
		s.d.publish(func() { s.tree = t })
		go t.run()
	}
	if !running || t.rapid != c.Rapid {
		if t.bridge = stp.New(t, id, timers, now); c.Rapid {
			t.bridge = stp.NewRapid(t)
		}
	}
	if rapid, ok := t.bridge.(*stp.Rapid); ok {
		rapid.SetOptions(stp.RapidOptions{Compatible: c.Compatible, HoldCount: c.HoldCount})
	}
	t.rapid, t.settings = c.Rapid, maps.Clone(c.Ports)
	t.bridge.Configure(id, timers, now)
	t.readPorts(now)
	t.wake()
	return nil
}

// STP returns the state of the spanning tree, and whether it runs.
func (s *Switch) STP() (STPStatus, bool) {
	s.d.admin.Lock()
	defer s.d.unlock()
	t, running := s.tree.(*tree)
	if !running {
		return STPStatus{}, false
	}
	now := t.bridge.Status()
	status := STPStatus{
		Bridge: now.ID.String(), Root: now.Root.String(), RootCost: now.RootCost,
		Rapid: t.rapid, BridgeID: uint64(now.ID), RootID: uint64(now.Root), Own: STPTimers(now.Own), InUse: STPTimers(now.InUse),
	}
	for _, p := range now.Ports {
		status.Ports = append(status.Ports, STPPortStatus(p))
	}
	return status, true
}

func (t *tree) run() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var in receivedBPDU
		changed := false
		select {
		case in = <-t.inbox:
		case <-t.changed:
			changed = true
		case <-timer.C:
		case <-t.stopped:
			return
		}
		t.sw.d.admin.Lock()
		if now := time.Now(); t.sw.tree == t {
			// A BPDU can overtake the news that its port has come up.
			if changed || len(t.changed) > 0 {
				t.readPorts(now)
			}
			t.bridge.Receive(in.port, in.frame, now)
			// After a stall, the BPDUs that wait must be read before any offer runs out.
			for range len(t.inbox) {
				in = <-t.inbox
				t.bridge.Receive(in.port, in.frame, now)
			}
			timer.Reset(t.bridge.Run(now).Sub(now))
		}
		t.sw.d.unlock()
	}
}

func (t *tree) covers(p *port) bool {
	return p.Number != flow.PortLocal && p.config&flow.PortNoSTP == 0 && !t.settings[p.Name].Disabled
}

// readPorts brings the bridge up to date with the switch's ports.
func (t *tree) readPorts(now time.Time) {
	known := map[uint32]flow.STPState{}
	for _, p := range t.bridge.Status().Ports {
		known[p.Number] = p.State
	}
	cost := stp.Cost
	if t.rapid {
		cost = stp.RapidCost
	}
	var all, unbroken []stp.Port
	for _, p := range byNumber(t.sw.present) {
		if !t.covers(p) {
			t.SetState(p.Number, flow.STPOff)
			continue
		}
		set := t.settings[p.Name]
		all = append(all, stp.Port{
			Number: p.Number, Address: p.desc.MAC, Up: !p.desc.LinkDown && !set.Blocked,
			Cost: cmp.Or(set.Cost, cost(p.desc.Kbps)), Priority: cmp.Or(set.Priority, 128),
			Edge: set.Edge, NoAutoEdge: set.NoAutoEdge, Shared: set.Shared, Recheck: set.Recheck,
		})
		if known[p.Number] == p.stp {
			unbroken = append(unbroken, all[len(all)-1])
		}
	}
	// A port that was deleted and added since the last look must start afresh.
	if len(unbroken) < len(all) {
		t.bridge.SetPorts(unbroken, now)
	}
	t.bridge.SetPorts(all, now)
}

func (t *tree) wake() {
	select {
	case t.changed <- struct{}{}:
	default:
	}
}

// bpdu drops what a flood leaves no room for: the protocol repeats itself.
func (t *tree) bpdu(port uint32, frame []byte) {
	if len(t.inbox) < cap(t.inbox) {
		select {
		case t.inbox <- receivedBPDU{port, slices.Clone(frame)}:
		default:
		}
	}
}

func (t *tree) portChanged(flow.PortEvent, flow.Port) { t.wake() }
func (t *tree) stop()                                 { close(t.stopped) }

// Send waits for the lock's release, as a patch port delivers at once.
func (t *tree) Send(port uint32, frame []byte) {
	t.sw.d.news = append(t.sw.d.news, func() { t.sw.transmit(port, frame) })
}

func (t *tree) SetState(number uint32, state flow.STPState) {
	if p := t.sw.present[number]; p != nil && p.stp != state {
		p.stp = state
		p.update(true)
	}
}

func (t *tree) Flush() {
	t.sw.pipe.FlushFDB()
	t.sw.pipe.FlushMemberships()
}
