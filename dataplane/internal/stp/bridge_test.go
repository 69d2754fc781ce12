package stp

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"tagway/flow"
)

// A network is bridges on point-to-point links, with a simulated clock.
type network struct {
	t     *testing.T
	now   time.Time
	nodes []*node
	links []*link
	queue []func()

	loopsAllowed bool
}

type node struct {
	Protocol
	id      ID
	net     *network
	index   int
	ends    []*link // by port number - 1; a link from a node to itself is there twice
	states  map[uint32]flow.STPState
	flushes int
}

type link struct {
	nodes      [2]*node
	ports      [2]uint32
	cost       uint32
	down, mute bool // a mute link loses frames but keeps its carrier
	like       Port // the settings of its ports
}

func (n *node) SetState(port uint32, state flow.STPState) { n.states[port] = state }
func (n *node) Flush()                                    { n.flushes++ }

func (n *node) Send(port uint32, frame []byte) {
	l, far := n.ends[port-1], 0
	if l.nodes[0] == n && l.ports[0] == port {
		far = 1
	}
	if !l.down && !l.mute {
		n.net.queue = append(n.net.queue, func() { l.nodes[far].Receive(l.ports[far], frame, n.net.now) })
	}
}

var standard = Timers{2 * time.Second, 20 * time.Second, 15 * time.Second}

func newNetwork(t *testing.T, priorities ...uint16) *network {
	net := &network{t: t, now: time.Unix(1e9, 0)}
	for i, priority := range priorities {
		n := &node{net: net, id: NewID(priority, [6]byte{2, 0, 0, 0, 0, byte(i)}), index: i, states: map[uint32]flow.STPState{}}
		n.Protocol = New(n, n.id, standard, net.now)
		net.nodes = append(net.nodes, n)
	}
	return net
}

func (net *network) join(a, b int, cost uint32) {
	l := &link{nodes: [2]*node{net.nodes[a], net.nodes[b]}, cost: cost}
	for i, n := range l.nodes {
		n.ends = append(n.ends, l)
		l.ports[i] = uint32(len(n.ends))
	}
	net.links = append(net.links, l)
}

// run tells the bridges of their links, lets time pass, and fails at any loop.
func (net *network) run(d time.Duration) {
	net.t.Helper()
	for _, n := range net.nodes {
		var ports []Port
		for i, l := range n.ends {
			p := l.like
			p.Number, p.Up, p.Cost, p.Priority = uint32(i+1), !l.down, l.cost, 128
			ports = append(ports, p)
		}
		n.SetPorts(ports, net.now)
	}
	for end := net.now.Add(d); net.now.Before(end); {
		next := end
		for _, n := range net.nodes {
			if at := n.Run(net.now); at.Before(next) {
				next = at
			}
		}
		if _, loops := net.forest(); loops > 0 && !net.loopsAllowed {
			net.t.Fatalf("a loop, %v before the end of a run", end.Sub(net.now))
		}
		queue := net.queue
		if net.queue = nil; len(queue) == 0 {
			net.now = next
		}
		for _, deliver := range queue {
			deliver()
		}
	}
}

func (l *link) forwards() bool {
	return !l.down && !l.mute && l.nodes[0].states[l.ports[0]] == flow.STPForwarding && l.nodes[1].states[l.ports[1]] == flow.STPForwarding
}

// forest returns the part that each node is in, by the links that forward.
func (net *network) forest() (part []int, loops int) {
	for i := range net.nodes {
		part = append(part, i)
	}
	for _, l := range net.links {
		a, b := part[l.nodes[0].index], part[l.nodes[1].index]
		if l.forwards() && a == b {
			loops++
		}
		for i := range part {
			if l.forwards() && part[i] == b {
				part[i] = a
			}
		}
	}
	return part, loops
}

// checkTree compares the outcome with Bellman-Ford's.
func (net *network) checkTree() {
	net.t.Helper()
	best := make([]offer, len(net.nodes))
	for i, n := range net.nodes {
		best[i].root = n.id
	}
	part, _ := net.forest()
	for range net.nodes {
		for _, l := range net.links {
			for i := 0; i < 2 && !l.down && !l.mute; i++ {
				from, to := l.nodes[i].index, l.nodes[1-i].index
				if o := (offer{root: best[from].root, cost: best[from].cost + l.cost}); o.compare(best[to]) < 0 {
					best[to] = o
				}
				if part[from] != part[to] {
					net.t.Fatalf("bridges %d and %d have a link but no way to each other", from, to)
				}
			}
		}
	}
	for i, n := range net.nodes {
		if s := n.Status(); s.Root != best[i].root || s.RootCost != best[i].cost {
			net.t.Fatalf("bridge %d: root %v at cost %d, want %v at %d", i, s.Root, s.RootCost, best[i].root, best[i].cost)
		}
	}
}

