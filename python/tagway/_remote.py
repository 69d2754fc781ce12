"""The script's side of a cluster's servers: a connection to each, and what follows when one is lost."""

import atexit
import contextlib
import functools
import itertools
import json
import os
import queue
import shlex
import signal
import subprocess
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable, Dict, Iterable, List, Optional, Set, Tuple, TypeVar

from mininet.log import warn
from mininet.node import Node

from . import _daemon, _kernel, _machine, _server

T = TypeVar("T")

LOCAL = "localhost"
# A server that has not answered for five seconds is lost.
_SSH = ["ssh", "-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=10", "-o", "ServerAliveInterval=1",
        "-o", "ServerAliveCountMax=4", "-o", "ControlPath=none"]
_SSH_FAILED, _NOT_FOUND = 255, 127
_GREET_SECONDS, _CLOSE_SECONDS = 60, 120

_servers: Dict[str, "Server"] = {}


class Server(_machine.Machine):
    """A machine of a cluster, behind its `tagway cluster-server`. The script's own is one too, without ssh."""

    def __init__(self, name: str, ip: Optional[str], user: str) -> None:
        super().__init__()
        if not ip:
            raise _daemon.Refused(f"server {name} has no IPv4 address: give its address, or put it in /etc/hosts")
        if name != LOCAL and ip.startswith("127."):
            raise _daemon.Refused(f"server {name} is at {ip}, which no other can reach: for this machine write {LOCAL}")
        self.name, self.ip, self.user = name, ip, user
        self.nodes: Set[Node] = set()
        self.lost = self._closing = False
        self._routes: Dict[str, Dict[str, Any]] = {}
        self._answers: "queue.Queue[Optional[Dict[str, Any]]]" = queue.Queue()
        self._asking, self._numbers = threading.Lock(), itertools.count()
        # In a session of its own, so that Ctrl-C at Mininet's prompt does not reach it.
        self._process: Any = subprocess.Popen(self._command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                              stderr=subprocess.PIPE, encoding="utf-8", errors="replace",
                                              start_new_session=True)
        patience = threading.Timer(_GREET_SECONDS, os.killpg, (self._process.pid, signal.SIGKILL))
        patience.start()
        try:
            self._programs = self._greet()
        finally:
            patience.cancel()
        self._readers = [threading.Thread(target=read, daemon=True) for read in (self._read_log, self._read_answers)]
        for reader in self._readers:
            reader.start()

    def _command(self) -> List[str]:
        script = ["sh", "-c", '"$0" version && exec "$0" cluster-server']
        if self.name == LOCAL:
            return [*script, _daemon.binary()]
        mode = [f"{key}={value}" for key, value in os.environ.items() if key == "TAGWAY_FAST_PATH"]
        there = shlex.join(["sudo", "-n", "env", *mode, *script, "tagway"])
        # As Mininet does it, so that the same keys and agent serve.
        return ["env", "sudo", "-E", "-u", self.user, *_SSH, f"{self.user}@{self.ip}", there]

    def _greet(self) -> Dict[str, Any]:
        """Check the server's tagway against this one, or leave the server as it was and say what to do."""
        lines = self._process.stdout
        theirs = next((line.split()[1] for line in lines if line.startswith("tagway ")), None)  # a login may say more
        hello = json.loads(lines.readline().strip() or "{}") if theirs == _version() else {}
        if hello.get("fingerprint") == _server.fingerprint():
            return dict(hello["programs"])
        said = [line.strip() for line in self._process.communicate()[1].splitlines() if line.strip()] or ["no reason"]
        status, install = self._process.returncode, f"install this machine's tagway {_version()} there"
        if status == -signal.SIGKILL:
            trouble = f"gave no answer in {_GREET_SECONDS} s: try `ssh {self.user}@{self.ip} sudo tagway version`"
        elif theirs and theirs != _version():
            trouble = f"has tagway {theirs}: {install}"
        elif hello or theirs and any("cluster-server" in line for line in said):
            trouble = f"has another build of tagway {theirs}: {install}"
        elif theirs:
            trouble = f"cannot run a network: {said[-1].removeprefix('tagway: ')}"
        elif status == _SSH_FAILED:
            trouble = f"cannot be reached ({said[-1]}): make `ssh {self.user}@{self.ip}` work without a password"
        elif status == _NOT_FOUND and said[-1].startswith("env:"):
            trouble = "needs sudo on this machine: `apt install sudo`"
        elif status == _NOT_FOUND and "tagway" in said[-1]:
            trouble = f"has no tagway on sudo's PATH: {install}"
        elif "sudo" in said[-1]:
            trouble = f"refuses sudo ({said[-1]}): let {self.user} run sudo there without a password"
        else:
            trouble = f"cannot run its tagway ({said[-1]}): {install}"
        raise _daemon.Refused(f"server {self.name} {trouble}")

    def run(self, function: Callable[..., T], *args: Any, **keywords: Any) -> T:
        result: T = self.ask(function.__name__, *args, **keywords)
        return result

    def ask(self, name: str, *args: Any, **keywords: Any) -> Any:
        with self._asking:
            number, answer = next(self._numbers), None
            with contextlib.suppress(OSError, ValueError):  # the reader says that the server has gone
                self._process.stdin.write(json.dumps([number, name, args, keywords]) + "\n")
                self._process.stdin.flush()
            while not answer or answer["number"] != number:  # Ctrl-C may have left earlier ones unread
                answer = None if self.lost and self._answers.empty() else self._answers.get()
                if answer is None:
                    raise _daemon.Gone(f"server {self.name} is lost")
        if "error" in answer:
            raise _daemon.Refused(f"server {self.name}: {answer['error']}")
        return answer["result"]

    def programs(self) -> Dict[str, Any]:
        return self._programs

    def alive(self) -> bool:
        return not self.lost

    def lease(self) -> str:
        return str(self.ask("lease"))

    def release(self) -> None:
        self.running.clear()
        with contextlib.suppress(_daemon.Gone):
            self.ask("release")

    def way_to(self, other: "Server") -> Tuple[str, int]:
        """The other server's address, as this one must call it, and the MTU on the way."""
        address = other.ip if other.name != LOCAL else str(other._route(self.ip)["source"])
        return address, int(self._route(address)["mtu"])

    def _route(self, address: str) -> Dict[str, Any]:
        if address not in self._routes:
            self._routes[address] = self.run(_kernel.route, address)
        return self._routes[address]

    def adopt(self, node: Node) -> None:
        """Have the server end the node's shell if the script dies. The connection ends with the last node."""
        if node in self.nodes:
            return
        self.ask("own_shell", node.pid)
        self.nodes.add(node)
        cleanup = node.cleanup

        def leave() -> None:
            cleanup()
            self.nodes.discard(node)
            if not self.nodes:
                close([self])
        node.cleanup = leave

    def _read_log(self) -> None:
        for line in self._process.stderr:
            warn(f"{self.name}: {line.rstrip()}\n")

    def _read_answers(self) -> None:
        for line in self._process.stdout:
            if line.strip() and line.endswith("\n"):
                self._answers.put(json.loads(line))
        self.lost = True
        self.running.clear()
        self._answers.put(None)
        if not self._closing:
            self._mourn()

    def _mourn(self) -> None:
        """Free whoever awaits a node, and take down the ports that lead here, as VXLAN has no carrier to lose."""
        warn(f"\n*** Server {self.name} is lost, and the links to it go down\n")
        for node in list(Node.outToNode.values()):
            if node.shell and (node in self.nodes or getattr(node, "isRemote", False) and node.server == self.name):
                silence(node, f"server {self.name} is lost")
        for other in list(_servers.values()):
            facing = [intf.name for switch in list(other.running) for intf in list(switch.intfs.values())
                      if self.name in (place(getattr(intf.link, end, switch)) for end in ("node1", "node2"))]
            with contextlib.suppress(_daemon.Gone):
                other.run(_kernel.each_link, "set", facing, "down")


