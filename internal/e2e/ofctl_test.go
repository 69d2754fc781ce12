package e2e

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"tagway/internal/format/flowtext"
	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

// An ofctl runs the stock ovs-ofctl on the switch s1, which has the ports w1 and w2.
type ofctl struct {
	t      *testing.T
	flags  []string
	daemon *lab.Process
	w1, w2 *lab.Wire
}

// withOfctl runs test twice: without -O, which is 1.0 with Nicira's extensions, and with 1.3.
func withOfctl(t *testing.T, test func(t *testing.T, o ofctl)) {
	t.Parallel()
	for name, flags := range map[string][]string{"default": nil, "OpenFlow13": {"-O", "OpenFlow13"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !sealed(t) {
				return
			}
			o := ofctl{t, flags, startDaemon(t), labtest.Wire(t, 1), labtest.Wire(t, 2)}
			cli(t, "add-switch s1 --dpid 00:2a --fail-mode secure --protocols OpenFlow13 --port w1 --port w2")
			test(t, o)
		})
	}
}

func (o ofctl) arguments(verb string, rest ...string) []string {
	return slices.Concat(o.flags, strings.Fields(verb), []string{"s1"}, rest)
}

func (o ofctl) run(verb string, rest ...string) string {
	o.t.Helper()
	out := run(o.t, "ovs-ofctl", o.arguments(verb, rest...)...)
	if strings.Contains(out, "OFPT_ERROR") || strings.Contains(out, "***") { // which it prints and then exits 0
		o.t.Errorf("ovs-ofctl %s:\n%s", verb, out)
	}
	return out
}

func (o ofctl) has(flows ...string) {
	o.t.Helper()
	want := ""
	for _, f := range flows {
		want += " " + f + "\n"
	}
	if got := o.run("dump-flows --no-stats --rsort"); got != want {
		o.t.Errorf("entries:\n%swant:\n%s", got, want)
	}
}

func (o ofctl) frame(text string) []byte {
	_, frame, err := flowtext.ParseFrame(text, nil)
	labtest.Check(o.t, err)
	return frame
}

func (o ofctl) arrives(w *lab.Wire, want []byte) {
	o.t.Helper()
	if got, err := w.Read(20 * time.Second); !bytes.Equal(got, want) {
		o.t.Errorf("at %s: got %x (%v), want %x", w.Port, got, err, want)
	}
}

func TestOfctlChangesFlows(t *testing.T) {
	withOfctl(t, func(t *testing.T, o ofctl) {
		o.run("add-flow", "priority=9,cookie=5,in_port=w1,ip,nw_ttl=64,actions=dec_ttl,output:w2")
		o.run("add-flows", saved(t, "flows", "priority=8,tcp,tcp_flags=+syn,actions=CONTROLLER\ntable=3,priority=7,reg0=7,actions=resubmit(,4)\n"))
		o.has("cookie=0x5, priority=9,ip,in_port=1,nw_ttl=64 actions=dec_ttl,output:2",
			"priority=8,tcp,tcp_flags=+syn actions=CONTROLLER:65535", "table=3, priority=7,reg0=0x7 actions=resubmit(,4)")
		labtest.Check(t, o.w1.Send(o.frame("udp,nw_ttl=64")))
		o.arrives(o.w2, o.frame("udp,nw_ttl=63"))
		contains(t, o.run("dump-aggregate"), "packet_count=1 ", "flow_count=3")
		contains(t, o.run("dump-flows", "out_port=2"), "n_packets=1,")
		contains(t, o.run("dump-tables"), "active=2, lookup=1, matched=1")
		contains(t, o.run("dump-ports", "w2"), "tx pkts=1,")

		o.run("mod-flows", "cookie=5/-1,actions=drop")
		o.run("del-flows", "table=3")
		o.has("cookie=0x5, priority=9,ip,in_port=1,nw_ttl=64 actions=drop", "priority=8,tcp,tcp_flags=+syn actions=CONTROLLER:65535")
		replacement := saved(t, "replacement", "priority=8,tcp,tcp_flags=+syn,actions=NORMAL\npriority=2,arp,actions=FLOOD\n")
		o.run("replace-flows", replacement)
		o.has("priority=8,tcp,tcp_flags=+syn actions=NORMAL", "priority=2,arp actions=FLOOD")
		o.run("diff-flows", replacement)
		o.run("del-flows")
		o.has()

		for text, names := range map[string][2]string{
			"tcp,actions=ct(alg=ftp)":  {"OFPBAC_BAD_ARGUMENT", "alg is not supported"},
			"recirc_id=1,actions=drop": {"OFPBMC_BAD_FIELD", "recirc_id is not supported"},
		} {
			out, err := try(t, "ovs-ofctl", o.arguments("add-flow", text)...)
			if contains(t, out, names[0]); err == nil {
				t.Errorf("%s was accepted", text)
			}
			labtest.Eventually(t, "the log to name it", func() bool { return strings.Contains(o.daemon.Output(), names[1]) })
		}
		o.has()
	})
}

