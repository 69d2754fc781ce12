"""Mininet topologies: `fattree`, `leafspine` and `gml`.

The tagway binary describes each, so that they are the very networks of `tagway demo` and `tagway bench`.
"""

import json
import os
import subprocess
from typing import Any, Union

from mininet.log import warn
from mininet.topo import Topo

from ._daemon import binary

__all__ = ["FatTreeTopo", "GMLTopo", "LeafSpineTopo", "topos"]


class FatTreeTopo(Topo):
    """The k-ary fat-tree: switches core1, agg1 and edge1 onwards, and k**3/4 hosts."""

    def build(self, k: int = 4) -> None:
        _fill(self, f"fattree,{k}")


class LeafSpineTopo(Topo):
    """Leaves that are each joined to every spine, with `hosts` hosts on each leaf."""

    def build(self, spines: int = 2, leaves: int = 4, hosts: int = 2) -> None:
        _fill(self, f"leafspine,{spines},{leaves},{hosts}")


class GMLTopo(Topo):
    """A GML file's network. Its Nth node is switch sN with host hN; `nodeInfo("sN")["label"]` is the node's label."""

    def build(self, path: Union[str, "os.PathLike[str]", None] = None) -> None:
        if path is None:
            raise ValueError("the gml topology needs a file: --topo gml,FILE.gml")
        _fill(self, f"gml,{path}")


topos = {"fattree": FatTreeTopo, "leafspine": LeafSpineTopo, "gml": GMLTopo}


def _fill(topo: Any, spec: str) -> None:
    done = subprocess.run([binary(), "topology", spec], capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise ValueError(done.stderr.strip().removeprefix("tagway: "))
    network = json.loads(done.stdout)
    for note in network["Notes"] or ():
        warn(f"*** {note}\n")
    names = [topo.addSwitch(s["Name"], dpid=f"{s['DPID']:016x}", label=s["Label"]) for s in network["Switches"]]
    for host in network["Hosts"]:
        topo.addLink(topo.addHost(host["Name"]), names[host["At"]["Switch"]], port2=host["At"]["Port"])
    for link in network["Links"] or ():
        a, b = link["A"], link["B"]
        topo.addLink(names[a["Switch"]], names[b["Switch"]], port1=a["Port"], port2=b["Port"])