def silence(node: Node, why: str) -> None:
    """Answer for a shell that has gone. Mininet would wait for its prompt for ever, in net.stop() too."""
    def prompt() -> None:
        os.write(node.slave, f"{why}\r\n\x7f".encode())

    def answer(*_args: Any, **_keywords: Any) -> None:
        termios.tcflush(node.master, termios.TCIFLUSH)  # a prompt that nobody waited for
        node.waiting = True
        prompt()

    _machine.hang_up(node.shell)
    node.sendCmd = answer
    with contextlib.suppress(OSError):
        prompt()  # for a command that is under way


@functools.lru_cache(maxsize=None)
def _version() -> str:
    return subprocess.check_output([_daemon.binary(), "version"], text=True).split()[1]


def place(node: Node) -> str:
    return str(getattr(node, "server", LOCAL))


def of(node: Node) -> Server:
    """The server that a node is on, which is connected if need be."""
    connect({place(node): getattr(node, "serverIP", "127.0.0.1")}, getattr(node, "user", "root"))
    return _servers[place(node)]


def connect(addresses: Dict[str, Optional[str]], user: str) -> List[Server]:
    """Connect to all of these servers that are new, or else to none, with a line for each that failed."""
    new = [name for name in addresses if name not in _servers]
    if not new:
        return []
    named = {server.ip: name for name, server in _servers.items()}
    for name in new:
        if named.setdefault(addresses[name] or name, name) != name and not str(addresses[name]).startswith("127."):
            raise _daemon.Refused(f"server {name} is also {named[str(addresses[name])]}: give each machine one name")
    with ThreadPoolExecutor(len(new)) as pool:
        attempts = [pool.submit(Server, name, addresses[name], user) for name in new]
    made = [attempt.result() for attempt in attempts if not attempt.exception()]
    if len(made) < len(new):
        close(made)
        raise _daemon.Refused("\n".join(str(attempt.exception()) for attempt in attempts if attempt.exception()))
    _servers.update({server.name: server for server in made})
    return made


def close(servers: Iterable[Server]) -> None:
    """End the connections, and return once the servers have removed all that the network had there."""
    servers = list(servers)
    for server in servers:
        server._closing = True
        if _servers.get(server.name) is server:
            del _servers[server.name]
        with contextlib.suppress(OSError, ValueError), server._process.stdin as requests:
            requests.write("\n")  # closing is not enough if the script has forked
    for server in servers:
        server._readers[-1].join(_CLOSE_SECONDS)
        # A daemon that stays for another network holds the log open, and so ssh.
        with contextlib.suppress(subprocess.TimeoutExpired):
            server._process.wait(1)
        _machine.hang_up(server._process)
        server._process.wait()


def _at_exit(pid: int) -> None:
    if os.getpid() == pid:  # and not a forked child
        close(_servers.values())
        for node in list(Node.outToNode.values()):
            if getattr(node, "isRemote", False):
                _machine.hang_up(node.shell)


atexit.register(_at_exit, os.getpid())
