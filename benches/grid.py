"""A router under test, and a square grid of made-up routers behind its two neighbours.

The router is system 1. Systems 2 and 3 are its neighbours on e2 and e3, and both are linked to the
grid's first corner.
"""

import contextlib
import ipaddress
import socket
import struct
import time
from collections.abc import Callable, Iterable, Iterator

from measure import cpu_milliseconds, require
from support import wait_for
from support.network import pdu
from support.network.namespace import Namespace
from support.network.neighbor import Neighbor

INTERFACES = ("e2", "e3")
CORNER = 0x10000
FIRST_LOOPBACK = ipaddress.ip_address("100.64.0.0")
PATIENCE = 300
SO_RCVBUFFORCE, RTMGRP_IPV4_ROUTE, RTM_NEWROUTE, RTA_DST = 33, 0x40, 24, 1


def loopback(system: int) -> str:
    return str(FIRST_LOOPBACK + system - CORNER)


def links(side: int) -> dict[int, list[int]]:
    """The neighbours of each system of the grid."""
    cells = {(x, y): CORNER + y * side + x for y in range(side) for x in range(side)}
    around = {
        system: [
            cells[at] for at in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)) if at in cells
        ]
        for (x, y), system in cells.items()
    }
    around[CORNER] += [2, 3]
    return around


def lsp(system: int, neighbors: Iterable[int], sequence: int = 1) -> bytes:
    reach = b"".join(map(pdu.is_reach, neighbors)) + pdu.ip_reach(f"{loopback(system)}/32")
    return bytes(pdu.lsp(system, pdu.AREA_AND_PROTOCOLS + reach, sequence))


@contextlib.contextmanager
def wired() -> Iterator[tuple[Namespace, Neighbor, Neighbor]]:
    """Enters a new host, and gives it with its two neighbours."""
    with contextlib.ExitStack() as stack:
        host = stack.enter_context(contextlib.closing(Namespace()))
        neighbors = []
        for number, name in enumerate(INTERFACES, start=2):
            far = stack.enter_context(contextlib.closing(Namespace()))
            host.connect(name, far)
            host.add_addresses(name, f"10.0.{number}.1/24")
            neighbors.append(Neighbor(far, name, number, f"10.0.{number}.2"))
            stack.callback(neighbors[-1].stop)
        stack.enter_context(host.entered())
        yield host, neighbors[0], neighbors[1]


def pour(neighbor: Neighbor, lsps: Iterable[bytes]) -> None:
    """Floods, and repeats an LSP only when its acknowledgement is well overdue."""
    owed = {octets[12:24]: octets for octets in lsps}
    for _ in range(20):
        heard_before = len(neighbor.heard)
        for count, octets in enumerate(owed.values()):
            neighbor.send(octets)
            if count % 32 == 0:
                time.sleep(0.001)
        time.sleep(3)
        for psnp in (it for it in neighbor.heard[heard_before:] if it.kind == pdu.PSNP):
            for entries in psnp.values(9):
                for (name,) in struct.iter_unpack("2x12s2x", entries):
                    owed.pop(name, None)
        if not owed:
            return
    require(False, f"{len(owed)} LSPs were never acknowledged")


def settle(*processes: int) -> None:
    """Returns after a second in which the processes did next to nothing."""

    def is_idle() -> bool:
        before = cpu_milliseconds(*processes)
        time.sleep(1)
        return cpu_milliseconds(*processes) - before < 20

    wait_for(is_idle, "the router to settle", PATIENCE)


def time_routes(cause: Callable[[], object], addresses: Iterable[str]) -> float:
    """Milliseconds from `cause` until the kernel has reported a route to each address."""
    awaited = {struct.pack("HH4s", 8, RTA_DST, socket.inet_aton(it)) for it in addresses}
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as kernel:
        kernel.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 27)
        kernel.bind((0, RTMGRP_IPV4_ROUTE))
        kernel.settimeout(PATIENCE)
        start = time.perf_counter()
        cause()
        while awaited:
            report = kernel.recv(4096)
            # The destination follows the headers and the attribute that names the table.
            if report[4] == RTM_NEWROUTE:
                awaited.discard(report[36:44])
        return (time.perf_counter() - start) * 1000
