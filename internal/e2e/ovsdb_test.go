package e2e

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

func vsctl(t *testing.T, line string) string {
	t.Helper()
	return strings.TrimSpace(run(t, "ovs-vsctl", strings.Fields("--timeout=60 --retry "+line)...))
}

func vsctlGives(t *testing.T, line, want string) {
	t.Helper()
	labtest.Eventually(t, line+" to give "+want, func() bool { return strings.Contains(vsctl(t, line), want) })
}

// startDatabase serves a database that lasts as long as the seal.
func startDatabase(t *testing.T) *lab.Process {
	t.Helper()
	if os.Mkdir("/run/openvswitch", 0o755) == nil {
		run(t, "ovsdb-tool", "create", "/tmp/conf.db")
	}
	return start(t, "ovsdb-server", "/tmp/conf.db", "--remote=punix:/run/openvswitch/db.sock")
}

func TestDaemonFollowsTheDatabase(t *testing.T) {
	t.Parallel()
	if labtest.NeedTAP(t); !sealed(t) {
		return
	}
	h1, h2 := labtest.Host(t, 1), labtest.Host(t, 2)
	server := startDatabase(t)
	p := startDaemon(t, "--ovsdb", "unix:/run/openvswitch/db.sock")
	vsctl(t, "add-br s1 -- add-port s1 p1 -- set interface p1 ofport_request=7 -- set bridge s1 other_config:datapath-id=000000000000002a other_config:in-band-queue=1 "+
		"-- add-port s1 a -- set interface a type=patch options:peer=b -- add-br s2 -- add-port s2 b -- set interface b type=patch options:peer=a -- add-port s2 p2")
	if got := vsctl(t, "get interface p1 ofport link_state -- get interface s1 ofport -- get bridge s1 datapath_id"); got != "7\nup\n65534\n\"000000000000002a\"" {
		t.Errorf("written back: %q", got)
	}
	labtest.Check(t, h1.Reach(h2, 10*time.Second))

	vsctl(t, "set port p1 tag=10 -- set port p2 tag=20")
	if _, err := h1.Ping(h2.IP, 56, 100*time.Millisecond); err == nil {
		t.Error("a ping crossed between VLANs")
	}
	vsctl(t, "set port p2 tag=10 -- set port a trunks=10,30")
	labtest.Check(t, h1.Reach(h2, 10*time.Second))

	contains(t, vsctl(t, "add-port s1 later -- add-port s1 odd -- set interface odd type=dpdk"), "Error detected while setting up 'later'")
	contains(t, vsctl(t, "get interface odd ofport error"), "-1", "no interfaces of type")
	labtest.Check(t, lab.Veth("later", "other", 1500))
	vsctlGives(t, "get interface later error", "[]")
	labtest.Check(t, lab.SetUp("other", false))
	vsctlGives(t, "get interface later link_state", "down")

	vsctl(t, "set port p2 qos=@q -- --id=@q create qos type=linux-htb other-config:max-rate=100000000 queues:1=@slow "+
		"-- --id=@slow create queue other-config:max-rate=5000000 -- set interface p1 ingress_policing_rate=100000")
	contains(t, cli(t, "dump-queues s2"), "queue=1", "max_rate=5000000")
	vsctl(t, "clear port p2 qos")
	if out := cli(t, "dump-queues s2"); out != "" {
		t.Errorf("queues outlived their QoS row: %s", out)
	}

	// Flows and traffic outlast the server, and changes are followed again when it is back.
	run(t, "ovs-ofctl", "add-flow", "s1", "cookie=0x77,udp,actions=drop")
	labtest.Check(t, server.Kill())
	_ = server.Wait()
	labtest.Check(t, h1.Reach(h2, 10*time.Second))
	startDatabase(t)
	vsctl(t, "add-port s1 inner -- set interface inner type=internal mtu_request=1400")
	contains(t, run(t, "ip", "link", "show", "inner"), "mtu 1400")
	contains(t, cli(t, "dump-flows s1"), "cookie=0x77")

	start(t, "ovs-testcontroller", "--unixctl=none", "ptcp:6653:127.0.0.1")
	vsctl(t, "set-controller s2 tcp:127.0.0.1:6653 -- set-fail-mode s2 secure -- set bridge s2 protocols=OpenFlow12,OpenFlow13")
	vsctlGives(t, "show", "is_connected: true")
	contains(t, cli(t, "show s2"), "OpenFlow13, secure", "connected, OpenFlow13")
	vsctl(t, "del-br s2 -- del-port p1 -- add-port s1 p2")
	refused(t, "no switch", "show", "s2")
	contains(t, cli(t, "show s1"), " p2 ")
	if n := strings.Count(p.Output(), "setting=Bridge.other_config:in-band-queue"); n != 1 || strings.Count(p.Output(), "ignoring a setting") != 2 {
		t.Errorf("the ignored setting was logged %d times, or others were too besides the interface's type", n)
	}
}

