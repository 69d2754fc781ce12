"""EncPath over IP addresses as a POX component, for hosts that stay where they are and paths of up to 8 switches.

    PYTHONPATH=$(tagway pythonpath):examples path/to/pox.py openflow.discovery encpath_pox
    sudo tagway mn --topo fattree,4 --controller remote
"""

from __future__ import annotations

from collections import deque
from typing import Any

import pox.openflow.libopenflow_01 as of
import pox.openflow.nicira as nx
from pox.core import core
from pox.lib.addresses import IPAddr

from tagway.pox import EncPath

IPV4, ARP = 0x0800, 0x0806
OCTETS = 8

Port = tuple[int, int]  # a switch's datapath id, and a port number

log = core.getLogger()


def shortest_path(first: int, last: int) -> list[Port] | None:
    """Return the ports by which a frame leaves each switch before the last, found breadth first."""
    paths: dict[int, list[Port]] = {first: []}
    queue = deque([first])
    while queue:
        here = queue.popleft()
        for link in core.openflow_discovery.adjacency:
            if link.dpid1 == here and link.dpid2 not in paths:
                paths[link.dpid2] = paths[here] + [(here, link.port1)]
                queue.append(link.dpid2)
    return paths.get(last)


def rewrite(source: Any, destination: Any, ttl: int) -> list[Any]:
    # OpenFlow 1.0 itself can neither set nor match the TTL.
    return [of.ofp_action_nw_addr.set_src(source), of.ofp_action_nw_addr.set_dst(destination),
            nx.nx_reg_load(dst=nx.NXM_NX_IP_TTL, value=ttl)]


class Controller:
    def __init__(self) -> None:
        self.hosts: dict[Any, Port] = {}
        self.waiting: dict[int, tuple[Any, list[Any]]] = {}  # by the xid of a barrier
        core.listen_to_dependencies(self)

    def _handle_openflow_discovery_LinkEvent(self, event: Any) -> None:
        # Only what comes from another switch is read as a path, so a host cannot write its own.
        if event.added:
            match = of.ofp_match(in_port=event.link.port2, dl_type=IPV4)
            core.openflow.sendToDPID(event.link.dpid2, of.ofp_flow_mod(priority=1, match=match, action=EncPath("ip")))

    def _handle_openflow_PacketIn(self, event: Any) -> None:
        frame, source = event.parsed, (event.dpid, event.port)
        # A host is first seen at its own port. Seen elsewhere, it is our own copy on a link not yet discovered.
        if frame.type not in (IPV4, ARP) or self.hosts.setdefault(frame.src, source) != source:
            return
        target = self.hosts.get(frame.dst)
        if target and frame.type == IPV4:
            self.set_up(event, target)
            return
        # ARP and broadcasts go straight to hosts' ports, so that nothing floods round a loop.
        edge = {(c.dpid, port) for c in core.openflow.connections for port in c.ports.keys()
                if port < of.OFPP_MAX and core.openflow_discovery.is_edge_port(c.dpid, port)}
        for dpid, port in [target] if target else edge - {source}:
            core.openflow.sendToDPID(dpid, of.ofp_packet_out(data=event.data, action=of.ofp_action_output(port=port)))

    def set_up(self, event: Any, target: Port) -> None:
        frame, ip, path = event.parsed, event.parsed.payload, shortest_path(event.dpid, target[0])
        ports = [port for _, port in (path or []) + [target]]
        if path is None or len(ports) > OCTETS or max(ports) > 255:
            log.warning("from %s to %s there is no path that fits in the addresses", ip.srcip, ip.dstip)
            return
        actions = deliver = [of.ofp_action_output(port=target[1])]
        if path:
            octets = bytes(ports).ljust(OCTETS, b"\0")
            encoded = IPAddr(octets[:4]), IPAddr(octets[4:])
            actions = rewrite(*encoded, ttl=255) + [EncPath("ip")]
            # The egress switch knows the flow by its MAC addresses, its path and the TTL that is left.
            restore = nx.nx_flow_mod(actions=rewrite(ip.srcip, ip.dstip, ttl=64) + deliver)
            restore.match.of_eth_src, restore.match.of_eth_dst = frame.src, frame.dst
            restore.match.of_eth_type = IPV4
            restore.match.of_ip_src, restore.match.of_ip_dst = encoded
            restore.match.nx_ip_ttl = 255 - len(path)
            core.openflow.sendToDPID(target[0], restore)
        match = of.ofp_match(in_port=event.port, dl_type=IPV4, nw_src=ip.srcip, nw_dst=ip.dstip)
        barrier = of.ofp_barrier_request()
        self.waiting[barrier.xid] = event.connection, [
            of.ofp_flow_mod(match=match, actions=actions), of.ofp_packet_out(data=event.ofp, actions=actions)]
        core.openflow.sendToDPID(target[0], barrier)

    def _handle_openflow_BarrierIn(self, event: Any) -> None:
        ingress, messages = self.waiting.pop(event.xid, (None, []))
        for message in messages:
            ingress.send(message)


def launch() -> None:
    core.openflow.miss_send_len = 0xFFFF  # whole frames, since some are sent out of other switches
    core.register("encpath", Controller())