func randomNetwork(t *testing.T, r *rand.Rand) *network {
	priorities := make([]uint16, 2+r.IntN(7))
	for i := range priorities {
		priorities[i] = uint16(r.IntN(3)) << 12
	}
	net := newNetwork(t, priorities...)
	for range 2 * len(priorities) {
		net.join(r.IntN(len(priorities)), r.IntN(len(priorities)), 1+r.Uint32N(4))
	}
	return net
}

// disturb changes a link or a bridge.
func (net *network) disturb(r *rand.Rand) {
	switch l := net.links[r.IntN(len(net.links))]; r.IntN(4) {
	case 0:
		l.down, l.mute = !l.down, false
	case 1:
		l.mute = true
	case 2:
		l.cost = 1 + r.Uint32N(9)
	case 3:
		l.nodes[0].id ^= ID(r.IntN(4)) << 60
		l.nodes[0].Configure(l.nodes[0].id, standard, net.now)
	}
}

func TestRandomNetworksFormTheCheapestTreeWithoutEverLooping(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 0))
		net := randomNetwork(t, r)
		for range 6 {
			net.run(70 * time.Second)
			net.checkTree()
			net.disturb(r)
		}
	}
}

// has checks the role and state of each of a node's ports.
func (n *node) has(want string) {
	n.net.t.Helper()
	var got []string
	for _, p := range n.Status().Ports {
		got = append(got, p.Role+"/"+[...]string{"off", "blocking", "listening", "learning", "forwarding"}[p.State])
	}
	if strings.Join(got, " ") != want {
		n.net.t.Errorf("bridge %d has %v, want %s", n.index, got, want)
	}
}

func ring(t *testing.T) *network {
	net := newNetwork(t, 0, 1, 2)
	net.join(0, 1, 2)
	net.join(0, 2, 2)
	net.join(1, 2, 2)
	return net
}

func TestPortsWaitOutTwoDelays(t *testing.T) {
	net := ring(t)
	for _, state := range []string{"listening", "learning", "forwarding"} {
		net.run(14 * time.Second)
		net.nodes[2].has("root/" + state + " alternate/blocking")
	}
}

// flushed lets time pass, and returns how many bridges forgot their addresses.
func (net *network) flushed(d time.Duration) (count int) {
	for _, n := range net.nodes {
		n.flushes = 0
	}
	net.run(d)
	for _, n := range net.nodes {
		count += min(n.flushes, 1)
	}
	return count
}

func TestAChangeFlushesEveryBridgeAndThenEnds(t *testing.T) {
	net := ring(t)
	net.run(70 * time.Second)
	if n := net.flushed(time.Minute); n != 0 {
		t.Errorf("%d bridges flushed in a steady tree", n)
	}
	net.links[1].down = true
	if n := net.flushed(5 * time.Second); n != 3 {
		t.Errorf("%d bridges flushed after a link failed, want 3", n)
	}
	net.run(70 * time.Second)
	if n := net.flushed(time.Minute); n != 0 {
		t.Errorf("%d bridges still flush after the tree has healed", n)
	}
}

func TestMessagesOnTheWire(t *testing.T) {
	frame, _ := hex.DecodeString(strings.ReplaceAll("0180c2000000 020000000009 0026 424203 0000 00 00 81 1000020000000001 00000013 "+
		"8000020000000002 8003 0180 1400 0200 0f00 0000000000000000", " ", ""))
	want := bpdu{role: designated, change: true, ack: true, offer: offer{0x1000020000000001, 19, 0x8000020000000002, 0x8003}, age: 1500 * time.Millisecond, Timers: standard}
	if got, ok := decode(frame); !ok || got != want {
		t.Errorf("decoded %+v, want %+v", got, want)
	}
	if got := want.frame([6]byte{2, 0, 0, 0, 0, 9}); !bytes.Equal(got, frame) {
		t.Errorf("encoded %x", got)
	}
	for n := range 52 {
		if _, ok := decode(frame[:n]); ok {
			t.Errorf("took a message cut to %d bytes", n)
		}
	}
	for at, wrong := range map[int]byte{5: 0x0e, 13: 0x25, 14: 0xaa, 18: 1, 20: 2, 44: 0x14} {
		bad := bytes.Clone(frame)
		bad[at] = wrong
		if _, ok := decode(bad); ok {
			t.Errorf("took a message with %#x at offset %d", wrong, at)
		}
	}
}

func TestTimers(t *testing.T) {
	if got, err := (Timers{}).Complete(); got != standard || err != nil {
		t.Errorf("the usual timers are %v, %v", got, err)
	}
	for want, timers := range map[string]Timers{
		"hello time is 1ms": {Hello: time.Millisecond}, "maximum age is 3s: give one from 4s": {MaxAge: 3 * time.Second},
		"forward delay is 1m0s": {ForwardDelay: time.Minute},
	} {
		if _, err := timers.Complete(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