func TestVXLANInterface(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	h1, far := labtest.Host(t, 1), labtest.Host(t, 2)
	run(t, "sh", "-c", "ip addr add 192.168.9.1/24 dev p2")
	labtest.Check(t, far.Do(func() error {
		_, err := lab.Run(exec.Command("sh", "-ec", `ip addr flush dev eth0; ip addr add 192.168.9.2/24 dev eth0
			ip link add vx mtu 1500 type vxlan id 42 remote 192.168.9.1 dstport 4789; ip addr add 10.0.0.2/24 dev vx; ip link set vx up`))
		return err
	}))
	startDatabase(t)
	p := startDaemon(t, "--ovsdb", "unix:/run/openvswitch/db.sock")
	vsctl(t, "add-br s1 -- add-port s1 p1 -- add-port s1 vx0 -- set interface vx0 type=vxlan options:remote_ip=192.168.9.2 options:key=42")
	labtest.Check(t, h1.Reach(far, 10*time.Second))
	labtest.Check(t, h1.TCP(far, far.IP, 1<<20))
	labtest.Check(t, far.TCP(h1, h1.IP, 1<<20))

	// A changed option takes effect, and a bad one is the interface's error.
	vsctl(t, "set interface vx0 options:key=flow")
	run(t, "ovs-ofctl", "add-flow", "s1", "in_port=p1,actions=set_tunnel:42,output:vx0")
	labtest.Check(t, h1.Reach(far, 10*time.Second))
	vsctl(t, "set interface vx0 options:key=seven")
	contains(t, vsctl(t, "get interface vx0 error"), "key=seven", "or flow")
	labtest.Check(t, p.Stop())
}

func TestExecRunsAnUnchangedScript(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	needPython(t, "mininet")
	// The system's database, which must see nothing, even of a tool that has lost its environment as under sudo.
	system := startDatabase(t)
	vsctl(t, "--no-wait add-br theirs")
	tagway(t, "exec", "--", python, saved(t, "script.py", `
from mininet.net import Mininet
from mininet.node import Controller, OVSKernelSwitch
from mininet.topo import LinearTopo
Mininet.inited = True
net = Mininet(LinearTopo(2), switch=OVSKernelSwitch, controller=Controller)
net.start()
assert net.waitConnected(timeout=60, delay=0.05) and net.pingAll(timeout=20) == 0
assert net["s1"].cmd("env -u OVS_RUNDIR ovs-vsctl list-br").split() == ["s1", "s2"]
# The reference controller speaks OpenFlow 1.0, which needs no table-miss entry, but takes a switch that has only 1.3.
net["s1"].dpctl("del-flows")
net["s2"].cmd("ovs-vsctl set bridge s2 protocols=OpenFlow13")
while "CONTROLLER" not in net["s2"].dpctl("dump-flows"):
    pass
assert net.pingAll(timeout=20) == 0
assert "tagway" in net["s1"].dpctl("dump-desc") and "s2: dpid" in net["s1"].cmd("tagway show")
net.stop()
`))
	if got := vsctl(t, "list-br"); got != "theirs" {
		t.Errorf("the system's bridges are now %q", got)
	}
	labtest.Check(t, system.Signal(syscall.SIGTERM))
	_ = system.Wait()
	nothingLeft(t)
}

func TestExecPassesOnStatusAndSignals(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	status := func(err error, want int) {
		t.Helper()
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != want {
			t.Errorf("got %v, want status %d", err, want)
		}
	}
	_, err := try(t, "tagway", "exec", "sh", "-c", "ovs-vsctl add-br s1 && exit 42")
	status(err, 42)
	_, err = try(t, "tagway", "exec", "--", "no-such-program")
	status(err, 127)
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} { // the second run clears up after the first
		p := start(t, "tagway", "exec", "--", "sh", "-c", "ovs-vsctl add-br s1; echo ready; exec sleep 100")
		labtest.Eventually(t, "the command", func() bool { return strings.Contains(p.Output(), "ready") })
		labtest.Check(t, p.Signal(signal))
		if err := p.Wait(); signal == syscall.SIGTERM {
			status(err, 128+int(signal))
		}
	}
	nothingLeft(t)

	self, _ := exec.LookPath("tagway")
	out, _ := try(t, "env", "PATH=/nowhere", self, "exec", "true")
	contains(t, out, "apt install openvswitch-switch")
}
