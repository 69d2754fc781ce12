package e2e

import "testing"

func TestExecRunsUserSwitch(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	needPython(t, "mininet")
	tagway(t, "exec", "--", python, saved(t, "script.py", `
import subprocess
from mininet.net import Mininet, MininetWithControlNet
from mininet.node import Controller, UserSwitch
from mininet.topo import LinearTopo
Mininet.inited = True

def works(net):
    assert net.waitConnected(timeout=60, delay=0.05) and net.pingAll(timeout=20) == 0

net = Mininet(LinearTopo(2), switch=UserSwitch, controller=Controller)
net.start()
works(net)
s1 = net["s1"]
shown = s1.dpctl("show")
assert "dpid:0000000000000001" in shown and "2(s1-eth2)" in shown, shown
assert s1.dpctl("add-flow", "priority=7,in_port=9,actions=drop") == ""
assert "priority=7,in_port=9" in s1.cmd("tagway dump-flows s1")
assert "unknown command" in s1.dpctl("stats-flow")
s1.stop(deleteIntfs=False)
s1.start(net.controllers)
while "priority=7" in s1.cmd("tagway dump-flows s1"):
    pass
works(net)
net.stop()
while "dpid" in subprocess.getoutput("tagway show"):
    pass

net = MininetWithControlNet(LinearTopo(2), switch=UserSwitch, controller=Controller, inNamespace=True, listenPort=6660)
net.start()
works(net)
assert "icmp" in net["s2"].dpctl("dump-flows")
net.stop()
`))
	nothingLeft(t)
}
