//go:build speed

package e2e

import (
	"fmt"
	"testing"
)

// clusterSpeed takes turns between a bare VXLAN device from a to b, and hosts
// on those servers whose path crosses between them once.
const clusterSpeed = clusterTools + `
import json, statistics

class TwoPods(Placer):
    def place(self, node):
        return "b" if node in ("h15", "h16", "edge8", "agg7", "agg8") else "a"

def rate(client, server, address):
    server.cmd("iperf3 -s -1 >/dev/null &")
    until("iperf3", lambda: ":5201" in server.cmd("ss -ltn"))
    result = json.loads(client.cmd("iperf3 -J -t 2 -c", address))
    server.cmd("wait")
    return result["end"]["sum_received"]["bits_per_second"] / 1e9

def race(name, net, a, b, near, far):
    assert net.waitConnected(timeout=60, delay=0.05)
    all_pairs([near, far])
    rounds = [(rate(a, b, "198.51.100.2"), rate(near, far, far.IP())) for _ in range(5)]
    ratios = sorted(ours / bare for bare, ours in rounds)
    bare, ours = map(statistics.median, zip(*rounds))
    print(f"{name}: {ours:.1f} Gbit/s, bare {bare:.1f}; ratio {ratios[2]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    return ratios[2]

ratios = []
for topo, schemes, nodes in ((LinearTopo(2), ["learning", "pathls"], ("s1", "s2", "h1", "h2")),
                             (FatTreeTopo(4), ["pathls", "tf"], ("edge1", "edge8", "h1", "h16"))):
    placement = {"placement": TwoPods} if "tf" in schemes else {}
    net = TagwayCluster(topo, servers=["a", "b"], controller=TagwayController, **placement)
    for scheme in schemes:
        net.controllers.pop().stop()
        net.addController(scheme, scheme=scheme)
        net.start()
        ratios.append(race(f"{scheme}, {len(net.switches)} switches", net, *net.get(*nodes)))
    net.stop()
assert min(ratios) >= 0.5, "MISSED: half of a bare device's rate"
`

// TestClusterSpeed is a benchmark: run it alone, on an idle machine.
func TestClusterSpeed(t *testing.T) {
	for _, mtu := range []int{1500, 9000} {
		t.Run(fmt.Sprint("MTU", mtu), func(t *testing.T) {
			if !sealed(t) {
				return
			}
			a, b, _ := startServers(t, mtu)
			for i, s := range []server{a, b} {
				s.run(t, fmt.Sprintf("ip link add bare up mtu %d type vxlan id 1 remote 192.0.2.%d dstport 4790 && ip address add 198.51.100.%d/24 dev bare",
					min(mtu-50, 1500), 12-i, 1+i))
			}
			t.Log("\n" + mininet(t, clusterSpeed))
		})
	}
}
