package e2e

import (
	"os"
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

func TestMininetDefaultControllerServesManySwitches(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	mininet(t, `
from mininet.net import Mininet
from tagway.mininet import PatchLink, TagwaySwitch

net = Mininet(switch=TagwaySwitch, link=PatchLink)
net.addController("c0")
row = [net.addSwitch(f"pod0s{n}", batch=True, protocols="OpenFlow13" if n % 2 else None) for n in range(18)]
for a, b in zip([net.addHost("h1"), *row], [*row, net.addHost("h2")]):
    net.addLink(a, b)
net.start()
assert net.waitConnected(timeout=60, delay=0.05)
while not all("CONTROLLER" in s.dpctl("dump-flows") for s in row[1::2]):
    pass
assert net.pingAll(timeout=20) == 0
assert "idle_timeout=60" in row[0].dpctl("dump-flows", "icmp")
assert len({line.split()[2] for line in row[0].cmd("tagway show").splitlines() if ": dpid" in line}) == 18
net.stop()
`)
	nothingLeft(t)
}

func TestMininetRestartsAndKeepsNetworksApart(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	labtest.Check(t, os.Chdir(t.TempDir()))
	run(t, "openssl", strings.Fields("req -x509 -newkey rsa:2048 -nodes -subj /CN=both -keyout both.key -out both.pem")...)
	start(t, "ovs-testcontroller", strings.Fields("--unixctl=none -p both.key -c both.pem -C both.pem pssl:6653:127.0.0.1")...)
	out := mininet(t, `
import os, subprocess, sys
from mininet.net import Mininet
from mininet.node import RemoteController
from tagway.mininet import PatchLink, TagwaySwitch

net = Mininet(switch=TagwaySwitch, controller=None)
s1 = net.addSwitch("s1", private_key="both.key", certificate="both.pem", ca_cert="both.pem")
s2, s3 = net.addSwitch("s2"), net.addSwitch("s3")
net.addLink(s1, s2)
net.addLink(s1, s3, cls=PatchLink)
net.start()
net.configLinkStatus("s1", "s3", "down")
s2.stop()
secure = RemoteController("c0", port=6653, protocol="ssl")
s1.stop(deleteIntfs=False)
s1.start([secure])
while not s1.connected():
    pass
assert "PORT_DOWN" in s1.dpctl("show").split("LOCAL")[0]
try:
    s3.start([secure])
except ValueError as error:
    print(error)

second = [sys.executable, "-c", "from tagway.mininet import *; TagwaySwitch('s1').start([])"]
for prefix in [], ["unshare", "-n"]:
    assert subprocess.run(prefix + second, env=dict(os.environ, PYTHONPATH=sys.path[0])).returncode == 1
subprocess.run(["unshare", "-n", *second], check=True,
               env=dict(os.environ, PYTHONPATH=sys.path[0], TAGWAY_RUNDIR="/run/second", OVS_RUNDIR="/run/second"))
assert s1.connected()
net.stop()
`)
	contains(t, out, "starting without s1-eth1", "needs private_key=",
		"in a Mininet network that is running: to run a second network, set TAGWAY_RUNDIR",
		"serves another network namespace: to run a second network, set TAGWAY_RUNDIR")
	nothingLeft(t)
}
