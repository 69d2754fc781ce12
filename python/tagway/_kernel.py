"""What Mininet's classes ask of the kernel of the machine that a switch runs on."""

import fcntl
import json
import socket
import struct
import subprocess
from typing import Any, Dict, Iterable, List

from ._daemon import Refused

HOST_MTU = 1500
# Room for a full stack of tags on a full-size frame.
TRUNK_MTU = HOST_MTU + 128
_SIOCGIFMTU, _SIOCSIFMTU = 0x8921, 0x8922
_MTU_REQUEST = struct.Struct("16si20x")


def listening(ip: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((ip, int(port))) == 0


def index(interface: str) -> int:
    """The interface's index, or 0 if there is none of that name."""
    try:
        return socket.if_nametoindex(interface)
    except OSError:
        return 0


def missing(interfaces: Iterable[str]) -> List[str]:
    return [name for name in interfaces if not index(name)]


def _mtu(interface: str, request: int = _SIOCGIFMTU, value: int = 0) -> int:
    with socket.socket() as handle:
        return int(_MTU_REQUEST.unpack(fcntl.ioctl(handle, request, _MTU_REQUEST.pack(interface.encode(), value)))[1])


def make_trunks(interfaces: Iterable[str]) -> None:
    """Give each interface room for tags, unless the script has chosen its MTU."""
    for name in interfaces:
        if index(name) and _mtu(name) == HOST_MTU:
            _mtu(name, _SIOCSIFMTU, TRUNK_MTU)


def ip(*words: str) -> str:
    done = subprocess.run(["ip", *words], capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise Refused(f"ip {' '.join(words)}: {' '.join(done.stderr.split())}")
    return done.stdout


def each_link(verb: str, interfaces: Iterable[str], setting: str = "") -> None:
    """Run `ip link` on those of the interfaces that still exist."""
    lines = "".join(f"link {verb} dev {name} {setting}\n" for name in interfaces)
    if lines:
        subprocess.run(["ip", "-force", "-batch", "-"], input=lines, text=True, stderr=subprocess.DEVNULL, check=False)


def route(address: str) -> Dict[str, Any]:
    """The source address and the MTU of the way to another machine."""
    found = json.loads(ip("-json", "route", "get", address))[0]
    own = [metric["mtu"] for metric in found.get("metrics", ()) if "mtu" in metric]
    return {"source": found["prefsrc"], "mtu": min([_mtu(found["dev"]), *own])}
