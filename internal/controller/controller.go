// Package controller is an OpenFlow 1.3 controller that runs one forwarding
// scheme on a whole network. It knows only what it discovers: links by signed
// LLDP frames, and hosts by what they send. Package scheme says which entries
// that calls for; this package keeps the switches holding exactly those.
//
// One mutex guards everything. A goroutine for each switch takes it for each
// message, and nothing waits under it: messages to send go into a buffer, and
// work that must follow a barrier is a callback.
//
// A [Learner] is the other controller here: a plain learning switch, with no view of the network.
package controller

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"hash"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"tagway/internal/controller/scheme"
)

// Options configure a controller. All but the scheme's name may be left zero.
type Options struct {
	Scheme scheme.Options
	// ProbeInterval is the time between LLDP frames on a link, by default 200 ms,
	// or up to 2 s in a network of more than 200 links.
	// A link that fails without losing its carrier is given up within four.
	ProbeInterval time.Duration
	// MeasureInterval is how often multipath reads port counters: by default
	// every second, and less often in a network of more than 250 switches.
	MeasureInterval time.Duration
	Logger          *slog.Logger
}

// Status is what a controller knows.
type Status struct {
	Switches, Links, Hosts int
	Flows                  int
	// Labels are those in use. In multipath, Retired of them serve only the flows
	// that began before their tree was replaced.
	Labels, Retired int
	// Reweighings is how many of multipath's polls have changed a link's weight.
	Reweighings uint64
	// Hops is how many switches were on the paths of all the flows set up so far.
	// Were each to ask for its own entry, there would be as many packet-ins.
	Hops uint64
	// Settled says that the switches have confirmed all that the known topology calls for.
	Settled bool
	// Err says why the scheme does not fit the topology, or else the last
	// limit that a flow met or entry that a switch refused on this topology.
	Err error
	// Dropped counts the frames that came to the controller and went no further,
	// by reason.
	Dropped  map[string]uint64
	Messages Messages
}

// Messages counts OpenFlow messages, requests and replies alike.
type Messages struct {
	PacketIn, PacketOut uint64 // but for LLDP
	FlowMod, GateMod    uint64 // in a bundle or not, each is a message
	Bundle              uint64 // commits and their answers
	FlowRemoved         uint64
	Barrier             uint64
	PortStats           uint64
	LLDP                uint64 // packet-outs and packet-ins
	Other               uint64 // the handshake, echoes, port status and errors
}

// Total is the messages that forwarding costs: all but LLDP and Other.
func (m Messages) Total() uint64 {
	return m.PacketIn + m.PacketOut + m.FlowMod + m.GateMod + m.Bundle + m.FlowRemoved + m.Barrier + m.PortStats
}

// A Controller runs a scheme on the switches that connect to it.
type Controller struct {
	options Options
	log     *slog.Logger
	started time.Time

	mu       sync.Mutex
	scheme   *scheme.Scheme
	switches map[uint64]*datapath
	portMACs map[[6]byte]int // how many switch ports have each address
	links    int
	signer   hash.Hash
	round    int           // of probes
	interval time.Duration // between rounds
	messages Messages
	dropped  map[string]uint64

	poll              poll
	reweighings, hops uint64

	hosts      map[[6]byte]*host
	addresses  map[netip.Addr]*address
	relayed    [2]map[uint64]bool // see echoed
	sought     time.Time
	overflowed time.Time // when that was last logged

	routes   map[scheme.Flow]*route
	draining [2][]installed // see clearDrained
	convergence
}

// New returns a controller that has yet to Serve.
func New(o Options) (*Controller, error) {
	s, err := scheme.New(o.Scheme)
	if err != nil {
		return nil, err
	}
	if o.MeasureInterval != 0 && !s.FollowsHosts() {
		return nil, fmt.Errorf("--measure-interval is for multipath, not for %s", o.Scheme.Name)
	}
	interval := cmp.Or(o.ProbeInterval, usualInterval)
	if interval < 10*time.Millisecond || interval > longestInterval {
		return nil, fmt.Errorf("--probe-interval %v: give a time from 10ms to 2s", o.ProbeInterval)
	}
	if o.MeasureInterval != 0 && o.MeasureInterval < 10*time.Millisecond {
		return nil, fmt.Errorf("--measure-interval %v: give 10ms or more", o.MeasureInterval)
	}
	c := &Controller{
		options: o, log: cmp.Or(o.Logger, slog.Default()), started: time.Now(), scheme: s, interval: interval,
		switches: map[uint64]*datapath{}, portMACs: map[[6]byte]int{}, dropped: map[string]uint64{},
		signer: hmac.New(sha256.New, []byte(rand.Text())),
		hosts:  map[[6]byte]*host{}, addresses: map[netip.Addr]*address{}, routes: map[scheme.Flow]*route{},
		relayed: [2]map[uint64]bool{{}, {}},
	}
	c.network, c.timer = scheme.NewNetwork(nil, nil), time.NewTimer(0)
	c.timer.Stop()
	c.rehoused = map[[6]byte]*scheme.Host{}
	return c, nil
}

// Serve takes switches' connections from l until ctx ends, then closes them and
// l. The switches keep their entries. Call it once.
func (c *Controller) Serve(ctx context.Context, l net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { c.keepTime(ctx) })
	return accept(ctx, l, c.log, c.attend)
}

// keepTime runs whatever falls due.
func (c *Controller) keepTime(ctx context.Context) {
	// A timer, as a ticker that is behind fires twice running, too soon for a probe's answer.
	probe := time.NewTimer(c.interval)
	measure, second := time.NewTimer(cmp.Or(c.options.MeasureInterval, time.Second)), time.NewTicker(time.Second)
	for {
		var due func()
		select {
		case <-ctx.Done():
			return
		case <-c.timer.C:
			due = c.converge
		case <-probe.C:
			due = func() { c.probeRound(); probe.Reset(c.interval) }
		case <-measure.C:
			due = func() { c.readLoads(); measure.Reset(c.pollInterval()) }
		case <-second.C:
			due = func() { c.keepAlive(); c.ageFrames(); c.clearDrained(); c.reportMisfit() }
		}
		c.mu.Lock()
		if ctx.Err() == nil { // else the switches are leaving
			due()
		}
		c.mu.Unlock()
	}
}

// Status returns what the controller knows now.
func (c *Controller) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := Status{
		Links: c.links, Hosts: len(c.hosts), Flows: len(c.routes), Labels: c.scheme.Labels(),
		Retired: c.scheme.Retired(), Reweighings: c.reweighings, Hops: c.hops,
		Settled: !c.busy(), Err: cmp.Or(c.misfit, c.refusal), Dropped: map[string]uint64{}, Messages: c.messages,
	}
	for _, sw := range c.switches {
		if sw.ready {
			s.Switches++
		}
	}
	for reason, n := range c.dropped {
		s.Dropped[reason] = n
	}
	return s
}

// Await returns once the controller has settled on a network of this size, with
// the Status's Err. If ctx ends first, the error says how far discovery got.
func (c *Controller) Await(ctx context.Context, switches, links int) error {
	for {
		s := c.Status()
		if s.Switches == switches && s.Links == links && s.Settled {
			return s.Err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("the controller found %d of %d switches and %d of %d links: %w", s.Switches, switches, s.Links, links, ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
}