// The entries are those of a switch that learns with no controller, as POX's l2_nx_self_learning makes one.
func TestOfctlLearnAction(t *testing.T) {
	withOfctl(t, func(t *testing.T, o ofctl) {
		o.run("add-flow", "actions=learn(table=1,NXM_OF_VLAN_TCI[0..11],NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[]),resubmit(,1)")
		o.run("add-flow", "table=1,priority=1,in_port=1,actions=FLOOD")
		there, back := o.frame("dl_src=02:00:00:00:00:01,dl_dst=02:00:00:00:00:02,udp"), o.frame("dl_src=02:00:00:00:00:02,dl_dst=02:00:00:00:00:01,udp")
		labtest.Check(t, o.w1.Send(there))
		o.arrives(o.w2, there)
		labtest.Check(t, o.w2.Send(back))
		o.arrives(o.w1, back)
		contains(t, o.run("dump-flows", "table=1"), "vlan_tci=0x0000/0x0fff,dl_dst=02:00:00:00:00:01 actions=output:1")
	})
}

func TestOfctlGroupsMetersAndQueues(t *testing.T) {
	withOfctl(t, func(t *testing.T, o ofctl) {
		cli(t, "add-queue s1 port=2,queue=1,max_rate=50M")
		o.run("add-group", "group_id=1,type=select,bucket=weight:2,output:1")
		contains(t, o.run("dump-groups"), "group_id=1,type=select,", "weight:2,actions=output:1")
		o.run("mod-group", "group_id=1,type=all,bucket=set_queue:1,output:w2")
		frame := o.frame("udp")
		o.run("packet-out", "in_port=controller packet="+hex.EncodeToString(frame)+" actions=group:1")
		o.arrives(o.w2, frame)
		contains(t, o.run("dump-group-stats"), "group_id=1,", "bucket0:packet_count=1,")
		contains(t, o.run("dump-group-features"), "select group:")
		contains(t, o.run("queue-stats"), "port 2 queue 1:", "pkts=1,")
		contains(t, o.run("queue-get-config", "2"), "queue 1: max_rate:0.5%")
		o.run("del-groups")
		if out := o.run("dump-groups"); strings.Contains(out, "group_id") {
			t.Errorf("after del-groups:\n%s", out)
		}
		if o.flags == nil {
			return // ovs-ofctl has no meters and no table features in 1.0
		}
		o.run("add-meter", "meter=1,kbps,band=type=drop,rate=100")
		o.run("mod-meter", "meter=1,pktps,burst,band=type=drop,rate=5,burst_size=7")
		o.run("add-flow", "actions=meter:1,output:2")
		contains(t, o.run("dump-meters"), "meter=1 pktps burst bands=\ntype=drop rate=5 burst_size=7")
		contains(t, o.run("meter-stats"), "meter:1 flow_count:1 ")
		contains(t, o.run("meter-features"), "drop dscp_remark")
		contains(t, o.run("dump-table-features"), "table 0:", "goto_table")
		o.run("del-meters")
		o.has()
	})
}

