"""PathLS as a Ryu or os-ken application, for IPv4 between hosts that stay where they are.

    PYTHONPATH=$(tagway pythonpath) osken-manager --observe-links examples/pathls_ryu.py
    sudo tagway mn --topo fattree,4 --controller remote
"""

from __future__ import annotations

import sys
from collections import deque
from typing import Any

from tagway.ryu import LABEL_TABLE, GotoLabelTable, ReadOutput

if "os_ken" in sys.modules:
    from os_ken.base.app_manager import OSKenApp as App
    from os_ken.controller import handler, ofp_event
    from os_ken.ofproto import ofproto_v1_3 as ofp, ofproto_v1_3_parser as of
    from os_ken.topology import api as topology
else:
    from ryu.base.app_manager import RyuApp as App
    from ryu.controller import handler, ofp_event
    from ryu.ofproto import ofproto_v1_3 as ofp, ofproto_v1_3_parser as of
    from ryu.topology import api as topology

IPV4, ARP, MPLS = 0x0800, 0x0806, 0x8847
PATH_BITS = 14  # the label's other 6 bits are the egress port

Port = tuple[int, int]  # a switch's datapath id, and a port number


def add_flow(switch: Any, match: Any, instructions: list[Any], **options: int) -> None:
    switch.send_msg(of.OFPFlowMod(switch, match=match, instructions=instructions, **options))


def apply(*actions: Any) -> list[Any]:
    return [of.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))]


def shortest_path(links: list[Any], first: int, last: int) -> list[Port] | None:
    """Return the ports by which a frame leaves each switch before the last, found breadth first."""
    paths: dict[int, list[Port]] = {first: []}
    queue = deque([first])
    while queue:
        here = queue.popleft()
        for link in links:
            if link.src.dpid == here and link.dst.dpid not in paths:
                paths[link.dst.dpid] = paths[here] + [(here, link.src.port_no)]
                queue.append(link.dst.dpid)
    return paths.get(last)


class PathLS(App):
    OFP_VERSIONS = [ofp.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.switches: dict[int, Any] = {}
        self.hosts: dict[bytes, Port] = {}
        self.labels: dict[tuple[tuple[Port, ...], int], int] = {}  # the paper's path-to-label base
        self.waiting: dict[tuple[int, int], tuple[set[int], list[Any]]] = {}  # by datapath id and barrier's xid

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def switch_connected(self, event: Any) -> None:
        switch = self.switches[event.msg.datapath_id] = event.msg.datapath
        to_controller = of.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
        add_flow(switch, of.OFPMatch(), apply(to_controller), priority=0)
        add_flow(switch, of.OFPMatch(eth_type=MPLS), [GotoLabelTable()])

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def packet_in(self, event: Any) -> None:
        frame, source = bytes(event.msg.data), (event.msg.datapath.id, event.msg.match["in_port"])
        eth_type = int.from_bytes(frame[12:14], "big")
        # A host is first seen at its own port. Seen elsewhere, it is our own copy on a link not yet discovered.
        if eth_type not in (IPV4, ARP) or self.hosts.setdefault(frame[6:12], source) != source:
            return
        links, target = list(topology.get_all_link(self)), self.hosts.get(frame[:6])
        if target and eth_type == IPV4:
            self.set_up(links, source, target, frame)
            return
        # ARP and broadcasts go straight to hosts' ports, so that nothing floods round a loop.
        ports = {(port.dpid, port.port_no) for switch in topology.get_all_switch(self) for port in switch.ports}
        edge = ports - {(link.src.dpid, link.src.port_no) for link in links}
        for dpid, port in [target] if target else edge - {source}:
            self.switches[dpid].send_msg(self.packet_out((dpid, ofp.OFPP_CONTROLLER), port, frame))

    def packet_out(self, source: Port, port: int, frame: bytes) -> Any:
        dpid, in_port = source
        return of.OFPPacketOut(self.switches[dpid], ofp.OFP_NO_BUFFER, in_port, [of.OFPActionOutput(port)], frame)

    def set_up(self, links: list[Any], source: Port, target: Port, frame: bytes) -> None:
        path, (egress, host_port) = shortest_path(links, source[0], target[0]), target
        if path is None or host_port >= 1 << 20 - PATH_BITS or len(self.labels) + 1 >= 1 << PATH_BITS:
            self.logger.warning("from %s to %s there is no path, or no label can name it", source, target)
            return
        actions, touched = [of.OFPActionOutput(host_port)], set()
        if path:
            # Paths that differ only in their ingress switch share a label.
            label = self.labels.setdefault((tuple(path[1:]), egress), len(self.labels) + 1)
            hops = [(dpid, apply(of.OFPActionOutput(port))) for dpid, port in path[1:]]
            for dpid, does in hops + [(egress, [ReadOutput()])]:
                add_flow(self.switches[dpid], of.OFPMatch(eth_type=MPLS, mpls_label=label), does, table_id=LABEL_TABLE)
                touched.add(dpid)
            actions = [of.OFPActionPushMpls(MPLS), of.OFPActionSetField(mpls_label=host_port << PATH_BITS | label),
                       of.OFPActionSetMplsTtl(1), of.OFPActionOutput(path[0][1])]
        ingress = self.switches[source[0]]
        match = of.OFPMatch(in_port=source[1], eth_type=IPV4, eth_dst=frame[:6].hex(":"))
        last = [of.OFPFlowMod(ingress, match=match, instructions=apply(*actions)),
                self.packet_out(source, ofp.OFPP_TABLE, frame)]
        # The ingress switch waits for the others' barriers, so that no frame outruns its label.
        for dpid in touched or {source[0]}:
            barrier = of.OFPBarrierRequest(self.switches[dpid])
            self.waiting[dpid, self.switches[dpid].set_xid(barrier)] = touched, last
            self.switches[dpid].send_msg(barrier)

    @handler.set_ev_cls(ofp_event.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    def barrier_reply(self, event: Any) -> None:
        touched, last = self.waiting.pop((event.msg.datapath.id, event.msg.xid), (set(), []))
        touched.discard(event.msg.datapath.id)
        for message in [] if touched else last:
            message.datapath.send_msg(message)
