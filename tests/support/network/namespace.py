"""Network namespaces that have no name, and end with their last process and descriptor."""

import contextlib
import ctypes
import json
import os
import subprocess

CLONE_NEWNET = 0x40000000
OF_THIS_THREAD = "/proc/thread-self/ns/net"
LIBC = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextlib.contextmanager
def _coming_back():
    with open(OF_THIS_THREAD) as home:
        try:
            yield
        finally:
            if not os.path.samestat(os.fstat(home.fileno()), os.stat(OF_THIS_THREAD)):
                _check(LIBC.setns(home.fileno(), CLONE_NEWNET))


class Namespace:
    """An empty host whose loopback is up. Raises PermissionError without the privilege."""

    def __init__(self):
        with _coming_back():
            _check(LIBC.unshare(CLONE_NEWNET))
            self._descriptor = os.open(OF_THIS_THREAD, os.O_RDONLY)
        self.ip("link set lo up")

    def enter(self):
        """Sockets, threads and processes that this thread makes from now on belong here."""
        _check(LIBC.setns(self._descriptor, CLONE_NEWNET))

    @contextlib.contextmanager
    def entered(self):
        with _coming_back():
            self.enter()
            yield self

    def ip(self, *commands):
        """Runs commands of ip(8) and returns their output, which is JSON."""
        with self.entered():
            done = subprocess.run(
                ["ip", "-json", "-batch", "-"],
                input="\n".join(commands) + "\n",
                capture_output=True,
                text=True,
                check=False,
            )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def add_addresses(self, interface, *addresses):
        self.ip(*(f"address add {address} dev {interface}" for address in addresses))

    def connect(self, name, other, mtu=1500):
        """Joins this host to `other` by a link that is up and called `name` at both ends."""
        there = other._path
        self.ip(f"link add {name} mtu {mtu} type veth peer name {name} mtu {mtu} netns {there}")
        for end in (self, other):
            end.ip(f"link set {name} up")

    def move(self, interface, other):
        self.ip(f"link set {interface} netns {other._path}")

    @property
    def _path(self):
        return f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def route_table(self, protocol="isis"):
        """The routes of one protocol as ip(8) describes them, by destination."""
        routes = json.loads(self.ip("route show table all"))
        return {route["dst"]: route for route in routes if route.get("protocol") == protocol}

    def routes(self):
        """The IS-IS routes, as {destination: {outgoing interfaces}}."""
        return {
            destination: {hop["dev"] for hop in route.get("nexthops", [route])}
            for destination, route in self.route_table().items()
        }

    def next_hop_objects(self):
        """The IS-IS next-hop objects as ip(8) describes them, by ID."""
        objects = json.loads(self.ip("nexthop show"))
        return {it["id"]: it for it in objects if it.get("protocol") == "isis"}

    def close(self):
        os.close(self._descriptor)
