"""`tagway cluster-server`: a server's side of a cluster, which the script reaches by ssh.

A request is a line of JSON with a number, a function's name and its arguments, and its answer another. At an empty
line, or when the input ends, as it does however the script ends, all that the network had on this server is removed.
"""

import contextlib
import hashlib
import json
import os
import pathlib
import resource
import select
import signal
import sys
from typing import Any, Callable, Dict, Iterator, List

from . import _daemon, _kernel, _machine

# Only by writing does a server learn that the script's machine has gone.
_HEARTBEAT_SECONDS = 1


def fingerprint() -> str:
    """Tells two builds with one version number apart, if they might not understand each other."""
    sources = sorted(pathlib.Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _Belongings:
    """What the network has on this server besides its switches."""

    def __init__(self) -> None:
        self._interfaces: Dict[str, int] = {}
        self._shells: List[int] = []  # descriptors, since a process's number may be given out again

    def own_interface(self, name: str) -> None:
        self._interfaces[name] = _kernel.index(name)

    def own_shell(self, pid: int) -> None:
        self._shells.append(os.pidfd_open(pid))

    def remove(self) -> None:
        _kernel.each_link("del", [name for name, index in self._interfaces.items() if _kernel.index(name) == index])
        for shell in self._shells:
            with contextlib.suppress(ProcessLookupError):
                signal.pidfd_send_signal(shell, signal.SIGHUP)


def _say(text: str) -> None:
    sys.stdout.write(text + "\n")
    sys.stdout.flush()


def _requests() -> Iterator[Any]:
    unread = b""
    while not _machine.here.orphaned():
        line, whole, rest = unread.partition(b"\n")
        if whole and not line:
            return
        if whole:
            unread = rest
            yield json.loads(line)
        elif select.select([sys.stdin], [], [], _HEARTBEAT_SECONDS)[0]:
            more = os.read(sys.stdin.fileno(), 1 << 20)
            unread = unread + more if more else b"\n"
        else:
            _say("")
    print("the tagway daemon has stopped", file=sys.stderr)


def _serve(functions: List[Callable[..., Any]]) -> None:
    by_name = {function.__name__: function for function in functions}
    _say(json.dumps({"fingerprint": fingerprint(), "programs": _machine.here.programs()}))
    for number, name, args, keywords in _requests():
        try:
            answer = {"result": by_name[name](*args, **keywords)}
        except Exception as error:  # the script raises it
            answer = {"error": str(error) if isinstance(error, (_daemon.Refused, OSError)) else f"{name}: {error!r}"}
        _say(json.dumps({"number": number, **answer}))


def main() -> int:
    endings = signal.SIGHUP, signal.SIGINT, signal.SIGTERM
    for number in endings:
        signal.signal(number, lambda number, _frame: sys.exit(128 + number))
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))  # one for each node
    belongings, here = _Belongings(), _machine.here
    try:
        with contextlib.suppress(BrokenPipeError):
            _serve([_daemon.call, here.lease, here.release, belongings.own_interface, belongings.own_shell,
                    _kernel.listening, _kernel.missing, _kernel.make_trunks, _kernel.ip, _kernel.each_link,
                    _kernel.route])
    finally:
        for number in endings:
            signal.signal(number, signal.SIG_IGN)
        try:
            here.release()
        finally:
            belongings.remove()
    return 0
