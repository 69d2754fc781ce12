// Package stp is the spanning tree protocol, for one bridge: a [Bridge] speaks
// that of IEEE 802.1D-1998, and a [Rapid] the rapid one, RSTP.
//
// Each link remembers the best offer of a way to the root that was made on it.
// A bridge forwards on the port with the best offer (its root port) and on
// those where its own offer is the best (designated), and blocks the rest.
// In the old protocol a port that is to forward first waits out two forward
// delays, so that news of a change has gone round before a loop could form.
//
// The package does no I/O and reads no clock. A bridge is for one goroutine.
package stp

import (
	"cmp"
	"fmt"
	"time"

	"tagway/flow"
)

// A Protocol is a [Bridge] or a [Rapid].
type Protocol interface {
	Configure(id ID, timers Timers, now time.Time)
	SetPorts(ports []Port, now time.Time)
	Receive(number uint32, frame []byte, now time.Time)
	Run(now time.Time) (next time.Time)
	Status() Status
}

// A Switch is what a bridge acts on. Its methods must not call the bridge.
type Switch interface {
	Send(port uint32, frame []byte)
	SetState(port uint32, state flow.STPState)
	Flush() // forget the learnt addresses
}

// Timers are the root's, which every bridge then follows.
type Timers struct{ Hello, MaxAge, ForwardDelay time.Duration }

// shortest bounds every timer. The standard's minima are seconds, which an
// emulated network has no need to wait for.
const shortest = 50 * time.Millisecond

// Complete gives the standard's value to each timer that is zero, and checks them.
func (t Timers) Complete() (Timers, error) {
	t = Timers{cmp.Or(t.Hello, 2*time.Second), cmp.Or(t.MaxAge, 20*time.Second), cmp.Or(t.ForwardDelay, 15*time.Second)}
	within := func(name string, d, least, most time.Duration) error {
		if d < least || d > most {
			return fmt.Errorf("spanning tree: the %s is %v: give one from %v to %v", name, d, least, most)
		}
		return nil
	}
	return t, cmp.Or(within("hello time", t.Hello, shortest, 10*time.Second),
		within("maximum age", t.MaxAge, 2*t.Hello, 40*time.Second),
		within("forward delay", t.ForwardDelay, shortest, 30*time.Second))
}

// due reports whether a time that is set has come.
func due(at, now time.Time) bool { return !at.IsZero() && !at.After(now) }