func TestOfctlShowsAndSetsPorts(t *testing.T) {
	labtest.NeedTAP(t)
	withOfctl(t, func(t *testing.T, o ofctl) {
		contains(t, o.run("show"), "dpid:000000000000002a", " 1(w1): addr:", " 2(w2): addr:", "LOCAL(s1)", "frags=normal")
		contains(t, o.run("dump-desc"), "Manufacturer: tagway")
		o.run("set-frags", "drop")
		contains(t, o.run("get-frags"), "drop")
		state := func() string {
			_, after, _ := strings.Cut(o.run("dump-ports-desc"), "(w1)")
			return strings.Join(strings.Fields(after)[2:6], " ")
		}
		o.run("mod-port", "w1", "down")
		contains(t, state(), "config: PORT_DOWN state: LINK_DOWN")
		o.run("mod-port", "1", "up")
		up := map[bool]string{true: "config: 0 state: 0", false: "config: 0 state: LIVE"}[o.flags == nil]
		labtest.Eventually(t, "the link to return", func() bool { return state() == up })

		o.run("mod-port", "s1", "up")
		local, err := lab.Listen("s1")
		labtest.Check(t, err)
		o.run("add-flows", saved(t, "flows", "in_port=2,actions=LOCAL\nin_port=LOCAL,udp,actions=output:2\n"))
		labtest.Check(t, o.w2.Send(o.frame("tcp")))
		o.arrives(local, o.frame("tcp"))
		labtest.Check(t, local.Send(o.frame("udp")))
		o.arrives(o.w2, o.frame("udp"))
	})
}

// Mininet's OVSBridge waits for STP_FORWARD with no STP_LEARN.
func TestOfctlShowsSpanningTreeStates(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	startDatabase(t)
	startDaemon(t, "--ovsdb", "unix:/run/openvswitch/db.sock")
	run(t, "sh", "-c", "ip link add name la up type veth peer name lb && ip link set lb up")
	vsctl(t, "add-br s1 -- set bridge s1 stp_enable=true other_config:stp-forward-delay=1 -- add-port s1 la -- add-port s1 lb")
	labtest.Eventually(t, "one end of the loop to forward and the other to block", func() bool {
		shown := run(t, "ovs-ofctl", "show", "s1")
		return strings.Count(shown, "STP_FORWARD") == 1 && strings.Count(shown, "STP_BLOCK") == 1 && !strings.Contains(shown, "STP_LEARN")
	})
	contains(t, run(t, "ovs-ofctl", "-O", "OpenFlow13", "show", "s1"), "BLOCKED", "LIVE")
}

func TestOfctlMonitorsAndSnoops(t *testing.T) {
	withOfctl(t, func(t *testing.T, o ofctl) {
		start(t, "ovs-testcontroller", "-O", "OpenFlow13", "--unixctl=none", "--noflow", "ptcp:6653:127.0.0.1")
		cli(t, "set-controller s1 tcp:127.0.0.1:6653")
		monitor := start(t, "ovs-ofctl", o.arguments("--unixctl=none monitor", "65534")...)
		snoop := start(t, "ovs-ofctl", o.arguments("--unixctl=none snoop")...)
		labtest.Eventually(t, "a packet-in at both, and the controller's answer", func() bool {
			labtest.Check(t, o.w1.Send(o.frame("udp,tp_dst=4321")))
			return strings.Contains(monitor.Output(), "tp_dst=4321") &&
				strings.Contains(snoop.Output(), "OFPT_PACKET_IN (OF1.3)") && strings.Contains(snoop.Output(), "OFPT_PACKET_OUT (OF1.3)")
		})
		o.run("add-flow", "send_flow_rem,arp,actions=drop")
		o.run("del-flows", "arp")
		run(t, "ip", "link", "set", "w2", "down")
		labtest.Eventually(t, "the other events", func() bool {
			return strings.Contains(monitor.Output(), "arp reason=delete") && strings.Contains(monitor.Output(), "MOD: 2(w2)")
		})
	})
}
