"""What each real controller application must do in Mininet."""

import re
import time
from urllib.error import HTTPError

from mininet.topo import LinearTopo, SingleSwitchTopo, Topo
from mininet.topolib import TreeTopo
from network import check, reaches, rest, start, until
from tagway.mininet import FatTreeTopo


class Ring(LinearTopo):
    def build(self):
        super().build(3, 1)
        self.addLink("s3", "s1")


def joined(path):
    """How many switches a REST application lists. It answers with an error while it has none."""
    try:
        return len(rest(path))
    except HTTPError:
        return 0


def tree():
    net = start(TreeTopo(2, 2))
    check(net)
    net.stop()


def ring():
    net = start(Ring())
    check(net)
    net.stop()


def self_learning():
    net = start(TreeTopo(2, 2))
    check(net)
    assert "dl_dst=00:00:00:00:00:01 actions=output:1" in net["s2"].dpctl("dump-flows table=1")
    net.stop()


def encpath():
    net = start(FatTreeTopo(4))
    check(net, net.hosts[:3] + net.hosts[-2:])
    core = "".join(switch.dpctl("dump-flows") for switch in net.switches if switch.name.startswith("core"))
    assert re.search(r"n_packets=[1-9].* actions=encpath\(ip\)", core) and "nw_dst" not in core, core
    net.stop()


def monitor():
    net = start(SingleSwitchTopo(2))
    check(net)
    time.sleep(11)  # it polls every 10 s
    net.stop()


def ofctl_rest():
    net = start(SingleSwitchTopo(2))
    h1, h2 = net.hosts
    until("the switch", lambda: rest("/stats/switches") == [1])
    assert not reaches(h1, h2.IP())
    rest("/stats/meterentry/add",
         {"dpid": 1, "meter_id": 1, "flags": "KBPS", "bands": [{"type": "DROP", "rate": 900000}]})
    rest("/stats/groupentry/add",
         {"dpid": 1, "group_id": 1, "type": "ALL", "buckets": [{"actions": [{"type": "OUTPUT", "port": 1}]}]})
    for flow in ({"match": {"in_port": 1},
                  "actions": [{"type": "GOTO_TABLE", "table_id": 1}, {"type": "METER", "meter_id": 1}]},
                 {"table_id": 1, "actions": [{"type": "OUTPUT", "port": 2}]},
                 {"match": {"in_port": 2}, "actions": [{"type": "GROUP", "group_id": 1}]}):
        rest("/stats/flowentry/add", {"dpid": 1, **flow})
    check(net)
    for kind in ("desc flow aggregateflow table tablefeatures port portdesc group groupdesc groupfeatures "
                 "meter meterconfig meterfeatures role").split():
        assert rest(f"/stats/{kind}/1")["1"], kind
    assert rest("/stats/queue/1") == {"1": []} and rest("/stats/queueconfig/1/1")["1"][0]["queues"] == []
    assert all(flow["packet_count"] > 0 for flow in rest("/stats/flow/1")["1"])
    assert len(rest("/stats/tablefeatures/1")["1"]) == 254
    for config, up in (1, False), (0, True):
        rest("/stats/portdesc/modify", {"dpid": 1, "port_no": 2, "config": config, "mask": 1})
        until(f"port configuration {config}", lambda: reaches(h1, h2.IP()) == up)
    rest("/stats/flowentry/clear/1", method="DELETE")
    assert rest("/stats/flow/1") == {"1": []}
    net.stop()


def rest_router():
    net = start(LinearTopo(2, 1))
    for n, host in enumerate(net.hosts, 1):
        host.setIP(f"10.{n}.0.2/24")
        host.cmd(f"ip route add default via 10.{n}.0.1")
        router = f"/router/{n:016x}"
        until("the router", lambda: joined("/router/all") == 2)
        for setting in {"address": f"10.{n}.0.1/24"}, {"address": f"10.9.0.{n}/24"}, {"gateway": f"10.9.0.{3 - n}"}:
            assert rest(router, setting)[0]["command_result"][0]["result"] == "success"
    check(net)
    assert "Time to live exceeded" in net.hosts[0].cmd("ping -c 1 -W 5 -t 1 10.2.0.2")
    net.stop()


def rest_firewall():
    net = start(SingleSwitchTopo(3))
    h1, h2, h3 = net.hosts
    until("the firewall", lambda: joined("/firewall/module/status") == 1)
    rest("/firewall/module/enable/all", {}, "PUT")
    assert not reaches(h1, h2.IP())
    for a, b in (h1, h2), (h2, h1):
        rest("/firewall/rules/all", {"nw_src": a.IP(), "nw_dst": b.IP()})
    check(net, [h1, h2])
    assert not reaches(h1, h3.IP())
    rest("/firewall/rules/all", {"rule_id": "all"}, "DELETE")
    until("the rules to go", lambda: not reaches(h1, h2.IP()))
    net.stop()


def topology():
    net = start(Ring())
    for state, links in ("up", 6), ("down", 4), ("up", 6):
        net.configLinkStatus("s1", "s2", state)
        until(f"{links} links", lambda: len(rest("/v1.0/topology/links")) == links)
    assert [len(switch["ports"]) for switch in rest("/v1.0/topology/switches")] == [3, 3, 3]
    net.stop()


class Trunk(Topo):
    def build(self):
        for switch, hosts in ("s1", ("h1", "h2")), ("s2", ("h3", "h4")):
            self.addSwitch(switch)
            for host in hosts:
                self.addLink(switch, self.addHost(host))
        self.addLink("s1", "s2")


def faucet():
    net = start(Trunk())
    h1, h2, h3, h4 = net.hosts
    check(net, [h1, h3])
    check(net, [h2, h4])
    assert not reaches(h1, h2.IP()) and not reaches(h1, h4.IP())
    flows = net["s2"].dpctl("dump-flows")
    for vlan in 100, 200:
        assert re.search(rf"n_packets=[1-9].*in_port=3,dl_vlan={vlan} ", flows), flows
    net.stop()


def faucet_conntrack() -> None:
    net = start(SingleSwitchTopo(2))
    h1, h2 = net.hosts
    until("h1 to reach h2", lambda: reaches(h1, h2.IP()))
    server = h2.popen("iperf3 -s -1")
    until("TCP", lambda: "receiver" in h1.cmd(f"timeout 20 iperf3 -c {h2.IP()} -n 4M"))
    server.kill()
    assert not reaches(h2, h1.IP())
    connections = net["s1"].cmd("tagway dump-conntrack zone=10")
    assert re.search(r"tcp,orig=\(src=10.0.0.1,dst=10.0.0.2,sport=\d+,dport=5201\)", connections), connections
    assert "orig=(src=10.0.0.2" not in connections, connections
    net.stop()
