"""A machine that switches run on, with a lease on its daemon for as long as any does."""

import contextlib
import os
import shutil
import signal
import subprocess
from typing import Any, Callable, Dict, Iterable, List, Optional, Sequence, Set, TypeVar

from . import _daemon

T = TypeVar("T")


class Machine:
    """This machine. A cluster's other machines are a subclass."""

    def __init__(self) -> None:
        self.running: Set[Any] = set()  # Mininet's switches that the daemon has
        self._lease: Optional[_daemon.Lease] = None

    def run(self, function: Callable[..., T], *args: Any, **keywords: Any) -> T:
        """Call a function of _kernel or _daemon on the machine."""
        return function(*args, **keywords)

    def call(self, op: str, **request: Any) -> Dict[str, Any]:
        return self.run(_daemon.call, op, **request)

    def programs(self) -> Dict[str, Any]:
        """What a command line for the machine's shells is made from."""
        return {"tagway": _daemon.binary(), "run_dir": _daemon.run_dir(), "ofctl": bool(shutil.which("ovs-ofctl"))}

    def alive(self) -> bool:
        return bool(self._lease and self._lease.alive())

    def orphaned(self) -> bool:
        """Whether the daemon has died under the lease."""
        return bool(self._lease and not self._lease.alive())

    def lease(self) -> str:
        """Return the lease's name. It is taken, and a daemon started, if need be."""
        if self.orphaned():
            self.release()
        self._lease = self._lease or _daemon.Lease()
        return self._lease.name

    def release(self) -> None:
        lease, self._lease = self._lease, None
        self.running.clear()
        if lease:
            lease.end()

    def add(self, switches: Sequence[Any], settings: List[Dict[str, Any]]) -> None:
        self.call("add-switch", lease=self.lease(), switches=settings)
        self.running.update(switches)

    def remove(self, switches: Iterable[Any]) -> None:
        leaving = self.running.intersection(switches)
        self.running -= leaving
        if not self.running:
            self.release()
        elif leaving and self.alive():
            present = {each["name"] for each in self.call("show").get("switches", ())}
            names = sorted(present.intersection(switch.name for switch in leaving))
            if names:
                self.call("del-switch", names=names)


here = Machine()


def hang_up(leader: "Optional[subprocess.Popen[Any]]") -> None:
    """End a node's shell or an ssh, if it still runs, with the rest of its process group."""
    if leader and leader.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(leader.pid, signal.SIGHUP)
