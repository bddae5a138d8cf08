"""Keeps the engine's start-up report, which has no switch, from leaving the machine.

Call `contain` before the first import of `databend`, and before any thread is started:
a network namespace holds only the calling thread and those it starts later.
"""

import fcntl
import importlib
import os
import socket
import struct
import sys
from types import ModuleType

_SIOCSIFFLAGS = 0x8914
_IFF_UP = 0x1
_PROXY_VARIABLES = ("HTTPS_PROXY", "HTTP_PROXY", "ALL_PROXY")

# Bound and never listening, so the port stays ours and refuses every connection.
_dead_ends: list[socket.socket] = []


def contain() -> bool:
    """Cuts off outward traffic. Sockets bound earlier stay reachable. True if a namespace was entered."""
    if "databend" in sys.modules:
        raise RuntimeError("databend was imported before its telemetry was contained")
    isolated = _enter_loopback_namespace()
    _point_proxies_at_dead_end()
    return isolated


def import_engine() -> ModuleType:
    if not _dead_ends:
        raise RuntimeError("the engine's telemetry is not contained")
    return importlib.import_module("databend")


def _enter_loopback_namespace() -> bool:
    if sys.platform != "linux":
        return False
    try:
        os.unshare(os.CLONE_NEWNET)
    except OSError:
        return False
    with socket.socket() as control:
        fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    return True


def _point_proxies_at_dead_end() -> None:
    dead_end = socket.socket()
    dead_end.bind(("127.0.0.1", 0))
    _dead_ends.append(dead_end)
    for name in _PROXY_VARIABLES:
        os.environ[name] = os.environ[name.lower()] = f"http://127.0.0.1:{dead_end.getsockname()[1]}"
    for name in ("NO_PROXY", "no_proxy"):
        os.environ.pop(name, None)
