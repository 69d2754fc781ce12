package stp

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// instant is less than any of the standard's timers.
const instant = 100 * time.Millisecond

// quicken makes nodes rapid: those that are named, or else all.
func (net *network) quicken(indexes ...int) *network {
	for i := range net.nodes {
		if len(indexes) == 0 || slices.Contains(indexes, i) {
			n := net.nodes[i]
			n.Protocol = NewRapid(n)
			n.Configure(n.id, standard, net.now)
		}
	}
	return net
}

// rest lets the ports earn back the messages that they have sent.
func (net *network) rest() { net.run(20 * time.Second) }

// host gives a node a link on which no bridge answers.
func (net *network) host(index int, like Port) *link {
	l := &link{nodes: [2]*node{net.nodes[index], net.nodes[index]}, mute: true, like: like}
	l.nodes[0].ends = append(l.nodes[0].ends, l)
	return l
}

func TestRandomRapidNetworksFormTheCheapestTreeWithoutEverLooping(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 1))
			net, within := randomNetwork(t, r), 20*time.Second
			if seed%3 == 0 { // some neighbours are of the old kind
				net.quicken(r.Perm(len(net.nodes))[:1+len(net.nodes)/2]...)
				within = 100 * time.Second
			} else {
				net.quicken()
			}
			for range 6 {
				net.run(within)
				net.checkTree()
				net.disturb(r)
			}
		})
	}
}

func TestRapidRingWaitsForNoTimer(t *testing.T) {
	net := ring(t).quicken()
	net.run(instant)
	net.nodes[1].has("root/forwarding designated/forwarding")
	net.nodes[2].has("root/forwarding alternate/blocking")
	net.rest()
	for _, l := range net.links[:2] {
		for _, l.down = range []bool{true, false} {
			net.run(instant)
			net.checkTree()
			net.rest()
		}
	}
	net.links[1].mute = true
	net.run(6*time.Second + instant) // three hellos
	net.nodes[2].has("designated/listening root/forwarding")
}

func TestNewsOfALostRootDoesNotGoRoundACycle(t *testing.T) {
	net := newNetwork(t, 0, 1, 2, 3, 4).quicken()
	for _, l := range [][3]int{{0, 1, 1}, {1, 2, 1}, {2, 3, 1}, {3, 4, 1}, {4, 1, 4}, {2, 4, 3}} {
		net.join(l[0], l[1], uint32(l[2]))
	}
	net.rest()
	net.links[0].down = true
	net.run(instant)
	net.checkTree()
}

func TestRapidChangesFlushButEdgePortsDoNot(t *testing.T) {
	net := ring(t).quicken()
	named, found := net.host(0, Port{Edge: true}), net.host(0, Port{})
	net.host(0, Port{NoAutoEdge: true})
	const trunks = "designated/forwarding designated/forwarding "
	net.run(instant)
	net.nodes[0].has(trunks + "designated/forwarding designated/listening designated/listening")
	net.run(3 * time.Second)
	net.nodes[0].has(trunks + "designated/forwarding designated/forwarding designated/listening")
	net.run(time.Minute)
	net.nodes[0].has(trunks + "designated/forwarding designated/forwarding designated/forwarding")
	for _, down := range []bool{true, false} {
		if named.down, found.down = down, down; net.flushed(time.Minute) != 0 {
			t.Error("a host's link made a bridge flush")
		}
	}
	if net.links[1].down = true; net.flushed(instant) != 3 {
		t.Error("not every bridge flushed when a link failed")
	}
}

func TestEdgePortThatHearsABridgeIsNone(t *testing.T) {
	net := newNetwork(t, 0).quicken()
	net.join(0, 0, 1)
	net.links[0].like.Edge, net.links[0].mute = true, true
	net.run(instant)
	net.links[0].mute, net.loopsAllowed = false, true
	net.run(2 * time.Second)
	net.nodes[0].has("designated/forwarding backup/blocking")
}

func TestRapidPortStopsOnAOneWayLink(t *testing.T) {
	net := ring(t).quicken()
	net.run(10 * time.Second)
	deaf := bpdu{rapid: true, role: designated, learning: true, offer: offer{net.nodes[0].id, 2, net.nodes[2].id, 0x8002}, Timers: standard}
	net.nodes[1].Receive(2, deaf.frame([6]byte{2}), net.now)
	net.nodes[1].has("root/forwarding designated/listening")
}

func TestRapidPortFallsBackAndReturns(t *testing.T) {
	net := ring(t).quicken(0, 2)
	legacy := func(want bool) {
		t.Helper()
		if ports := net.nodes[0].Status().Ports; ports[0].Legacy != want || ports[1].Legacy {
			t.Errorf("got %+v, want the first to be legacy: %v", ports, want)
		}
	}
	net.run(10 * time.Second)
	legacy(true)
	net.nodes[0].has("designated/listening designated/forwarding")
	net.run(2 * time.Minute)
	net.checkTree()
	if n := net.flushed(time.Minute); n != 0 {
		t.Errorf("%d bridges flush in a steady tree: a notice went unanswered", n)
	}
	net.quicken(1).run(10 * time.Second)
	legacy(false)
	net.checkTree()
}

func TestSharedAndCompatibleWait(t *testing.T) {
	shared, compatible := ring(t).quicken(), ring(t).quicken()
	shared.links[0].like.Shared = true
	compatible.nodes[0].Protocol.(*Rapid).SetOptions(RapidOptions{Compatible: true})
	for net, want := range map[*network]string{shared: "forwarding", compatible: "listening"} {
		net.run(10 * time.Second)
		net.nodes[0].has("designated/listening designated/" + want)
		net.run(25 * time.Second)
		net.checkTree()
	}
}

func TestRapidMessageOnTheWire(t *testing.T) {
	frame, _ := hex.DecodeString(strings.ReplaceAll("0180c2000000 020000000009 0027 424203 0000 02 02 79 1000020000000001 000007d0 "+
		"8000020000000002 8003 0100 1400 0200 0f00 00 00000000000000", " ", ""))
	want := bpdu{
		rapid: true, role: root, change: true, learning: true, forwarding: true, agreement: true,
		offer: offer{0x1000020000000001, 2000, 0x8000020000000002, 0x8003}, age: time.Second, Timers: standard,
	}
	if got, ok := decode(frame); !ok || got != want {
		t.Errorf("decoded %+v, want %+v", got, want)
	}
	if got := want.frame([6]byte{2, 0, 0, 0, 0, 9}); !bytes.Equal(got, frame) {
		t.Errorf("encoded %x", got)
	}
	for kbps, want := range map[uint32]uint32{0: 2000, 100: 200_000_000, 10_000: 2_000_000, 999_999: 200_000, 1_000_000: 20_000, 40_000_000: 2000} {
		if got := RapidCost(kbps); got != want {
			t.Errorf("%d kbit/s costs %d, want %d", kbps, got, want)
		}
	}
}

// FuzzRapid checks that a ring recovers from any message, and from the lies in it.
func FuzzRapid(f *testing.F) {
	f.Add((&bpdu{rapid: true, role: designated, proposal: true, Timers: standard}).frame([6]byte{2}))
	f.Add((&bpdu{notice: true}).frame([6]byte{2}))
	f.Fuzz(func(t *testing.T, frame []byte) {
		net := ring(t).quicken()
		net.run(time.Second)
		net.loopsAllowed = true
		net.nodes[2].Receive(2, frame, net.now)
		net.run(30 * time.Minute)
		net.checkTree()
	})
}
